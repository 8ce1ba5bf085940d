//! Applies a gain map to a frame, scaling the map bilinearly. The arithmetic is `nitwise-color`'s.

use std::fmt;

use half::f16;
use half::slice::HalfFloatSliceExt;
use nitwise_color::{DisplayModel, GainMapMetadata};

use super::RGB_PLANES;
use crate::{Format, Frame, GainMap, Nits, PixelFormat, Signal};

/// The pixel format in which [`Weighting::apply`] takes the map.
pub(crate) const MAP_PIXELS: PixelFormat = PixelFormat::GBRP_F32;

/// How much of a gain map one target gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Weighting {
    weight: f32,
    /// The target's headroom as a ratio, if the weighted map is all the fitting that it needs.
    /// Light above it is clipped, as on a phone.
    ceiling: Option<f64>,
}

impl Weighting {
    /// `None` if `target` should get the `base` picture.
    pub(crate) fn new(map: &GainMapMetadata, base: &Signal, target: &Signal) -> Option<Weighting> {
        let display = DisplayModel::new(target, base.white.unwrap_or(Nits::REFERENCE_WHITE));
        let headroom = match target.transfer.is_hdr() {
            true => display.ceiling.map(|ceiling| (ceiling / display.white).max(1.0)),
            false => Some(1.0),
        };
        let stops = headroom.map_or(f32::INFINITY, |headroom| headroom.log2() as f32);
        let Some(alternate) = map.alternate_headroom else {
            let applies = target.transfer.is_hdr() && !base.transfer.is_hdr();
            return applies.then_some(Weighting { weight: 1.0, ceiling: None });
        };
        let (weight, fits) = (map.weight(stops), stops >= alternate.min(map.base_headroom));
        (weight != 0.0).then_some(Weighting { weight, ceiling: headroom.filter(|_| fits) })
    }

    /// The format to decode `base` from, and the linear format of the result.
    pub(crate) fn formats(&self, map: &GainMapMetadata, mut base: Format) -> [Format; 2] {
        let mut result = GainMap::hdr_format(&base);
        // Light levels describe whichever picture is the HDR one.
        let is_base_hdr = base.signal.transfer.is_hdr();
        let sdr = if is_base_hdr { &mut result.signal } else { &mut base.signal };
        (sdr.peak, sdr.headroom, sdr.black, sdr.ambient) = (None, None, None, None);
        let signal = &mut result.signal;
        signal.metadata = crate::HdrMetadata::NONE;
        signal.primaries = map.primaries.unwrap_or(signal.primaries);
        if signal.peak.is_none() {
            signal.headroom = signal.headroom.or(self.ceiling);
        }
        [base, result]
    }

    /// Applies `map`, whose samples are `values`, to a frame of planar half-float light.
    pub(crate) fn apply(&self, frame: &mut Frame, map: &GainMap, values: &Frame) {
        let (width, height, channels) = (frame.width(), frame.height(), map.metadata().channels);
        let columns = Vec::from_iter((0..width).map(|x| LinearTaps::new(x, width, values.width())));
        let ceiling = self.ceiling.map_or(f32::MAX, |ratio| ratio as f32).min(f16::MAX.to_f32());
        let shares_gains = map.format().pixels.is_grey() && channels == [channels[0]; 3];
        let (mut stops, mut gains) = (Vec::new(), Vec::new());
        let (mut halves, mut lights) = (vec![f16::ZERO; width], vec![0.0; width]);
        for y in 0..height {
            let rows = LinearTaps::new(y, height, values.height());
            for (index, (plane, channel)) in RGB_PLANES.into_iter().zip(channels).enumerate() {
                if index == 0 || !shares_gains {
                    let row = |y| {
                        values.row(plane, y).as_chunks().0.iter().copied().map(f32::from_le_bytes)
                    };
                    let mixed = row(rows.before).zip(row(rows.after)).map(|(a, b)| rows.mix(a, b));
                    stops.clear();
                    stops.extend(mixed.map(|value| channel.stops(value) * self.weight));
                    let gain = |taps: &LinearTaps| taps.mix(stops[taps.before], stops[taps.after]);
                    gains.clear();
                    gains.extend(columns.iter().map(gain).map(f32::exp2));
                }
                let row = frame.row_mut(plane, y);
                bytemuck::cast_slice_mut(&mut halves).copy_from_slice(row);
                halves.convert_to_f32_slice(&mut lights);
                for (light, &gain) in lights.iter_mut().zip(&gains) {
                    *light = channel.scale(*light, gain).min(ceiling);
                }
                halves.convert_from_f32_slice(&lights);
                row.copy_from_slice(bytemuck::cast_slice(&halves));
            }
        }
    }
}

impl fmt::Display for Weighting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.weight.abs() {
            1.0 => f.write_str("apply the gain map"),
            share => write!(f, "apply {:.0} % of the gain map", share * 100.0),
        }
    }
}

/// The two map samples around the centre of a pixel, along one axis, and the weight of the second.
#[derive(Clone, Copy)]
struct LinearTaps {
    before: usize,
    after: usize,
    weight: f32,
}

impl LinearTaps {
    fn new(pixel: usize, pixels: usize, samples: usize) -> LinearTaps {
        let position = ((pixel as f64 + 0.5) * samples as f64 / pixels as f64 - 0.5).max(0.0);
        let before = position as usize;
        LinearTaps { before, after: (before + 1).min(samples - 1), weight: position.fract() as f32 }
    }

    fn mix(self, before: f32, after: f32) -> f32 {
        before + (after - before) * self.weight
    }
}
