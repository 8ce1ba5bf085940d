//! Reads a container's header from a stream that cannot seek.

use std::io::Read;

use super::format::Format;
use super::matroska::{CLUSTER, SEGMENT, TRACKS};
use crate::cursor::Cursor;
use crate::ebml;
use crate::error::{Error, Result};
use crate::isobmff::Header;

/// A header that ends later than this is not read.
const MAX_BYTES: u64 = 64 << 20;
/// Enough for a brand, or for the type and size of a box or an element.
const PREFIX_BYTES: u64 = 16;

/// Reads up to the end of MP4's `moov` box or of Matroska's `Tracks`, and returns every byte read.
/// Of another format, only a few bytes are read.
#[doc(hidden)]
pub fn read_header(mut input: impl Read) -> Result<Vec<u8>> {
    let (mut bytes, mut start) = (Vec::new(), 0);
    let mut extend = |bytes: &mut Vec<u8>, length: u64| {
        let missing = length.saturating_sub(bytes.len() as u64);
        input.by_ref().take(missing).read_to_end(bytes).map_err(Error::Read)
    };
    extend(&mut bytes, PREFIX_BYTES)?;
    let next_part = match Format::of(&bytes) {
        Some(Format::Mp4 | Format::Mov) => next_box,
        Some(Format::Matroska | Format::WebM) => next_element,
        _ => return Ok(bytes),
    };
    while let Some(rest) = bytes.get(start as usize..)
        && let Some((end, is_last)) = next_part(Cursor::new(rest, start, "a header"))
        && end <= MAX_BYTES
    {
        extend(&mut bytes, if is_last { end } else { end + PREFIX_BYTES })?;
        if is_last {
            break;
        }
        start = end;
    }
    Ok(bytes)
}

/// Where the box at `cursor` ends, and whether the header ends with it.
fn next_box(mut cursor: Cursor) -> Option<(u64, bool)> {
    let Header { name, body_size } = Header::read(&mut cursor).ok()?;
    Some((cursor.offset.checked_add(body_size?)?, &name == b"moov"))
}

/// As [`next_box`], but a segment is entered.
fn next_element(mut cursor: Cursor) -> Option<(u64, bool)> {
    match ebml::header(&mut cursor).ok()? {
        (SEGMENT, _) => Some((cursor.offset, false)),
        (CLUSTER, _) => None,
        (id, size) => Some((cursor.offset.checked_add(size?)?, id == TRACKS)),
    }
}
