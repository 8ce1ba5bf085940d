//! Parses and edits codec private data: `avcC` and `hvcC` (ISO/IEC 14496-15), and AV1's `av1C`.

use super::codec::{Codec, Syntax};
use super::pass::{Pass, UnitAction};
use super::{av1, av1_sequence, nal, sei};
use crate::cursor::{Cursor, put_be};
use crate::error::{Error, Result};

const HEVC_PREFIX_SEI: u8 = 39;

/// The size of NAL unit length prefixes, if `config` is an `avcC` or `hvcC` record.
pub(super) fn length_bytes(codec: Codec, config: &[u8]) -> Option<usize> {
    let index = match codec {
        _ if is_annex_b(config) => return None,
        Codec::H264 => 4,
        Codec::Hevc => 21,
        _ => return None,
    };
    Some(usize::from(config.get(index)? & 3) + 1)
}

/// A record starts with its version and a profile, which are never both zero.
fn is_annex_b(config: &[u8]) -> bool {
    config.iter().take(2).all(|&byte| byte == 0)
}

pub(super) fn walk(codec: Codec, config: &[u8], pass: &mut Pass) -> Result<()> {
    let cursor = Cursor::new(config, 0, "the codec private data");
    match (codec, config) {
        (Codec::Vp9 | Codec::ProRes, _) | (_, []) => {
            pass.emit(config);
            Ok(())
        }
        (Codec::Av1, [0x80..=0xFF, ..]) => av1c(cursor, pass),
        (Codec::Av1, _) => av1::walk(cursor, pass),
        _ if is_annex_b(config) => {
            nal::walk(Syntax::new(codec), config, pass)?;
            // HEVC only: a muxer builds its record from these units, and `avcC` has no place for
            // SEI.
            if codec == Codec::Hevc {
                nal::insert_messages(Syntax::new(codec), pass)?;
            }
            Ok(())
        }
        (Codec::H264, _) => avcc(cursor, pass),
        (Codec::Hevc, _) => hvcc(cursor, pass),
    }
}

fn avcc(mut cursor: Cursor, pass: &mut Pass) -> Result<()> {
    let head = cursor.take(6)?;
    let sets = edit_units(Codec::H264, &mut cursor, (head[5] & 0x1F).into(), pass)?;
    pass.emit(&head[..5]);
    pass.emit(&[head[5] & 0xE0 | sets.len() as u8]);
    pass.emit(&with_lengths(&sets)?);
    pass.emit(cursor.rest);
    Ok(())
}

fn hvcc(mut cursor: Cursor, pass: &mut Pass) -> Result<()> {
    pass.emit(cursor.take(22)?);
    let mut arrays = Vec::new();
    for _ in 0..cursor.byte()? {
        let (kind, count) = (cursor.byte()?, cursor.be(2)?);
        arrays.push((kind, edit_units(Codec::Hevc, &mut cursor, count, pass)?));
    }
    let messages = sei::new_units(Codec::Hevc, pass.edit);
    match arrays.iter_mut().find(|(kind, _)| kind & 0x3F == HEVC_PREFIX_SEI) {
        Some((_, units)) => units.extend(messages),
        None => arrays.push((HEVC_PREFIX_SEI, messages)),
    }
    arrays.retain(|(kind, units)| kind & 0x3F != HEVC_PREFIX_SEI || !units.is_empty());
    pass.emit(&[u8::try_from(arrays.len()).map_err(|_| too_large())?]);
    for (kind, units) in arrays {
        pass.emit(&[kind]);
        pass.emit(&u16::try_from(units.len()).map_err(|_| too_large())?.to_be_bytes());
        pass.emit(&with_lengths(&units)?);
    }
    pass.emit(cursor.rest);
    Ok(())
}

fn av1c(mut cursor: Cursor, pass: &mut Pass) -> Result<()> {
    const IS_420: u8 = 0b0_1100;
    let mut head = cursor.take(4)?.to_vec();
    if let Some(siting) = pass.edit.chroma.filter(|_| head[2] & 0b1_1100 == IS_420) {
        head[2] = head[2] & !3 | av1_sequence::sample_position(Some(siting));
    }
    pass.emit(&head);
    av1::walk(cursor, pass)?;
    // Metadata may come only after a sequence header.
    if pass.report.picture.is_some() {
        av1::insert_metadata(pass);
    }
    Ok(())
}

fn edit_units(
    codec: Codec,
    cursor: &mut Cursor,
    count: u64,
    pass: &mut Pass,
) -> Result<Vec<Vec<u8>>> {
    let mut units = Vec::new();
    for _ in 0..count {
        let length = cursor.be(2)?;
        let unit = cursor.split(length)?;
        match nal::edit_unit(codec, unit, pass)? {
            UnitAction::Keep => units.push(unit.rest.to_vec()),
            UnitAction::Replace(new) => units.push(new),
            UnitAction::Drop => {}
        }
    }
    Ok(units)
}

fn with_lengths(units: &[Vec<u8>]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for unit in units {
        put_be(&mut bytes, u16::try_from(unit.len()).map_err(|_| too_large())?.into(), 2);
        bytes.extend(unit);
    }
    Ok(bytes)
}

fn too_large() -> Error {
    Error::Unsupported("the edited codec private data does not fit its record".to_owned())
}
