//! Detects a truncated file from the sizes that its container declares. FFmpeg does not report this.

use std::io::{Read, Seek};

use super::format::{Format, TS_PACKET_BYTES, TS_SYNC};
use super::matroska::{EBML, SEGMENT};
use super::rewriter::Rewriter;
use crate::cursor::Cursor;
use crate::ebml;
use crate::error::{Error, Result};
use crate::isobmff::Header;

/// The least length that a truncated file should have had, or `None` if the file seems complete.
/// Rewinds `input`.
pub fn untruncated_length(mut input: impl Read + Seek) -> Result<Option<u64>> {
    let mut file = Rewriter::new(&mut input, None)?;
    let (head, length) = (file.peek(0, Format::HEAD_BYTES)?, file.length);
    let declared = match head.get(4..8) {
        _ if head.starts_with(&EBML.to_be_bytes()) => segment_end(&head),
        Some(b"ftyp" | b"styp" | b"moov" | b"mdat" | b"wide" | b"free") => {
            truncated_box_end(&mut file)?
        }
        _ => last_ts_packet_end(&head, length),
    };
    drop(file);
    input.rewind().map_err(Error::Read)?;
    Ok(declared.filter(|&declared| declared > length))
}

/// The end of an `mdat`, `moov` or `moof` box that runs past the file. Other overruns are ignored,
/// because phones append data that is not in boxes.
fn truncated_box_end(file: &mut Rewriter) -> Result<Option<u64>> {
    let mut start = 0;
    loop {
        let head = file.peek(start, 16)?;
        let cursor = &mut Cursor::new(&head, start, "a box's header");
        let Ok(Header { name, body_size: Some(size) }) = Header::read(cursor) else {
            return Ok(None);
        };
        let end = cursor.offset.saturating_add(size);
        if end > file.length {
            return Ok(matches!(&name, b"mdat" | b"moov" | b"moof").then_some(end));
        }
        start = end;
    }
}

/// The end of the Matroska segment, unless a live recording left its size unknown (RFC 8794 6.2).
fn segment_end(head: &[u8]) -> Option<u64> {
    let cursor = &mut Cursor::new(head, 0, "a Matroska element");
    let (_, header_size) = ebml::header(cursor).ok()?;
    cursor.take(header_size?).ok()?;
    let (id, size) = ebml::header(cursor).ok()?;
    Some(cursor.offset + size.filter(|_| id == SEGMENT)?)
}

/// Blu-ray puts 4 bytes before each packet, and some captures keep 16 bytes of parity after it.
fn last_ts_packet_end(head: &[u8], length: u64) -> Option<u64> {
    let layouts = [(0, 0), (4, 0), (0, 16)];
    let (_, step) = layouts
        .into_iter()
        .map(|(before, after)| (before, before + TS_PACKET_BYTES + after))
        .find(|(first, step)| (0..4).all(|n| head.get(first + n * step) == Some(&TS_SYNC)))?;
    Some(length.next_multiple_of(step as u64))
}
