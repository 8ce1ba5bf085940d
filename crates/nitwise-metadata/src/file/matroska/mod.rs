//! Matroska and WebM (RFC 9559).

mod cluster;
mod index;
mod track;

use std::collections::HashMap;
use std::ops::Range;

use self::index::Relocation;
use self::track::Track;
use super::job::Job;
use super::splicer::Splicer;
use crate::cursor::Cursor;
use crate::ebml::{self, Element};
use crate::error::{Error, Result};

const EBML: u32 = 0x1A45_DFA3;
const SEGMENT: u32 = 0x1853_8067;
const SEEK_HEAD: u32 = 0x114D_9B74;
const TRACKS: u32 = 0x1654_AE6B;
const CLUSTER: u32 = 0x1F43_B675;
const CUES: u32 = 0x1C53_BB6B;

/// An element in the file, not yet read.
#[derive(Clone, Copy)]
struct Part {
    id: u32,
    start: u64,
    body_start: u64,
    end: u64,
}

impl Part {
    /// The element at `start`, which must end by `limit`.
    fn read(file: &mut Splicer, start: u64, limit: u64) -> Result<Part> {
        let head = file.peek(start, 12)?;
        let cursor = &mut Cursor::new(&head, start, "a Matroska element");
        let (id, size) = ebml::header(cursor)?;
        let body_start = cursor.offset;
        let end = match (id, size) {
            (_, Some(size)) => file.span("its last Matroska element", body_start, size)?.end,
            (SEGMENT, None) => limit,
            (CLUSTER, None) => end_of_open_cluster(file, body_start, limit)?,
            (_, None) => return Err(Error::malformed("a Matroska element has no size", start)),
        };
        if end > limit || end < body_start {
            return Err(Error::malformed("a Matroska element runs past its parent", start));
        }
        Ok(Part { id, start, body_start, end })
    }

    fn span(&self) -> Range<u64> {
        self.start..self.end
    }

    /// Writes a header that [`Part::close`] can give any size.
    fn open(&self, file: &mut Splicer) -> Result<()> {
        file.replace(self.start..self.body_start, &ebml::wide_header(self.id, 0))
    }

    fn close(&self, file: &mut Splicer) -> Result<()> {
        file.copy_up_to(self.end)?;
        let size = file.moves.length(self.body_start, self.end - self.body_start);
        file.patch(self.start, &ebml::wide_header(self.id, size))
    }
}

/// A live recording's cluster ends at the next top-level element. Only those have ids of four bytes.
fn end_of_open_cluster(file: &mut Splicer, mut position: u64, limit: u64) -> Result<u64> {
    while position < limit && !matches!(file.peek(position, 1)?[..], [0x10..=0x1F]) {
        position = Part::read(file, position, limit)?.end;
    }
    Ok(position)
}

pub(super) fn walk(file: &mut Splicer, job: &mut Job) -> Result<()> {
    let segment = find(file, SEGMENT, 0..file.length, "segment")?;
    let tracks = find(file, TRACKS, segment.body_start..segment.end, "list of tracks")?;
    let listed = file.read(tracks.span())?;
    let listed = Element::at(&listed, tracks.start)?;
    let track = Track::read(listed, job)?;
    let is_retag = job.target.is_some();
    let chained = || Error::Unsupported("chained Matroska segments cannot be retagged".to_owned());
    if is_retag && file.peek(segment.end, 4)? == EBML.to_be_bytes() {
        return Err(chained());
    }

    let (mut cluster_bodies, mut indexes, mut buffer) = (HashMap::new(), Vec::new(), Vec::new());
    let relocated = |file: &mut Splicer, cluster_bodies: &HashMap<u64, u64>, part: &Part| {
        let bytes = file.read(part.span())?;
        let relocation =
            Relocation { moves: &file.moves, origin: segment.body_start, cluster_bodies };
        relocation.rebuilt(Element::at(&bytes, part.start)?)
    };
    segment.open(file)?;
    let mut position = segment.body_start;
    while position < segment.end && job.survey.is_whole && (is_retag || track.syntax.is_some()) {
        let part = Part::read(file, position, segment.end)?;
        position = part.end;
        match (part.id, &job.target) {
            (CLUSTER, _) => {
                cluster_bodies.insert(part.start, part.body_start);
                cluster::walk(file, job, &track, &part, &mut buffer)?;
            }
            (TRACKS, Some(target)) => file.replace(part.span(), &track.rewrite(listed, target)?)?,
            (SEEK_HEAD | CUES, Some(_)) => {
                let placeholder = relocated(file, &cluster_bodies, &part)?;
                file.replace(part.span(), &placeholder)?;
                indexes.push(part);
            }
            (EBML, Some(_)) => return Err(chained()),
            _ => {}
        }
    }
    segment.close(file)?;
    indexes.iter().try_for_each(|part| {
        let bytes = relocated(file, &cluster_bodies, part)?;
        file.patch(part.start, &bytes)
    })
}

fn find(file: &mut Splicer, id: u32, mut within: Range<u64>, what: &str) -> Result<Part> {
    while !within.is_empty() {
        let part = Part::read(file, within.start, within.end)?;
        if part.id == id {
            return Ok(part);
        }
        within.start = part.end;
    }
    Err(Error::malformed(format!("the file ends without a {what}"), within.end))
}
