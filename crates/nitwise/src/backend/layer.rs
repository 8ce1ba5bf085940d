//! A layer of a composition, in the form that back ends blend.

use crate::plan::{Op, Pass};
use crate::rectangle::Rectangle;
use crate::{ChromaFilter, Format, Frame, PixelFormat, Signal, Transfer};

/// A picture, the Ops that convert it to the canvas's linear light, and its place on the canvas.
#[derive(Clone, Debug)]
pub(crate) struct PlacedLayer<'a> {
    pub(crate) frame: Frame<&'a [u8]>,
    pub(crate) format: Format,
    pub(crate) ops: Vec<Op>,
    /// The part of the picture that is shown.
    pub(crate) crop: Rectangle,
    /// The part of the canvas that the crop fills.
    pub(crate) place: Rectangle,
    pub(crate) opacity: f32,
    pub(crate) is_premultiplied: bool,
    /// The transfer function under which it is blended, or `None` for linear light.
    pub(crate) gamma: Option<Transfer>,
}

impl<'a> PlacedLayer<'a> {
    /// A whole picture, unscaled, at the canvas's top left corner.
    pub(crate) fn whole(frame: Frame<&'a [u8]>, format: Format, ops: Vec<Op>) -> PlacedLayer<'a> {
        let all = Rectangle::of(&frame);
        PlacedLayer {
            frame,
            format,
            ops,
            crop: all,
            place: all,
            opacity: 1.0,
            is_premultiplied: false,
            gamma: None,
        }
    }

    /// The pass from the picture to the canvas's light.
    pub(crate) fn pass(&self) -> Pass<'_> {
        Pass {
            source: self.format,
            target: Format::new(Signal::EDR, PixelFormat::RGB_F32),
            ops: &self.ops,
            dither: false,
            is_smooth: false,
            chroma_filter: ChromaFilter::Linear,
        }
    }

    pub(crate) fn is_opaque(&self) -> bool {
        self.opacity == 1.0 && !self.format.pixels.has_alpha()
    }

    /// Whether the crop is one pixel, and so a solid colour at any size.
    pub(crate) fn is_solid(&self) -> bool {
        self.crop.size == [1, 1]
    }
}
