//! Decodes, resamples and encodes audio.
//!
//! Between decoder and encoder, samples are interleaved `f64`, which holds any PCM sample exactly.

mod decoder;
mod encoder;
mod format;
mod resampler;

pub(crate) use self::decoder::{AudioDecoder, Samples};
pub(crate) use self::encoder::{AudioEncoder, AudioEncoderKind};
pub(crate) use self::format::{AudioFormat, Depth};
