//! The supported codecs, and how their NAL units are framed.

use std::fmt;

use crate::error::{Error, Result};

/// A codec whose bitstream carries colour tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// H.264.
    H264,
    /// H.265.
    Hevc,
    /// AV1, as OBUs with size fields.
    Av1,
    /// VP9, whose frames carry only a matrix and a range.
    Vp9,
    /// ProRes, whose frames carry only primaries, a transfer and a matrix.
    ProRes,
}

impl Codec {
    /// Whether the bitstream can carry the mastering display, MaxCLL and MaxFALL.
    pub fn carries_static_metadata(self) -> bool {
        matches!(self, Codec::H264 | Codec::Hevc | Codec::Av1)
    }
}

/// Prints FFmpeg's name for the codec.
impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Codec::H264 => "h264",
            Codec::Hevc => "hevc",
            Codec::Av1 => "av1",
            Codec::Vp9 => "vp9",
            Codec::ProRes => "prores",
        })
    }
}

/// A codec and, for H.264 and HEVC, the framing of its NAL units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Syntax {
    pub(super) codec: Codec,
    /// The size of each NAL unit's length prefix, in bytes; `None` for Annex B start codes.
    pub(super) length_bytes: Option<usize>,
}

impl Syntax {
    /// The framing that encoders produce: Annex B start codes for H.264 and HEVC.
    pub const fn new(codec: Codec) -> Syntax {
        Syntax { codec, length_bytes: None }
    }

    /// The framing of MP4 and Matroska: a length of `bytes` bytes, 1 to 4, before each NAL unit.
    pub fn length_prefixed(codec: Codec, bytes: usize) -> Result<Syntax> {
        if !(1..=4).contains(&bytes) {
            return Err(Error::Invalid(format!(
                "a NAL unit's length has 1 to 4 bytes, not {bytes}"
            )));
        }
        Ok(Syntax { codec, length_bytes: Some(bytes) })
    }

    /// The codec.
    pub fn codec(self) -> Codec {
        self.codec
    }
}
