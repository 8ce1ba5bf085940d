//! Chooses an output's file format, signal and pixel format from its name and options.

use std::path::{Path, PathBuf};

use nitwise::{Format, Matrix, PixelFormat, Primaries, Signal, Subsampling, Transfer};

use crate::atomic::is_special;
use crate::output::OutputLimits;
use crate::sink::Sink;
use crate::still::{self, Encoding, Pattern};
use crate::video::{self, Container};
use crate::warning::Warnings;
use crate::{
    AtomicFile, Error, Hint, Loss, Orientation, Output, OutputOptions, Presentation, Result,
    Tracks, uncompressed, y4m,
};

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

    /// Whether the format has tags for this signal. Raw frames are never expected to have tags.
    fn can_tag(self, signal: &Signal) -> bool {
        match self {
            Kind::Video(_) | Kind::Y4m => {
                signal.primaries.code().and(signal.transfer.code()).is_some()
            }
            Kind::Still(encoding) => encoding.can_tag(signal),
            Kind::Raw { .. } => true,
        }
    }
}

fn check_still_options(kind: Kind, options: &OutputOptions) -> Result<()> {
    let encoding = if let Kind::Still(encoding) = kind { Some(encoding) } else { None };
    Err(Error::invalid(match options.quality {
        Some(0 | 101..) => "a still's quality is from 1 to 100",
        Some(_) if !encoding.is_some_and(Encoding::is_lossy) => {
            "a quality is for lossy stills: .jpg, .avif and .webp"
        }
        _ if options.gain_map && encoding != Some(Encoding::Jpeg) => {
            "a gain map can be written only to a JPEG; end the name in .jpg"
        }
        _ if options.gain_map && options.to.over(Signal::SRGB).transfer.is_hdr() => {
            "with a gain map, the output's signal is that of its SDR picture: srgb or display-p3"
        }
        _ => return Ok(()),
    }))
}

/// An output's path, file format and options. No file exists until [`create`](Destination::create).
#[derive(Clone, Debug)]
pub struct Destination {
    /// `None` for standard output.
    path: Option<PathBuf>,
    kind: Kind,
    pattern: Option<Pattern>,
    options: OutputOptions,
}

impl Destination {
    /// Picks the file format from the extension. `-` is Y4M on standard output, and a pipe or
    /// device with no extension also gets Y4M. A still named like `shot.%04d.exr` is a numbered
    /// sequence.
    pub fn new(path: impl AsRef<Path>, options: &OutputOptions) -> Result<Destination> {
        let destination = Destination::literal(&path, options)?;
        let is_still = matches!(destination.kind, Kind::Still(_));
        Ok(Destination { pattern: Pattern::of(path.as_ref()).filter(|_| is_still), ..destination })
    }

    /// Like [`new`](Destination::new), but never treats the name as a sequence pattern.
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
            let choices = ".mp4, .mov, .mkv, .webm, .ts, .h264, .hevc, .ivf, .y4m, .yuv, .png, .jpg, .avif, .webp, .tif, .exr or .hdr";
            Error::unsupported(format!("this kind of file cannot be written; end the name in {choices}"))
                .at(name)
        })?;
        let has_encoder_settings =
            options.codec.is_some() || options.crf.is_some() || !options.codec_options.is_empty();
        if has_encoder_settings && !matches!(kind, Kind::Video(_)) {
            let message = "encoder settings are for compressed video, such as .mp4 or .mkv";
            return Err(Error::invalid(message).with_hint(Hint::RemoveEncoderOptions).at(name));
        }
        check_still_options(kind, options).map_err(|error| error.at(name))?;
        Ok(Destination {
            path: path.map(Path::to_owned),
            kind,
            pattern: None,
            options: options.clone(),
        })
    }

    /// The name to use in messages.
    pub fn name(&self) -> &Path {
        self.path.as_deref().unwrap_or(Path::new("standard output"))
    }

    /// Whether the output signal is HDR.
    pub fn is_hdr(&self) -> bool {
        self.options.to.over(self.default_signal()).transfer.is_hdr()
    }

    /// Whether the output is a single still image.
    pub fn is_one_still(&self) -> bool {
        matches!(self.kind, Kind::Still(_)) && self.pattern.is_none()
    }

    /// Whether the output is a still that takes [`OutputOptions::quality`].
    #[doc(hidden)]
    pub fn is_lossy_still(&self) -> bool {
        matches!(self.kind, Kind::Still(encoding) if encoding.is_lossy())
    }

    pub(crate) fn is_still(&self) -> bool {
        matches!(self.kind, Kind::Still(_))
    }

    pub(crate) fn is_video(&self) -> bool {
        matches!(self.kind, Kind::Video(_))
    }

    pub(crate) fn writes_gain_map(&self) -> bool {
        self.options.gain_map
    }

    /// Makes `primaries` the output's, unless the options name others.
    pub(crate) fn prefer_primaries(&mut self, primaries: Primaries) {
        if self.options.to.preset.is_none() {
            self.options.to.primaries.get_or_insert(primaries);
        }
    }

    /// Whether the container can store a rotation. If not, pictures must be rotated first.
    pub(crate) fn keeps_orientation(&self) -> bool {
        matches!(self.kind, Kind::Video(container) if container.keeps_orientation())
    }

    /// The format to convert pictures to, given their `source` format.
    pub fn format_for(&self, source: &Format) -> Result<Format> {
        let (default, mut to) = (self.default_signal(), self.options.to);
        if let Kind::Still(encoding) = self.kind {
            to = encoding.constrain(to);
        }
        // Android takes the base of a gain map to have sRGB's curve, whatever its profile says.
        if self.options.gain_map {
            to.transfer = Some(Transfer::Srgb);
        }
        let mut choose = || {
            let pixels = self.pixels_for(source.pixels, &to.over(default))?;
            let kept = Format::for_target(source, default, &to, pixels)?;
            // SDR keeps its source's transfer function only if the file can tag it.
            if !self.kind.can_tag(&kept.signal) {
                to.transfer = Some(to.over(default).transfer);
            }
            Ok(Format::for_target(source, default, &to, pixels)?)
        };
        choose().map_err(|error: Error| error.at(self.name()))
    }

    /// Creates the output. Pass the target of the [`Plan`](nitwise::Plan) as `format`, since that
    /// has the static metadata.
    pub fn create(
        &self,
        presentation: &Presentation,
        format: &Format,
        tracks: &Tracks,
    ) -> Result<Output> {
        let warnings = Warnings::default();
        let sink = self.sink(presentation, format, tracks, &warnings);
        let sink = sink.map_err(|error| error.at(self.name()))?;
        let metadata_loss = match self.kind {
            Kind::Still(_) => None,
            Kind::Video(_) => Some(
                "its Exif and XMP are left out: a video holds at most the date, the place and the camera",
            ),
            _ => Some("its Exif and XMP are left out: this kind of file cannot hold them"),
        };
        let limits = OutputLimits {
            metadata_loss: metadata_loss.filter(|_| !self.options.strip_metadata),
            has_fixed_size: self.pattern.is_none(),
            drops_side_data: self.drops_tracks(),
            is_strict: self.options.strict,
            keeps_timestamps: matches!(self.kind, Kind::Video(container) if container.keeps_timestamps()),
        };
        let output = Output::new(self.name(), sink, format, presentation, limits, warnings);
        output.refuse_losses(&[]).map(|()| output)
    }

    pub(crate) fn protect_inputs(&mut self, inputs: &[PathBuf]) {
        self.options.overwrite = self.options.overwrite.clone().protecting(inputs);
    }

    /// Whether this is a run of pictures in a format that holds nothing else.
    fn drops_tracks(&self) -> bool {
        !matches!(self.kind, Kind::Video(_)) && !self.is_one_still()
    }

    fn default_signal(&self) -> Signal {
        match self.kind {
            Kind::Still(encoding) => encoding.default_signal(),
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
        let subsampling = if is_rgb { Subsampling::Yuv444 } else { source.subsampling() };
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
            return Err(Error::invalid(
                "this kind of file cannot store a rotation; rotate the pictures first",
            ));
        }
        let modified = tracks.modified.filter(|_| !self.options.strip_metadata);
        let file = || match &self.path {
            Some(path) => AtomicFile::create(path, &self.options.overwrite)
                .map(|file| file.modified_at(modified)),
            None => AtomicFile::standard_output(),
        };
        if format.signal.transfer.is_linear() && !format.pixels.is_float() {
            warnings.add_loss(
                Loss::Highlights,
                format!(
                    "linear light in {} is clipped at 1.0; .exr and .raw hold floats",
                    format.pixels
                ),
            );
        }
        if !self.kind.can_tag(&format.signal) {
            warnings.add_loss(
                Loss::SignalTags,
                format!(
                    "this kind of file has no tags for {}; readers will have to be given the signal",
                    format.signal
                ),
            );
        }
        if self.drops_tracks() {
            tracks.report_all_lost(self.options.omitted(), warnings);
        }
        Ok(match self.kind {
            Kind::Video(container) => {
                let encoder =
                    video::Encoder::new(container, &self.options, presentation, format, warnings)?;
                Box::new(video::Writer::new(
                    file()?,
                    container,
                    encoder,
                    tracks,
                    &self.options,
                    warnings,
                )?)
            }
            Kind::Still(encoding) => {
                let (options, warnings) = (self.options.clone(), warnings.clone());
                let settings = still::Settings {
                    encoding,
                    aspect: presentation.pixel_aspect,
                    options,
                    warnings,
                };
                Box::new(match &self.pattern {
                    Some(pattern) => still::Writer::numbered(settings, pattern)?,
                    None => still::Writer::one(settings, file()?),
                })
            }
            Kind::Y4m => Box::new(uncompressed::Writer::y4m(file()?, presentation, format)?),
            Kind::Raw { .. } => Box::new(uncompressed::Writer::raw(file()?)),
        })
    }
}
