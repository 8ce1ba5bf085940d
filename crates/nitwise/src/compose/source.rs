//! The traits that users implement: inputs, filters and transitions.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use super::Space;
use super::renderer::Renderer;
use crate::backend::Picture;
#[cfg(feature = "gpu")]
use crate::gpu::{Gpu, Image, wgpu::Texture};
use crate::{Format, Frame, PixelFormat, Result, SideData, Signal};

/// A source of pictures for a layer: a video, a still, a capture or a nested scene.
pub trait Input: Send {
    /// Chooses the working space for the next frame. `preferred` lists the spaces, best first. This
    /// is called before every frame, and the choice may change.
    fn space(&mut self, preferred: &[Space]) -> Space {
        let _ = preferred;
        Space::Srgb8
    }

    /// The picture at the context's time, or `None` to show nothing.
    fn draw(&mut self, context: &mut Context<'_>) -> Result<Option<Drawing<'_>>>;
}

/// An effect on a layer's picture.
pub trait Filter: Send {
    /// The filter's name, for warnings and [`Compositor::explain`](super::Compositor::explain).
    fn name(&self) -> &str {
        "a filter"
    }

    /// As [`Input::space`]. The first preference is the space that the picture is in now. HDR is
    /// tone-mapped on its way to a filter that takes only SDR, and that is reported.
    fn space(&mut self, preferred: &[Space]) -> Space {
        let _ = preferred;
        Space::Srgb8
    }

    /// Changes `frame`, which is in the context's [`format`](Context::format) and must stay so.
    fn apply(&mut self, frame: &mut Frame, context: &Context<'_>) -> Result<()>;

    /// As [`apply`](Filter::apply), for a compositor on a GPU: submits to its queue the work that
    /// fills `target` from `source`, and returns true. If it returns false, as it does by default,
    /// the picture is downloaded for `apply` and uploaded again.
    ///
    /// The textures have one size, and hold the context's [`format`](Context::format) as `Rgba8Unorm`
    /// or `Rgba32Float`. They can be bound, rendered to and copied, and must not be kept.
    #[cfg(feature = "gpu")]
    fn apply_on_gpu(
        &mut self,
        gpu: &Gpu,
        source: &Texture,
        target: &Texture,
        context: &Context<'_>,
    ) -> Result<bool> {
        let _ = (gpu, source, target, context);
        Ok(false)
    }
}

/// A transition between two pictures, such as a cross-fade.
pub trait Transition: Send {
    /// As [`Input::space`].
    fn space(&mut self, preferred: &[Space]) -> Space {
        let _ = preferred;
        Space::Srgb8
    }

    /// Mixes `next` into `frame`, by `progress` from 0 to 1. Both have the same size, and the
    /// context's [`format`](Context::format).
    fn mix(
        &mut self,
        frame: &mut Frame,
        next: &Frame,
        progress: f64,
        context: &Context<'_>,
    ) -> Result<()>;

    /// As [`mix`](Transition::mix), from the outgoing and the incoming picture into `target`, on the
    /// terms of [`Filter::apply_on_gpu`].
    #[cfg(feature = "gpu")]
    fn mix_on_gpu(
        &mut self,
        gpu: &Gpu,
        sources: [&Texture; 2],
        target: &Texture,
        progress: f64,
        context: &Context<'_>,
    ) -> Result<bool> {
        let _ = (gpu, sources, target, progress, context);
        Ok(false)
    }
}

/// The time and the working space of the frame that is being rendered.
#[derive(Debug)]
pub struct Context<'a> {
    pub(super) time: Duration,
    pub(super) space: Space,
    pub(super) renderer: &'a mut Renderer,
}

impl Context<'_> {
    /// The time since the scene's start.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// The working space that the input, filter or transition chose.
    pub fn space(&self) -> Space {
        self.space
    }

    /// The format of frames in that space, with the canvas's white.
    pub fn format(&self) -> Format {
        self.space.format(self.renderer.canvas.white)
    }

    pub(super) fn in_space(&mut self, space: Space) -> Context<'_> {
        Context { time: self.time, space, renderer: self.renderer }
    }
}

/// An input's picture.
#[derive(Clone, Debug)]
pub struct Drawing<'a> {
    pub(super) picture: Picture<'a>,
    pub(super) format: Format,
    pub(super) side_data: SideData,
}

// wgpu's handles lack these traits, but neither type can change what a handle refers to.
impl UnwindSafe for Drawing<'_> {}
impl RefUnwindSafe for Drawing<'_> {}
impl UnwindSafe for Still {}
impl RefUnwindSafe for Still {}

impl<'a> Drawing<'a> {
    /// A picture in the context's [`format`](Context::format), or in any other: it is then brought
    /// into the input's space as it is blended, with no pass of its own.
    ///
    /// SDR and `edr` are placed at their signal's `white`, if they state one and the canvas is HDR.
    pub fn new(frame: Frame<&'a [u8]>, format: Format) -> Drawing<'a> {
        let side_data = frame.side_data().clone();
        Drawing { picture: Picture::Frame(frame), format, side_data }
    }

    /// A picture on the device of a compositor that was made by [`on_gpu`](super::Compositor::on_gpu).
    /// Its Dolby Vision RPU and HDR10+ metadata, if any, are in `side_data`.
    #[cfg(feature = "gpu")]
    pub fn from_image(image: &'a Image, format: Format, side_data: &SideData) -> Drawing<'a> {
        Drawing { picture: Picture::Image(image), format, side_data: side_data.clone() }
    }

    pub(super) fn of(picture: Picture<'a>, format: Format) -> Drawing<'a> {
        Drawing { picture, format, side_data: SideData::default() }
    }
}

impl Space {
    /// The best of `preferred` that holds all the light of `signal`.
    pub fn holding(signal: &Signal, preferred: &[Space]) -> Space {
        preferred
            .iter()
            .copied()
            .find(|space| space.is_hdr() || !signal.transfer.is_hdr())
            .unwrap_or(Space::Edr)
    }
}

/// An input that shows one picture, or one colour.
#[derive(Clone, Debug)]
pub struct Still {
    pixels: StillPixels,
    format: Format,
}

#[derive(Clone, Debug)]
enum StillPixels {
    Frame(Frame),
    #[cfg(feature = "gpu")]
    Image(Image),
}

impl Still {
    /// A picture in any format.
    pub fn new(frame: Frame, format: Format) -> Still {
        Still { pixels: StillPixels::Frame(frame), format }
    }

    /// Whatever `image` holds when each frame is drawn, so its owner may go on rendering to it. It
    /// needs a compositor that was made by [`on_gpu`](super::Compositor::on_gpu).
    #[cfg(feature = "gpu")]
    pub fn from_image(image: Image, format: Format) -> Still {
        Still { pixels: StillPixels::Image(image), format }
    }

    /// A solid colour, as 8-bit sRGB and alpha. It fills the layer's size.
    pub fn colour(rgba: [u8; 4]) -> Still {
        Still::new(Frame::from_one_pixel(rgba), Format::new(Signal::SRGB, PixelFormat::RGBA))
    }

    /// Reinterprets the pixels as another signal, without converting them.
    #[must_use]
    pub fn with_signal(self, signal: Signal) -> Still {
        Still { format: Format::new(signal, self.format.pixels), ..self }
    }
}

impl Input for Still {
    fn space(&mut self, preferred: &[Space]) -> Space {
        Space::holding(&self.format.signal, preferred)
    }

    fn draw(&mut self, _: &mut Context<'_>) -> Result<Option<Drawing<'_>>> {
        Ok(Some(match &self.pixels {
            StillPixels::Frame(frame) => Drawing::new(frame.view(), self.format),
            #[cfg(feature = "gpu")]
            StillPixels::Image(image) => Drawing::of(Picture::Image(image), self.format),
        }))
    }
}
