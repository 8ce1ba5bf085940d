//! Writes a still or a numbered sequence.

use std::io::BufWriter;

use super::encoding::Encoding;
use super::extras::Extras;
use super::pattern::Pattern;
use super::{exr, heif, jpeg, png, radiance, tiff, webp};
use crate::sink::Sink;
use crate::warning::Warnings;
use crate::{AtomicFile, Error, OutputOptions, Picture, Ratio, Result, Warning, WarningKind};

/// How each of a writer's files is written.
pub(crate) struct Settings {
    pub(crate) encoding: Encoding,
    pub(crate) aspect: Ratio,
    pub(crate) options: OutputOptions,
    pub(crate) warnings: Warnings,
}

impl Settings {
    fn write(&self, mut picture: Picture, file: &mut AtomicFile) -> Result<()> {
        let Settings { encoding, aspect, options, warnings } = self;
        let (pixels, signal) = (picture.format.pixels, picture.format.signal);
        if encoding.pixels(Some(pixels), pixels, &signal)? != pixels {
            return Err(Error::invalid(format!("this kind of file cannot hold {pixels}")));
        }
        let gain_map = picture.side_data.gain_map.take().filter(|_| options.gain_map);
        if options.gain_map && gain_map.is_none() {
            let message = "no gain map is written: that needs an HDR still or video to convert";
            warnings.add(Warning::new(WarningKind::IgnoredOption, message));
        }
        let metadata = picture.metadata.as_deref().filter(|_| !options.strip_metadata);
        let mut metadata = metadata.cloned().unwrap_or_default();
        metadata.describe(picture.size(), &signal);
        let (quality, threads, gain_map) = (options.quality, options.threads, gain_map.as_deref());
        let extras = Extras { aspect: *aspect, quality, threads, metadata, gain_map, warnings };
        if let left_out @ [_, ..] = &extras.metadata.left_out[..] {
            extras.lose_metadata(format!("some metadata ({}) is left out", left_out.join(", ")));
        }

        let mut file = BufWriter::with_capacity(1 << 16, file);
        match encoding {
            Encoding::Png => png::encode(&picture, &extras, &mut file),
            Encoding::Jpeg => jpeg::encode(&picture, &extras, &mut file),
            Encoding::Exr => exr::encode(&picture, &extras, &mut file),
            Encoding::Radiance => radiance::encode(&picture, &extras, &mut file),
            Encoding::Avif => heif::encode(&picture, &extras, &mut file),
            Encoding::Tiff => tiff::encode(&picture, &extras, &mut file),
            Encoding::Webp => webp::encode(&picture, &extras, &mut file),
        }?;
        file.into_inner().map(drop).map_err(|error| error.into_error().into())
    }
}

pub(crate) struct Writer {
    settings: Settings,
    files: Files,
    written: u64,
}

enum Files {
    One(AtomicFile),
    /// Numbered from 1. Each file gets its final name as soon as it is complete.
    Numbered(Pattern),
}

impl Writer {
    pub(crate) fn one(settings: Settings, file: AtomicFile) -> Writer {
        Writer { settings, files: Files::One(file), written: 0 }
    }

    /// Checks every existing file of the sequence now, so that an overwrite error cannot come
    /// midway.
    pub(crate) fn numbered(settings: Settings, pattern: &Pattern) -> Result<Writer> {
        let mut existing = pattern.numbers()?.into_iter().filter(|&number| number > 0);
        existing.try_for_each(|number| settings.options.overwrite.check(&pattern.path(number)))?;
        Ok(Writer { settings, files: Files::Numbered(pattern.clone()), written: 0 })
    }
}

impl Sink for Writer {
    fn write(&mut self, picture: Picture) -> Result<()> {
        self.written += 1;
        match &mut self.files {
            Files::One(file) if self.written == 1 => self.settings.write(picture, file),
            Files::One(_) => {
                Err(Error::invalid("a still holds one picture; put %04d in its name for more"))
            }
            Files::Numbered(pattern) => {
                let path = pattern.path(self.written);
                let mut file = AtomicFile::create(&path, &self.settings.options.overwrite)?;
                self.settings.write(picture, &mut file).map_err(|error| error.at(&path))?;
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
