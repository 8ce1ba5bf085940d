//! Parses the colorimetry, HDR and vendor data blocks of a CTA-861 extension.

use nitwise_color::Nits;

use super::block::Block;
use super::capabilities::Edid;

const VENDOR: u8 = 3;
const EXTENDED: u8 = 7;
const VENDOR_VIDEO: u8 = 1;
const COLORIMETRY: u8 = 5;
const HDR_STATIC_METADATA: u8 = 6;

pub(super) fn read_extension(block: &Block, edid: &mut Edid) {
    let (revision, timings_start) = (block[1], usize::from(block[2]));
    if revision >= 3 {
        read_data_blocks(block.get(4..timings_start.min(127)).unwrap_or_default(), edid);
    }
}

pub(super) fn read_data_blocks(mut bytes: &[u8], edid: &mut Edid) {
    while let [head, rest @ ..] = bytes {
        let Some((payload, rest)) = rest.split_at_checked(usize::from(head & 0x1F)) else {
            edid.warnings.push("a CTA-861 data block runs past its end".to_owned());
            return;
        };
        bytes = rest;
        match (head >> 5, payload) {
            (EXTENDED, &[COLORIMETRY, first, ref more @ ..]) => {
                let (spaces, second) = (&mut edid.colorimetry, more.first().unwrap_or(&0));
                spaces.bt2020_rgb |= first & 0x80 != 0;
                spaces.bt2020_ycc |= first & 0x40 != 0;
                spaces.bt2020_cycc |= first & 0x20 != 0;
                spaces.p3 |= second & 0x80 != 0;
                spaces.ictcp |= second & 0x40 != 0;
            }
            (EXTENDED, &[HDR_STATIC_METADATA, curves, _, ref levels @ ..]) => {
                edid.hdr.gamma |= curves & 0b0010 != 0;
                edid.hdr.pq |= curves & 0b0100 != 0;
                edid.hdr.hlg |= curves & 0b1000 != 0;
                read_levels(levels, edid);
            }
            // Vendor blocks are identified by IEEE OUI, low byte first.
            (EXTENDED, [VENDOR_VIDEO, 0x46, 0xD0, 0x00, ..]) => edid.hdr.dolby_vision = true,
            (EXTENDED, [VENDOR_VIDEO, 0x8B, 0x84, 0x90, ..]) => edid.hdr.hdr10_plus = true,
            (VENDOR, [0x03, 0x0C, 0x00, _, _, hdmi_flags @ ..]) => {
                let flags = hdmi_flags.first().unwrap_or(&0);
                let deep = [(0x40, 16), (0x20, 12), (0x10, 10)]
                    .into_iter()
                    .find(|(bit, _)| flags & bit != 0);
                edid.bit_depth = edid.bit_depth.or(Some(deep.map_or(8, |(_, depth)| depth)));
            }
            _ => {}
        }
    }
}

/// Decodes the desired luminances (CTA-861.3 4.2). A maximum of zero means unspecified.
fn read_levels(codes: &[u8], edid: &mut Edid) {
    let level = |index: usize| {
        let code = codes.get(index).filter(|&&code| code != 0)?;
        Some(Nits(50.0 * (f64::from(*code) / 32.0).exp2()))
    };
    let min = level(0)
        .zip(codes.get(2))
        .map(|(max, &code)| max * ((f64::from(code) / 255.0).powi(2) / 100.0));
    edid.max = edid.max.or(level(0));
    edid.max_frame_average = edid.max_frame_average.or(level(1));
    edid.min = edid.min.or(min);
}
