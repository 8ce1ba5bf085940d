//! The working colour spaces in which layers are drawn, filtered and blended.

use std::fmt;

use crate::{Error, Format, Nits, PixelFormat, Result, Signal, Transfer};

/// A working space. All have BT.709 primaries and straight alpha; HDR reaches wider colours with
/// negative values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Space {
    /// sRGB-encoded bytes.
    #[default]
    Srgb8,
    /// Linear floats, from 0 to white at 1.
    SrgbFloat,
    /// Linear floats with white at 1, and no limit.
    Edr,
    /// Linear floats with 80 nits at 1, and no limit.
    Scrgb,
}

impl Space {
    /// The canvas for an output. PQ and HLG in 8 bits would band, and are refused.
    pub fn for_output(output: &Format) -> Result<Space> {
        Ok(match (output.signal.transfer, output.pixels.bits()) {
            (transfer @ (Transfer::Pq | Transfer::Hlg), ..10) => {
                return Err(Error::Invalid(format!(
                    "{transfer} needs 10 bits or more, and {} has fewer",
                    output.pixels
                )));
            }
            (Transfer::Scrgb, _) => Space::Scrgb,
            (transfer, _) if transfer.is_hdr() => Space::Edr,
            (_, ..=8) => Space::Srgb8,
            _ => Space::SrgbFloat,
        })
    }

    /// Whether the space holds light above white.
    pub fn is_hdr(self) -> bool {
        matches!(self, Space::Edr | Space::Scrgb)
    }

    /// The format of frames in this space, `rgba` or `rgbaf32le`, where SDR white is `white`.
    pub fn format(self, white: Nits) -> Format {
        let (mut signal, pixels) = match self {
            Space::Srgb8 => (Signal::SRGB, PixelFormat::RGBA),
            Space::SrgbFloat | Space::Edr => (Signal::EDR, PixelFormat::RGBA_F32),
            Space::Scrgb => (Signal::SCRGB, PixelFormat::RGBA_F32),
        };
        (signal.white, signal.headroom) = (Some(white), (self == Space::SrgbFloat).then_some(1.0));
        Format::new(signal, pixels)
    }

    /// This space, and then the others by how little is lost on the way to it.
    pub(super) fn preferences(self) -> [Space; 4] {
        use Space::*;
        match self {
            Srgb8 => [Srgb8, SrgbFloat, Edr, Scrgb],
            SrgbFloat => [SrgbFloat, Edr, Scrgb, Srgb8],
            Edr => [Edr, Scrgb, SrgbFloat, Srgb8],
            Scrgb => [Scrgb, Edr, SrgbFloat, Srgb8],
        }
    }
}

impl fmt::Display for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Space::Srgb8 => "8-bit sRGB",
            Space::SrgbFloat => "float sRGB",
            Space::Edr => "EDR",
            Space::Scrgb => "scRGB",
        })
    }
}
