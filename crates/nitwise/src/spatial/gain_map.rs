//! Applies a gain map to a frame, scaling the map bilinearly. The arithmetic is `nitwise-color`'s.

use half::f16;
use nitwise_color::GainMapMetadata;

use super::RGB_PLANES;
use crate::{Frame, PixelFormat};

/// The pixel format in which [`apply`] takes the map.
pub(crate) const MAP_PIXELS: PixelFormat = PixelFormat::GBRP_F32;

/// Applies `map` in full to a frame of planar half-float light. Fitting the result to a display is
/// left to the tone mapper.
pub(crate) fn apply(frame: &mut Frame, map: &Frame, metadata: &GainMapMetadata) {
    let (width, height) = (frame.width(), frame.height());
    let columns: Vec<_> = (0..width).map(|x| LinearTaps::new(x, width, map.width())).collect();
    let mut stops = Vec::new();
    for (plane, channel) in RGB_PLANES.into_iter().zip(metadata.channels) {
        let map_row = |y| map.row(plane, y).as_chunks().0.iter().copied().map(f32::from_le_bytes);
        for y in 0..height {
            let rows = LinearTaps::new(y, height, map.height());
            let values = map_row(rows.before).zip(map_row(rows.after));
            stops.clear();
            stops.extend(values.map(|(above, below)| channel.stops(rows.mix(above, below))));
            for (bytes, taps) in frame.row_mut(plane, y).as_chunks_mut().0.iter_mut().zip(&columns)
            {
                let gain = taps.mix(stops[taps.before], stops[taps.after]);
                let light = channel.apply(f16::from_le_bytes(*bytes).to_f32(), gain);
                *bytes = f16::from_f32(light.min(f16::MAX.to_f32())).to_le_bytes();
            }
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
