//! Probes and retags a Matroska cluster block by block, so that memory does not grow with its size.

use super::span::ElementSpan;
use super::track::Track;
use crate::cursor::Cursor;
use crate::ebml::{self, CRC_32, Element};
use crate::error::{Error, Result};
use crate::file::pass::FilePass;
use crate::file::rewriter::Rewriter;

const BLOCK_GROUP: u32 = 0xA0;
const BLOCK: u32 = 0xA1;
const SIMPLE_BLOCK: u32 = 0xA3;
const POSITION: u32 = 0xA7;
const PREVIOUS_SIZE: u32 = 0xAB;
const LACING: u8 = 0b110;

pub(super) fn walk(
    file: &mut Rewriter,
    pass: &mut FilePass,
    track: &Track,
    cluster: &ElementSpan,
    buffer: &mut Vec<u8>,
) -> Result<()> {
    cluster.open(file)?;
    let (mut position, mut checksum_at) = (cluster.body_start, None);
    while position < cluster.end && pass.report.is_whole {
        let element = ElementSpan::read(file, position, cluster.end)?;
        position = element.end;
        match element.id {
            CRC_32 if element.end - element.body_start == 4 => {
                file.copy_up_to(element.end)?;
                (file.checksum, checksum_at) =
                    (Some(crc32fast::Hasher::new()), Some(element.body_start));
            }
            // These optional resynchronisation hints would be wrong after the edit.
            POSITION | PREVIOUS_SIZE => file.replace(element.span(), &[])?,
            SIMPLE_BLOCK | BLOCK_GROUP => {
                file.read_into(element.span(), buffer)?;
                edit_block(file, pass, track, &element, buffer)?;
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
    file: &mut Rewriter,
    pass: &mut FilePass,
    track: &Track,
    element: &ElementSpan,
    bytes: &[u8],
) -> Result<()> {
    let outer = Element::at(bytes, element.start)?;
    let block = if element.id == BLOCK_GROUP { outer.find(BLOCK)? } else { Some(outer) };
    let Some((head, frame)) = block.map(|block| video_frame(block, track)).transpose()?.flatten()
    else {
        return file.replace(element.span(), bytes);
    };
    if !pass.wants_more() {
        return Ok(());
    }
    let frame = track.edit_frame(frame, pass)?;
    if element.id == BLOCK_GROUP {
        let block = ebml::element(BLOCK, &[head, frame].concat());
        return file.replace(
            element.span(),
            &outer.rebuilt(&[], |child| Ok((child.id == BLOCK).then(|| block.clone())))?,
        );
    }
    let mut header = Vec::new();
    ebml::put_header(&mut header, SIMPLE_BLOCK, head.len() + frame.len());
    let frame_start = element.body_start + head.len() as u64;
    file.replace(element.start..frame_start, &[&header, head].concat())?;
    file.replace(frame_start..element.end, frame)
}

/// Splits a block into its header and its frame, if it belongs to a video track that can be parsed.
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
