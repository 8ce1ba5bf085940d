//! Putting placed pictures on a canvas, with whichever back end.

use super::{Space, link};
use crate::cpu::Cpu;
use crate::pass::Pass;
use crate::plan::Op;
use crate::{
    Backend, ChromaFilter, Dither, Format, Frame, Nits, Options, PixelFormat, Result, Signal,
    Transfer,
};

/// The left, top, width and height of some pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rectangle {
    pub(crate) origin: [i64; 2],
    pub(crate) size: [usize; 2],
}

impl Rectangle {
    pub(crate) fn of<B>(frame: &Frame<B>) -> Rectangle {
        Rectangle { origin: [0; 2], size: [frame.width(), frame.height()] }
    }

    /// The pixels that are in both, if there are any.
    pub(crate) fn within(self, other: Rectangle) -> Option<Rectangle> {
        let end = |rectangle: Rectangle, axis: usize| {
            rectangle.origin[axis] + rectangle.size[axis] as i64
        };
        let origin = [0, 1].map(|axis| self.origin[axis].max(other.origin[axis]));
        let size = [0, 1]
            .map(|axis| (end(self, axis).min(end(other, axis)) - origin[axis]).max(0) as usize);
        (size[0] > 0 && size[1] > 0).then_some(Rectangle { origin, size })
    }
}

/// A picture, the steps that take it to the canvas's light, and where it goes.
#[derive(Clone, Debug)]
pub(crate) struct Placed<'a> {
    pub(crate) frame: Frame<&'a [u8]>,
    pub(crate) format: Format,
    pub(crate) steps: Vec<Op>,
    /// The part of the picture that is shown, and the part of the canvas that it fills.
    pub(crate) crop: Rectangle,
    pub(crate) place: Rectangle,
    pub(crate) opacity: f32,
    pub(crate) is_premultiplied: bool,
    /// The curve that it is blended under, if not in linear light.
    pub(crate) gamma: Option<Transfer>,
}

impl<'a> Placed<'a> {
    /// All of a picture, as it is.
    pub(super) fn whole(frame: Frame<&'a [u8]>, format: Format, steps: Vec<Op>) -> Placed<'a> {
        let all = Rectangle::of(&frame);
        Placed {
            frame,
            format,
            steps,
            crop: all,
            place: all,
            opacity: 1.0,
            is_premultiplied: false,
            gamma: None,
        }
    }

    pub(crate) fn pass(&self) -> Pass<'_> {
        let target = Format::new(Signal::EDR, PixelFormat::RGB_F32);
        Pass {
            source: self.format,
            target,
            ops: &self.steps,
            dither: false,
            is_gentle: false,
            chroma_filter: ChromaFilter::Linear,
        }
    }

    pub(crate) fn is_opaque(&self) -> bool {
        self.opacity == 1.0 && !self.format.pixels.has_alpha()
    }

    /// Whether it is one pixel, and so one colour at any size.
    pub(crate) fn is_flat(&self) -> bool {
        self.crop.size == [1, 1]
    }
}

/// What is the same for every layer of every frame.
#[derive(Debug)]
pub(super) struct Painter {
    pub(super) space: Space,
    pub(super) white: Nits,
    /// What HDR is held to, where the output is PQ or HLG or states a peak.
    pub(super) nominal_peak: Option<Nits>,
    /// The curve that UI was designed to be blended under.
    pub(super) gamma: Transfer,
    pub(super) options: Options,
    pub(super) cpu: Cpu,
    #[cfg(feature = "gpu")]
    gpu: Option<crate::gpu::Easel>,
    /// What happened in the last frame, and which of that a user should hear of.
    pub(super) log: Vec<String>,
    pub(super) warnings: Vec<String>,
}

impl Painter {
    pub(super) fn new(output: &Format, options: &Options) -> Result<Painter> {
        let (signal, space) = (&output.signal, Space::for_output(output)?);
        let white = signal.white.unwrap_or(Nits::REFERENCE_WHITE);
        let usual_peak =
            matches!(signal.transfer, Transfer::Pq | Transfer::Hlg).then_some(Nits(1000.0));
        #[cfg(not(feature = "gpu"))]
        if options.backend == Backend::Gpu {
            return Err(crate::Error::Backend("this build has no GPU back end".to_owned()));
        }
        Ok(Painter {
            space,
            white,
            nominal_peak: signal
                .peak
                .or(signal.headroom.map(|headroom| white * headroom))
                .or(usual_peak)
                .filter(|_| space.is_hdr()),
            gamma: if space.is_hdr() { Transfer::Srgb } else { signal.transfer },
            options: options.clone(),
            cpu: Cpu::new(options.simd, options.threads)?,
            #[cfg(feature = "gpu")]
            gpu: (options.backend == Backend::Gpu).then(crate::gpu::Easel::open).transpose()?,
            log: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Paints `layers` on a clear canvas, and leaves it in `frame` in the format of `space`.
    pub(super) fn paint_in(
        &mut self,
        space: Space,
        layers: &[Placed<'_>],
        (width, height): (usize, usize),
        frame: &mut Option<Frame>,
    ) -> Result<()> {
        let format = space.format(self.white);
        let fits = |frame: &Frame| {
            (frame.pixel_format(), frame.width(), frame.height()) == (format.pixels, width, height)
        };
        let kept = frame.take().filter(fits);
        let frame =
            frame.insert(kept.map_or_else(|| Frame::new(format.pixels, width, height), Ok)?);
        self.paint(layers, space, format, true, &mut frame.view_mut())
    }

    /// Paints `layers` in `space`, on a clear canvas or a black one, and converts that to `format`.
    pub(super) fn paint(
        &mut self,
        layers: &[Placed<'_>],
        space: Space,
        format: Format,
        is_clear: bool,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let plan = link::from_canvas(self, space, format)?;
        let loses_depth = |layer: &Placed<'_>| layer.format.pixels.bits() > format.pixels.bits();
        let dither = match self.options.dither {
            Dither::Auto => format.pixels.bits() <= 12 && layers.iter().any(loses_depth),
            chosen => chosen == Dither::Ordered,
        };
        let source = Format::new(
            Signal::EDR,
            if is_clear { PixelFormat::RGBA_F32 } else { PixelFormat::RGB_F32 },
        );
        let pass = Pass { source, dither, is_gentle: false, ..plan.pass() };
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &mut self.gpu {
            return gpu.paint(layers, &pass, target);
        }
        self.paint_on_cpu(layers, &pass, target)
    }

    /// Layers that change size are brought to it first, in linear light.
    fn paint_on_cpu(
        &mut self,
        layers: &[Placed<'_>],
        pass: &Pass<'_>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let mut resized = Vec::new();
        for layer in layers {
            let shown = layer
                .place
                .within(Rectangle::of(target))
                .filter(|_| layer.crop.size != layer.place.size && !layer.is_flat());
            resized.push(
                shown
                    .map(|shown| {
                        super::resize::resize(&mut self.cpu, layer, shown)
                            .map(|frame| (frame, shown))
                    })
                    .transpose()?,
            );
        }
        let ready = layers.iter().zip(&resized).map(|(layer, resized)| match resized {
            Some((frame, shown)) => {
                let light = Placed::whole(
                    frame.view(),
                    Format::new(Signal::EDR, frame.pixel_format()),
                    Vec::new(),
                );
                Placed {
                    place: *shown,
                    opacity: layer.opacity,
                    is_premultiplied: true,
                    gamma: layer.gamma,
                    ..light
                }
            }
            None => layer.clone(),
        });
        self.cpu.paint(&ready.collect::<Vec<_>>(), pass, target);
        Ok(())
    }
}
