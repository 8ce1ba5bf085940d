//! Probes and retags MP4 and QuickTime files (ISO/IEC 14496-12).

mod entry;
mod fragment;
mod items;
mod movie;

use std::ops::Range;

use self::movie::{Movie, Sample};
use super::Format;
use super::crop::Crop;
use super::pass::{FilePass, RetagTarget};
use super::rewriter::{OffsetMap, Rewriter};
use crate::cursor::{Cursor, put_be};
use crate::error::{Error, Result};
use crate::isobmff::{Atom, Header, put_checked};

/// A file above this size could outgrow 32-bit offsets when retagged.
const CO64_THRESHOLD: u64 = 3 << 30;

/// A top-level box's type and position in the file.
struct TopLevelBox {
    name: [u8; 4],
    span: Range<u64>,
    body_start: u64,
}

/// The context for updating boxes that hold offsets and sizes.
struct Relocation<'a> {
    movie: &'a Movie,
    /// The video's samples, in file order.
    samples: &'a [Sample],
    offset_map: &'a OffsetMap,
    target: &'a RetagTarget,
    is_64_bit: bool,
    is_quicktime: bool,
}

pub(super) fn walk(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    let top_boxes = top_boxes(file)?;
    let moov = find_moov(&top_boxes, file.length)?;
    let movie = Movie::read(Atom::at(&file.read(moov.span.clone())?, moov.span.start)?, pass)?;
    let mut samples = movie.samples.clone();
    for moof in top_boxes.iter().filter(|top_box| &top_box.name == b"moof") {
        let bytes = file.read(moof.span.clone())?;
        fragment::moof(Atom::at(&bytes, moof.span.start)?, &movie, &file.offset_map, &mut samples)?;
    }
    samples.retain(|sample| sample.size > 0 && movie.syntax(sample).is_some());
    if let Some(target) = pass.target {
        return rewrite(file, pass, &target, &top_boxes, &movie, samples);
    }
    let mut buffer = Vec::new();
    for sample in &samples {
        if !pass.wants_more() {
            break;
        }
        edit_sample(file, pass, &movie, sample, &mut buffer)?;
    }
    Ok(())
}

pub(super) fn crop(file: &mut Rewriter) -> Result<Option<Crop>> {
    let mut found = top_box(file, 0)?;
    while &found.name != b"moov" {
        found = top_box(file, found.span.end)?;
    }
    let moov = file.read(found.span.clone())?;
    movie::first_video_entry(Atom::at(&moov, found.span.start)?)?.map_or(Ok(None), entry::crop)
}

fn find_moov(top_boxes: &[TopLevelBox], length: u64) -> Result<&TopLevelBox> {
    let moov = top_boxes.iter().find(|top_box| &top_box.name == b"moov");
    moov.ok_or_else(|| Error::malformed("the file ends without a moov box", length))
}

fn top_box(file: &mut Rewriter, start: u64) -> Result<TopLevelBox> {
    let head = file.peek(start, 16)?;
    let cursor = &mut Cursor::new(&head, start, "a box's header");
    let Header { name, body_size } = Header::read(cursor)?;
    let what = format!("its {} box", name.escape_ascii());
    let body = file.span(&what, cursor.offset, body_size.unwrap_or(file.length - cursor.offset))?;
    Ok(TopLevelBox { name, span: start..body.end, body_start: body.start })
}

fn top_boxes(file: &mut Rewriter) -> Result<Vec<TopLevelBox>> {
    let (mut top_boxes, mut start) = (Vec::<TopLevelBox>::new(), 0);
    while start < file.length {
        let head = file.peek(start, 8)?;
        let is_essential =
            matches!(head.get(4..8), Some(b"mdat" | b"moov" | b"moof" | b"sidx" | b"mfra"));
        match top_box(file, start) {
            Ok(top_box) => {
                start = top_box.span.end;
                top_boxes.push(top_box);
            }
            // Phones and cameras append data of their own that is not in a box.
            Err(_) if !is_essential && top_boxes.iter().any(|top_box| &top_box.name == b"moov") => {
                break;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(top_boxes)
}

fn edit_sample(
    file: &mut Rewriter,
    pass: &mut FilePass,
    movie: &Movie,
    sample: &Sample,
    buffer: &mut Vec<u8>,
) -> Result<()> {
    let Some(syntax) = movie.syntax(sample) else { return Ok(()) };
    let span = file.span("its video samples", sample.offset, sample.size.into())?;
    file.read_into(span.clone(), buffer)?;
    file.replace(span, pass.access_unit(syntax, buffer, sample.offset)?)
}

fn rewrite(
    file: &mut Rewriter,
    pass: &mut FilePass,
    target: &RetagTarget,
    top_boxes: &[TopLevelBox],
    movie: &Movie,
    mut samples: Vec<Sample>,
) -> Result<()> {
    let (is_64_bit, is_quicktime) =
        (file.length > CO64_THRESHOLD, pass.report.format == Format::Mov);
    samples.sort_by_key(|sample| sample.offset);
    samples.dedup();
    let samples = &samples[..];
    // For a box that holds offsets or sizes: the range to replace, and its bytes under the offset
    // map so far.
    let relocated =
        |file: &mut Rewriter, top_box: &TopLevelBox| -> Result<Option<(Range<u64>, Vec<u8>)>> {
            if &top_box.name == b"mdat" {
                let header = mdat_header(top_box, &file.offset_map, is_64_bit)?;
                return Ok(Some((top_box.span.start..top_box.body_start, header)));
            } else if !matches!(
                &top_box.name,
                b"moov" | b"moof" | b"sidx" | b"mfra" | b"meta" | b"ssix"
            ) {
                return Ok(None);
            }
            let bytes = file.read(top_box.span.clone())?;
            let relocation = Relocation {
                movie,
                samples,
                offset_map: &file.offset_map,
                target,
                is_64_bit,
                is_quicktime,
            };
            Ok(relocation
                .of(Atom::at(&bytes, top_box.span.start)?)?
                .map(|new| (top_box.span.clone(), new)))
        };

    let (mut samples, mut buffer) = (samples.iter().peekable(), Vec::new());
    for top_box in top_boxes {
        if let Some((span, placeholder)) = relocated(file, top_box)? {
            file.replace(span, &placeholder)?;
        }
        let contains = |sample: &&Sample| {
            let end = sample.offset.saturating_add(sample.size.into());
            &top_box.name == b"mdat"
                && sample.offset >= top_box.body_start
                && end <= top_box.span.end
        };
        while let Some(sample) = samples.next_if(contains) {
            edit_sample(file, pass, movie, sample, &mut buffer)?;
        }
    }
    if let Some(sample) = samples.next() {
        file.span("its video samples", sample.offset, sample.size.into())?;
        return Err(Error::malformed("a video sample lies outside the media data", sample.offset));
    }
    file.copy_up_to(file.length)?;
    for top_box in top_boxes {
        if let Some((span, bytes)) = relocated(file, top_box)? {
            file.patch(span.start, &bytes)?;
        }
    }
    Ok(())
}

fn mdat_header(mdat: &TopLevelBox, offset_map: &OffsetMap, is_64_bit: bool) -> Result<Vec<u8>> {
    let size = offset_map.new_length(mdat.span.start, mdat.span.end - mdat.span.start);
    let is_64_bit = is_64_bit || mdat.body_start - mdat.span.start > 8;
    let mut header = Vec::new();
    put_checked(&mut header, if is_64_bit { 1 } else { size }, 4)?;
    header.extend(mdat.name);
    if is_64_bit {
        put_be(&mut header, size, 8);
    }
    Ok(header)
}

impl Relocation<'_> {
    /// The updated box, or `None` if it needs no change. Its length does not depend on the offsets.
    fn of(&self, atom: Atom) -> Result<Option<Vec<u8>>> {
        let is_video = self.movie.is_video_table(&atom);
        Ok(Some(match &atom.name {
            b"moov" | b"trak" | b"mdia" | b"minf" | b"stbl" | b"mfra" => {
                atom.rebuilt(0, |child| self.of(child))?
            }
            b"stsd" if is_video => atom
                .rebuilt(8, |old| entry::rewrite(old, self.target, self.is_quicktime).map(Some))?,
            b"stsz" if is_video => movie::sample_sizes(&self.movie.samples, self.offset_map)?,
            b"stco" | b"co64" => movie::chunk_offsets(atom, self.offset_map, self.is_64_bit)?,
            b"moof" => {
                refuse_encryption(atom)?;
                fragment::moof(atom, self.movie, self.offset_map, &mut Vec::new())?
            }
            b"sidx" => fragment::segment_index(atom, self.offset_map)?,
            b"tfra" => fragment::random_access_table(atom, self.offset_map)?,
            b"meta" if memchr::memmem::find(atom.body.rest, b"iloc").is_none() => return Ok(None),
            b"meta" => items::relocate(atom, self.offset_map, |span| self.is_edited(span))?,
            b"saio" => return Err(Error::cannot_retag("an encrypted track")),
            b"ssix" => return Err(Error::cannot_retag("a subsegment index")),
            _ => return Ok(None),
        }))
    }

    /// Whether `span` overlaps the `moov` box or a video sample.
    fn is_edited(&self, span: Range<u64>) -> bool {
        let before =
            &self.samples[..self.samples.partition_point(|sample| sample.offset < span.end)];
        let ends_after =
            |sample: &Sample| sample.offset.saturating_add(sample.size.into()) > span.start;
        let moov = &self.movie.span;
        before.last().is_some_and(ends_after) || moov.start < span.end && span.start < moov.end
    }
}

fn refuse_encryption(moof: Atom) -> Result<()> {
    for traf in moof.all(b"traf")? {
        if traf.find(b"saio")?.is_some() {
            return Err(Error::cannot_retag("an encrypted track"));
        }
    }
    Ok(())
}
