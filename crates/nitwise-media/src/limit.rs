//! The check of a frame's size against the caller's pixel limit.

use nitwise::PixelLimit;

use crate::{Error, Hint, Result};

/// Use this in place of [`PixelLimit::check`], whose error carries no hint.
pub(crate) fn check_frame_size(limit: PixelLimit, width: usize, height: usize) -> Result<()> {
    limit.check(width, height).map_err(|error| Error::from(error).with_hint(Hint::RaisePixelLimit))
}
