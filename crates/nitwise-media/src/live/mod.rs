//! Low-latency video and audio without a container: each picture becomes one packet.
//!
//! An [`Encoder`] produces [`CodedPicture`]s, a [`Decoder`] decodes them, and a [`Recorder`] muxes
//! them into a file without re-encoding. [`AudioEncoder`] and [`AudioDecoder`] do the same in Opus.

mod audio;
mod coded;
mod decoder;
mod encoder;
mod options;
mod opus;
mod recorder;
mod soundtrack;

pub use self::audio::Audio;
pub use self::coded::CodedPicture;
pub use self::decoder::Decoder;
pub use self::encoder::Encoder;
pub use self::options::EncoderOptions;
pub use self::opus::{AudioDecoder, AudioEncoder, CodedAudio};
pub use self::recorder::Recorder;
#[doc(hidden)]
pub use self::soundtrack::{Media, Soundtrack};
