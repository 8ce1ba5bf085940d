//! The groups of options that commands share.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, value_parser};
use nitwise::{
    Backend, ChromaFilter, Dither, Expand, Exposure, GamutMap, Lut, LutPlacement, Options,
    PixelFormat, PixelLimit, SignalSpec, Simd, ToneMap,
};
use nitwise_media::{InputOptions, OutputOptions, Overwrite, Ratio};

use crate::display::parse_signal;

/// What the input is.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Signals")]
pub(crate) struct SourceArgs {
    /// What the input is, laid over its own tags: a preset, key=value overrides, or both
    ///
    /// Presets: sdr, bt601-525, bt601-625, srgb, display-p3, hdr10, hlg, scrgb, edr.
    /// Keys: primaries, transfer, matrix, range, chroma, white, peak, black, headroom, ambient.
    #[arg(long, value_name = "SIGNAL")]
    from: Option<SignalSpec>,
}

impl SourceArgs {
    pub(crate) fn spec(&self) -> SignalSpec {
        self.from.unwrap_or_default()
    }
}

/// What the output is to be.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Signals")]
pub(crate) struct TargetArgs {
    /// What to make, such as hdr10, hlg,peak=600 or edid=FILE [default: sdr; srgb for PNG and JPEG; edr for EXR]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(parse_signal))]
    to: Option<SignalSpec>,
}

impl TargetArgs {
    pub(crate) fn spec(&self) -> SignalSpec {
        self.to.unwrap_or_default()
    }
}

/// How light and colour are mapped.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Look")]
pub(crate) struct LookArgs {
    /// How light that does not fit is brought down: auto, clip, bt2390, bt2390-luminance,
    /// bt2390-rgb, bt2446a, bt2446c, reinhard, hable, soft-clip[,knee=N] or icam06
    #[arg(long, value_name = "NAME", default_value = "auto")]
    tone_map: ToneMap,
    /// How colours that do not fit are brought in: auto, clip, desaturate or warn
    #[arg(long, value_name = "NAME", default_value = "auto")]
    gamut_map: GamutMap,
    /// How SDR is expanded to HDR: none, auto, bt2446a, mid-level or statistics
    #[arg(long, value_name = "NAME", default_value = "none")]
    expand: Expand,
    /// A gain on the input's light, in stops, or auto
    #[arg(long, value_name = "STOPS", default_value = "0", allow_negative_numbers = true)]
    exposure: Exposure,
    /// A .cube look-up table
    #[arg(long, value_name = "FILE")]
    lut: Option<PathBuf>,
    /// Where the table applies: before, after or instead (of the conversion)
    #[arg(long, value_name = "PLACE", default_value = "after", requires = "lut")]
    lut_placement: LutPlacement,
}

impl LookArgs {
    pub(crate) fn options(&self) -> Result<Options> {
        let options = Options::new().tone_map(self.tone_map).gamut_map(self.gamut_map);
        let options = options.expand(self.expand).exposure(self.exposure);
        let Some(path) = &self.lut else { return Ok(options) };
        Ok(options.lut(read_lut(path)?, self.lut_placement))
    }

    /// The files that it reads.
    pub(crate) fn files(&self) -> &[PathBuf] {
        self.lut.as_slice()
    }
}

/// What does the work.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Speed")]
pub(crate) struct EngineArgs {
    /// What converts the pixels: auto, cpu, gpu or reference
    #[arg(long, value_name = "NAME", default_value = "auto")]
    backend: Backend,
    /// Threads for each of decoding, converting and encoding; 0 is one for each core
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u16).range(..=1024))]
    threads: u16,
    /// The CPU's instruction set: auto, baseline, sse4.2, avx2 or avx512
    #[arg(long, value_name = "NAME", default_value = "auto")]
    simd: Simd,
}

impl EngineArgs {
    pub(crate) fn apply_to(&self, options: Options) -> Options {
        options.backend(self.backend).simd(self.simd).threads(self.threads())
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads.into()
    }
}

/// How a file is read.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Input")]
pub(crate) struct InputArgs {
    /// Start this far in: seconds, or [HH:]MM:SS.mmm
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<Duration>,
    /// Take no more than this many frames
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(crate) frames: Option<u64>,
    /// The size of raw input
    #[arg(long, value_name = "WxH", value_parser = parse_size, requires = "input_format")]
    size: Option<(usize, usize)>,
    /// The pixel format of raw input, such as yuv420p10le
    #[arg(long, value_name = "NAME", requires = "size")]
    input_format: Option<PixelFormat>,
    /// The rate of raw input, numbered stills or a bare stream [default: its own, or 25]
    #[arg(long, value_name = "RATE")]
    frame_rate: Option<Ratio>,
    /// Take what can be read of a damaged or truncated video
    #[arg(long)]
    salvage: bool,
    /// The most pixels that a frame may have
    #[arg(long, value_name = "N", default_value_t = PixelLimit::default().0)]
    max_pixels: u64,
}

impl InputArgs {
    pub(crate) fn options(&self, source: &SourceArgs) -> InputOptions {
        let mut options = InputOptions::default();
        options.from = source.spec();
        options.raw = self.input_format.zip(self.size);
        options.frame_rate = self.frame_rate;
        (options.start, options.frames) = (self.start.unwrap_or_default(), self.frames);
        (options.limit, options.salvage) = (PixelLimit(self.max_pixels), self.salvage);
        options
    }
}

/// How pictures are stored.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputArgs {
    /// The pixels to store, by FFmpeg's name [default: 8 bits for SDR and 10 for HDR]
    #[arg(long, value_name = "NAME")]
    pub(crate) pixel_format: Option<PixelFormat>,
    /// Whether to dither: auto (where depth drops), none or ordered
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub(crate) dither: Dither,
    /// How chroma reaches each pixel: auto (4:2:0 to 4:2:0 goes block by block) or linear
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub(crate) chroma_filter: ChromaFilter,
    /// An FFmpeg encoder [default: libx264 for 8 bits and libx265 for 10, where the container takes them]
    #[arg(long, value_name = "NAME")]
    codec: Option<String>,
    /// An option for the encoder, such as preset=slow; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair)]
    codec_option: Vec<(String, String)>,
    /// The encoder's constant quality; lower is better [default: 20 for libx264, 22 for libx265]
    #[arg(long, value_name = "N")]
    crf: Option<f64>,
    #[command(flatten)]
    pub(crate) overwrite: OverwriteArgs,
}

impl OutputArgs {
    pub(crate) fn options(&self, target: &TargetArgs) -> OutputOptions {
        let mut options = OutputOptions::default();
        (options.to, options.pixels) = (target.spec(), self.pixel_format);
        (options.codec, options.codec_options) = (self.codec.clone(), self.codec_option.clone());
        (options.crf, options.overwrite) = (self.crf, self.overwrite.policy());
        options
    }

    pub(crate) fn tunes_encoder(&self) -> bool {
        self.codec.is_some() || self.crf.is_some() || !self.codec_option.is_empty()
    }
}

/// Whether an existing file may be replaced.
#[derive(Clone, Debug, Args)]
pub(crate) struct OverwriteArgs {
    /// Overwrite the output if it exists; the input is never overwritten
    #[arg(short = 'y', long = "overwrite", help_heading = "Output")]
    pub(crate) is_allowed: bool,
}

impl OverwriteArgs {
    pub(crate) fn policy(&self) -> Overwrite {
        Overwrite::new(self.is_allowed)
    }
}

pub(crate) fn read_lut(path: &Path) -> Result<Lut> {
    let read = || anyhow::Ok(Lut::read_cube(File::open(path)?)?);
    read().with_context(|| path.display().to_string())
}

pub(crate) fn parse_size(text: &str) -> Result<(usize, usize)> {
    let side = |digits: &str| digits.trim().parse().ok().filter(|&pixels| pixels > 0);
    let size =
        text.split_once(['x', 'X', '×']).and_then(|(width, height)| side(width).zip(side(height)));
    size.context("give a width and a height, such as 1920x1080")
}

pub(crate) fn parse_time(text: &str) -> Result<Duration> {
    let add = |total: f64, part: &str| {
        part.parse::<f64>()
            .ok()
            .filter(|part| part.is_sign_positive())
            .map(|part| total * 60.0 + part)
    };
    let seconds = text.trim().trim_end_matches('s').splitn(3, ':').try_fold(0.0, add);
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.context("give seconds, or [HH:]MM:SS, such as 90 or 1:30.5")
}

pub(crate) fn parse_pair(text: &str) -> Result<(String, String)> {
    let (key, value) = text.split_once('=').context("give KEY=VALUE, such as preset=slow")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}
