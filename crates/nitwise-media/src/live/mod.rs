//! Low-latency video without a container: each picture becomes one packet, immediately.
//!
//! An [`Encoder`] produces [`CodedPicture`]s, a [`Decoder`] decodes them, and a [`Recorder`] muxes
//! them into a file without re-encoding.

mod coded;
mod decoder;
mod encoder;
mod recorder;

pub use self::coded::CodedPicture;
pub use self::decoder::Decoder;
pub use self::encoder::{Encoder, EncoderOptions};
pub use self::recorder::Recorder;
