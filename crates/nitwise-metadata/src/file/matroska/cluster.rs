//! Clusters, block by block, so that memory does not follow their length.

use super::Part;
use super::track::Track;
use crate::cursor::Cursor;
use crate::ebml::{self, CRC_32, Element};
use crate::error::{Error, Result};
use crate::file::job::Job;
use crate::file::splicer::Splicer;

const BLOCK_GROUP: u32 = 0xA0;
const BLOCK: u32 = 0xA1;
const SIMPLE_BLOCK: u32 = 0xA3;
const POSITION: u32 = 0xA7;
const PREVIOUS_SIZE: u32 = 0xAB;
const LACING: u8 = 0b110;

pub(super) fn walk(
    file: &mut Splicer,
    job: &mut Job,
    track: &Track,
    cluster: &Part,
    buffer: &mut Vec<u8>,
) -> Result<()> {
    cluster.open(file)?;
    let (mut position, mut checksum_at) = (cluster.body_start, None);
    while position < cluster.end && job.survey.is_whole {
        let part = Part::read(file, position, cluster.end)?;
        position = part.end;
        match part.id {
            CRC_32 if part.end - part.body_start == 4 => {
                file.copy_up_to(part.end)?;
                (file.checksum, checksum_at) =
                    (Some(crc32fast::Hasher::new()), Some(part.body_start));
            }
            // Optional aids to recovery, which would now be wrong.
            POSITION | PREVIOUS_SIZE => file.replace(part.span(), &[])?,
            SIMPLE_BLOCK | BLOCK_GROUP => {
                file.read_into(part.span(), buffer)?;
                edit_block(file, job, track, &part, buffer)?;
            }
            _ => {}
        }
    }
    cluster.close(file)?;
    match checksum_at.zip(file.checksum.take()) {
        Some((offset, checksum)) => file.patch(offset, &checksum.finalize().to_le_bytes()),
        None => Ok(()),
    }
}

fn edit_block(
    file: &mut Splicer,
    job: &mut Job,
    track: &Track,
    part: &Part,
    bytes: &[u8],
) -> Result<()> {
    let outer = Element::at(bytes, part.start)?;
    let block = if part.id == BLOCK_GROUP { outer.find(BLOCK)? } else { Some(outer) };
    let Some((head, frame)) = block.map(|block| video_frame(block, track)).transpose()?.flatten()
    else {
        return file.replace(part.span(), bytes);
    };
    if !job.wants_more() {
        return Ok(());
    }
    let frame = track.edit_frame(frame, job)?;
    if part.id == BLOCK_GROUP {
        let block = ebml::element(BLOCK, &[head, frame].concat());
        return file.replace(
            part.span(),
            &outer.rebuilt(&[], |child| Ok((child.id == BLOCK).then(|| block.clone())))?,
        );
    }
    let mut header = Vec::new();
    ebml::put_header(&mut header, SIMPLE_BLOCK, head.len() + frame.len());
    let frame_start = part.body_start + head.len() as u64;
    file.replace(part.start..frame_start, &[&header, head].concat())?;
    file.replace(frame_start..part.end, frame)
}

/// A block's head and its frame, if that is one to read.
fn video_frame<'a>(block: Element<'a>, track: &Track) -> Result<Option<(&'a [u8], Cursor<'a>)>> {
    let mut frame = block.body;
    if track.syntax.is_none() || ebml::vint(&mut frame)?.0 != track.number {
        return Ok(None);
    }
    if frame.take(3)?[2] & LACING != 0 {
        return Err(Error::Unsupported(
            "video in laced Matroska blocks is not supported".to_owned(),
        ));
    }
    Ok(Some((frame.since(block.body), frame)).filter(|_| !frame.is_empty()))
}
