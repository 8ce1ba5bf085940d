//! A layer of a composition, in the form that back ends blend.

#[cfg(feature = "gpu")]
use super::gpu::Image;
use crate::plan::{Op, Pass};
use crate::rectangle::Rectangle;
use crate::{Alpha, ChromaFilter, Format, Frame, PixelFormat, Result, Signal, Transfer};

/// Pixels in the CPU's memory, or in the GPU's.
#[derive(Clone, Debug)]
pub(crate) enum Picture<'a> {
    Frame(Frame<&'a [u8]>),
    #[cfg(feature = "gpu")]
    Image(&'a Image),
}

impl<'a> Picture<'a> {
    pub(crate) fn shape(&self) -> (PixelFormat, (usize, usize)) {
        match self {
            Picture::Frame(frame) => (frame.pixel_format(), (frame.width(), frame.height())),
            #[cfg(feature = "gpu")]
            Picture::Image(image) => (image.pixel_format(), image.size()),
        }
    }

    /// The frame, for a compositor that has no GPU.
    pub(crate) fn frame(&self) -> Result<&Frame<&'a [u8]>> {
        match self {
            Picture::Frame(frame) => Ok(frame),
            #[cfg(feature = "gpu")]
            Picture::Image(_) => Err(crate::Error::Invalid(
                "a layer is on the GPU, and the compositor is not: make it with on_gpu".to_owned(),
            )),
        }
    }
}

pub(crate) type PlacedPicture<'a> = PlacedLayer<Picture<'a>>;
pub(crate) type PlacedFrame<'a> = PlacedLayer<Frame<&'a [u8]>>;

/// A picture, the Ops that convert it to the canvas's linear light, and its place on the canvas.
#[derive(Clone, Debug)]
pub(crate) struct PlacedLayer<P> {
    pub(crate) picture: P,
    pub(crate) format: Format,
    pub(crate) ops: Vec<Op>,
    /// The part of the picture that is shown.
    pub(crate) crop: Rectangle,
    /// The part of the canvas that the crop fills.
    pub(crate) place: Rectangle,
    pub(crate) opacity: f32,
    /// Straight, if the format has no alpha.
    pub(crate) alpha: Alpha,
    /// The transfer function under which it is blended, or `None` for linear light.
    pub(crate) gamma: Option<Transfer>,
}

impl<'a> PlacedPicture<'a> {
    /// A whole picture, unscaled, at the canvas's top left corner.
    pub(crate) fn whole(picture: Picture<'a>, format: Format, ops: Vec<Op>) -> PlacedPicture<'a> {
        let all = Rectangle { origin: [0; 2], size: picture.shape().1.into() };
        let (opacity, alpha) = (1.0, Alpha::Straight);
        PlacedLayer { picture, format, ops, crop: all, place: all, opacity, alpha, gamma: None }
    }
}

impl<P> PlacedLayer<P> {
    /// The same layer, with its pixels held elsewhere.
    pub(crate) fn with_picture<Q>(&self, picture: Q) -> PlacedLayer<Q> {
        let PlacedLayer { format, crop, place, opacity, alpha, gamma, .. } = *self;
        PlacedLayer { picture, format, ops: self.ops.clone(), crop, place, opacity, alpha, gamma }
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
