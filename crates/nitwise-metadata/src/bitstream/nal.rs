//! Splits H.264 and HEVC access units into NAL units, classifies them, and applies edits.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::codec::{Codec, Syntax};
use super::pass::{Pass, UnitAction};
use super::rbsp::{escape, unescape};
use super::report::Extra;
use super::{sei, sps};
use crate::cursor::{Cursor, max_value};
use crate::error::{Error, Result};

pub(crate) static START_CODE: LazyLock<Finder> = LazyLock::new(|| Finder::new(&[0, 0, 1]));

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NalKind {
    Sps,
    Sei,
    /// Any other unit that comes before an access unit's slices.
    OtherPrefix,
    Slice {
        starts_picture: bool,
        is_random_access: bool,
    },
    Extra(Extra),
    Other,
}

impl NalKind {
    /// Classifies by H.264 table 7-1 or H.265 table 7-1. `None` if the header is truncated or
    /// invalid.
    pub(crate) fn of(codec: Codec, unit: &[u8]) -> Option<NalKind> {
        let (header, payload) = unit.split_at_checked(header_length(codec))?;
        // Either first_slice_segment_in_pic_flag, or a first_mb_in_slice of zero.
        let starts_picture = payload.first().is_some_and(|first| first >> 7 == 1);
        let slice = |is_random_access| NalKind::Slice { starts_picture, is_random_access };
        Some(match *header {
            [0x80..=0xFF, ..] | [_, 0] => return None,
            [first] => match first & 0x1F {
                kind @ (1 | 2 | 5) => slice(kind == 5),
                6 => NalKind::Sei,
                7 => NalKind::Sps,
                8 | 9 | 13 | H264_PREFIX => NalKind::OtherPrefix,
                3 | 4 | 10..=12 | 19 => NalKind::Other,
                15 | 20 | 21 => NalKind::Extra(Extra::OtherLayer),
                28 | 30 => NalKind::Extra(Extra::DolbyVision),
                kind => NalKind::Extra(Extra::NalUnit(kind)),
            },
            [first, second] => match first >> 1 {
                62 | 63 => NalKind::Extra(Extra::DolbyVision),
                _ if first & 1 != 0 || second >> 3 != 0 => NalKind::Extra(Extra::OtherLayer),
                kind @ 0..=31 => slice((16..=23).contains(&kind)),
                33 => NalKind::Sps,
                32 | 34 | 35 => NalKind::OtherPrefix,
                39 => NalKind::Sei,
                36..=38 | 40 => NalKind::Other,
                kind => NalKind::Extra(Extra::NalUnit(kind)),
            },
            _ => return None,
        })
    }
}

/// The prefix NAL unit, which must directly precede its slice in SVC and MVC.
const H264_PREFIX: u8 = 14;

/// What precedes an RPU: NAL unit type 62 in HEVC, and type 28 with one more byte in H.264.
pub(crate) const RPU_HEADER: [u8; 2] = [0x7C, 0x01];

fn header_length(codec: Codec) -> usize {
    if codec == Codec::Hevc { 2 } else { 1 }
}

/// A NAL unit. `bytes` also includes its start code or length prefix.
struct FramedUnit<'a> {
    unit: Cursor<'a>,
    bytes: &'a [u8],
}

fn split(syntax: Syntax, access_unit: &[u8]) -> Result<Vec<FramedUnit<'_>>> {
    let mut cursor = Cursor::new(access_unit, 0, "a NAL unit");
    let mut units = Vec::new();
    while !cursor.is_empty() {
        let start = cursor;
        let length = match syntax.length_bytes {
            // Zero padding at the end of a sample.
            _ if cursor.rest.iter().all(|&byte| byte == 0) => {
                cursor.take(cursor.rest.len() as u64)?;
                0
            }
            Some(width) => cursor.be(width)?,
            None => length_after_start_code(&mut cursor)?,
        };
        units.push(FramedUnit { unit: cursor.split(length)?, bytes: cursor.since(start) });
    }
    Ok(units)
}

fn length_after_start_code(cursor: &mut Cursor) -> Result<u64> {
    let zeros = cursor.rest.iter().take_while(|&&byte| byte == 0).count();
    if zeros < 2 || cursor.rest.get(zeros) != Some(&1) {
        return Err(Error::malformed("a start code is missing", cursor.offset));
    }
    cursor.take(zeros as u64 + 1)?;
    let unit = &cursor.rest[..START_CODE.find(cursor.rest).unwrap_or(cursor.rest.len())];
    Ok(unit.iter().rposition(|&byte| byte != 0).map_or(0, |last| last as u64 + 1))
}

pub(super) fn walk(syntax: Syntax, access_unit: &[u8], pass: &mut Pass) -> Result<()> {
    let codec = syntax.codec;
    let units = split(syntax, access_unit)?;
    let kind_at = |index: usize| NalKind::of(codec, units.get(index)?.unit.rest);
    let is_prefix = |index: usize| {
        codec == Codec::H264
            && units[index].unit.rest.first().is_some_and(|b| b & 0x1F == H264_PREFIX)
    };
    let mut is_all_dropped = true;
    for (index, FramedUnit { unit, bytes }) in units.iter().enumerate() {
        let is_first_of_picture = index == 0 || !is_prefix(index - 1);
        if let Some(NalKind::Slice { starts_picture: true, is_random_access }) =
            kind_at(index + usize::from(is_prefix(index)))
            && is_first_of_picture
        {
            pass.report.is_random_access |= is_random_access;
            if pass.report.is_random_access {
                is_all_dropped &= insert_messages(syntax, pass)? == 0;
            }
        }
        let action = edit_unit(codec, *unit, pass)?;
        match &action {
            // The first unit needs a 4-byte start code, which was dropped with an earlier unit.
            UnitAction::Keep if is_all_dropped && index > 0 && !unit.is_empty() => {
                emit(syntax, unit.rest, pass)?
            }
            UnitAction::Keep => pass.emit(bytes),
            UnitAction::Replace(new) => emit(syntax, new, pass)?,
            UnitAction::Drop => {}
        }
        is_all_dropped &= matches!(action, UnitAction::Drop);
    }
    Ok(())
}

/// Copies an HEVC access unit, with HDR10+ before its first slice and the RPU at its end.
pub(super) fn insert_dynamic(
    syntax: Syntax,
    access_unit: &[u8],
    rpu: Option<&[u8]>,
    mut hdr10_plus: Option<&[u8]>,
    pass: &mut Pass,
) -> Result<()> {
    for FramedUnit { unit, bytes } in split(syntax, access_unit)? {
        let is_slice = matches!(NalKind::of(syntax.codec, unit.rest), Some(NalKind::Slice { .. }));
        if let Some(message) = hdr10_plus.take_if(|_| is_slice) {
            emit(syntax, &sei::t35_unit(message, unit.rest), pass)?;
        }
        pass.emit(bytes);
    }
    rpu.map_or(Ok(()), |rpu| emit(syntax, &escape(&RPU_HEADER, rpu), pass))
}

/// Emits the SEI units that the edit sets, and returns their count.
pub(super) fn insert_messages(syntax: Syntax, pass: &mut Pass) -> Result<usize> {
    let units = sei::new_units(syntax.codec, pass.edit);
    units.iter().try_for_each(|unit| emit(syntax, unit, pass)).map(|()| units.len())
}

pub(super) fn edit_unit(codec: Codec, unit: Cursor, pass: &mut Pass) -> Result<UnitAction> {
    if unit.is_empty() {
        return Ok(UnitAction::Keep);
    }
    let kind = NalKind::of(codec, unit.rest)
        .ok_or_else(|| Error::malformed("a NAL unit has no valid header", unit.offset))?;
    let (header, payload) = unit.rest.split_at(header_length(codec));
    let action = match kind {
        NalKind::Sps => sps::edit(codec, &unescape(payload), unit.offset, pass)?,
        NalKind::Sei => sei::edit(codec, &unescape(payload), unit.offset, pass)?,
        NalKind::Slice { .. } if payload.is_empty() => {
            return Err(Error::cut_short("a slice", unit.offset));
        }
        NalKind::Slice { .. } => {
            pass.has_seen_slice = true;
            UnitAction::Keep
        }
        NalKind::Extra(extra) => {
            pass.report.extras.insert(extra);
            if let Some(rpu) = unit.rest.strip_prefix(&RPU_HEADER) {
                pass.report.rpu = Some(unescape(rpu));
                if !pass.has_seen_slice {
                    pass.report.leading_rpu.clone_from(&pass.report.rpu);
                }
            }
            UnitAction::Keep
        }
        _ => UnitAction::Keep,
    };
    Ok(match action {
        UnitAction::Replace(payload) => UnitAction::Replace(escape(header, &payload)),
        other => other,
    })
}

fn emit(syntax: Syntax, unit: &[u8], pass: &mut Pass) -> Result<()> {
    let length = unit.len() as u64;
    match syntax.length_bytes {
        None => pass.emit(&[0, 0, 0, 1]),
        Some(width) if length <= max_value(width) => pass.emit(&length.to_be_bytes()[8 - width..]),
        Some(width) => {
            let problem = format!("an edited NAL unit does not fit a length of {width} bytes");
            return Err(Error::Unsupported(problem));
        }
    }
    pass.emit(unit);
    Ok(())
}
