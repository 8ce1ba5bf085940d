//! What is known about an open input.

use nitwise::{Assumption, Format, Tags};

use crate::Presentation;

/// An input's properties, known once its first picture is decoded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The file format, such as `mov`, `matroska`, `y4m` or `png`.
    pub container: String,
    /// The codec, by FFmpeg's name.
    pub codec: String,
    /// Whether the input is a single still image.
    pub is_still: bool,
    /// How many pictures to expect. For some containers it is an estimate.
    pub frame_count: Option<u64>,
    /// The size, frame rate, pixel aspect, field order and orientation.
    pub presentation: Presentation,
    /// The colour tags of the first picture, as the file declares them.
    pub tags: Tags,
    /// The first picture's resolved format, before any rotation.
    pub format: Format,
    /// The guesses made to resolve `format`.
    pub assumptions: Vec<Assumption>,
}
