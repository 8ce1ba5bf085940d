//! The data blocks of DisplayID.

use nitwise_color::Nits;

use super::{Block, Edid, cta};
use crate::description::known;

const DISPLAY_PARAMETERS: u8 = 0x21;
const INTERFACE_FEATURES: u8 = 0x26;
const CTA_BLOCKS: u8 = 0x81;

/// Gives the panel's own light levels, if stated: over its whole area, over a tenth, and black.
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

/// Negative zero stands for "not given".
fn half_float(bits: u16) -> Option<Nits> {
    let (exponent, fraction) = (i32::from(bits >> 10), f64::from(bits & 0x3FF) / 1024.0);
    match exponent {
        0 => known(fraction * 2_f64.powi(-14)),
        1..=30 => known((1.0 + fraction) * 2_f64.powi(exponent - 15)),
        _ => None,
    }
}
