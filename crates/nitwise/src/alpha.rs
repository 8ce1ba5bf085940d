//! How stored colours relate to their alpha.

use crate::{Error, Format, Result};

/// Whether colours have been multiplied by their alpha, and in which domain. Either way they are
/// divided by it before they are converted, so a colour whose alpha is zero is dropped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Alpha {
    /// They have not been.
    #[default]
    Straight,
    /// The encoded values have been, as in KMS, Wayland and most UI toolkits. Half-transparent
    /// white is 128 in 8-bit sRGB.
    Premultiplied,
    /// The light was, before it was encoded, as a GPU blends into an sRGB-typed texture and as
    /// OpenXR layers are. Half-transparent white is 188 in 8-bit sRGB. It needs RGB pixels.
    PremultipliedLinear,
}

impl Alpha {
    /// The simplest mode that means the same for `format`.
    pub(crate) fn resolve(self, format: &Format) -> Result<Alpha> {
        Ok(match self {
            _ if !format.pixels.has_alpha() => Alpha::Straight,
            Alpha::PremultipliedLinear if !format.pixels.is_rgb() => {
                return Err(Error::Invalid(format!(
                    "only RGB can be premultiplied in linear light, and not {}",
                    format.pixels
                )));
            }
            Alpha::PremultipliedLinear if format.signal.transfer.is_linear() => {
                Alpha::Premultiplied
            }
            other => other,
        })
    }
}
