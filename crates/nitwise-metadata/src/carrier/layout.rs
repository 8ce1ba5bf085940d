//! The binary layouts of static HDR metadata. They differ only in field order, unit, width and byte
//! order.

use nitwise_color::{ContentLight, HdrMetadata, MasteringDisplay, Nits};

use crate::cursor::{Cursor, max_value};
use crate::description::{content_light_from, coordinates, known_level, mastering_from};
use crate::error::Result;

/// An unsigned fixed-point field of `bytes` bytes, in which `steps` represents 1.0.
#[derive(Clone, Copy)]
pub(crate) struct Fixed {
    bytes: usize,
    steps: f64,
}

pub(crate) const fn fixed(bytes: usize, steps: u32) -> Fixed {
    Fixed { bytes, steps: steps as f64 }
}

impl Fixed {
    /// Rounds and saturates `value` to the field. NaN becomes 0, which means unknown.
    pub(crate) fn quantise(self, value: f64) -> u64 {
        ((value * self.steps).round() as u64).min(max_value(self.bytes))
    }

    pub(crate) fn level(self, level: Option<Nits>) -> u64 {
        self.quantise(level.unwrap_or_default().0)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    big_endian: bool,
    /// For each of the eight coordinate fields, its index in red x, red y, green x and so on.
    order: [usize; 8],
    pub(crate) xy: Fixed,
    pub(crate) max: Fixed,
    pub(crate) min: Fixed,
    pub(crate) light: Fixed,
}

const RGB: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
const GBR: [usize; 8] = [2, 3, 4, 5, 0, 1, 6, 7];

/// H.265 D.3.28 and D.3.35.
pub(crate) const SEI: Layout = Layout {
    big_endian: true,
    order: GBR,
    xy: fixed(2, 50_000),
    max: fixed(4, 10_000),
    min: fixed(4, 10_000),
    light: fixed(2, 1),
};
/// AV1 6.7.3 and 6.7.4.
pub(crate) const AV1: Layout = Layout {
    order: RGB,
    xy: fixed(2, 1 << 16),
    max: fixed(4, 1 << 8),
    min: fixed(4, 1 << 14),
    ..SEI
};
pub(crate) const PNG: Layout = Layout { order: RGB, light: fixed(4, 10_000), ..SEI };
pub(crate) const PUNKTFUNK: Layout = Layout { big_endian: false, ..SEI };
pub(crate) const DXGI: Layout = Layout { big_endian: false, order: RGB, max: fixed(4, 1), ..SEI };
/// CTA-861.3's static metadata descriptor, which Android and Moonlight copy.
pub(crate) const CTA: Layout = Layout { max: fixed(2, 1), min: fixed(2, 10_000), ..DXGI };
pub(crate) const DRM: Layout = Layout { big_endian: cfg!(target_endian = "big"), ..CTA };

impl Layout {
    pub(crate) fn put(&self, out: &mut Vec<u8>, field: Fixed, value: f64) {
        let start = out.len();
        out.extend_from_slice(&field.quantise(value).to_le_bytes()[..field.bytes]);
        if self.big_endian {
            out[start..].reverse();
        }
    }

    pub(crate) fn get(&self, cursor: &mut Cursor, field: Fixed) -> Result<f64> {
        let count =
            if self.big_endian { cursor.be(field.bytes)? } else { cursor.le(field.bytes)? };
        Ok(count as f64 / field.steps)
    }

    pub(crate) fn put_mastering(&self, out: &mut Vec<u8>, display: Option<MasteringDisplay>) {
        let display = display.unwrap_or_default();
        let xy = display.primaries.map_or([0.0; 8], coordinates);
        self.order.iter().for_each(|&index| self.put(out, self.xy, xy[index]));
        self.put(out, self.max, display.max.unwrap_or_default().0);
        self.put(out, self.min, display.min.unwrap_or_default().0);
    }

    pub(crate) fn mastering(&self, cursor: &mut Cursor) -> Result<Option<MasteringDisplay>> {
        let mut xy = [0.0; 8];
        for index in self.order {
            xy[index] = self.get(cursor, self.xy)?;
        }
        Ok(mastering_from(xy, self.get(cursor, self.max)?, self.get(cursor, self.min)?))
    }

    pub(crate) fn put_light(&self, out: &mut Vec<u8>, light: Option<ContentLight>) {
        let ContentLight { max_cll, max_fall } = light.unwrap_or_default();
        self.put(out, self.light, max_cll.unwrap_or_default().0);
        self.put(out, self.light, max_fall.unwrap_or_default().0);
    }

    /// Reads a standalone MaxCLL and MaxFALL message, which counts as present even if both are
    /// zero.
    pub(crate) fn light(&self, cursor: &mut Cursor) -> Result<ContentLight> {
        let max_cll = known_level(self.get(cursor, self.light)?);
        Ok(ContentLight { max_cll, max_fall: known_level(self.get(cursor, self.light)?) })
    }

    pub(crate) fn put_static_metadata(&self, out: &mut Vec<u8>, hdr: HdrMetadata) {
        self.put_mastering(out, hdr.mastering);
        self.put_light(out, hdr.content_light);
    }

    pub(crate) fn static_metadata(&self, cursor: &mut Cursor) -> Result<HdrMetadata> {
        let mastering = self.mastering(cursor)?;
        let light =
            content_light_from(self.get(cursor, self.light)?, self.get(cursor, self.light)?);
        Ok(HdrMetadata::new(mastering, light))
    }
}
