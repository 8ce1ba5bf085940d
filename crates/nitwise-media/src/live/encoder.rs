//! A low-latency encoder, with no look-ahead or frame reordering.

use std::fmt;
use std::time::Duration;

use nitwise::Format;
use nitwise_metadata::bitstream::Codec;

use super::coded::CodedPicture;
use crate::video::{self, Container};
use crate::warning::Warnings;
use crate::{Error, OutputOptions, Picture, Presentation, Result};

type Pairs = &'static [(&'static str, &'static str)];

const X264: Pairs = &[("preset", "superfast"), ("tune", "zerolatency"), ("sc_threshold", "0")];
const X265: Pairs = &[("preset", "ultrafast"), ("tune", "zerolatency"), ("x265-params", "info=0")];
/// SVT-AV1 is faster, but through FFmpeg it buffers pictures and ignores keyframe requests.
const AOM: Pairs = &[("usage", "realtime"), ("lag-in-frames", "0"), ("cpu-used", "8")];

/// Options for the live encoder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EncoderOptions {
    /// HEVC (the default), H.264 or AV1. The linked FFmpeg needs libx265, libx264 or libaom to
    /// match.
    pub codec: Codec,
    /// Encoder options, named as for the `ffmpeg` command. They override the low-latency defaults;
    /// any that makes the encoder buffer pictures causes an error in [`Encoder::encode`].
    pub codec_options: Vec<(String, String)>,
    /// The constant rate factor: up to 51 for HEVC and H.264, and 63 for AV1. Lower values give
    /// better quality at a higher bit rate. The default is 22 for HEVC, 20 for H.264 and 28 for
    /// AV1.
    pub crf: Option<f64>,
    /// The longest time between keyframes: at least one frame, and by default a second. A shorter
    /// interval recovers from packet loss sooner, at a higher bit rate.
    pub keyframe_interval: Duration,
    /// The number of encoder threads; 0, the default, is one per core. Fewer leave more CPU time
    /// for other work, but may not keep up with the frame rate.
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
    /// Opens an encoder, whose first picture will be a keyframe. A size that the codec does not
    /// support is padded by repeating the edge.
    pub fn new(
        format: &Format,
        presentation: &Presentation,
        options: &EncoderOptions,
    ) -> Result<Encoder> {
        let codec = options.codec;
        let unsupported =
            || Error::unsupported(format!("live video is hevc, h264 or av1, not {codec}"));
        let (extension, name, low_latency) = match codec {
            Codec::H264 => ("h264", "libx264", X264),
            Codec::Hevc => ("hevc", "libx265", X265),
            Codec::Av1 => ("obu", "libaom-av1", AOM),
            _ => return Err(unsupported()),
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
        // As in an elementary stream file, parameter sets are repeated at each keyframe.
        let bare = Container::of_extension(extension).ok_or_else(unsupported)?;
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
                "with these options the encoder delays pictures, which live video does not allow",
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
