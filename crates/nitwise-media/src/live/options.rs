//! The live encoder's options, and how each of FFmpeg's encoders is set for low delay.

use std::time::Duration;

use nitwise::PixelFormat;
use nitwise_metadata::bitstream::Codec;

use crate::ffmpeg::EncoderKind;
use crate::video::{Container, option_name};
use crate::{Error, Hint, OutputOptions, Presentation, Result};

type Pairs = &'static [(&'static str, &'static str)];

/// Each codec, the extension of its elementary stream, and its default encoder.
const CODECS: [(Codec, &str, &str); 4] = [
    (Codec::H264, "h264", "libx264"),
    (Codec::Hevc, "hevc", "libx265"),
    // SVT-AV1 is faster, but through FFmpeg it buffers pictures.
    (Codec::Av1, "obu", "libaom-av1"),
    (Codec::Vp9, "ivf", "libvpx-vp9"),
];

/// The low-delay options, by the end of an encoder's name. Those that the linked FFmpeg does not
/// know are left out.
const LOW_DELAY: &[(&str, Pairs)] = &[
    ("libx264", &[("preset", "superfast"), ("tune", "zerolatency"), ("sc_threshold", "0")]),
    ("libx265", &[("preset", "ultrafast"), ("tune", "zerolatency"), ("x265-params", "info=0")]),
    ("libaom-av1", &[("usage", "realtime"), ("lag-in-frames", "0"), ("cpu-used", "8")]),
    ("libvpx-vp9", &[("deadline", "realtime"), ("lag-in-frames", "0"), ("cpu-used", "8")]),
    ("libsvtav1", &[("preset", "12"), ("svtav1-params", "pred-struct=1:lookahead=0")]),
    ("librav1e", &[("speed", "10"), ("rav1e-params", "low_latency=true:rdo_lookahead_frames=1")]),
    ("_nvenc", &[("tune", "ull"), ("zerolatency", "1"), ("delay", "0"), ("forced-idr", "1")]),
    ("_qsv", &[("async_depth", "1"), ("low_delay_brc", "1"), ("forced_idr", "1")]),
    ("_vaapi", &[("async_depth", "1")]),
    ("_vulkan", &[("async_depth", "1"), ("tune", "ull")]),
    ("_amf", &[("usage", "ultralowlatency"), ("async_depth", "1"), ("forced_idr", "1")]),
    ("_videotoolbox", &[("realtime", "1"), ("prio_speed", "1")]),
    ("_mf", &[("scenario", "display_remoting")]),
];

/// The options with which a user takes over the bit rate.
const RATE_OPTIONS: [&str; 8] =
    ["b", "maxrate", "bufsize", "qp", "lossless", "cq", "global_quality", "qp_i"];
/// No picture takes longer than this to send at the highest bit rate.
const BUFFER_SECONDS: f64 = 0.1;

/// Options for the live encoder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EncoderOptions {
    /// HEVC (the default), H.264, AV1 or VP9.
    pub codec: Codec,
    /// One of FFmpeg's encoders for that codec, such as `hevc_nvenc`. By default it is libx265,
    /// libx264, libaom or libvpx. [`choose`](EncoderOptions::choose) sets both.
    pub encoder: Option<String>,
    /// Encoder options, named as for the `ffmpeg` command. They override the low-latency defaults;
    /// any that makes the encoder reorder pictures causes an error.
    pub codec_options: Vec<(String, String)>,
    /// The constant rate factor: up to 51 for HEVC and H.264, and 63 for the others. Lower values give
    /// better quality at a higher bit rate. The default is 22 for HEVC, 20 for H.264 and 28 for
    /// the others.
    pub crf: Option<f64>,
    /// The highest bit rate, in bits per second. x264 and x265 use less where `crf` needs less. By
    /// default there is no limit, and an encoder with no `crf` gets a rate that suits the size.
    pub bit_rate: Option<u64>,
    /// The longest time between keyframes: at least one frame, and by default a second. A shorter
    /// interval makes a recording easier to seek in, at a higher bit rate.
    pub keyframe_interval: Duration,
    /// The number of encoder threads; 0, the default, is one per core. Fewer leave more CPU time
    /// for other work, but may not keep up with the frame rate.
    pub threads: usize,
}

impl Default for EncoderOptions {
    fn default() -> EncoderOptions {
        EncoderOptions {
            codec: Codec::Hevc,
            encoder: None,
            codec_options: Vec::new(),
            crf: None,
            bit_rate: None,
            keyframe_interval: Duration::from_secs(1),
            threads: 0,
        }
    }
}

impl EncoderOptions {
    /// Sets the codec and the encoder from the name of either, such as `av1` or `h264_vaapi`.
    pub fn choose(&mut self, name: &str) -> Result<()> {
        let codec_named = |name: &str| CODECS.iter().find(|(codec, ..)| codec.to_string() == name);
        if let Some(&(codec, ..)) = codec_named(name) {
            (self.codec, self.encoder) = (codec, None);
            return Ok(());
        }
        let codec = find_encoder(name)?.codec();
        let &(codec, ..) = codec_named(&codec).ok_or_else(|| not_live(&codec))?;
        (self.codec, self.encoder) = (codec, Some(name.to_owned()));
        Ok(())
    }

    /// Whether `codec_options` set the bit rate or the quantiser, which `bit_rate` then leaves alone.
    pub fn has_fixed_rate(&self) -> bool {
        self.codec_options.iter().any(|(key, _)| RATE_OPTIONS.contains(&option_name(key)))
    }

    /// The 4:2:0 layout of 8 or 10 `bits` that the encoder takes: hardware wants NV12 or P010.
    pub fn pixel_format(&self, bits: u8) -> Result<PixelFormat> {
        let (kind, _) = self.resolve()?;
        let layouts = match bits {
            ..=8 => [PixelFormat::YUV420P, PixelFormat::NV12],
            _ => [PixelFormat::YUV420P10, PixelFormat::P010],
        };
        layouts.into_iter().find(|layout| kind.pixel_formats().contains(layout)).ok_or_else(|| {
            Error::unsupported(format!("{} cannot encode {bits}-bit 4:2:0", kind.name()))
        })
    }

    /// The encoder, and a container in which it repeats its parameter sets at each keyframe.
    pub(super) fn resolve(&self) -> Result<(EncoderKind, &'static Container)> {
        let unsupported = || not_live(&self.codec.to_string());
        let (_, extension, default) =
            CODECS.iter().find(|(codec, ..)| *codec == self.codec).ok_or_else(unsupported)?;
        let kind = find_encoder(self.encoder.as_deref().unwrap_or(default))?;
        if kind.codec() != self.codec.to_string() {
            return Err(Error::invalid(format!("{} does not encode {}", kind.name(), self.codec)));
        }
        Ok((kind, Container::of_extension(extension).ok_or_else(unsupported)?))
    }

    /// Our settings for `kind`, overridden by the user's.
    pub(super) fn for_output(&self, kind: EncoderKind, shape: &Presentation) -> OutputOptions {
        let name = kind.name();
        let low_delay = LOW_DELAY.iter().filter(|(ending, _)| name.ends_with(ending));
        let low_delay = low_delay.flat_map(|(_, pairs)| *pairs).filter(|it| kind.has_option(it.0));
        let mut ours = Vec::from_iter(low_delay.map(|&(key, value)| (key, value.to_owned())));
        let frames = self.keyframe_interval.as_secs_f64() * shape.frame_rate.to_f64();
        ours.extend([("g", (frames.round() as i32).max(1).to_string()), ("bf", "0".to_owned())]);
        if let Some(rate) = self.bit_rate.filter(|_| !self.has_fixed_rate()) {
            // A buffer must hold at least a whole picture.
            let seconds = BUFFER_SECONDS.max(shape.frame_rate.inverse().to_f64());
            let buffer = (rate as f64 * seconds) as u64;
            ours.extend([("maxrate", rate), ("bufsize", buffer)].map(|(k, v)| (k, v.to_string())));
            // The others keep to a limit only at a constant bit rate.
            if !matches!(&*name, "libx264" | "libx265") {
                ours.extend(["b", "minrate"].map(|key| (key, rate.to_string())));
            }
        }
        let ours = ours.into_iter().map(|(key, value)| (key.to_owned(), value));
        OutputOptions {
            codec: Some(name),
            codec_options: ours.chain(self.codec_options.iter().cloned()).collect(),
            crf: self.crf,
            threads: self.threads,
            ..OutputOptions::default()
        }
    }
}

fn find_encoder(name: &str) -> Result<EncoderKind> {
    EncoderKind::named(name).ok_or_else(|| {
        Error::unsupported(format!("the linked FFmpeg has no video encoder {name:?}"))
            .with_hint(Hint::ChooseEncoder)
    })
}

fn not_live(codec: &str) -> Error {
    Error::unsupported(format!("live video is hevc, h264, av1 or vp9, not {codec}"))
}
