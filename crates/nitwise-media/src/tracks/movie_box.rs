//! Reads from an MP4 or QuickTime file's `moov` box what FFmpeg omits or misreads.

use crate::Result;
use crate::source::ByteStream;

/// An input's `moov` box.
#[derive(Debug, Default)]
pub(crate) struct MovieBox {}

impl MovieBox {
    /// Leaves `bytes` at its start.
    pub(crate) fn read(_bytes: &mut ByteStream) -> Result<MovieBox> {
        Ok(MovieBox {})
    }
}
