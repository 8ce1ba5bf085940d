//! The NAL units of H.264 and HEVC: their framing, their kinds, and emulation prevention.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::{Codec, Extra, Outcome, Pass, Syntax, sei, sps};
use crate::cursor::{Cursor, largest};
use crate::error::{Error, Result};

pub(crate) static START_CODE: LazyLock<Finder> = LazyLock::new(|| Finder::new(&[0, 0, 1]));

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Sps,
    Sei,
    /// Any other unit that comes before an access unit's slices.
    Preamble,
    Slice {
        starts_picture: bool,
        is_random_access: bool,
    },
    Extra(Extra),
    Other,
}

impl Kind {
    /// By H.264 table 7-1 or H.265 table 7-1. `None` if the header is cut short or forbidden.
    pub(crate) fn of(codec: Codec, unit: &[u8]) -> Option<Kind> {
        let (header, payload) = unit.split_at_checked(header_length(codec))?;
        // Either first_slice_segment_in_pic_flag, or a first_mb_in_slice of zero.
        let starts_picture = payload.first().is_some_and(|first| first >> 7 == 1);
        let slice = |is_random_access| Kind::Slice { starts_picture, is_random_access };
        Some(match *header {
            [0x80..=0xFF, ..] | [_, 0] => return None,
            [first] => match first & 0x1F {
                kind @ (1 | 2 | 5) => slice(kind == 5),
                6 => Kind::Sei,
                7 => Kind::Sps,
                8 | 9 | 13 | H264_PREFIX => Kind::Preamble,
                3 | 4 | 10..=12 | 19 => Kind::Other,
                15 | 20 | 21 => Kind::Extra(Extra::OtherLayer),
                28 | 30 => Kind::Extra(Extra::DolbyVision),
                kind => Kind::Extra(Extra::NalUnit(kind)),
            },
            [first, second] => match first >> 1 {
                62 | 63 => Kind::Extra(Extra::DolbyVision),
                _ if first & 1 != 0 || second >> 3 != 0 => Kind::Extra(Extra::OtherLayer),
                kind @ 0..=31 => slice((16..=23).contains(&kind)),
                33 => Kind::Sps,
                32 | 34 | 35 => Kind::Preamble,
                39 => Kind::Sei,
                36..=38 | 40 => Kind::Other,
                kind => Kind::Extra(Extra::NalUnit(kind)),
            },
            _ => return None,
        })
    }
}

/// The unit that must come straight before a slice in scalable and multiview H.264.
const H264_PREFIX: u8 = 14;

fn header_length(codec: Codec) -> usize {
    if codec == Codec::Hevc { 2 } else { 1 }
}

/// A NAL unit, and the bytes that frame it.
struct Framed<'a> {
    unit: Cursor<'a>,
    bytes: &'a [u8],
}

fn split(syntax: Syntax, access_unit: &[u8]) -> Result<Vec<Framed<'_>>> {
    let mut cursor = Cursor::new(access_unit, 0, "a NAL unit");
    let mut units = Vec::new();
    while !cursor.is_empty() {
        let start = cursor;
        let length = match syntax.length_bytes {
            // Zeros that pad a sample.
            _ if cursor.rest.iter().all(|&byte| byte == 0) => {
                cursor.take(cursor.rest.len() as u64)?;
                0
            }
            Some(width) => cursor.be(width)?,
            None => length_after_start_code(&mut cursor)?,
        };
        units.push(Framed { unit: cursor.split(length)?, bytes: cursor.since(start) });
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
    let kind_at = |index: usize| Kind::of(codec, units.get(index)?.unit.rest);
    let is_prefix = |index: usize| {
        codec == Codec::H264
            && units[index].unit.rest.first().is_some_and(|b| b & 0x1F == H264_PREFIX)
    };
    let mut is_all_dropped = true;
    for (index, Framed { unit, bytes }) in units.iter().enumerate() {
        let is_first_of_picture = index == 0 || !is_prefix(index - 1);
        if let Some(Kind::Slice { starts_picture: true, is_random_access }) =
            kind_at(index + usize::from(is_prefix(index)))
            && is_first_of_picture
        {
            pass.report.is_random_access |= is_random_access;
            if pass.report.is_random_access {
                is_all_dropped &= insert_messages(syntax, pass)? == 0;
            }
        }
        let outcome = edit_unit(codec, *unit, pass)?;
        match &outcome {
            // A dropped unit held the long start code that opens an access unit.
            Outcome::Keep if is_all_dropped && index > 0 && !unit.is_empty() => {
                emit(syntax, unit.rest, pass)?
            }
            Outcome::Keep => pass.emit(bytes),
            Outcome::Replace(new) => emit(syntax, new, pass)?,
            Outcome::Drop => {}
        }
        is_all_dropped &= matches!(outcome, Outcome::Drop);
    }
    Ok(())
}

/// Gives how many there were.
pub(super) fn insert_messages(syntax: Syntax, pass: &mut Pass) -> Result<usize> {
    let units = sei::new_units(syntax.codec, pass.edit);
    units.iter().try_for_each(|unit| emit(syntax, unit, pass)).map(|()| units.len())
}

pub(super) fn edit_unit(codec: Codec, unit: Cursor, pass: &mut Pass) -> Result<Outcome> {
    if unit.is_empty() {
        return Ok(Outcome::Keep);
    }
    let kind = Kind::of(codec, unit.rest)
        .ok_or_else(|| Error::malformed("a NAL unit has no valid header", unit.offset))?;
    let (header, payload) = unit.rest.split_at(header_length(codec));
    let outcome = match kind {
        Kind::Sps => sps::edit(codec, &unescape(payload), unit.offset, pass)?,
        Kind::Sei => sei::edit(codec, &unescape(payload), unit.offset, pass)?,
        Kind::Slice { .. } if payload.is_empty() => {
            return Err(Error::cut_short("a slice", unit.offset));
        }
        Kind::Extra(extra) => {
            pass.report.extras.insert(extra);
            Outcome::Keep
        }
        _ => Outcome::Keep,
    };
    Ok(match outcome {
        Outcome::Replace(payload) => Outcome::Replace(escape(header, &payload)),
        other => other,
    })
}

fn emit(syntax: Syntax, unit: &[u8], pass: &mut Pass) -> Result<()> {
    let length = unit.len() as u64;
    match syntax.length_bytes {
        None => pass.emit(&[0, 0, 0, 1]),
        Some(width) if length <= largest(width) => pass.emit(&length.to_be_bytes()[8 - width..]),
        Some(width) => {
            let problem = format!("an edited NAL unit does not fit a length of {width} bytes");
            return Err(Error::Unsupported(problem));
        }
    }
    pass.emit(unit);
    Ok(())
}

fn unescape(payload: &[u8]) -> Vec<u8> {
    let mut zeros = 0;
    let mut is_data = |&byte: &u8| {
        let is_escape = zeros >= 2 && byte == 3;
        zeros = if byte == 0 { zeros + 1 } else { 0 };
        !is_escape
    };
    payload.iter().copied().filter(&mut is_data).collect()
}

/// A NAL unit in which no start code can appear (H.265 7.4.2).
pub(super) fn escape(header: &[u8], payload: &[u8]) -> Vec<u8> {
    let mut unit = header.to_vec();
    for &byte in payload {
        if byte <= 3 && unit[header.len()..].ends_with(&[0, 0]) {
            unit.push(3);
        }
        unit.push(byte);
    }
    unit
}
