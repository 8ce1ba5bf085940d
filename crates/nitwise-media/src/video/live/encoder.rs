//! The encoders, set up to hold nothing back.

use std::fmt;
use std::time::Duration;

use nitwise::Format;
use nitwise_metadata::bitstream::Codec;

use super::CodedPicture;
use crate::video::{self, Container};
use crate::warning::Warnings;
use crate::{Error, OutputOptions, Picture, Presentation, Result};

type Pairs = &'static [(&'static str, &'static str)];

const X264: Pairs = &[("preset", "superfast"), ("tune", "zerolatency"), ("sc_threshold", "0")];
const X265: Pairs = &[("preset", "ultrafast"), ("tune", "zerolatency"), ("x265-params", "info=0")];
/// SVT-AV1 is faster, but through FFmpeg it holds pictures back and gives no keyframe on request.
const AOM: Pairs = &[("usage", "realtime"), ("lag-in-frames", "0"), ("cpu-used", "8")];

/// How live video is encoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EncoderOptions {
    /// HEVC, the default, H.264 or AV1.
    pub codec: Codec,
    /// Options for the encoder, as the `ffmpeg` command takes them.
    pub codec_options: Vec<(String, String)>,
    /// The encoder's constant quality: lower is better.
    pub crf: Option<f64>,
    /// The longest time between keyframes: by default a second.
    pub keyframe_interval: Duration,
    /// The encoder's threads; zero for one on each core.
    pub threads: usize,
}

impl Default for EncoderOptions {
    fn default() -> EncoderOptions {
        EncoderOptions {
            codec: Codec::Hevc,
            codec_options: Vec::new(),
            crf: None,
            keyframe_interval: Duration::from_secs(1),
            threads: 0,
        }
    }
}

/// Encodes pictures of one size and format. Only their static metadata may change.
pub struct Encoder {
    encoder: video::Encoder,
    codec: Codec,
    presentation: Presentation,
}

impl Encoder {
    /// An encoder whose first picture will be a keyframe. A size that the codec cannot have is
    /// rounded up, by repeating the edge.
    pub fn new(
        format: &Format,
        presentation: &Presentation,
        options: &EncoderOptions,
    ) -> Result<Encoder> {
        let codec = options.codec;
        let unfit = || Error::unsupported(format!("live video is hevc, h264 or av1, not {codec}"));
        let (extension, name, low_latency) = match codec {
            Codec::H264 => ("h264", "libx264", X264),
            Codec::Hevc => ("hevc", "libx265", X265),
            Codec::Av1 => ("obu", "libaom-av1", AOM),
            _ => return Err(unfit()),
        };
        let frames = options.keyframe_interval.as_secs_f64() * presentation.frame_rate.to_f64();
        let frames = (frames.round() as i32).max(1).to_string();
        let ours = low_latency.iter().copied().chain([("g", &*frames)]);
        let ours = ours.map(|(key, value)| (key.to_owned(), value.to_owned()));
        let output = OutputOptions {
            codec: Some(name.to_owned()),
            codec_options: ours.chain(options.codec_options.iter().cloned()).collect(),
            crf: options.crf,
            threads: options.threads,
            ..OutputOptions::default()
        };
        // Like a bare stream in a file, it repeats its parameter sets at each keyframe.
        let bare = Container::of_extension(extension).ok_or_else(unfit)?;
        let encoder =
            video::Encoder::new(bare, &output, presentation, format, &Warnings::default())?;
        let presentation = Presentation { size: encoder.track()?.size(), ..*presentation };
        Ok(Encoder { encoder, codec, presentation })
    }

    /// Makes the next picture a keyframe. New static metadata does so too.
    pub fn request_keyframe(&mut self) {
        self.encoder.wants_keyframe = true;
    }

    /// Encodes one picture.
    pub fn encode(&mut self, picture: Picture) -> Result<CodedPicture> {
        let Encoder { codec, presentation, .. } = *self;
        let (format, timing) = (picture.format, picture.timing);
        self.encoder.send(picture)?;
        let packet = self.encoder.receive()?.ok_or_else(|| {
            Error::invalid(
                "with these options the encoder holds pictures back, as live video cannot",
            )
        })?;
        let (bytes, is_key) = (packet.bytes().to_vec(), packet.is_key());
        Ok(CodedPicture { bytes, codec, is_key, format, presentation, timing })
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Encoder({}, {:?})", self.codec, self.presentation.size)
    }
}
