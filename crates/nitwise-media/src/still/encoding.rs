//! The still formats that can be written, and the signals and pixel formats that each holds.

use nitwise::{
    ChromaSiting, Matrix, PixelFormat, Range, Signal, SignalSpec, Subsampling, Transfer,
};

use super::{png, samples};
use crate::{Error, Hint, Result};

/// A still format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Png,
    Jpeg,
    Exr,
    Radiance,
    Avif,
    Tiff,
    Webp,
}

impl Encoding {
    pub(crate) fn of_extension(extension: &str) -> Option<Encoding> {
        match extension {
            "png" => Some(Encoding::Png),
            "jpg" | "jpeg" => Some(Encoding::Jpeg),
            "exr" => Some(Encoding::Exr),
            "hdr" => Some(Encoding::Radiance),
            "avif" => Some(Encoding::Avif),
            "tif" | "tiff" => Some(Encoding::Tiff),
            "webp" => Some(Encoding::Webp),
            _ => None,
        }
    }

    pub(crate) fn default_signal(self) -> Signal {
        match self {
            Encoding::Exr | Encoding::Radiance => Signal::EDR,
            _ => Signal::SRGB,
        }
    }

    pub(crate) fn is_lossy(self) -> bool {
        matches!(self, Encoding::Jpeg | Encoding::Avif | Encoding::Webp)
    }

    /// Overrides the keys of `to` that the format fixes.
    pub(crate) fn constrain(self, mut to: SignalSpec) -> SignalSpec {
        match self {
            Encoding::Jpeg => {
                (to.matrix, to.range) = (Some(Matrix::Bt601), Some(Range::Full));
                to.chroma = Some(ChromaSiting::Center);
            }
            // Readers assume these of AVIF: full range is the default, and the siting is rarely read.
            Encoding::Avif => {
                (to.range, to.chroma) = (to.range.or(Some(Range::Full)), Some(ChromaSiting::Left));
            }
            Encoding::Tiff | Encoding::Webp => to.range = Some(Range::Full),
            Encoding::Png | Encoding::Exr | Encoding::Radiance => {}
        }
        to
    }

    /// Whether the format has tags for this signal.
    pub(crate) fn can_tag(self, signal: &Signal) -> bool {
        let has_code_points = signal.primaries.code().and(signal.transfer.code()).is_some();
        match self {
            Encoding::Png if signal.range == Range::Limited => has_code_points,
            Encoding::Tiff if signal.transfer.is_linear() => signal.transfer == Transfer::Linear,
            Encoding::Png | Encoding::Jpeg | Encoding::Avif | Encoding::Tiff | Encoding::Webp => {
                has_code_points || !signal.transfer.is_hdr()
            }
            Encoding::Exr => signal.transfer.is_linear(),
            Encoding::Radiance => signal.transfer == Signal::EDR.transfer,
        }
    }

    /// The format's nearest pixel format to `chosen`, or else one that suits the source.
    pub(crate) fn pixels(
        self,
        chosen: Option<PixelFormat>,
        source: PixelFormat,
        signal: &Signal,
    ) -> Result<PixelFormat> {
        let (like, is_hdr) = (chosen.unwrap_or(source), signal.transfer.is_hdr());
        let refuse_unless = |is_held: fn(PixelFormat) -> bool, holds: &str| match chosen {
            Some(chosen) if !is_held(chosen) => {
                Err(Error::invalid(format!("{holds}, not {chosen}")))
            }
            _ => Ok(()),
        };
        match self {
            Encoding::Png => {
                refuse_unless(
                    |pixels| (pixels.is_rgb() || pixels.is_grey()) && !pixels.is_float(),
                    "PNG holds RGB or grey, such as rgb24 or rgba64le",
                )?;
                let bits = chosen.map_or(if is_hdr { 16 } else { 8 }, PixelFormat::bits);
                png::nearest_pixels(
                    chosen.is_some_and(PixelFormat::is_grey),
                    like.has_alpha(),
                    bits,
                )
            }
            Encoding::Jpeg if is_hdr => {
                let message = "JPEG holds only SDR; write HDR to .avif, .png or .exr";
                Err(Error::invalid(message).with_hint(Hint::WriteGainMap))
            }
            Encoding::Jpeg => {
                let is_held = |pixels: PixelFormat| {
                    Some(pixels) == PixelFormat::planar(pixels.subsampling(), 8, false)
                };
                refuse_unless(is_held, "JPEG holds yuv420p, yuv422p or yuv444p")?;
                let is_full = like.subsampling() == Subsampling::Yuv444;
                Ok(chosen.unwrap_or(if is_full {
                    PixelFormat::YUV444P
                } else {
                    PixelFormat::YUV420P
                }))
            }
            Encoding::Exr => {
                refuse_unless(
                    PixelFormat::is_float,
                    "OpenEXR holds floats, such as gbrpf16le or gbrpf32le",
                )?;
                samples::planar_floats(like.bits() < 32, like.has_alpha())
            }
            Encoding::Radiance => refuse_unless(PixelFormat::is_float, "Radiance holds floats")
                .map(|()| PixelFormat::GBRP_F32),
            Encoding::Avif => {
                let is_held = |pixels: PixelFormat| {
                    let planar = PixelFormat::planar(
                        pixels.subsampling(),
                        pixels.bits(),
                        pixels.has_alpha(),
                    );
                    Some(pixels) == planar && matches!(pixels.bits(), 8 | 10 | 12)
                };
                refuse_unless(
                    is_held,
                    "AVIF holds planar Y'CbCr of 8, 10 or 12 bits, such as yuv420p10le",
                )?;
                let is_full = like.subsampling() == Subsampling::Yuv444;
                let subsampling = if is_full { Subsampling::Yuv444 } else { Subsampling::Yuv420 };
                let usual =
                    PixelFormat::planar(subsampling, if is_hdr { 10 } else { 8 }, like.has_alpha());
                Ok(chosen.or(usual).unwrap_or(PixelFormat::YUV420P))
            }
            Encoding::Tiff => {
                refuse_unless(
                    PixelFormat::is_rgb,
                    "TIFF holds RGB, such as rgb24, rgb48le or rgbf32le",
                )?;
                if chosen.map_or(signal.transfer.is_linear(), PixelFormat::is_float) {
                    return Ok(if like.has_alpha() {
                        PixelFormat::RGBA_F32
                    } else {
                        PixelFormat::RGB_F32
                    });
                }
                let is_deep = is_hdr || (source.bits() == 16 && !source.is_float());
                let bits = chosen.map_or(if is_deep { 16 } else { 8 }, PixelFormat::bits);
                png::nearest_pixels(false, like.has_alpha(), bits)
            }
            Encoding::Webp if is_hdr => {
                Err(Error::invalid("WebP holds only SDR; write HDR to .avif, .png or .exr"))
            }
            Encoding::Webp => {
                let is_held = |pixels: PixelFormat| pixels.is_rgb() && pixels.bits() == 8;
                refuse_unless(is_held, "WebP holds 8-bit RGB, such as rgb24 or rgba")?;
                png::nearest_pixels(false, like.has_alpha(), 8)
            }
        }
    }
}
