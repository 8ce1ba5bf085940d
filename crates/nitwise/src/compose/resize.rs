//! Scaling a layer in linear light, by a tent filter.

use crate::backend::PlacedLayer;
use crate::backend::cpu::Cpu;
use crate::plan::Pass;
use crate::rectangle::Rectangle;
use crate::{Format, Frame, PixelFormat, Result, Signal};

/// The source pixels, with their weights, that make pixel `index` of `to` along an axis of `from`.
fn taps(index: usize, from: usize, to: usize) -> Vec<(usize, f32)> {
    let scale = from as f64 / to as f64;
    let (centre, radius) = ((index as f64 + 0.5) * scale - 0.5, scale.max(1.0));
    let near = (centre - radius).floor() as i64 + 1..(centre + radius).ceil() as i64;
    let weight = |at: i64| radius - (at as f64 - centre).abs();
    let total: f64 = near.clone().map(weight).sum();
    near.map(|at| (at.clamp(0, from as i64 - 1) as usize, (weight(at) / total) as f32)).collect()
}

/// The part of `layer` that is `shown` on the canvas, as premultiplied light.
pub(super) fn resize(cpu: &mut Cpu, layer: &PlacedLayer<'_>, shown: Rectangle) -> Result<Frame> {
    let (linear, [width, height]) =
        (Format::new(Signal::EDR, PixelFormat::RGBA_F32), layer.crop.size);
    let mut light = Frame::new(linear.pixels, width, height)?;
    let alone =
        PlacedLayer { place: Rectangle::of(&light), opacity: 1.0, gamma: None, ..layer.clone() };
    cpu.composite(
        &[alone],
        &Pass { source: linear, target: linear, ops: &[], ..layer.pass() },
        &mut light.view_mut(),
    );

    let along = |axis: usize| {
        let first = (shown.origin[axis] - layer.place.origin[axis]) as usize;
        (first..first + shown.size[axis])
            .map(move |index| taps(index, layer.crop.size[axis], layer.place.size[axis]))
    };
    let (columns, mut line) = (along(0).collect::<Vec<_>>(), vec![[0.0_f32; 4]; width]);
    let mut result = Frame::new(linear.pixels, shown.size[0], shown.size[1])?;
    for (y, rows) in along(1).enumerate() {
        line.fill([0.0; 4]);
        for (row, weight) in rows {
            for (sum, bytes) in line.iter_mut().zip(light.row(0, row).as_chunks::<16>().0) {
                let [r, g, b, alpha]: [f32; 4] = bytemuck::cast(*bytes);
                add(sum, [r, g, b, 1.0], weight * alpha);
            }
        }
        for (bytes, columns) in
            result.row_mut(0, y).as_chunks_mut::<16>().0.iter_mut().zip(&columns)
        {
            let mut sum = [0.0; 4];
            columns.iter().for_each(|&(column, weight)| add(&mut sum, line[column], weight));
            *bytes = bytemuck::cast(sum);
        }
    }
    Ok(result)
}

fn add(sum: &mut [f32; 4], pixel: [f32; 4], weight: f32) {
    std::iter::zip(sum, pixel).for_each(|(sum, value)| *sum += value * weight);
}
