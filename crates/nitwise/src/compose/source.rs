//! What users implement: inputs, filters and transitions.

use std::time::Duration;

use super::Space;
use super::painter::Painter;
use crate::{Format, Frame, PixelFormat, Result, Signal};

/// Something that gives a picture for each frame.
pub trait Input: Send {
    /// The space that it will draw this frame in, from those `preferred`, best first. It is asked
    /// before every frame, and may change its answer.
    fn space(&mut self, preferred: &[Space]) -> Space {
        let _ = preferred;
        Space::Srgb8
    }

    /// Its picture at the context's time, or `None` to show nothing.
    fn draw(&mut self, context: &mut Context<'_>) -> Result<Option<Drawing<'_>>>;
}

/// Something that changes a layer's picture.
pub trait Filter: Send {
    /// What `explain` and warnings call it.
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
}

/// A way from one picture to another.
pub trait Transition: Send {
    /// As [`Input::space`].
    fn space(&mut self, preferred: &[Space]) -> Space {
        let _ = preferred;
        Space::Srgb8
    }

    /// Takes `frame` a share `progress` of the way to `next`. Both have the same size, and the
    /// context's [`format`](Context::format).
    fn mix(
        &mut self,
        frame: &mut Frame,
        next: &Frame,
        progress: f64,
        context: &Context<'_>,
    ) -> Result<()>;
}

/// The frame that is being drawn.
#[derive(Debug)]
pub struct Context<'a> {
    pub(super) time: Duration,
    pub(super) space: Space,
    pub(super) painter: &'a mut Painter,
}

impl Context<'_> {
    /// How far into the scene it is.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// The space that the source answered with.
    pub fn space(&self) -> Space {
        self.space
    }

    /// The frames of that space, with the canvas's white.
    pub fn format(&self) -> Format {
        self.space.format(self.painter.white)
    }

    pub(super) fn in_space(&mut self, space: Space) -> Context<'_> {
        Context { time: self.time, space, painter: self.painter }
    }
}

/// An input's picture.
#[derive(Clone, Debug)]
pub struct Drawing<'a> {
    pub(super) frame: Frame<&'a [u8]>,
    pub(super) format: Format,
}

impl<'a> Drawing<'a> {
    /// A picture in the context's [`format`](Context::format), or in any other: it is then brought
    /// into the input's space as it is blended, with no pass of its own.
    ///
    /// SDR and `edr` are placed at their signal's `white`, if they state one and the canvas is HDR.
    pub fn new(frame: Frame<&'a [u8]>, format: Format) -> Drawing<'a> {
        Drawing { frame, format }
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
    frame: Frame,
    format: Format,
}

impl Still {
    /// A picture in any format.
    pub fn new(frame: Frame, format: Format) -> Still {
        Still { frame, format }
    }

    /// One pixel of sRGB and alpha, which a layer's size spreads out.
    pub fn colour(rgba: [u8; 4]) -> Still {
        Still {
            frame: Frame::of_one_pixel(rgba),
            format: Format::new(Signal::SRGB, PixelFormat::RGBA),
        }
    }

    /// The same numbers, taken for another signal.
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
        Ok(Some(Drawing::new(self.frame.view(), self.format)))
    }
}
