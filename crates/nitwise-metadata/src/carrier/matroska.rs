//! Reads and writes Matroska's `Colour` element (RFC 9559 5.1.4.1.28).

use nitwise_color::{ChromaSiting, ContentLight, MasteringDisplay, Range};

use super::layout::SEI;
use crate::cursor::Cursor;
use crate::description::{UNSPECIFIED, coordinates, known_level, mastering_from};
use crate::error::Result;
use crate::{Description, ebml};

const MATRIX: u32 = 0x55B1;
const SITING_HORIZONTAL: u32 = 0x55B7;
const SITING_VERTICAL: u32 = 0x55B8;
const RANGE: u32 = 0x55B9;
const TRANSFER: u32 = 0x55BA;
const PRIMARIES: u32 = 0x55BB;
const MAX_CLL: u32 = 0x55BC;
const MAX_FALL: u32 = 0x55BD;
const MASTERING: u32 = 0x55D0;
/// The ids of the other seven coordinates follow in order, then those of the two luminances.
const RED_X: u32 = 0x55D1;
const LUMINANCE_MAX: u32 = 0x55D9;
const LUMINANCE_MIN: u32 = 0x55DA;

const SITINGS: [(ChromaSiting, [u64; 2]); 4] = [
    (ChromaSiting::Left, [1, 2]),
    (ChromaSiting::Center, [2, 2]),
    (ChromaSiting::TopLeft, [1, 1]),
    (ChromaSiting::Top, [2, 1]),
];

/// Whether a child of `Colour` maps to a [`Description`] field. Bit depth and subsampling do not.
pub(crate) fn is_described(id: u32) -> bool {
    matches!(id, MATRIX | SITING_HORIZONTAL..=MAX_FALL | MASTERING)
}

pub(super) fn put(out: &mut Vec<u8>, description: &Description) {
    let cicp = description.effective_cicp();
    let code = |code: u8| (code != UNSPECIFIED).then_some(u64::from(code));
    let siting = SITINGS.iter().find(|(siting, _)| Some(*siting) == description.chroma);
    let light = description.hdr.content_light;
    let numbers = [
        (MATRIX, code(cicp.matrix)),
        (SITING_HORIZONTAL, siting.map(|(_, codes)| codes[0])),
        (SITING_VERTICAL, siting.map(|(_, codes)| codes[1])),
        (RANGE, cicp.range.map(|range| if range == Range::Full { 2 } else { 1 })),
        (TRANSFER, code(cicp.transfer)),
        (PRIMARIES, code(cicp.primaries)),
        (MAX_CLL, light.map(|light| SEI.light.level(light.max_cll))),
        (MAX_FALL, light.map(|light| SEI.light.level(light.max_fall))),
    ];
    for (id, value) in numbers {
        value.into_iter().for_each(|value| ebml::put_uint(out, id, value));
    }
    if let Some(display) = description.hdr.mastering {
        ebml::put(out, MASTERING, &mastering_body(display));
    }
}

fn mastering_body(display: MasteringDisplay) -> Vec<u8> {
    let xy = display.primaries.into_iter().flat_map(coordinates).map(|c| c.clamp(0.0, 1.0));
    let levels = [(LUMINANCE_MAX, display.max), (LUMINANCE_MIN, display.min)];
    let levels = levels.into_iter().filter_map(|(id, level)| Some((id, level?.0.max(0.0))));
    let mut body = Vec::new();
    for (id, value) in (RED_X..).zip(xy).chain(levels) {
        ebml::put(&mut body, id, &value.to_be_bytes());
    }
    body
}

pub(super) fn read(body: Cursor) -> Result<Description> {
    let mut read = Description::default();
    let mut siting = [0; 2];
    for element in ebml::children(body)? {
        let code = || Ok(u8::try_from(element.uint()?).unwrap_or(UNSPECIFIED));
        let light = &mut read.hdr.content_light;
        match element.id {
            MATRIX => read.cicp.matrix = code()?,
            TRANSFER => read.cicp.transfer = code()?,
            PRIMARIES => read.cicp.primaries = code()?,
            RANGE => {
                read.cicp.range = match element.uint()? {
                    1 => Some(Range::Limited),
                    2 => Some(Range::Full),
                    _ => None,
                }
            }
            SITING_HORIZONTAL => siting[0] = element.uint()?,
            SITING_VERTICAL => siting[1] = element.uint()?,
            MAX_CLL | MAX_FALL => {
                let ContentLight { max_cll, max_fall } = light.get_or_insert_default();
                let level = if element.id == MAX_CLL { max_cll } else { max_fall };
                *level = known_level(element.uint()? as f64);
            }
            MASTERING => read.hdr.mastering = mastering(element.body)?,
            _ => {}
        }
    }
    read.chroma = SITINGS.iter().find(|(_, codes)| *codes == siting).map(|(siting, _)| *siting);
    Ok(read)
}

fn mastering(body: Cursor) -> Result<Option<MasteringDisplay>> {
    let mut values = [0.0; 10];
    for element in ebml::children(body)? {
        if let Some(value) = values.get_mut(element.id.wrapping_sub(RED_X) as usize) {
            *value = element.float()?;
        }
    }
    let [xy @ .., max, min] = values;
    Ok(mastering_from(xy, max, min))
}
