//! Writes a still or a numbered sequence, and chooses the pixel format for each still format.

use std::io::BufWriter;

use nitwise::{ChromaSiting, Matrix, PixelFormat, Range, Signal, SignalSpec, Subsampling};

use super::pattern::Pattern;
use super::{exr, jpeg, png, radiance, samples};
use crate::sink::Sink;
use crate::{AtomicFile, Error, Overwrite, Picture, Ratio, Result};

/// A still format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Png,
    Jpeg,
    Exr,
    Radiance,
}

impl Encoding {
    pub(crate) fn of_extension(extension: &str) -> Option<Encoding> {
        match extension {
            "png" => Some(Encoding::Png),
            "jpg" | "jpeg" => Some(Encoding::Jpeg),
            "exr" => Some(Encoding::Exr),
            "hdr" => Some(Encoding::Radiance),
            _ => None,
        }
    }

    pub(crate) fn default_signal(self) -> Signal {
        match self {
            Encoding::Png | Encoding::Jpeg => Signal::SRGB,
            Encoding::Exr | Encoding::Radiance => Signal::EDR,
        }
    }

    /// Overrides the keys of `to` that the format fixes.
    pub(crate) fn constrain(self, mut to: SignalSpec) -> SignalSpec {
        if self == Encoding::Jpeg {
            (to.matrix, to.range) = (Some(Matrix::Bt601), Some(Range::Full));
            to.chroma = Some(ChromaSiting::Center);
        }
        to
    }

    /// Whether the format has tags for this signal.
    pub(crate) fn can_tag(self, signal: &Signal) -> bool {
        match self {
            Encoding::Png if signal.transfer.is_hdr() || signal.range == Range::Limited => {
                signal.primaries.code().and(signal.transfer.code()).is_some()
            }
            Encoding::Png | Encoding::Jpeg => true,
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
                Err(Error::invalid("JPEG holds only SDR; write HDR to .png or .exr"))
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
        }
    }

    fn write(self, picture: Picture, aspect: Ratio, file: &mut AtomicFile) -> Result<()> {
        let (pixels, signal) = (picture.format.pixels, picture.format.signal);
        if self.pixels(Some(pixels), pixels, &signal)? != pixels {
            return Err(Error::invalid(format!("this kind of file cannot hold {pixels}")));
        }
        let mut file = BufWriter::with_capacity(1 << 16, file);
        match self {
            Encoding::Png => png::encode(&picture, aspect, &mut file),
            Encoding::Jpeg => jpeg::encode(picture, aspect, &mut file),
            Encoding::Exr => exr::encode(&picture, aspect, &mut file),
            Encoding::Radiance => radiance::encode(&picture, aspect, &mut file),
        }?;
        file.into_inner().map(drop).map_err(|error| error.into_error().into())
    }
}

pub(crate) struct Writer {
    encoding: Encoding,
    aspect: Ratio,
    files: Files,
    written: u64,
}

enum Files {
    One(AtomicFile),
    /// Numbered from 1. Each file gets its final name as soon as it is complete.
    Numbered(Pattern, Overwrite),
}

impl Writer {
    pub(crate) fn one(encoding: Encoding, aspect: Ratio, file: AtomicFile) -> Writer {
        Writer { encoding, aspect, files: Files::One(file), written: 0 }
    }

    /// Checks every existing file of the sequence now, so that an overwrite error cannot come
    /// midway.
    pub(crate) fn numbered(
        encoding: Encoding,
        aspect: Ratio,
        pattern: &Pattern,
        overwrite: &Overwrite,
    ) -> Result<Writer> {
        let mut existing = pattern.numbers()?.into_iter().filter(|&number| number > 0);
        existing.try_for_each(|number| overwrite.check(&pattern.path(number)))?;
        Ok(Writer {
            encoding,
            aspect,
            files: Files::Numbered(pattern.clone(), overwrite.clone()),
            written: 0,
        })
    }
}

impl Sink for Writer {
    fn write(&mut self, picture: Picture) -> Result<()> {
        self.written += 1;
        match &mut self.files {
            Files::One(file) if self.written == 1 => {
                self.encoding.write(picture, self.aspect, file)
            }
            Files::One(_) => {
                Err(Error::invalid("a still holds one picture; put %04d in its name for more"))
            }
            Files::Numbered(pattern, overwrite) => {
                let path = pattern.path(self.written);
                let mut file = AtomicFile::create(&path, overwrite)?;
                self.encoding
                    .write(picture, self.aspect, &mut file)
                    .map_err(|error| error.at(&path))?;
                file.commit()
            }
        }
    }

    fn finish(self: Box<Self>) -> Result<()> {
        match self.files {
            Files::One(file) => file.commit(),
            Files::Numbered(..) => Ok(()),
        }
    }
}
