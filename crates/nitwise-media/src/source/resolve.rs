//! Resolves a still's tags to a complete format.

use nitwise::{Assumption, Format, Frame, PixelFormat, SignalSpec, Tags};

use crate::Result;

/// Missing primaries and transfer are guessed as for RGB, even if the still is grey or Y'CbCr.
pub(crate) fn resolve_still(
    tags: &Tags,
    from: &SignalSpec,
    frame: &Frame<&[u8]>,
) -> Result<(Format, Vec<Assumption>)> {
    let (pixels, size) = (frame.pixel_format(), (frame.width(), frame.height()));
    let as_rgb = if pixels.is_rgb() { pixels } else { PixelFormat::RGB24 };
    let (guess, mut assumptions) = Format::for_source(tags, from, as_rgb, size)?;
    let mut tags = *tags;
    tags.described.primaries = Some(guess.signal.primaries);
    tags.described.transfer = Some(guess.signal.transfer);
    let (format, mut more) = Format::for_source(&tags, from, pixels, size)?;
    more.retain(|assumption| !assumptions.contains(assumption));
    assumptions.append(&mut more);
    Ok((format, assumptions))
}
