//! An open output file of any format.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::dynamic_metadata;
use crate::ffmpeg::Scaler;
use crate::picture::{Planes, into_image};
use crate::sink::Sink;
use crate::warning::{Warnings, messages};
use crate::{Error, Hint, Loss, Picture, Presentation, Result, TrackPacket, Warning, WarningKind};
use nitwise::{Format, HdrMetadata};

/// A file that is being written. It gets its final name when finished, and is deleted if dropped
/// before that.
pub struct Output {
    name: PathBuf,
    sink: Box<dyn Sink>,
    format: Format,
    presentation: Presentation,
    /// Set if all the file's pictures must have one size.
    scaler: Option<Scaler>,
    keeps_timestamps: bool,
    drops_side_data: bool,
    metadata_loss: Option<&'static str>,
    is_strict: bool,
    first_seconds: Option<f64>,
    frames: u64,
    warnings: Warnings,
}

/// What a kind of file can hold.
pub(crate) struct OutputLimits {
    pub(crate) has_fixed_size: bool,
    pub(crate) is_strict: bool,
    pub(crate) keeps_timestamps: bool,
    /// Whether closed captions and dynamic metadata are losses that the sink does not report itself.
    pub(crate) drops_side_data: bool,
    /// What to say of a picture's Exif and XMP, if they are a loss that the sink does not report.
    pub(crate) metadata_loss: Option<&'static str>,
}

impl Output {
    pub(crate) fn new(
        name: &Path,
        sink: Box<dyn Sink>,
        format: &Format,
        presentation: &Presentation,
        limits: OutputLimits,
        warnings: Warnings,
    ) -> Output {
        Output {
            name: name.to_owned(),
            sink,
            format: *format,
            presentation: *presentation,
            scaler: limits.has_fixed_size.then(Scaler::new),
            keeps_timestamps: limits.keeps_timestamps,
            drops_side_data: limits.drops_side_data,
            metadata_loss: limits.metadata_loss,
            is_strict: limits.is_strict,
            first_seconds: None,
            frames: 0,
            warnings,
        }
    }

    /// Writes the next picture, in the format that the output was created with. Only the static
    /// metadata may change. In a video, a picture of another size is scaled to the first size.
    pub fn write(&mut self, picture: Picture) -> Result<()> {
        self.try_write(picture).map_err(|error| error.at(&self.name))
    }

    /// Writes a packet of one of the input's other tracks, if the container holds that track.
    pub fn write_packet(&mut self, packet: TrackPacket) -> Result<()> {
        self.sink.write_packet(packet).map_err(|error| error.at(&self.name))
    }

    /// Like [`finish_typed`](Output::finish_typed), but returns only the text of each warning.
    pub fn finish(self) -> Result<Vec<String>> {
        self.finish_typed().map(|warnings| messages(&warnings))
    }

    /// Completes the file, renames it into place, and returns its warnings and losses.
    pub fn finish_typed(mut self) -> Result<Vec<Warning>> {
        let flushed = match self.frames {
            0 => Err(Error::invalid("there is no picture to write")),
            _ => self.sink.flush(),
        };
        flushed.map_err(|error| error.at(&self.name))?;
        self.refuse_losses(&[])?;
        let finished = self.sink.finish();
        finished.map(|()| self.warnings.for_file(&self.name)).map_err(|error| error.at(&self.name))
    }

    /// In strict mode, fails if the `input`'s warnings or this output's own include a loss.
    pub(crate) fn refuse_losses(&self, input: &[Warning]) -> Result<()> {
        let own = self.warnings.for_file(&self.name);
        let losses = input.iter().chain(&own).filter(|warning| warning.loss().is_some());
        let losses = Vec::from_iter(losses.map(Warning::to_string));
        if !self.is_strict || losses.is_empty() {
            return Ok(());
        }
        let message = format!("something would be lost: {}", losses.join("; "));
        Err(Error::invalid(message).with_hint(Hint::AllowLosses).at(&self.name))
    }

    pub(crate) fn warn(&self, warning: Warning) {
        self.warnings.add(warning);
    }

    fn try_write(&mut self, mut picture: Picture) -> Result<()> {
        if without_metadata(picture.format) != without_metadata(self.format) {
            let (given, planned) = (picture.format, self.format);
            return Err(Error::invalid(format!("a picture is {given}, but the file is {planned}")));
        }
        let (given, size) = (picture.size(), self.presentation.size);
        if let Some(scaler) = self.scaler.as_mut().filter(|_| given != size) {
            let message = format!(
                "frames of {}x{} are scaled to {}x{}, the size of the first",
                given.0, given.1, size.0, size.1
            );
            self.warnings.add(Warning::new(WarningKind::Resized, message));
            picture.planes =
                Planes::Shared(scaler.resize(&into_image(picture.planes, given)?, size)?);
        }
        let (seconds, rate) = (picture.timing.start_seconds(), self.presentation.frame_rate);
        let elapsed = seconds - *self.first_seconds.get_or_insert(seconds);
        if !self.keeps_timestamps && (elapsed * rate.to_f64() - self.frames as f64).abs() > 1.0 {
            let message = "the frame rate varies, and this format keeps no timestamps";
            self.warnings.add_loss(Loss::Timestamps, message);
        }
        if self.drops_side_data && picture.side_data.captions.is_some() {
            let message = "the closed captions are left out: this kind of file cannot hold them";
            self.warnings.add_loss(Loss::Captions, message);
        }
        if self.drops_side_data {
            dynamic_metadata::report_unwritten(&picture.side_data, &self.warnings);
        }
        if let Some(message) = self.metadata_loss.filter(|_| picture.metadata.is_some()) {
            self.warnings.add_loss(Loss::Metadata, message);
        }
        self.frames += 1;
        self.sink.write(picture)
    }
}

fn without_metadata(mut format: Format) -> Format {
    format.signal.metadata = HdrMetadata::NONE;
    format
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Output").field("name", &self.name).field("format", &self.format).finish()
    }
}
