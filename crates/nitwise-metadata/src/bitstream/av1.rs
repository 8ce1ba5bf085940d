//! Parses and edits AV1's OBUs (AV1 5.3) and their HDR metadata (5.8).

use super::pass::{Pass, UnitAction};
use super::report::Extra;
use super::{av1_sequence, emdf};
use crate::cursor::Cursor;
use crate::error::{Error, Result};
use crate::{Carrier, Description, Edit};

const SEQUENCE_HEADER: u8 = 1;
pub(crate) const TEMPORAL_DELIMITER: u8 = 2;
const FRAME_HEADER: u8 = 3;
const METADATA: u8 = 5;
const FRAME: u8 = 6;
const HAS_EXTENSION: u8 = 0b100;
const HAS_SIZE: u8 = 0b010;
const ITU_T_T35: u64 = 4;

/// A `metadata_type`, its layout, and a test of whether an edit keeps that metadata.
type Metadata = (u8, Carrier, fn(&Edit) -> bool);

const STATIC_METADATA: [Metadata; 2] = [
    (1, Carrier::Av1ContentLight, |edit| edit.content_light.is_keep()),
    (2, Carrier::Av1Mastering, |edit| edit.mastering.is_keep()),
];

pub(crate) struct ObuHeader<'a> {
    pub(crate) kind: u8,
    /// The payload's size, which the last OBU of a sample may omit.
    pub(crate) size: Option<u64>,
    /// The one or two header bytes before the size field.
    bytes: &'a [u8],
}

impl<'a> ObuHeader<'a> {
    pub(crate) fn read(cursor: &mut Cursor<'a>) -> Result<ObuHeader<'a>> {
        let start = *cursor;
        let first = cursor.byte()?;
        if first >> 7 == 1 {
            return Err(Error::malformed("an OBU has no valid header", start.offset));
        }
        cursor.take((first & HAS_EXTENSION != 0).into())?;
        let bytes = cursor.since(start);
        let size = (first & HAS_SIZE != 0).then(|| leb128(cursor)).transpose()?;
        Ok(ObuHeader { kind: first >> 3, size, bytes })
    }
}

pub(super) fn walk(mut cursor: Cursor, pass: &mut Pass) -> Result<()> {
    let (mut is_still, mut has_frame) = (false, false);
    while !cursor.is_empty() {
        let start = cursor;
        let header = ObuHeader::read(&mut cursor)?;
        let payload = cursor.split(header.size.unwrap_or(cursor.rest.len() as u64))?;
        let mut action = UnitAction::Keep;
        match header.kind {
            SEQUENCE_HEADER => {
                is_still = payload.rest.first().is_some_and(|first| first & 0b1000 != 0);
                action = av1_sequence::edit(payload, pass)?;
            }
            METADATA => action = edit_metadata(payload, pass)?,
            TEMPORAL_DELIMITER => has_frame = false,
            FRAME | FRAME_HEADER if !has_frame => {
                has_frame = true;
                // show_existing_frame and frame_type are all zeros for a key frame.
                let is_key = is_still || payload.rest.first().is_some_and(|first| first >> 5 == 0);
                pass.report.is_random_access |= is_key;
                if is_key || pass.edit.is_immediate {
                    insert_metadata(pass);
                }
            }
            kind @ (0 | 9..=14) => drop(pass.report.extras.insert(Extra::Obu(kind))),
            _ => {}
        }
        match action {
            UnitAction::Keep => pass.emit(cursor.since(start)),
            UnitAction::Replace(payload) => emit(header.bytes, &payload, pass),
            UnitAction::Drop => {}
        }
    }
    Ok(())
}

pub(super) fn insert_metadata(pass: &mut Pass) {
    let description = pass.edit.applied_to(&Description::default());
    for (kind, carrier, _) in STATIC_METADATA {
        if let Some(body) = carrier.write_if_stated(&description) {
            emit(&[METADATA << 3], &[&[kind][..], &body, &[0x80]].concat(), pass);
        }
    }
}

/// Copies a temporal unit, with dynamic metadata before its last frame, which is the one shown.
pub(super) fn insert_dynamic(
    temporal_unit: &[u8],
    rpu: Option<&[u8]>,
    hdr10_plus: Option<&[u8]>,
    pass: &mut Pass,
) -> Result<()> {
    let (mut cursor, mut shown) = (Cursor::new(temporal_unit, 0, "an OBU"), temporal_unit.len());
    while !cursor.is_empty() {
        let (start, header) = (cursor.offset as usize, ObuHeader::read(&mut cursor)?);
        cursor.take(header.size.unwrap_or(cursor.rest.len() as u64))?;
        if matches!(header.kind, FRAME | FRAME_HEADER) {
            shown = start;
        }
    }
    pass.emit(&temporal_unit[..shown]);
    for message in [hdr10_plus, rpu.map(emdf::wrap).as_deref()].into_iter().flatten() {
        emit(&[METADATA << 3], &[&[ITU_T_T35 as u8][..], message, &[0x80]].concat(), pass);
    }
    pass.emit(&temporal_unit[shown..]);
    Ok(())
}

fn edit_metadata(mut payload: Cursor, pass: &mut Pass) -> Result<UnitAction> {
    let kind = leb128(&mut payload)?;
    let Some((_, carrier, is_kept)) = STATIC_METADATA.iter().find(|known| kind == known.0.into())
    else {
        let extra = Extra::Av1Metadata(kind as u32);
        match kind {
            ITU_T_T35 => pass.report.record_t35(payload.rest, extra),
            _ => drop(pass.report.extras.insert(extra)),
        }
        return Ok(UnitAction::Keep);
    };
    pass.report.description = pass.report.description.or(carrier.read_from(payload)?);
    Ok(if is_kept(pass.edit) { UnitAction::Keep } else { UnitAction::Drop })
}

fn emit(header: &[u8], payload: &[u8], pass: &mut Pass) {
    pass.emit(&[header[0] | HAS_SIZE]);
    pass.emit(&header[1..]);
    let mut size = payload.len();
    while size >= 0x80 {
        pass.emit(&[size as u8 | 0x80]);
        size >>= 7;
    }
    pass.emit(&[size as u8]);
    pass.emit(payload);
}

fn leb128(cursor: &mut Cursor) -> Result<u64> {
    let (offset, mut value) = (cursor.offset, 0);
    for shift in (0..56).step_by(7) {
        let byte = cursor.byte()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(Error::malformed("a LEB128 number in an OBU is too long", offset))
}
