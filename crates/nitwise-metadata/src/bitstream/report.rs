//! What a piece of coded video declares.

use std::collections::BTreeSet;
use std::fmt;

use crate::description::RGB_MATRIX;
use crate::error::{Error, Result};
use crate::{Description, Edit};

/// What an access unit, or codec private data, declares.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// What it says of colour. Code points come only with a `picture`.
    pub description: Description,
    /// The format of the pictures, if it holds a sequence header.
    pub picture: Option<Picture>,
    /// Whether decoding can start here.
    pub is_random_access: bool,
    /// The data in it that Nitwise passes on without reading.
    pub extras: BTreeSet<Extra>,
}

/// The size and sampling of coded pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// The width after cropping.
    pub width: u32,
    /// The height after cropping.
    pub height: u32,
    /// The bits in a luma sample.
    pub bit_depth: u8,
    /// How chroma is subsampled.
    pub chroma_format: ChromaFormat,
}

/// How many chroma samples go with the luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaFormat {
    /// None.
    Monochrome,
    /// Half as many each way.
    Yuv420,
    /// Half as many across.
    Yuv422,
    /// Half as many down.
    Yuv440,
    /// As many, as in RGB.
    Yuv444,
}

/// Data that passes through the editor untouched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Extra {
    /// SMPTE ST 2094-40.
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
    /// Takes in a sequence header, and gives what `edit` makes of it, unless that is the same.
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

impl Extra {
    /// The dynamic metadata that an ITU-T T.35 message holds, by its country and provider.
    pub(super) fn of_t35(message: &[u8]) -> Option<Extra> {
        match message {
            [0xB5, 0x00, 0x3C, 0x00, 0x01, 0x04, ..] => Some(Extra::Hdr10Plus),
            [0xB5, 0x00, 0x3B, ..] => Some(Extra::DolbyVision),
            _ => None,
        }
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
