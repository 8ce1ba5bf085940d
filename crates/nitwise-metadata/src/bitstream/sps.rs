//! Parses H.264 and HEVC sequence parameter sets (SPS). Variable-length fields precede the VUI, so
//! all of them must be parsed.

use super::bits::BitReader;
use super::codec::Codec;
use super::pass::{Pass, UnitAction};
use super::report::{ChromaFormat, Picture};
use super::vui::Vui;
use crate::error::{Error, Result};

/// The H.264 profiles whose SPS carries a chroma format and a bit depth.
const HIGH_PROFILES: [u8; 13] = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];

pub(super) fn edit(
    codec: Codec,
    payload: &[u8],
    offset: u64,
    pass: &mut Pass,
) -> Result<UnitAction> {
    let damaged = || Error::malformed("a sequence parameter set is cut short or damaged", offset);
    let bits = &mut BitReader::new(payload);
    let picture = if codec == Codec::Hevc { hevc(bits) } else { h264(bits) }.ok_or_else(damaged)?;
    let vui = Vui::read(codec, bits).ok_or_else(damaged)?;
    match pass.report.sequence(picture, vui.description, pass.edit)? {
        Some(new) => Ok(UnitAction::Replace(vui.rewrite(payload, &new).ok_or_else(damaged)?)),
        None => Ok(UnitAction::Keep),
    }
}

/// H.264 7.3.2.1.1, up to `vui_parameters_present_flag`.
fn h264(bits: &mut BitReader) -> Option<Picture> {
    let profile = bits.byte()?;
    bits.skip(16)?; // constraint flags, level_idc
    bits.golomb_up_to(31)?; // seq_parameter_set_id
    let (mut format, mut bit_depth) = (ChromaFormat::Yuv420, 8);
    if HIGH_PROFILES.contains(&profile) {
        format = chroma_format(bits)?;
        bit_depth = luma_depth(bits)?;
        bits.skip(1)?; // qpprime_y_zero_transform_bypass_flag
        if bits.flag()? {
            h264_scaling_lists(bits, if format == ChromaFormat::Yuv444 { 12 } else { 8 })?;
        }
    }
    bits.golomb_up_to(12)?; // log2_max_frame_num_minus4
    match bits.golomb_up_to(2)? {
        0 => bits.skip_golombs(1)?, // log2_max_pic_order_cnt_lsb_minus4
        1 => {
            bits.skip(1)?; // delta_pic_order_always_zero_flag
            bits.skip_golombs(2)?; // offsets for non-reference pictures and bottom fields
            let cycle = bits.golomb_up_to(255)?;
            bits.skip_golombs(cycle)?;
        }
        _ => {}
    }
    bits.skip_golombs(1)?; // max_num_ref_frames
    bits.skip(1)?; // gaps_in_frame_num_value_allowed_flag
    let [horizontal, vertical] = [bits.golomb_up_to(1 << 16)? + 1, bits.golomb_up_to(1 << 16)? + 1];
    let fields = if bits.flag()? { 1 } else { 2 };
    bits.skip(fields)?; // mb_adaptive_frame_field_flag if interlaced, direct_8x8_inference_flag
    let coded = Picture {
        width: horizontal * 16,
        height: vertical * 16 * fields,
        bit_depth,
        chroma_format: format,
    };
    cropped(bits, coded, fields)
}

fn h264_scaling_lists(bits: &mut BitReader, count: u32) -> Option<()> {
    for list in 0..count {
        if !bits.flag()? {
            continue;
        }
        let mut scale = 8_u8;
        for _ in 0..if list < 6 { 16 } else { 64 } {
            let code = bits.golomb()?;
            let size = code.div_ceil(2) as u8;
            scale = if code % 2 == 1 { scale.wrapping_add(size) } else { scale.wrapping_sub(size) };
            if scale == 0 {
                break;
            }
        }
    }
    Some(())
}

/// H.265 7.3.2.2.1, up to `vui_parameters_present_flag`.
fn hevc(bits: &mut BitReader) -> Option<Picture> {
    bits.skip(4)?; // sps_video_parameter_set_id
    let extra_sub_layers = bits.bits(3)?;
    bits.skip(1)?; // sps_temporal_id_nesting_flag
    profile_tier_level(bits, extra_sub_layers)?;
    bits.golomb_up_to(15)?; // sps_seq_parameter_set_id
    let chroma_format = chroma_format(bits)?;
    let coded =
        Picture { width: bits.golomb()?, height: bits.golomb()?, bit_depth: 8, chroma_format };
    let picture = cropped(bits, coded, 1)?;
    let bit_depth = luma_depth(bits)?;
    let order_bits = bits.golomb_up_to(12)? + 4;
    let ordered_layers = if bits.flag()? { extra_sub_layers + 1 } else { 1 };
    bits.skip_golombs(3 * ordered_layers + 6)?; // buffering, block sizes, transform depths
    if bits.flag()? && bits.flag()? {
        hevc_scaling_lists(bits)?;
    }
    bits.skip(2)?; // amp_enabled_flag, sample_adaptive_offset_enabled_flag
    if bits.flag()? {
        bits.skip(8)?; // PCM depths
        bits.skip_golombs(2)?; // PCM block sizes
        bits.skip(1)?; // pcm_loop_filter_disabled_flag
    }
    short_term_reference_sets(bits)?;
    if bits.flag()? {
        let long_term_references = bits.golomb_up_to(32)?;
        bits.skip(long_term_references * (order_bits + 1))?;
    }
    bits.skip(2)?; // sps_temporal_mvp_enabled_flag, strong_intra_smoothing_enabled_flag
    Some(Picture { bit_depth, ..picture })
}

/// H.265 7.3.3.
fn profile_tier_level(bits: &mut BitReader, extra_sub_layers: u32) -> Option<()> {
    bits.skip(96)?;
    if extra_sub_layers == 0 {
        return Some(());
    }
    let mut length = 2 * (8 - extra_sub_layers);
    for _ in 0..extra_sub_layers {
        length += 88 * bits.bits(1)? + 8 * bits.bits(1)?;
    }
    bits.skip(length)
}

/// H.265 7.3.4.
fn hevc_scaling_lists(bits: &mut BitReader) -> Option<()> {
    // For each block size: the number of lists, and the coefficients in each, including DC.
    for (lists, coefficients) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..lists {
            let is_explicit = bits.flag()?;
            bits.skip_golombs(if is_explicit { coefficients } else { 1 })?;
        }
    }
    Some(())
}

/// H.265 7.3.7 and 7.4.8. A predicted set's length depends on the values in the one before it.
fn short_term_reference_sets(bits: &mut BitReader) -> Option<()> {
    let mut deltas: Vec<i32> = Vec::new();
    for index in 0..bits.golomb_up_to(64)? {
        let mut next = Vec::new();
        if index > 0 && bits.flag()? {
            let sign = if bits.flag()? { -1 } else { 1 };
            let shift = sign * (bits.golomb_up_to(1 << 15)? as i32 + 1);
            for delta in deltas.iter().chain(&[0]) {
                if (bits.flag()? || bits.flag()?) && delta + shift != 0 {
                    next.push(delta + shift);
                }
            }
            next.sort_by_key(|&delta| (delta > 0, delta.abs()));
        } else {
            for (count, sign) in [(bits.golomb_up_to(16)?, -1), (bits.golomb_up_to(16)?, 1)] {
                let mut delta = 0;
                for _ in 0..count {
                    delta += sign * (bits.golomb_up_to(1 << 15)? as i32 + 1);
                    bits.skip(1)?; // used_by_curr_pic_flag
                    next.push(delta);
                }
            }
        }
        deltas = next;
    }
    Some(())
}

fn chroma_format(bits: &mut BitReader) -> Option<ChromaFormat> {
    match bits.golomb()? {
        0 => Some(ChromaFormat::Monochrome),
        1 => Some(ChromaFormat::Yuv420),
        2 => Some(ChromaFormat::Yuv422),
        3 => bits.skip(1).map(|()| ChromaFormat::Yuv444), // separate_colour_plane_flag
        _ => None,
    }
}

fn luma_depth(bits: &mut BitReader) -> Option<u8> {
    let [luma, _chroma] = [bits.golomb_up_to(8)?, bits.golomb_up_to(8)?];
    Some(luma as u8 + 8)
}

/// Applies the cropping window, whose units are chroma samples and rows of one field.
fn cropped(bits: &mut BitReader, coded: Picture, fields: u32) -> Option<Picture> {
    if !bits.flag()? {
        return Some(coded);
    }
    let (horizontal, vertical) = match coded.chroma_format {
        ChromaFormat::Yuv420 => (2, 2),
        ChromaFormat::Yuv422 => (2, 1),
        _ => (1, 1),
    };
    let mut crop = |size: u32, unit: u32| {
        Some(
            size.saturating_sub(bits.golomb()?.saturating_add(bits.golomb()?).saturating_mul(unit)),
        )
    };
    Some(Picture {
        width: crop(coded.width, horizontal)?,
        height: crop(coded.height, vertical * fields)?,
        ..coded
    })
}
