//! Composites placed layers on a canvas, with the CPU or the GPU back end.

use super::resize::resize;
use super::{Space, Warning};
use crate::backend::PlacedLayer;
use crate::backend::cpu::Cpu;
use crate::plan::{Canvas, Pass};
use crate::rectangle::Rectangle;
use crate::{Backend, Dither, Format, Frame, Options, PixelFormat, Result, Signal};

/// The state that all layers of all frames share.
#[derive(Debug)]
pub(super) struct Renderer {
    pub(super) space: Space,
    pub(super) canvas: Canvas,
    dither: Dither,
    pub(super) cpu: Cpu,
    #[cfg(feature = "gpu")]
    gpu: Option<crate::backend::gpu::GpuCompositor>,
    /// The conversions of the last frame, as lines of prose.
    pub(super) log: Vec<String>,
    pub(super) warnings: Vec<Warning>,
    pub(super) warning_messages: Vec<String>,
}

impl Renderer {
    pub(super) fn new(output: &Format, options: &Options) -> Result<Renderer> {
        let space = Space::for_output(output)?;
        #[cfg(not(feature = "gpu"))]
        if options.backend == Backend::Gpu {
            return Err(crate::Error::Backend("this build has no GPU back end".to_owned()));
        }
        Ok(Renderer {
            space,
            canvas: Canvas::new(&output.signal, options),
            dither: options.dither,
            cpu: Cpu::new(options.simd, options.threads)?,
            #[cfg(feature = "gpu")]
            gpu: (options.backend == Backend::Gpu)
                .then(crate::backend::gpu::GpuCompositor::open)
                .transpose()?,
            log: Vec::new(),
            warnings: Vec::new(),
            warning_messages: Vec::new(),
        })
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warning_messages.push(warning.to_string());
            self.warnings.push(warning);
        }
    }

    /// Composites `layers` on a transparent canvas, and leaves it in `frame` in the format of `space`.
    pub(super) fn composite_into(
        &mut self,
        space: Space,
        layers: &[PlacedLayer<'_>],
        (width, height): (usize, usize),
        frame: &mut Option<Frame>,
    ) -> Result<()> {
        let format = space.format(self.canvas.white);
        let fits = |frame: &Frame| {
            (frame.pixel_format(), frame.width(), frame.height()) == (format.pixels, width, height)
        };
        let kept = frame.take().filter(fits);
        let frame =
            frame.insert(kept.map_or_else(|| Frame::new(format.pixels, width, height), Ok)?);
        self.composite(layers, space, format, true, &mut frame.view_mut())
    }

    /// Composites `layers` in `space`, on a transparent or a black canvas, and converts that to `format`.
    pub(super) fn composite(
        &mut self,
        layers: &[PlacedLayer<'_>],
        space: Space,
        format: Format,
        is_transparent: bool,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let plan = self.canvas.output_plan(space.is_hdr(), format)?;
        let deepest = layers.iter().map(|layer| layer.format.pixels.bits()).max();
        let dither = self.dither.applies(deepest.unwrap_or(0), format.pixels);
        let source = Format::new(
            Signal::EDR,
            if is_transparent { PixelFormat::RGBA_F32 } else { PixelFormat::RGB_F32 },
        );
        let pass = Pass { source, dither, is_smooth: false, ..plan.pass() };
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &mut self.gpu {
            return gpu.composite(layers, &pass, target);
        }
        self.composite_on_cpu(layers, &pass, target)
    }

    /// Scaled layers are resized first, in linear light.
    fn composite_on_cpu(
        &mut self,
        layers: &[PlacedLayer<'_>],
        pass: &Pass<'_>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let mut resized = Vec::new();
        for layer in layers {
            let shown = layer
                .place
                .intersection(Rectangle::of(target))
                .filter(|_| layer.crop.size != layer.place.size && !layer.is_solid());
            resized.push(
                shown
                    .map(|shown| resize(&mut self.cpu, layer, shown).map(|frame| (frame, shown)))
                    .transpose()?,
            );
        }
        let ready = layers.iter().zip(&resized).map(|(layer, resized)| match resized {
            Some((frame, shown)) => {
                let light = PlacedLayer::whole(
                    frame.view(),
                    Format::new(Signal::EDR, frame.pixel_format()),
                    Vec::new(),
                );
                PlacedLayer {
                    place: *shown,
                    opacity: layer.opacity,
                    is_premultiplied: true,
                    gamma: layer.gamma,
                    ..light
                }
            }
            None => layer.clone(),
        });
        self.cpu.composite(&ready.collect::<Vec<_>>(), pass, target);
        Ok(())
    }
}
