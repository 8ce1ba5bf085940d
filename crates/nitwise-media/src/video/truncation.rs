//! Tells from a container's own sizes that its end is missing, which FFmpeg passes over.

use std::io::{Read, Seek, SeekFrom};

use crate::Result;

const EBML_HEADER: &[u8] = &[0x1A, 0x45, 0xDF, 0xA3];
const MATROSKA_SEGMENT: &[u8] = &[0x18, 0x53, 0x80, 0x67];
const TS_SYNC: u8 = 0x47;

/// How many bytes a file of `length` should have at least, if that is more. It rewinds the file.
pub(super) fn promised_length(file: &mut (impl Read + Seek), length: u64) -> Result<Option<u64>> {
    let head = read_at(file, 0, 1024)?;
    let promised = match (head.get(..4), head.get(4..8)) {
        (Some(EBML_HEADER), _) => matroska(&head),
        (_, Some(b"ftyp" | b"styp" | b"moov" | b"mdat" | b"wide" | b"free")) => {
            iso_media(file, length)?
        }
        _ => transport_stream(&head, length),
    };
    file.rewind()?;
    Ok(promised.filter(|&promised| promised > length))
}

fn read_at(file: &mut (impl Read + Seek), offset: u64, count: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// The end of the box of media or of its index that runs past the file, if one does. Phones append
/// other data, which need not be boxes.
fn iso_media(file: &mut (impl Read + Seek), length: u64) -> Result<Option<u64>> {
    let mut start = 0;
    while let head @ [_, _, _, _, _, _, _, _, ..] = &read_at(file, start, 16)?[..] {
        let size = match big_endian(&head[..4]) {
            1 if head.len() == 16 => big_endian(&head[8..]),
            size => size,
        };
        let end = start.saturating_add(size);
        if size < 8 || end > length {
            return Ok(matches!(&head[4..8], b"mdat" | b"moov" | b"moof").then_some(end));
        }
        start = end;
    }
    Ok(None)
}

/// The end of the segment, unless a live recording left its size unknown (RFC 8794 6.2).
fn matroska(head: &[u8]) -> Option<u64> {
    let body = |element: usize| {
        let width = head.get(element + 4)?.leading_zeros() as usize + 1;
        let (start, all_ones) = (element + 4 + width, (1 << (7 * width)) - 1);
        let size = big_endian(head.get(element + 4..start).filter(|_| width <= 8)?) & all_ones;
        (size != all_ones).then_some(start as u64 + size)
    };
    let segment = usize::try_from(body(0)?).ok()?;
    head.get(segment..)?.starts_with(MATROSKA_SEGMENT).then(|| body(segment))?
}

/// Packets are 188 bytes, with 4 more before them on Blu-ray, or 16 after them in some captures.
fn transport_stream(head: &[u8], length: u64) -> Option<u64> {
    let is_synced = |&(first, step): &(usize, usize)| {
        (0..4).all(|packet| head.get(first + packet * step) == Some(&TS_SYNC))
    };
    let (_, step) = [(0, 188), (4, 192), (0, 204)].into_iter().find(is_synced)?;
    Some(length.next_multiple_of(step as u64))
}
