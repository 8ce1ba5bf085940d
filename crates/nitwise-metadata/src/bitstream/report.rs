//! The result of parsing an access unit or codec private data.

use std::collections::BTreeSet;
use std::fmt;

use super::emdf;
use crate::description::RGB_MATRIX;
use crate::error::{Error, Result};
use crate::{Description, Edit};

/// What an access unit, or codec private data, declares.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The colour tags and static metadata. Code points are set only if `picture` is.
    pub description: Description,
    /// The picture format, if a sequence header or SPS is present.
    pub picture: Option<Picture>,
    /// Whether decoding can start here.
    pub is_random_access: bool,
    /// Other data that is present, which an edit copies unchanged.
    pub extras: BTreeSet<Extra>,
    /// The Dolby Vision RPU, as [`RpuReader`](crate::dynamic::RpuReader) takes it.
    pub rpu: Option<Vec<u8>>,
    /// An RPU that comes before any slice. Some streams put it after an end of sequence, where
    /// FFmpeg starts the next packet, so it may be the previous picture's.
    #[doc(hidden)]
    pub leading_rpu: Option<Vec<u8>>,
    /// The HDR10+ message, as [`read_hdr10_plus`](crate::dynamic::read_hdr10_plus) takes it.
    pub hdr10_plus: Option<Vec<u8>>,
}

/// The size, bit depth and chroma format of coded pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// The width after cropping.
    pub width: u32,
    /// The height after cropping.
    pub height: u32,
    /// The luma bit depth.
    pub bit_depth: u8,
    /// How chroma is subsampled.
    pub chroma_format: ChromaFormat,
}

/// The chroma subsampling of coded pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaFormat {
    /// 4:0:0: no chroma.
    Monochrome,
    /// 4:2:0: half the width and half the height.
    Yuv420,
    /// 4:2:2: half the width.
    Yuv422,
    /// 4:4:0: half the height.
    Yuv440,
    /// 4:4:4: no subsampling, as in RGB.
    Yuv444,
}

/// Bitstream data that an edit copies unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Extra {
    /// HDR10+ dynamic metadata (SMPTE ST 2094-40).
    Hdr10Plus,
    /// A Dolby Vision RPU or enhancement layer.
    DolbyVision,
    /// A layer above the base, such as alpha or a second view.
    OtherLayer,
    /// An SEI message of this type.
    Sei(u32),
    /// A NAL unit of this reserved or unspecified type.
    NalUnit(u8),
    /// An AV1 metadata OBU of this type.
    Av1Metadata(u32),
    /// An OBU of this reserved type.
    Obu(u8),
}

impl Report {
    /// Records an ITU-T T.35 message, by its country and provider codes. `other` stands for one that
    /// holds no dynamic metadata.
    pub(super) fn record_t35(&mut self, message: &[u8], other: Extra) {
        self.extras.insert(match message {
            [0xB5, 0x00, 0x3C, 0x00, 0x01, 0x04, ..] => {
                self.hdr10_plus = Some(message.to_vec());
                Extra::Hdr10Plus
            }
            [0xB5, 0x00, 0x3B, ..] => {
                self.rpu = emdf::unwrap(message).or(self.rpu.take());
                Extra::DolbyVision
            }
            _ => other,
        });
    }

    /// Records a sequence header's tags. Returns the edited tags, or `None` if `edit` changes
    /// nothing.
    pub(super) fn sequence(
        &mut self,
        picture: Picture,
        found: Description,
        edit: &Edit,
    ) -> Result<Option<Description>> {
        if self.picture.is_none() {
            self.picture = Some(picture);
            (self.description.cicp, self.description.chroma) = (found.cicp, found.chroma);
        }
        let Description { cicp, chroma, .. } = edit.applied_to(&found);
        let format = picture.chroma_format;
        let becomes_rgb = cicp.matrix == RGB_MATRIX && found.cicp.matrix != RGB_MATRIX;
        if becomes_rgb && format != ChromaFormat::Yuv444 {
            return Err(Error::Unsupported(format!("{format} video cannot be tagged as RGB")));
        }
        let chroma = if format == ChromaFormat::Yuv420 { chroma } else { found.chroma };
        Ok(Some(Description { cicp, chroma, ..found }).filter(|new| *new != found))
    }
}

impl fmt::Display for ChromaFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            ChromaFormat::Monochrome => "4:0:0",
            ChromaFormat::Yuv420 => "4:2:0",
            ChromaFormat::Yuv422 => "4:2:2",
            ChromaFormat::Yuv440 => "4:4:0",
            ChromaFormat::Yuv444 => "4:4:4",
        })
    }
}

impl fmt::Display for Extra {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Extra::Hdr10Plus => f.write_str("HDR10+"),
            Extra::DolbyVision => f.write_str("Dolby Vision"),
            Extra::OtherLayer => f.write_str("a second layer"),
            Extra::Sei(kind) => write!(f, "SEI {kind}"),
            Extra::NalUnit(kind) => write!(f, "NAL unit {kind}"),
            Extra::Av1Metadata(kind) => write!(f, "metadata OBU {kind}"),
            Extra::Obu(kind) => write!(f, "OBU {kind}"),
        }
    }
}
