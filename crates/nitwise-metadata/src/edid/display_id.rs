//! Parses the data blocks of a DisplayID extension.

use nitwise_color::Nits;

use super::block::Block;
use super::capabilities::Edid;
use super::cta;
use crate::description::known_level;

const DISPLAY_PARAMETERS: u8 = 0x21;
const INTERFACE_FEATURES: u8 = 0x26;
const CTA_BLOCKS: u8 = 0x81;

/// Returns the panel's native luminances, if present: full-frame peak, 10% window peak, and black.
pub(super) fn read(block: &Block, edid: &mut Edid) -> Option<[Option<Nits>; 3]> {
    let mut bytes = &block[5..(5 + usize::from(block[2])).min(126)];
    let mut levels = None;
    while let [tag, _revision, length, rest @ ..] = bytes
        && let Some((payload, rest)) = rest.split_at_checked(usize::from(*length))
    {
        bytes = rest;
        match (*tag, payload) {
            (CTA_BLOCKS, _) => cta::read_data_blocks(payload, edid),
            (INTERFACE_FEATURES, [_, _, _, _, _, _, spaces, ..]) => {
                edid.colorimetry.p3 |= spaces & 0x10 != 0;
                edid.colorimetry.bt2020_rgb |= spaces & 0x60 != 0;
                edid.hdr.pq |= spaces & 0x40 != 0;
            }
            (DISPLAY_PARAMETERS, _) if payload.len() >= 27 => {
                levels = Some(
                    [21, 23, 25]
                        .map(|i| half_float(u16::from_le_bytes([payload[i], payload[i + 1]]))),
                );
            }
            _ => {}
        }
    }
    levels
}

/// Decodes a half-float luminance. Negative zero means unspecified.
fn half_float(bits: u16) -> Option<Nits> {
    let (exponent, fraction) = (i32::from(bits >> 10), f64::from(bits & 0x3FF) / 1024.0);
    match exponent {
        0 => known_level(fraction * 2_f64.powi(-14)),
        1..=30 => known_level((1.0 + fraction) * 2_f64.powi(exponent - 15)),
        _ => None,
    }
}
