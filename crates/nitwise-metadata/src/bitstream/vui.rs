//! Parses and rewrites the colour fields of the H.264 and HEVC VUI (H.265 E.2.1).

use std::ops::Range as Span;

use nitwise_color::{ChromaSiting, Cicp, Range};

use super::bits::{BitReader, BitWriter};
use super::codec::Codec;
use crate::Description;
use crate::description::range_of;

const EXTENDED_SAR: u8 = 255;
const UNSPECIFIED_VIDEO_FORMAT: u32 = 5;

pub(super) struct Vui {
    pub(super) description: Description,
    /// The bits to replace: the colour fields, or `vui_parameters_present_flag` if there is no VUI.
    span: Span<usize>,
    /// If there is no VUI, the number of zero flags that a new one needs after its colour fields.
    missing_flags: Option<u32>,
    video_format: u32,
    bottom_field_siting: Option<u8>,
}

impl Vui {
    /// Reads from `vui_parameters_present_flag` on.
    pub(super) fn read(codec: Codec, bits: &mut BitReader) -> Option<Vui> {
        let mut vui = Vui {
            description: Description::default(),
            span: bits.position..bits.position + 1,
            missing_flags: None,
            video_format: UNSPECIFIED_VIDEO_FORMAT,
            bottom_field_siting: None,
        };
        if !bits.flag()? {
            return Some(Vui {
                missing_flags: Some(if codec == Codec::Hevc { 6 } else { 5 }),
                ..vui
            });
        }
        if bits.flag()? && bits.byte()? == EXTENDED_SAR {
            bits.skip(32)?;
        }
        bits.skip_if_flag(1)?; // overscan
        let start = bits.position;
        if bits.flag()? {
            vui.video_format = bits.bits(3)?;
            let cicp = &mut vui.description.cicp;
            cicp.range = Some(range_of(bits.flag()?));
            if bits.flag()? {
                (cicp.primaries, cicp.transfer, cicp.matrix) =
                    (bits.byte()?, bits.byte()?, bits.byte()?);
            }
        }
        if bits.flag()? {
            vui.description.chroma = ChromaSiting::from_code(bits.golomb_up_to(254)? as u8);
            vui.bottom_field_siting = Some(bits.golomb_up_to(254)? as u8);
        }
        Some(Vui { span: start..bits.position, ..vui })
    }

    /// Returns `payload`, the SPS that this VUI was read from, with the colour fields of `new`.
    pub(super) fn rewrite(self, payload: &[u8], new: &Description) -> Option<Vec<u8>> {
        let mut bits = BitWriter::default();
        if self.missing_flags.is_some() {
            bits.bits(0b100, 3); // a VUI, with no aspect ratio and no overscan
        }
        let cicp = new.cicp;
        bits.flag(cicp != Cicp::UNSPECIFIED);
        if cicp != Cicp::UNSPECIFIED {
            bits.bits(self.video_format, 3);
            bits.flag(cicp.range == Some(Range::Full));
            put_code_points(&mut bits, cicp);
        }
        bits.flag(new.chroma.is_some());
        if let Some(top) = new.chroma.map(ChromaSiting::code) {
            let bottom = self.bottom_field_siting.filter(|_| new.chroma == self.description.chroma);
            bits.golomb(top);
            bits.golomb(bottom.unwrap_or(top));
        }
        bits.bits(0, self.missing_flags.unwrap_or(0));
        bits.spliced_into(payload, self.span)
    }
}

/// Writes the colour description flag, and the three code points if any is specified. AV1 uses the
/// same syntax.
pub(super) fn put_code_points(bits: &mut BitWriter, cicp: Cicp) {
    let is_described = Cicp { range: None, ..cicp } != Cicp::UNSPECIFIED;
    bits.flag(is_described);
    if is_described {
        [cicp.primaries, cicp.transfer, cicp.matrix]
            .into_iter()
            .for_each(|code| bits.bits(code.into(), 8));
    }
}
