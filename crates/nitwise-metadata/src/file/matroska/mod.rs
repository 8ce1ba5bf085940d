//! Probes and retags Matroska and WebM (RFC 9559).

mod cluster;
mod index;
mod span;
mod track;

use std::collections::HashMap;
use std::ops::Range;

use self::index::Relocation;
use self::span::ElementSpan;
pub(super) use self::span::{CLUSTER, SEGMENT};
use self::track::Track;
use super::crop::Crop;
use super::pass::FilePass;
use super::rewriter::Rewriter;
use crate::cursor::Cursor;
use crate::ebml::{self, Element};
use crate::error::{Error, Result};

pub(super) const EBML: u32 = 0x1A45_DFA3;
const SEEK_HEAD: u32 = 0x114D_9B74;
pub(super) const TRACKS: u32 = 0x1654_AE6B;
const CUES: u32 = 0x1C53_BB6B;

pub(super) fn walk(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    let segment = find(file, SEGMENT, 0..file.length, "segment")?;
    let tracks = find(file, TRACKS, segment.body_start..segment.end, "list of tracks")?;
    let listed = file.read(tracks.span())?;
    let listed = Element::at(&listed, tracks.start)?;
    let track = Track::read(listed, pass)?;
    let is_retag = pass.target.is_some();
    let chained = || Error::Unsupported("chained Matroska segments cannot be retagged".to_owned());
    if is_retag && file.peek(segment.end, 4)? == EBML.to_be_bytes() {
        return Err(chained());
    }

    let (mut cluster_bodies, mut indexes, mut buffer) = (HashMap::new(), Vec::new(), Vec::new());
    let relocated = |file: &mut Rewriter,
                     cluster_bodies: &HashMap<u64, u64>,
                     element: &ElementSpan| {
        let bytes = file.read(element.span())?;
        let relocation =
            Relocation { offset_map: &file.offset_map, origin: segment.body_start, cluster_bodies };
        relocation.rebuilt(Element::at(&bytes, element.start)?)
    };
    segment.open(file)?;
    let mut position = segment.body_start;
    while position < segment.end && pass.report.is_whole && (is_retag || track.syntax.is_some()) {
        let element = ElementSpan::read(file, position, segment.end)?;
        position = element.end;
        match (element.id, &pass.target) {
            (CLUSTER, _) => {
                cluster_bodies.insert(element.start, element.body_start);
                cluster::walk(file, pass, &track, &element, &mut buffer)?;
            }
            (TRACKS, Some(target)) => {
                file.replace(element.span(), &track.rewrite(listed, target)?)?
            }
            (SEEK_HEAD | CUES, Some(_)) => {
                let placeholder = relocated(file, &cluster_bodies, &element)?;
                file.replace(element.span(), &placeholder)?;
                indexes.push(element);
            }
            (EBML, Some(_)) => return Err(chained()),
            _ => {}
        }
    }
    segment.close(file)?;
    indexes.iter().try_for_each(|element| {
        let bytes = relocated(file, &cluster_bodies, element)?;
        file.patch(element.start, &bytes)
    })
}

pub(super) fn crop(file: &mut Rewriter) -> Result<Option<Crop>> {
    // The segment's size is not checked, since the file may be cut short.
    let start = ElementSpan::read(file, 0, file.length)?.end;
    let head = file.peek(start, 12)?;
    let cursor = &mut Cursor::new(&head, start, "a Matroska element");
    let body_start = match ebml::header(cursor)? {
        (SEGMENT, _) => cursor.offset,
        _ => find(file, SEGMENT, start..file.length, "segment")?.body_start,
    };
    let tracks = find(file, TRACKS, body_start..file.length, "list of tracks")?;
    track::crop(Element::at(&file.read(tracks.span())?, tracks.start)?)
}

fn find(file: &mut Rewriter, id: u32, mut within: Range<u64>, what: &str) -> Result<ElementSpan> {
    while !within.is_empty() {
        let element = ElementSpan::read(file, within.start, within.end)?;
        if element.id == id {
            return Ok(element);
        }
        within.start = element.end;
    }
    Err(Error::malformed(format!("the file ends without a {what}"), within.end))
}
