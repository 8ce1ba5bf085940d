//! Video with no file around it and no delay: each picture is one packet, given at once.
//!
//! An [`Encoder`] makes [`CodedPicture`]s, a [`Decoder`] turns them back, and a [`Recorder`] stores
//! them as they are.

mod decoder;
mod encoder;
mod recorder;

use nitwise::Format;
use nitwise_metadata::bitstream::Codec;

pub use self::decoder::Decoder;
pub use self::encoder::{Encoder, EncoderOptions};
pub use self::recorder::Recorder;
use crate::{Presentation, Timing};

/// One coded picture, with all that is needed to decode it or to store it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// An access unit with start codes, or a temporal unit of AV1.
    pub bytes: Vec<u8>,
    /// What it is coded in.
    pub codec: Codec,
    /// Whether decoding can start here. A keyframe holds its parameter sets and static metadata.
    pub is_key: bool,
    /// What it decodes to.
    pub format: Format,
    /// Its size and shape, and the rate of its stream.
    pub presentation: Presentation,
    /// When it is shown.
    pub timing: Timing,
}

impl CodedPicture {
    /// A picture that is not a keyframe, until [`is_key`](CodedPicture::is_key) is set.
    pub fn new(
        bytes: Vec<u8>,
        codec: Codec,
        format: Format,
        presentation: Presentation,
        timing: Timing,
    ) -> CodedPicture {
        CodedPicture { bytes, codec, is_key: false, format, presentation, timing }
    }
}
