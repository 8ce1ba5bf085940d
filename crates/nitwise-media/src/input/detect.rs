//! Picks the reader for a file from its first bytes.

use crate::source::{ByteStream, Source};
use crate::warning::Warnings;
use crate::{InputOptions, Result, still, uncompressed, video, y4m};

/// Opens the reader that matches the content of `bytes`.
pub(super) fn open(
    bytes: ByteStream,
    options: &InputOptions,
    warnings: &Warnings,
) -> Result<Box<dyn Source>> {
    Ok(if let Some((pixels, size)) = options.raw {
        Box::new(uncompressed::Reader::raw(bytes, pixels, size, options, warnings)?)
    } else if bytes.head().starts_with(y4m::SIGNATURE) {
        Box::new(uncompressed::Reader::y4m(bytes, options, warnings)?)
    } else if still::Kind::of(bytes.head()).is_some() {
        Box::new(still::Reader::one(bytes, options, warnings))
    } else if let Some(error) = still::refusal(bytes.head()) {
        return Err(error);
    } else {
        Box::new(video::Reader::open(bytes, options, warnings)?)
    })
}
