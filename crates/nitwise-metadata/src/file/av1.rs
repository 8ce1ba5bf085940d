//! Probes and retags raw AV1 OBU streams (AV1 5.2), and IVF files of AV1 or VP9.

use super::pass::FilePass;
use super::rewriter::Rewriter;
use crate::bitstream::av1::{ObuHeader, TEMPORAL_DELIMITER};
use crate::bitstream::{Codec, Syntax};
use crate::cursor::Cursor;
use crate::error::{Error, Result};

const IVF_HEADER_BYTES: u64 = 32;
const IVF_FRAME_HEADER_BYTES: u64 = 12;

pub(super) fn walk_obus(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    let (mut start, mut unit) = (0, Vec::new());
    while start < file.length && pass.wants_more() {
        let end = end_of_temporal_unit(file, start)?;
        file.read_into(start..end, &mut unit)?;
        file.replace(start..end, pass.access_unit(Syntax::new(Codec::Av1), &unit, start)?)?;
        start = end;
    }
    Ok(())
}

fn end_of_temporal_unit(file: &mut Rewriter, start: u64) -> Result<u64> {
    let mut end = start;
    while end < file.length {
        let head = file.peek(end, 10)?;
        let cursor = &mut Cursor::new(&head, end, "an OBU");
        let header = ObuHeader::read(cursor)?;
        if header.kind == TEMPORAL_DELIMITER && end > start {
            break;
        }
        let size = header.size.ok_or_else(|| Error::malformed("an OBU has no size", end))?;
        end = file.span("its last OBU", cursor.offset, size)?.end;
    }
    Ok(end)
}

pub(super) fn walk_ivf(file: &mut Rewriter, pass: &mut FilePass) -> Result<()> {
    let header = file.read(file.span("its header", 0, IVF_HEADER_BYTES)?)?;
    let syntax = match &header[8..12] {
        b"AV01" => Syntax::new(Codec::Av1),
        b"VP90" => Syntax::new(Codec::Vp9),
        _ => return Err(Error::Unsupported("this IVF file holds neither AV1 nor VP9".to_owned())),
    };
    let mut start = IVF_HEADER_BYTES.max(u16::from_le_bytes([header[6], header[7]]).into());
    let mut unit = Vec::new();
    while start < file.length && pass.wants_more() {
        let mut head = file.read(file.span("its last frame", start, IVF_FRAME_HEADER_BYTES)?)?;
        let size = Cursor::new(&head, start, "a frame header").le(4)?;
        let frame = file.span("its last frame", start + IVF_FRAME_HEADER_BYTES, size)?;
        file.read_into(frame.clone(), &mut unit)?;
        let edited = pass.access_unit(syntax, &unit, frame.start)?;
        head[..4].copy_from_slice(&(edited.len() as u32).to_le_bytes());
        file.replace(start..frame.start, &head)?;
        start = frame.end;
        file.replace(frame, edited)?;
    }
    Ok(())
}
