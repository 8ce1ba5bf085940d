//! Scales a layer in linear light, with a tent filter.

use crate::backend::PlacedFrame;
use crate::backend::cpu::Cpu;
use crate::plan::{Pass, Resampling};
use crate::rectangle::Rectangle;
use crate::spatial::alpha;
use crate::spatial::resample::{Filter, Scaling};
use crate::{Format, Frame, PixelFormat, Result, Signal};

/// The part of `layer` that is `shown` on the canvas, as premultiplied light.
pub(super) fn resize(cpu: &mut Cpu, layer: &PlacedFrame<'_>, shown: Rectangle) -> Result<Frame> {
    let (linear, [width, height]) =
        (Format::new(Signal::EDR, PixelFormat::RGBA_F32), layer.crop.size);
    let mut light = Frame::new(linear.pixels, width, height)?;
    let alone =
        PlacedFrame { place: Rectangle::of(&light), opacity: 1.0, gamma: None, ..layer.clone() };
    cpu.composite(
        &[alone],
        &Pass { source: linear, target: linear, ops: &[], ..layer.pass() },
        &mut light.view_mut(),
    );

    alpha::premultiply(&mut light);
    let axes = [0, 1].map(|axis| Scaling {
        filter: Filter::Tent,
        crop: 0..layer.crop.size[axis],
        length: layer.place.size[axis],
        first: (shown.origin[axis] - layer.place.origin[axis]) as usize,
    });
    let mut result = Frame::new(linear.pixels, shown.size[0], shown.size[1])?;
    cpu.resample(&Resampling { format: linear, axes }, &light.view(), &mut result.view_mut());
    Ok(result)
}
