//! Detects a file's format from its first bytes.

use std::fmt;

use memchr::memmem;

pub(super) const PNG_SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
pub(super) const TS_PACKET_BYTES: usize = 188;
pub(super) const TS_SYNC: u8 = 0x47;

/// A file format that can be probed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A raw H.264 or HEVC stream.
    AnnexB,
    /// A raw AV1 stream of OBUs.
    Obu,
    /// AV1 or VP9 in IVF.
    Ivf,
    /// MP4, fragmented or not.
    Mp4,
    /// QuickTime.
    Mov,
    /// Matroska.
    Matroska,
    /// WebM.
    WebM,
    /// An MPEG transport stream, which can be probed but not retagged.
    MpegTs,
    /// PNG.
    Png,
}

/// The brands of HEIF and AVIF, which share MP4's boxes but keep their pictures in items.
const STILL_BRANDS: [&[u8]; 9] =
    [b"avif", b"avis", b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"msf1"];

impl Format {
    /// The number of leading bytes to pass to [`Format::of`].
    pub const HEAD_BYTES: u64 = 1024;

    /// The format of a file that starts with `head`.
    pub fn of(head: &[u8]) -> Option<Format> {
        let zeros = head.iter().take_while(|&&byte| byte == 0).count();
        Some(match (head.get(..4)?, head.get(4..8).unwrap_or_default()) {
            _ if head.starts_with(PNG_SIGNATURE) => Format::Png,
            (b"DKIF", _) => Format::Ivf,
            ([0x1A, 0x45, 0xDF, 0xA3], _) => {
                let is_webm = memmem::find(&head[..head.len().min(64)], b"webm").is_some();
                if is_webm { Format::WebM } else { Format::Matroska }
            }
            (_, b"ftyp") => match head.get(8..12).unwrap_or_default() {
                brand if STILL_BRANDS.contains(&brand) => return None,
                b"qt  " => Format::Mov,
                _ => Format::Mp4,
            },
            (_, b"moov" | b"mdat" | b"wide" | b"free" | b"skip") => Format::Mov,
            ([0x12, 0x00, ..], _) => Format::Obu,
            _ if ts_packet_length(head).is_some() => Format::MpegTs,
            // MPEG-2's start codes set the top bit, which is forbidden in a NAL header.
            _ if zeros >= 2 && matches!(head[zeros..], [1, 1..=0x7F, ..]) => Format::AnnexB,
            _ => return None,
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Format::AnnexB => "annex-b",
            Format::Obu => "obu",
            Format::Ivf => "ivf",
            Format::Mp4 => "mp4",
            Format::Mov => "mov",
            Format::Matroska => "matroska",
            Format::WebM => "webm",
            Format::MpegTs => "mpeg-ts",
            Format::Png => "png",
        })
    }
}

/// The packet size: 188, or 192 where a timestamp precedes each packet, as on Blu-ray discs and
/// camcorders. `None` if `head` is not a transport stream.
pub(super) fn ts_packet_length(head: &[u8]) -> Option<usize> {
    let fits =
        |&length: &usize| (1..=3).all(|n| head.get(n * length - TS_PACKET_BYTES) == Some(&TS_SYNC));
    [TS_PACKET_BYTES, TS_PACKET_BYTES + 4].into_iter().find(fits)
}
