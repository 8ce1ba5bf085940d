//! Parses AV1's sequence header (AV1 5.5) up to `color_config`, and rewrites its colour fields.

use std::ops::Range as Span;

use nitwise_color::{ChromaSiting, Cicp, Range};

use super::bits::{BitReader, BitWriter};
use super::pass::{Pass, UnitAction};
use super::report::{ChromaFormat, Picture};
use super::vui::put_code_points;
use crate::Description;
use crate::cursor::Cursor;
use crate::description::range_of;
use crate::error::{Error, Result};

struct Sequence {
    profile: u32,
    picture: Picture,
    description: Description,
    /// The bits from `color_description_present_flag` to `chroma_sample_position`.
    span: Span<usize>,
}

pub(super) fn edit(payload: Cursor, pass: &mut Pass) -> Result<UnitAction> {
    let damaged = || Error::malformed("a sequence header is cut short or damaged", payload.offset);
    let sequence = read(&mut BitReader::new(payload.rest)).ok_or_else(damaged)?;
    let Some(new) = pass.report.sequence(sequence.picture, sequence.description, pass.edit)? else {
        return Ok(UnitAction::Keep);
    };
    let Picture { bit_depth, chroma_format: format, .. } = sequence.picture;
    let mut bits = BitWriter::default();
    put_code_points(&mut bits, new.cicp);
    if is_srgb(new.cicp) && format != ChromaFormat::Monochrome {
        if format != ChromaFormat::Yuv444 || new.cicp.range == Some(Range::Limited) {
            return Err(Error::Unsupported("AV1 holds sRGB only as full-range 4:4:4".to_owned()));
        }
    } else {
        bits.flag(new.cicp.range == Some(Range::Full));
        if sequence.profile == 2 && bit_depth == 12 {
            match format {
                ChromaFormat::Yuv420 => bits.bits(0b11, 2),
                ChromaFormat::Yuv422 => bits.bits(0b10, 2),
                ChromaFormat::Yuv444 => bits.flag(false),
                _ => {}
            }
        }
        if format == ChromaFormat::Yuv420 {
            bits.bits(sample_position(new.chroma).into(), 2);
        }
    }
    Ok(UnitAction::Replace(bits.spliced_into(payload.rest, sequence.span).ok_or_else(damaged)?))
}

/// The `chroma_sample_position` code. AV1 can signal only left and top-left siting.
pub(super) fn sample_position(siting: Option<ChromaSiting>) -> u8 {
    match siting {
        Some(ChromaSiting::Left) => 1,
        Some(ChromaSiting::TopLeft) => 2,
        _ => 0,
    }
}

/// These code points imply full-range 4:4:4, so the range and subsampling fields are omitted.
fn is_srgb(cicp: Cicp) -> bool {
    (cicp.primaries, cicp.transfer, cicp.matrix) == (1, 13, 0)
}

fn read(bits: &mut BitReader) -> Option<Sequence> {
    let profile = bits.bits(3).filter(|&profile| profile <= 2)?;
    bits.skip(1)?; // still_picture
    let is_reduced = bits.flag()?;
    if is_reduced {
        bits.skip(5)?; // seq_level_idx
    } else {
        operating_points(bits)?;
    }
    let [width_bits, height_bits] = [bits.bits(4)? + 1, bits.bits(4)? + 1];
    let size = [bits.bits(width_bits)? + 1, bits.bits(height_bits)? + 1];
    if !is_reduced {
        bits.skip_if_flag(7)?; // frame id lengths
    }
    bits.skip(3)?; // superblock size, intra filters
    if !is_reduced {
        inter_tools(bits)?;
    }
    bits.skip(3)?; // superres, CDEF, restoration
    color_config(bits, profile, size)
}

fn operating_points(bits: &mut BitReader) -> Option<()> {
    let mut delay_bits = None;
    if bits.flag()? {
        bits.skip(64)?; // num_units_in_display_tick, time_scale
        if bits.flag()? {
            bits.skip_golombs(1)?; // num_ticks_per_picture_minus_1
        }
        if bits.flag()? {
            delay_bits = Some(bits.bits(5)? + 1);
            bits.skip(42)?; // the rest of decoder_model_info
        }
    }
    let has_display_delay = bits.flag()?;
    for _ in 0..=bits.bits(5)? {
        bits.skip(12)?; // operating_point_idc
        if bits.bits(5)? > 7 {
            bits.skip(1)?; // seq_tier
        }
        if let Some(delay_bits) = delay_bits {
            bits.skip_if_flag(2 * delay_bits + 1)?;
        }
        if has_display_delay {
            bits.skip_if_flag(4)?;
        }
    }
    Some(())
}

fn inter_tools(bits: &mut BitReader) -> Option<()> {
    bits.skip(4)?; // compound modes, warped motion, dual filter
    let has_order_hint = bits.flag()?;
    if has_order_hint {
        bits.skip(2)?; // enable_jnt_comp, enable_ref_frame_mvs
    }
    let may_use_screen_content_tools = bits.flag()? || bits.flag()?;
    if may_use_screen_content_tools && !bits.flag()? {
        bits.skip(1)?; // seq_force_integer_mv
    }
    bits.skip(if has_order_hint { 3 } else { 0 })
}

fn color_config(bits: &mut BitReader, profile: u32, [width, height]: [u32; 2]) -> Option<Sequence> {
    let bit_depth = match bits.flag()? {
        true if profile == 2 && bits.flag()? => 12,
        true => 10,
        false => 8,
    };
    let is_monochrome = profile != 1 && bits.flag()?;
    let start = bits.position;
    let mut description = Description::default();
    let cicp = &mut description.cicp;
    if bits.flag()? {
        (cicp.primaries, cicp.transfer, cicp.matrix) = (bits.byte()?, bits.byte()?, bits.byte()?);
    }
    let is_implied = is_srgb(*cicp) && !is_monochrome;
    cicp.range = Some(range_of(is_implied || bits.flag()?));
    let chroma_format = match profile {
        _ if is_monochrome => ChromaFormat::Monochrome,
        _ if is_implied => ChromaFormat::Yuv444,
        0 => ChromaFormat::Yuv420,
        1 => ChromaFormat::Yuv444,
        _ if bit_depth < 12 => ChromaFormat::Yuv422,
        _ if !bits.flag()? => ChromaFormat::Yuv444,
        _ if !bits.flag()? => ChromaFormat::Yuv422,
        _ => ChromaFormat::Yuv420,
    };
    if chroma_format == ChromaFormat::Yuv420 {
        let position = bits.bits(2)? as u8;
        let named = [Some(ChromaSiting::Left), Some(ChromaSiting::TopLeft)];
        description.chroma =
            named.into_iter().find(|&siting| sample_position(siting) == position).flatten();
    }
    let picture = Picture { width, height, bit_depth, chroma_format };
    Some(Sequence { profile, picture, description, span: start..bits.position })
}
