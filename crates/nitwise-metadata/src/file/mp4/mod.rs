//! MP4 and QuickTime (ISO/IEC 14496-12).

mod atom;
mod entry;
mod fragment;
mod movie;

use std::ops::Range;

use self::atom::{Atom, Header};
use self::movie::{Movie, Sample};
use super::Format;
use super::job::{Job, Target};
use super::splicer::{Moves, Splicer};
use crate::cursor::{Cursor, put_be};
use crate::error::{Error, Result};

/// A file this long could grow past what 32-bit offsets reach.
const NEEDS_WIDE_OFFSETS: u64 = 3 << 30;

/// A box at the top of the file, not yet read.
struct Part {
    name: [u8; 4],
    span: Range<u64>,
    body_start: u64,
}

/// What the boxes that hold offsets and sizes are rewritten by.
struct Relocation<'a> {
    movie: &'a Movie,
    moves: &'a Moves,
    target: &'a Target,
    is_wide: bool,
    is_quicktime: bool,
}

pub(super) fn walk(file: &mut Splicer, job: &mut Job) -> Result<()> {
    let parts = parts(file)?;
    let moov = parts.iter().find(|part| &part.name == b"moov");
    let moov =
        moov.ok_or_else(|| Error::malformed("the file ends without a moov box", file.length))?;
    let movie = Movie::read(Atom::at(&file.read(moov.span.clone())?, moov.span.start)?, job)?;
    let mut samples = movie.samples.clone();
    for moof in parts.iter().filter(|part| &part.name == b"moof") {
        let bytes = file.read(moof.span.clone())?;
        fragment::moof(Atom::at(&bytes, moof.span.start)?, &movie, &file.moves, &mut samples)?;
    }
    samples.retain(|sample| sample.size > 0 && movie.syntax(sample).is_some());
    if let Some(target) = job.target {
        return rewrite(file, job, &target, &parts, &movie, samples);
    }
    let mut buffer = Vec::new();
    for sample in &samples {
        if !job.wants_more() {
            break;
        }
        edit_sample(file, job, &movie, sample, &mut buffer)?;
    }
    Ok(())
}

fn parts(file: &mut Splicer) -> Result<Vec<Part>> {
    let (mut parts, mut start) = (Vec::<Part>::new(), 0);
    while start < file.length {
        let head = file.peek(start, 16)?;
        let cursor = &mut Cursor::new(&head, start, "a box's header");
        let part = Header::read(cursor).and_then(|Header { name, body_size }| {
            let what = format!("its {} box", name.escape_ascii());
            let body =
                file.span(&what, cursor.offset, body_size.unwrap_or(file.length - cursor.offset))?;
            Ok(Part { name, span: start..body.end, body_start: body.start })
        });
        let is_vital =
            matches!(head.get(4..8), Some(b"mdat" | b"moov" | b"moof" | b"sidx" | b"mfra"));
        match part {
            Ok(part) => {
                start = part.span.end;
                parts.push(part);
            }
            // Phones and cameras append data of their own that is not in a box.
            Err(_) if !is_vital && parts.iter().any(|part| &part.name == b"moov") => break,
            Err(error) => return Err(error),
        }
    }
    Ok(parts)
}

fn edit_sample(
    file: &mut Splicer,
    job: &mut Job,
    movie: &Movie,
    sample: &Sample,
    buffer: &mut Vec<u8>,
) -> Result<()> {
    let Some(syntax) = movie.syntax(sample) else { return Ok(()) };
    let span = file.span("its video samples", sample.offset, sample.size.into())?;
    file.read_into(span.clone(), buffer)?;
    file.replace(span, job.access_unit(syntax, buffer, sample.offset)?)
}

fn rewrite(
    file: &mut Splicer,
    job: &mut Job,
    target: &Target,
    parts: &[Part],
    movie: &Movie,
    mut samples: Vec<Sample>,
) -> Result<()> {
    let (is_wide, is_quicktime) =
        (file.length > NEEDS_WIDE_OFFSETS, job.survey.format == Format::Mov);
    // The span of a part that holds offsets or sizes, and what to put there by the moves so far.
    let relocated = |file: &mut Splicer, part: &Part| -> Result<Option<(Range<u64>, Vec<u8>)>> {
        if &part.name == b"mdat" {
            let header = media_header(part, &file.moves, is_wide)?;
            return Ok(Some((part.span.start..part.body_start, header)));
        } else if !matches!(&part.name, b"moov" | b"moof" | b"sidx" | b"mfra" | b"meta" | b"ssix") {
            return Ok(None);
        }
        let bytes = file.read(part.span.clone())?;
        let relocation = Relocation { movie, moves: &file.moves, target, is_wide, is_quicktime };
        Ok(relocation.of(Atom::at(&bytes, part.span.start)?)?.map(|new| (part.span.clone(), new)))
    };

    samples.sort_by_key(|sample| sample.offset);
    samples.dedup();
    let (mut samples, mut buffer) = (samples.iter().peekable(), Vec::new());
    for part in parts {
        if let Some((span, placeholder)) = relocated(file, part)? {
            file.replace(span, &placeholder)?;
        }
        let holds = |sample: &&Sample| {
            let end = sample.offset.saturating_add(sample.size.into());
            &part.name == b"mdat" && sample.offset >= part.body_start && end <= part.span.end
        };
        while let Some(sample) = samples.next_if(holds) {
            edit_sample(file, job, movie, sample, &mut buffer)?;
        }
    }
    if let Some(sample) = samples.next() {
        file.span("its video samples", sample.offset, sample.size.into())?;
        return Err(Error::malformed("a video sample lies outside the media data", sample.offset));
    }
    file.copy_up_to(file.length)?;
    for part in parts {
        if let Some((span, bytes)) = relocated(file, part)? {
            file.patch(span.start, &bytes)?;
        }
    }
    Ok(())
}

fn media_header(mdat: &Part, moves: &Moves, is_wide: bool) -> Result<Vec<u8>> {
    let size = moves.length(mdat.span.start, mdat.span.end - mdat.span.start);
    let is_wide = is_wide || mdat.body_start - mdat.span.start > 8;
    let mut header = Vec::new();
    atom::put_checked(&mut header, if is_wide { 1 } else { size }, 4)?;
    header.extend(mdat.name);
    if is_wide {
        put_be(&mut header, size, 8);
    }
    Ok(header)
}

impl Relocation<'_> {
    /// The box's replacement, if it needs one. Its length does not depend on the moves.
    fn of(&self, atom: Atom) -> Result<Option<Vec<u8>>> {
        let is_video = self.movie.is_video_table(&atom);
        Ok(Some(match &atom.name {
            b"moov" | b"trak" | b"mdia" | b"minf" | b"stbl" | b"mfra" => {
                atom.rebuilt(0, |child| self.of(child))?
            }
            b"stsd" if is_video => atom
                .rebuilt(8, |old| entry::rewrite(old, self.target, self.is_quicktime).map(Some))?,
            b"stsz" if is_video => movie::sample_sizes(&self.movie.samples, self.moves)?,
            b"stco" | b"co64" => movie::chunk_offsets(atom, self.moves, self.is_wide)?,
            b"moof" => {
                refuse_encryption(atom)?;
                fragment::moof(atom, self.movie, self.moves, &mut Vec::new())?
            }
            b"sidx" => fragment::segment_index(atom, self.moves)?,
            b"tfra" => fragment::random_access_table(atom, self.moves)?,
            b"meta" if memchr::memmem::find(atom.body.rest, b"iloc").is_none() => return Ok(None),
            b"meta" => return Err(cannot_retag("still images beside its video")),
            b"saio" => return Err(cannot_retag("an encrypted track")),
            b"ssix" => return Err(cannot_retag("a subsegment index")),
            _ => return Ok(None),
        }))
    }
}

fn refuse_encryption(moof: Atom) -> Result<()> {
    for traf in moof.all(b"traf")? {
        if traf.find(b"saio")?.is_some() {
            return Err(cannot_retag("an encrypted track"));
        }
    }
    Ok(())
}

fn cannot_retag(what: &str) -> Error {
    Error::Unsupported(format!("a file with {what} cannot be retagged"))
}
