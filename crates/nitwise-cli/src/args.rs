//! The groups of options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, value_parser};
use nitwise::{
    Backend, ChromaFilter, Dither, Expand, Exposure, GamutMap, LutPlacement, Options, PixelFormat,
    PixelLimit, SignalSpec, Simd, ToneMap,
};
use nitwise_media::{AudioMode, HwAccel, InputOptions, OutputOptions, Overwrite, Ratio, Resize};
use nitwise_tools::read_lut;

use crate::parse::{
    CropChoice, parse_codec, parse_crop, parse_pair, parse_signal, parse_size, parse_time,
};

/// The input's signal.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Signals")]
pub(crate) struct SourceArgs {
    /// The input's signal, overriding its tags: a preset, key=value pairs, or both. Wrong values
    /// give wrong colours
    ///
    /// Presets: sdr, bt601-525, bt601-625, srgb, display-p3, hdr10, hlg, scrgb, edr.
    /// Camera logs: apple-log, apple-log2, s-log3, v-log, canon-log2, canon-log3, logc3, logc4, d-log,
    /// f-log, f-log2, n-log, log3g10, acescct.
    /// Keys: primaries, transfer, matrix, range, chroma, white, peak, black, headroom, ambient.
    #[arg(long, value_name = "SIGNAL")]
    from: Option<SignalSpec>,
}

impl SourceArgs {
    pub(crate) fn spec(&self) -> SignalSpec {
        self.from.unwrap_or_default()
    }
}

/// The output's signal.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Signals")]
pub(crate) struct TargetArgs {
    /// The output's signal, with the same presets and keys, or edid=FILE for one display: hdr10 or
    /// hlg,peak=600, say [default: sdr; edr for EXR and Radiance; srgb for other stills]
    #[arg(long, value_name = "SIGNAL", value_parser = OsStringValueParser::new().try_map(parse_signal))]
    to: Option<SignalSpec>,
}

impl TargetArgs {
    pub(crate) fn spec(&self) -> SignalSpec {
        self.to.unwrap_or_default()
    }
}

/// Tone mapping, gamut mapping and LUTs.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Look")]
pub(crate) struct LookArgs {
    /// The tone mapper: auto, clip, bt2390, bt2390-luminance, bt2390-rgb, bt2446a, bt2446c,
    /// reinhard, hable, soft-clip[,knee=N], icam06 or hdr10plus
    ///
    /// auto measures each scene, and takes brightness (0.25 to 4), contrast (0.5 to 2) and
    /// saturation (0 to 2), as in auto,brightness=1.3. The named curves are fixed, and depend on the
    /// metadata's peak. clip loses highlight detail. icam06 is a local operator, for stills only.
    #[arg(long, value_name = "NAME", default_value = "auto")]
    tone_map: ToneMap,
    /// The gamut mapper: auto, clip, desaturate or warn
    ///
    /// auto compresses at nearly constant hue. clip shifts hues, desaturate keeps luminance but
    /// loses saturation, and warn marks out-of-gamut pixels in magenta.
    #[arg(long, value_name = "NAME", default_value = "auto")]
    gamut_map: GamutMap,
    /// The inverse tone mapper, from SDR to HDR: none, auto, bt2446a, mid-level or statistics
    ///
    /// none maps SDR white to reference white, and auto raises only highlights. Any expansion
    /// changes the original grade.
    #[arg(long, value_name = "NAME", default_value = "none")]
    expand: Expand,
    /// A gain on linear light, in stops, or auto for an 18 % grey average. Raising it compresses or
    /// clips more highlights
    #[arg(long, value_name = "STOPS", default_value = "0", allow_negative_numbers = true)]
    exposure: Exposure,
    /// A 1D or 3D .cube LUT, applied to full-range R'G'B'. It must have been made for the signal at
    /// --lut-placement
    #[arg(long, value_name = "FILE")]
    lut: Option<PathBuf>,
    /// Where the LUT applies: before, after or instead (of the conversion)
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

    /// The files that these options read, which an output must not overwrite.
    pub(crate) fn files(&self) -> &[PathBuf] {
        self.lut.as_slice()
    }
}

/// The back end and its resources.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Speed")]
pub(crate) struct EngineArgs {
    /// The back end: auto, cpu, gpu or reference
    ///
    /// gpu pays for uploading and downloading each frame. reference is exact, but very slow.
    #[arg(long, value_name = "NAME", default_value = "auto")]
    backend: Backend,
    /// Threads for each of decoding, converting and encoding, up to 1024; 0 is one per core. More
    /// threads use more memory
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u16).range(..=1024))]
    threads: u16,
    /// The instruction set: auto (the best, up to NITWISE_SIMD), baseline, sse4.2, avx2 or
    /// avx512. Lower ones are slower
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
    /// Skip to this time: seconds, or [HH:]MM:SS.mmm
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    start: Option<Duration>,
    /// Stop after this much time
    #[arg(long, value_name = "TIME", value_parser = parse_time, conflicts_with = "end")]
    duration: Option<Duration>,
    /// Stop at this time in the input
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    end: Option<Duration>,
    /// Stop after this many frames, from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub(crate) frames: Option<u64>,
    /// The frame size of raw input
    #[arg(long, value_name = "WxH", value_parser = parse_size, requires = "input_format")]
    size: Option<(usize, usize)>,
    /// The pixel format of raw input, such as yuv420p10le
    #[arg(long, value_name = "NAME", requires = "size")]
    input_format: Option<PixelFormat>,
    /// The frame rate of raw input, an image sequence or an elementary stream, such as 30000/1001
    /// [default: its own, or 25]
    #[arg(long, value_name = "RATE")]
    frame_rate: Option<Ratio>,
    /// The layer of an OpenEXR file, such as diffuse [default: the finished picture]
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// Read what is intact of a damaged or truncated video; frames may be missing
    #[arg(long)]
    salvage: bool,
    /// Hardware decoding: none, auto, or a device such as vaapi or cuda. It frees the CPU, but frames
    /// are copied back. Software takes over, with a warning, if it fails
    #[arg(long, value_name = "NAME", default_value = "none")]
    hwaccel: HwAccel,
    /// Refuse frames with more pixels than this. A higher limit lets a bad file take more memory
    #[arg(long, value_name = "N", default_value_t = PixelLimit::default().0)]
    max_pixels: u64,
}

impl InputArgs {
    pub(crate) fn options(&self, source: &SourceArgs) -> Result<InputOptions> {
        let mut options = InputOptions::default();
        options.from = source.spec();
        options.raw = self.input_format.zip(self.size);
        options.frame_rate = self.frame_rate;
        (options.start, options.frames) = (self.start.unwrap_or_default(), self.frames);
        (options.limit, options.salvage) = (PixelLimit(self.max_pixels), self.salvage);
        options.duration = self.duration.or(self.end.map(|end| end.saturating_sub(options.start)));
        ensure!(
            options.duration != Some(Duration::ZERO),
            "nothing is left: --end must be after --start, and --duration above zero"
        );
        (options.hwaccel, options.layer) = (self.hwaccel.clone(), self.layer.clone());
        Ok(options)
    }
}

/// The crop and the resize.
#[derive(Clone, Copy, Debug, Args)]
#[command(next_help_heading = "Size")]
pub(crate) struct SizeArgs {
    /// Keep only this part of the upright picture, or auto to remove black bars, which reads a
    /// sample of frames first
    #[arg(long, value_name = "X:Y:W:H", value_parser = parse_crop)]
    pub(crate) crop: Option<CropChoice>,
    /// After cropping, fit inside this box as displayed, keeping the shape. 1280x and x720 limit one
    /// side. It never enlarges without a trailing !
    #[arg(long, value_name = "WxH")]
    pub(crate) resize: Option<Resize>,
}

/// How the output is encoded.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputArgs {
    /// The output's pixel format, by FFmpeg's name. HDR shows banding in 8 bits [default: 8 bits
    /// for SDR and 10 for HDR]
    #[arg(long, value_name = "NAME")]
    pub(crate) pixel_format: Option<PixelFormat>,
    /// Dithering: auto (when the bit depth drops), none or ordered. It hides banding, but adds a
    /// fine pattern
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub(crate) dither: Dither,
    /// Chroma upsampling: auto or linear
    ///
    /// From 4:2:0 to 4:2:0, auto converts block by block without interpolating. linear gives
    /// smoother luma on coloured edges, but is slower and blurs chroma.
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub(crate) chroma_filter: ChromaFilter,
    /// An FFmpeg encoder, which the container must support [default: libx264 for 8 bits and libx265
    /// for 10, where it does]
    #[arg(long, value_name = "NAME", value_parser = parse_codec)]
    codec: Option<String>,
    /// An option for the encoder, such as preset=slow; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair)]
    codec_option: Vec<(String, String)>,
    /// The encoder's constant rate factor, 0 to 51 for x264 and x265. Lower is better and larger
    /// [default: 20 for libx264, 22 for libx265]
    #[arg(long, value_name = "N")]
    crf: Option<f64>,
    /// The quality of a JPEG, AVIF or WebP, 1 to 100. Higher is better and larger, and a WebP at 100
    /// is lossless [default: 92 for JPEG, 80 for AVIF, 90 for WebP]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=100))]
    quality: Option<u8>,
    /// Write a JPEG that is HDR on an HDR display: an SDR picture, and a gain map that makes the file
    /// larger. A photo that has a map keeps its own SDR picture
    #[arg(long)]
    gain_map: bool,
    /// The audio: auto, copy, none, or an encoder such as aac. auto copies what the container holds
    /// and players accept, and re-encodes the rest, which may lose quality
    #[arg(long, value_name = "NAME", default_value = "auto")]
    audio: AudioMode,
    /// Leave out the place, the date and the device, and a still's Exif and XMP. Colour and
    /// orientation stay
    #[arg(long)]
    strip_metadata: bool,
    /// Fail, and write no file, if anything in the input would be lost
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    pub(crate) overwrite: OverwriteArgs,
}

impl OutputArgs {
    pub(crate) fn options(&self, target: &TargetArgs) -> OutputOptions {
        let mut options = OutputOptions::default();
        (options.to, options.pixels) = (target.spec(), self.pixel_format);
        (options.codec, options.codec_options) = (self.codec.clone(), self.codec_option.clone());
        (options.crf, options.overwrite) = (self.crf, self.overwrite.policy());
        (options.audio, options.strict) = (self.audio.clone(), self.strict);
        options.strip_metadata = self.strip_metadata;
        (options.quality, options.gain_map) = (self.quality, self.gain_map);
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

/// The audio of a command that plays or streams.
#[cfg(any(feature = "viewer", feature = "streaming"))]
#[derive(Debug, clap::Args)]
pub(crate) struct PlayedAudioArgs {
    /// auto takes one audio track, as stereo
    #[arg(long, value_name = "MODE", default_value = "auto", value_parser = ["auto", "none"])]
    audio: String,
}

#[cfg(any(feature = "viewer", feature = "streaming"))]
impl PlayedAudioArgs {
    pub(crate) fn is_wanted(&self) -> bool {
        self.audio != "none"
    }
}
