//! Moves a finished MP4 or QuickTime file's `moov` box to the front, so that the file plays while
//! it downloads, and adds the boxes that FFmpeg does not write.
//!
//! FFmpeg's own `faststart` reopens the file by name, and it is never given one.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

use nitwise_metadata::isobmff::{Atom, boxed};

use crate::tracks::{DataBoxes, VISUAL_ENTRY_FIELD_BYTES, top_level_box};
use crate::{Error, ErrorKind, Result};

const BUFFER_BYTES: u64 = 1 << 20;

type Edited<T> = std::result::Result<T, nitwise_metadata::Error>;

/// Serialised boxes, by the box that they are added to.
#[derive(Debug, Default)]
pub(super) struct ExtraBoxes {
    pub(super) movie: Vec<u8>,
    /// Each is added only if FFmpeg has written none of its type.
    pub(super) user_data: Vec<Vec<u8>>,
    pub(super) video_track: Vec<u8>,
    pub(super) video_entry: Vec<u8>,
    /// For each track that FFmpeg has written as `gpmd`, the boxes that say what it really is.
    pub(super) data_tracks: Vec<Option<DataBoxes>>,
}

/// What changes in a track, other than its chunk offsets.
#[derive(Clone, Copy)]
enum Change<'a> {
    None,
    /// Adds these boxes to the visual sample entry.
    ExtendEntry(&'a [u8]),
    Relabel(&'a DataBoxes),
}

/// How chunk offsets are rewritten.
#[derive(Clone, Copy)]
struct Offsets {
    shift: u64,
    are_64_bit: bool,
}

/// `file` is as FFmpeg writes it: `ftyp` first, `moov` last, and the video as its first track.
pub(super) fn move_moov_first(file: &mut File, extra: &ExtraBoxes) -> Result<()> {
    let mut find = |name| {
        let missing = || Error::new(ErrorKind::Io, "the file was changed while it was written");
        top_level_box(file, name, u32::MAX.into())?.ok_or_else(missing)
    };
    let (media_start, (media_end, old)) = (find(b"ftyp")?.1.len() as u64, find(b"moov")?);
    let build = |shift, are_64_bit| movie(Atom::at(&old, 0)?, extra, Offsets { shift, are_64_bit });
    let are_64_bit = media_end + build(0, false)?.len() as u64 > u32::MAX.into();
    let shift = build(0, are_64_bit)?.len() as u64;

    let (mut buffer, mut end) = (vec![0; BUFFER_BYTES as usize], media_end);
    while end > media_start {
        let start = end.saturating_sub(BUFFER_BYTES).max(media_start);
        let block = &mut buffer[..(end - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(block)?;
        file.seek(SeekFrom::Start(start + shift))?;
        file.write_all(block)?;
        end = start;
    }
    file.seek(SeekFrom::Start(media_start))?;
    file.write_all(&build(shift, are_64_bit)?)?;
    Ok(file.set_len(media_end + shift)?)
}

fn movie(moov: Atom, extra: &ExtraBoxes, offsets: Offsets) -> Edited<Vec<u8>> {
    let (mut body, mut user_data, mut is_video) = (Vec::new(), Vec::new(), true);
    let mut data_tracks = extra.data_tracks.iter();
    for child in moov.contents(0)?.children {
        match &child.name {
            b"trak" if std::mem::take(&mut is_video) => {
                let edited = track_part(child, Change::ExtendEntry(&extra.video_entry), offsets)?;
                body.extend(extended(Atom::at(&edited, 0)?, 0, &extra.video_track)?);
            }
            b"trak" => {
                let boxes = if is_gpmd(child)? { data_tracks.next() } else { None };
                let change = boxes.and_then(Option::as_ref).map_or(Change::None, Change::Relabel);
                body.extend(track_part(child, change, offsets)?);
            }
            b"udta" => user_data.extend(child.contents(0)?.children.iter().map(|atom| atom.bytes)),
            _ => body.extend(child.bytes),
        }
    }
    let is_new = |new: &&Vec<u8>| user_data.iter().all(|old| old.get(4..8) != new.get(4..8));
    let added = Vec::from_iter(extra.user_data.iter().filter(is_new).map(Vec::as_slice));
    body.extend(boxed(b"udta", &[user_data, added].concat().concat()));
    body.extend(&extra.movie);
    Ok(boxed(b"moov", &body))
}

fn is_gpmd(trak: Atom) -> Edited<bool> {
    let description = trak.child(b"mdia")?.child(b"minf")?.child(b"stbl")?.child(b"stsd")?;
    Ok(description.contents(8)?.children.iter().any(|entry| &entry.name == b"gpmd"))
}

/// Rewrites a `trak` box, or a box within one.
fn track_part(atom: Atom, change: Change, offsets: Offsets) -> Edited<Vec<u8>> {
    match (&atom.name, change) {
        (b"trak" | b"mdia" | b"minf" | b"stbl", _) => {
            atom.rebuilt(0, |child| track_part(child, change, offsets).map(Some))
        }
        (b"stsd", Change::ExtendEntry(boxes @ [_, ..])) => {
            atom.rebuilt(8, |entry| extended(entry, VISUAL_ENTRY_FIELD_BYTES, boxes).map(Some))
        }
        (b"stsd", Change::Relabel(boxes)) => Ok(boxes.sample_description.clone()),
        (b"gmhd" | b"nmhd", Change::Relabel(boxes)) => Ok(boxes.media_header.clone()),
        // QuickTime's second handler, `dhlr`, is that of the data reference.
        (b"hdlr", Change::Relabel(boxes)) if atom.body.rest.get(4..8) != Some(b"dhlr") => {
            Ok(boxes.handler.clone())
        }
        (b"stco", _) => chunk_offsets(atom, 4, offsets),
        (b"co64", _) => chunk_offsets(atom, 8, offsets),
        _ => Ok(atom.bytes.to_vec()),
    }
}

fn chunk_offsets(mut atom: Atom, width: usize, offsets: Offsets) -> Edited<Vec<u8>> {
    let (name, new_width) = if offsets.are_64_bit { (b"co64", 8) } else { (b"stco", 4) };
    // The version, the flags and the count.
    let mut body = atom.body.take(8)?.to_vec();
    while !atom.body.is_empty() {
        body.extend(&(atom.body.be(width)? + offsets.shift).to_be_bytes()[8 - new_width..]);
    }
    Ok(boxed(name, &body))
}

/// Serialises `atom` with more children.
fn extended(atom: Atom, field_bytes: u64, children: &[u8]) -> Edited<Vec<u8>> {
    let (body, tail) = (atom.body.rest, atom.contents(field_bytes)?.tail);
    Ok(boxed(&atom.name, &[&body[..body.len() - tail.len()], children, tail].concat()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_that_passes_4_gib_gets_64_bits() -> Edited<()> {
        let old = b"\0\0\0\x14stco\0\0\0\0\0\0\0\x01\xff\xff\xff\xf0";
        let new =
            track_part(Atom::at(old, 0)?, Change::None, Offsets { shift: 0x20, are_64_bit: true })?;
        assert_eq!(new, b"\0\0\0\x18co64\0\0\0\0\0\0\0\x01\0\0\0\x01\0\0\0\x10");
        Ok(())
    }
}
