//! The Dolby Vision configuration record, without which players do not look for RPUs.

use nitwise::Transfer;
use nitwise::color::TransferKind;
use nitwise_metadata::bitstream::Codec;
use nitwise_metadata::isobmff::boxed;

use crate::Presentation;

/// For each level from 1, the most pixels a second and the greatest width.
const LEVELS: [(u64, usize); 13] = [
    (1280 * 720 * 24, 1280),
    (1280 * 720 * 30, 1280),
    (1920 * 1080 * 24, 1920),
    (1920 * 1080 * 30, 2560),
    (1920 * 1080 * 60, 3840),
    (3840 * 2160 * 24, 3840),
    (3840 * 2160 * 30, 3840),
    (3840 * 2160 * 48, 3840),
    (3840 * 2160 * 60, 3840),
    (3840 * 2160 * 120, 3840),
    (3840 * 2160 * 120, 7680),
    (7680 * 4320 * 60, 7680),
    (7680 * 4320 * 120, 7680),
];

/// A record for one layer with RPUs.
#[derive(Clone, Copy, Debug)]
pub(super) struct DolbyRecord {
    profile: u8,
    level: u8,
    compatibility: u8,
}

impl DolbyRecord {
    /// `None` if no profile has this codec and base layer.
    pub(super) fn new(codec: Codec, base: Transfer, shown: &Presentation) -> Option<DolbyRecord> {
        let profile = match codec {
            Codec::Hevc => 8,
            Codec::Av1 => 10,
            _ => return None,
        };
        let compatibility = match base.kind() {
            TransferKind::Pq => 1,
            TransferKind::Sdr => 2,
            TransferKind::Hlg => 4,
            TransferKind::Linear | TransferKind::Scrgb | TransferKind::Log => return None,
        };
        let (width, height) = shown.size;
        let rate = ((width * height) as f64 * shown.frame_rate.to_f64().round()) as u64;
        let below = LEVELS.iter().take_while(|&&(most, widest)| rate > most || width > widest);
        Some(DolbyRecord { profile, level: (below.count() as u8 + 1).min(13), compatibility })
    }

    /// The `dvvC` box of a sample entry. FFmpeg would write it in MP4, but not in QuickTime.
    pub(super) fn to_box(self) -> Vec<u8> {
        // The flags say that there are RPUs and a base layer, and no enhancement layer.
        let fields = u16::from(self.profile) << 9 | u16::from(self.level) << 3 | 0b101;
        let mut body = [&[1, 0][..], &fields.to_be_bytes(), &[self.compatibility << 4]].concat();
        body.resize(24, 0);
        boxed(b"dvvC", &body)
    }

    /// FFmpeg's `AVDOVIDecoderConfigurationRecord`. The last field is new in 7.1.
    pub(super) fn to_ffmpeg(self) -> [u8; 9] {
        [1, 0, self.profile, self.level, 1, 0, 1, self.compatibility, 0]
    }
}
