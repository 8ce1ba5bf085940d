//! What an output's name implies: its kind of file, and the signal and pixels that suit it.

use std::path::{Path, PathBuf};

use nitwise::{Format, Matrix, PixelFormat, Signal, SignalSpec, Subsampling};

use super::{Output, Sink};
use crate::atomic::is_special;
use crate::ffmpeg::Scaler;
use crate::still::{self, Encoding, Pattern};
use crate::video::{self, Container};
use crate::warning::Warnings;
use crate::{AtomicFile, Error, Orientation, Overwrite, Presentation, Result, Tracks};
use crate::{Hint, Loss, uncompressed, y4m};

/// How to write. The default suits each kind of file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OutputOptions {
    /// Laid over the usual signal for the kind of file.
    pub to: SignalSpec,
    /// The pixels to store.
    pub pixels: Option<PixelFormat>,
    /// The name of an FFmpeg encoder, or of its codec.
    pub codec: Option<String>,
    /// Options for the encoder, as the `ffmpeg` command takes them.
    pub codec_options: Vec<(String, String)>,
    /// The encoder's constant quality: lower is better.
    pub crf: Option<f64>,
    /// The encoder's threads; zero for one on each core.
    pub threads: usize,
    /// Which existing files may be replaced.
    pub overwrite: Overwrite,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Video(&'static Container),
    Still(Encoding),
    Y4m,
    Raw { is_rgb: bool },
}

impl Kind {
    fn of_extension(extension: &str) -> Option<Kind> {
        Some(match extension {
            "y4m" => Kind::Y4m,
            "yuv" | "raw" => Kind::Raw { is_rgb: false },
            "rgb" => Kind::Raw { is_rgb: true },
            _ => {
                let still = Encoding::of_extension(extension).map(Kind::Still);
                still.or(Container::of_extension(extension).map(Kind::Video))?
            }
        })
    }

    /// Whether a reader can learn this signal from the file. Raw frames promise nothing.
    fn can_name(self, signal: &Signal) -> bool {
        match self {
            Kind::Video(_) | Kind::Y4m => {
                signal.primaries.code().and(signal.transfer.code()).is_some()
            }
            Kind::Still(encoding) => encoding.can_name(signal),
            Kind::Raw { .. } => true,
        }
    }
}

/// A file that is yet to be written.
#[derive(Clone, Debug)]
pub struct Destination {
    /// `None` for standard output.
    path: Option<PathBuf>,
    kind: Kind,
    pattern: Option<Pattern>,
    options: OutputOptions,
}

impl Destination {
    /// The extension tells the kind of file. `-` is Y4M on standard output, and a pipe or a device
    /// with no extension gets Y4M too. A still named like `shot.%04d.exr` is a numbered sequence.
    pub fn new(path: impl AsRef<Path>, options: &OutputOptions) -> Result<Destination> {
        let destination = Destination::literal(&path, options)?;
        let is_still = matches!(destination.kind, Kind::Still(_));
        Ok(Destination { pattern: Pattern::of(path.as_ref()).filter(|_| is_still), ..destination })
    }

    /// The same, for a name that is never a sequence.
    pub fn literal(path: impl AsRef<Path>, options: &OutputOptions) -> Result<Destination> {
        let path = Some(path.as_ref()).filter(|path| *path != Path::new("-"));
        let extension =
            path.and_then(Path::extension).map(|text| text.to_string_lossy().to_lowercase());
        let kind = match extension {
            None if path.is_none_or(is_special) => Some(Kind::Y4m),
            _ => extension.as_deref().and_then(Kind::of_extension),
        };
        let name = path.unwrap_or(Path::new("standard output"));
        let kind = kind.ok_or_else(|| {
            let choices = ".mp4, .mov, .mkv, .webm, .ts, .h264, .hevc, .ivf, .y4m, .yuv, .png, .jpg, .exr or .hdr";
            Error::unsupported(format!("this kind of file cannot be written; end the name in {choices}"))
                .at(name)
        })?;
        let tunes_encoder =
            options.codec.is_some() || options.crf.is_some() || !options.codec_options.is_empty();
        if tunes_encoder && !matches!(kind, Kind::Video(_)) {
            let fault = "encoder settings are for compressed video, such as .mp4 or .mkv";
            return Err(Error::invalid(fault).with_hint(Hint::RemoveEncoderOptions).at(name));
        }
        Ok(Destination {
            path: path.map(Path::to_owned),
            kind,
            pattern: None,
            options: options.clone(),
        })
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        self.path.as_deref().unwrap_or(Path::new("standard output"))
    }

    /// Whether its signal can carry light above white.
    pub fn is_hdr(&self) -> bool {
        self.options.to.over(self.usual_signal()).transfer.is_hdr()
    }

    /// Whether it has room for only one picture.
    pub fn is_one_still(&self) -> bool {
        matches!(self.kind, Kind::Still(_)) && self.pattern.is_none()
    }

    /// Whether it can say how its pictures are to be turned. If not, they must come upright.
    pub(crate) fn keeps_orientation(&self) -> bool {
        matches!(self.kind, Kind::Video(container) if container.keeps_orientation())
    }

    /// The format in which to give it pictures that are converted from `source`.
    pub fn format_for(&self, source: &Format) -> Result<Format> {
        let (usual, mut to) = (self.usual_signal(), self.options.to);
        if let Kind::Still(encoding) = self.kind {
            to = encoding.constrain(to);
        }
        let mut choose = || {
            let pixels = self.pixels_for(source.pixels, &to.over(usual))?;
            let kept = Format::for_target(source, usual, &to, pixels)?;
            // SDR keeps its curve only if the file can name it.
            if !self.kind.can_name(&kept.signal) {
                to.transfer = Some(to.over(usual).transfer);
            }
            Ok(Format::for_target(source, usual, &to, pixels)?)
        };
        choose().map_err(|error: Error| error.at(self.name()))
    }

    /// Starts the file. Pass the target of the [`Plan`](nitwise::Plan) as `format`, since that has
    /// the static metadata.
    pub fn create(
        &self,
        presentation: &Presentation,
        format: &Format,
        tracks: &Tracks,
    ) -> Result<Output> {
        let warnings = Warnings::default();
        let sink = self.sink(presentation, format, tracks, &warnings);
        Ok(Output {
            name: self.name().to_owned(),
            sink: sink.map_err(|error| error.at(self.name()))?,
            format: *format,
            presentation: *presentation,
            scaler: self.pattern.is_none().then(Scaler::new),
            keeps_time: matches!(self.kind, Kind::Video(container) if container.keeps_time()),
            first_seconds: None,
            frames: 0,
            warnings,
        })
    }

    pub(crate) fn spare(&mut self, inputs: &[PathBuf]) {
        self.options.overwrite = self.options.overwrite.clone().sparing(inputs);
    }

    fn usual_signal(&self) -> Signal {
        match self.kind {
            Kind::Still(encoding) => encoding.usual_signal(),
            Kind::Raw { is_rgb: true } => Signal::SRGB,
            _ => Signal::SDR,
        }
    }

    fn pixels_for(&self, source: PixelFormat, signal: &Signal) -> Result<PixelFormat> {
        let (transfer, chosen) = (signal.transfer, self.options.pixels);
        let bits = if transfer.is_linear() {
            16
        } else if transfer.is_hdr() {
            10
        } else {
            8
        };
        let is_rgb = self.options.to.matrix == Some(Matrix::Rgb);
        let subsampling = if is_rgb { Subsampling::None } else { source.subsampling() };
        let planar = PixelFormat::planar(subsampling, bits, false).unwrap_or(PixelFormat::YUV420P);
        match self.kind {
            Kind::Video(container) => {
                video::choose_pixels(container, &self.options, planar, source)
            }
            Kind::Still(encoding) => encoding.pixels(chosen, source, signal),
            Kind::Y4m => match chosen.unwrap_or(planar) {
                pixels if y4m::colour_space(pixels).is_some() => Ok(pixels),
                pixels => Err(Error::invalid(format!(
                    "Y4M holds only planar Y'CbCr and grey; write {pixels} to a .raw file"
                ))),
            },
            Kind::Raw { is_rgb } => Ok(chosen.unwrap_or(match bits {
                16 => PixelFormat::GBRP_F32,
                8 if is_rgb => PixelFormat::RGB24,
                _ if is_rgb => PixelFormat::RGB48,
                _ => planar,
            })),
        }
    }

    fn sink(
        &self,
        presentation: &Presentation,
        format: &Format,
        tracks: &Tracks,
        warnings: &Warnings,
    ) -> Result<Box<dyn Sink>> {
        if presentation.orientation != Orientation::UPRIGHT && !self.keeps_orientation() {
            return Err(Error::invalid("this kind of file needs its pictures upright"));
        }
        let file = || match &self.path {
            Some(path) => AtomicFile::create(path, &self.options.overwrite),
            None => AtomicFile::standard_output(),
        };
        if format.signal.transfer.is_linear() && !format.pixels.is_float() {
            warnings.add_loss(
                Loss::Highlights,
                format!("linear light in {} ends at 1.0; .exr and .raw hold floats", format.pixels),
            );
        }
        if !self.kind.can_name(&format.signal) {
            warnings.add_loss(
                Loss::SignalTags,
                format!(
                    "this kind of file has no tags for {}; its readers must be told",
                    format.signal
                ),
            );
        }
        if !matches!(self.kind, Kind::Video(_)) && !self.is_one_still() {
            tracks.warn_of_loss(|_| true, warnings);
        }
        Ok(match self.kind {
            Kind::Video(container) => {
                let encoder =
                    video::Encoder::new(container, &self.options, presentation, format, warnings)?;
                Box::new(video::Writer::new(file()?, container, encoder, tracks, warnings)?)
            }
            Kind::Still(encoding) => {
                let (aspect, overwrite) = (presentation.pixel_aspect, &self.options.overwrite);
                Box::new(match &self.pattern {
                    Some(pattern) => still::Writer::numbered(encoding, aspect, pattern, overwrite)?,
                    None => still::Writer::one(encoding, aspect, file()?),
                })
            }
            Kind::Y4m => Box::new(uncompressed::Writer::y4m(file()?, presentation, format)?),
            Kind::Raw { .. } => Box::new(uncompressed::Writer::raw(file()?)),
        })
    }
}
