//! What every still encoder is given besides the pixels.

use nitwise::GainMap;
use nitwise_metadata::Description;

use crate::ffmpeg::{Dictionary, Encoder, EncoderKind, EncoderSetup};
use crate::photo::PhotoMetadata;
use crate::picture::{Planes, into_image};
use crate::warning::Warnings;
use crate::{Error, Loss, Presentation, Ratio, Result, Warning, WarningKind};

pub(super) struct Extras<'a> {
    pub(super) aspect: Ratio,
    pub(super) quality: Option<u8>,
    /// For the encoder, or 0 for one per core.
    pub(super) threads: usize,
    /// Already true of the picture.
    pub(super) metadata: PhotoMetadata,
    pub(super) gain_map: Option<&'a GainMap>,
    pub(super) warnings: &'a Warnings,
}

impl Extras<'_> {
    /// The Exif, as a TIFF structure.
    pub(super) fn exif(&self) -> Option<Vec<u8>> {
        self.metadata.exif.as_ref().map(|exif| exif.to_tiff())
    }

    pub(super) fn xmp(&self) -> Option<Vec<u8>> {
        (!self.metadata.xmp.is_empty()).then(|| self.metadata.xmp.to_packet(""))
    }

    pub(super) fn lose_metadata(&self, message: impl std::fmt::Display) {
        self.warnings.add_loss(Loss::Metadata, message);
    }

    /// For a format that cannot state a pixel aspect.
    pub(super) fn expect_square_pixels(&self) {
        if self.aspect != Ratio::ONE {
            let message = "its pixels are not square, which this kind of file cannot say";
            self.warnings.add(Warning::new(WarningKind::Quality, message));
        }
    }

    /// Encodes one picture with one of FFmpeg's encoders.
    pub(super) fn encode_coded(
        &self,
        encoder: &str,
        planes: Planes,
        description: Description,
        options: &[(&str, &str)],
    ) -> Result<Vec<u8>> {
        let kind = EncoderKind::named(encoder)
            .ok_or_else(|| Error::unsupported(format!("the linked FFmpeg lacks {encoder}")))?;
        let frame = planes.view();
        let (pixels, size) = (frame.pixel_format(), (frame.width(), frame.height()));
        let presentation = Presentation::new(size, Ratio::ONE);
        let setup = EncoderSetup { pixels, presentation, description, global_header: false };
        let mut all = Dictionary::new();
        all.set("threads", &self.threads.min(64).to_string())?;
        options.iter().try_for_each(|(key, value)| all.set(key, value))?;
        let mut open = Encoder::new(kind, setup, &mut all)?;
        open.send(into_image(planes, size)?, 0, false)?;
        open.send_end()?;
        let packet = open.receive()?.map(|packet| packet.bytes().to_vec());
        packet.ok_or_else(|| Error::invalid(format!("{encoder} returned no data")))
    }
}
