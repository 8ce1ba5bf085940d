//! One compressed picture of a live stream.

use nitwise::Format;
use nitwise_metadata::bitstream::Codec;

use crate::{Presentation, Timing};

/// One compressed picture, with everything needed to decode or mux it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// An access unit with start codes, or a temporal unit of AV1.
    pub bytes: Vec<u8>,
    /// The codec.
    pub codec: Codec,
    /// Whether decoding can start here. A keyframe holds its parameter sets and static metadata.
    pub is_key: bool,
    /// The format of the decoded picture.
    pub format: Format,
    /// The size, pixel aspect and frame rate.
    pub presentation: Presentation,
    /// The presentation time and duration.
    pub timing: Timing,
}

impl CodedPicture {
    /// Creates a picture with [`is_key`](CodedPicture::is_key) unset.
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
