//! Composites placed layers on a canvas, with the CPU or the GPU back end.

use super::resize::resize;
use super::{Space, Warning};
use crate::backend::cpu::Cpu;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{GpuCompositor, Image};
use crate::backend::{Picture, PlacedFrame, PlacedLayer, PlacedPicture};
use crate::measure::FrameStats;
use crate::plan::{Canvas, Pass};
use crate::rectangle::Rectangle;
use crate::{Alpha, Dither, Format, Frame, Options, PixelFormat, Plan, Result, Signal};

/// The state that all layers of all frames share.
#[derive(Debug)]
pub(super) struct Renderer {
    pub(super) space: Space,
    pub(super) canvas: Canvas,
    dither: Dither,
    cpu: Cpu,
    #[cfg(feature = "gpu")]
    pub(super) gpu: Option<GpuCompositor>,
    /// Whether the caller gave the GPU, and so expects pixels to stay on it.
    #[cfg(feature = "gpu")]
    pub(super) has_callers_gpu: bool,
    /// The conversions of the last frame, as lines of prose.
    pub(super) log: Vec<String>,
    pub(super) warnings: Vec<Warning>,
    pub(super) warning_messages: Vec<String>,
}

impl Renderer {
    /// A renderer on the CPU.
    pub(super) fn new(output: &Format, options: &Options) -> Result<Renderer> {
        Ok(Renderer {
            space: Space::for_output(output)?,
            canvas: Canvas::new(&output.signal, options),
            dither: options.dither,
            cpu: Cpu::new(options.simd, options.threads)?,
            #[cfg(feature = "gpu")]
            gpu: None,
            #[cfg(feature = "gpu")]
            has_callers_gpu: false,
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

    #[cfg(feature = "gpu")]
    pub(super) fn warn_of_round_trip(&mut self, effect: impl std::fmt::Display) {
        if self.has_callers_gpu {
            self.warn(Warning::CpuRoundTrip { effect: effect.to_string() });
        }
    }

    pub(super) fn start_frame(&mut self) {
        #[cfg(feature = "gpu")]
        self.gpu.iter_mut().for_each(GpuCompositor::start_frame);
    }

    /// Measures a picture where it is.
    pub(super) fn measure(&mut self, plan: &Plan, picture: &Picture<'_>) -> Result<FrameStats> {
        #[cfg(feature = "gpu")]
        if let (Picture::Image(image), Some(compositor)) = (picture, &self.gpu) {
            return compositor.gpu.measure(plan, image, Alpha::Straight);
        }
        Ok(self.cpu.measure(plan, picture.frame()?))
    }

    /// Composites `layers` in `space`, on a transparent or a black canvas, and converts that to `format`.
    pub(super) fn composite(
        &mut self,
        layers: &[PlacedPicture<'_>],
        space: Space,
        format: Format,
        is_transparent: bool,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let plan = self.canvas.output_plan(space.is_hdr(), format)?;
        let pass = self.output_pass(&plan, layers, is_transparent);
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &mut self.gpu {
            return gpu.composite_to_frame(layers, &pass, target);
        }
        self.composite_on_cpu(layers, &pass, target)
    }

    /// The same, into an image on the GPU.
    #[cfg(feature = "gpu")]
    pub(super) fn composite_image(
        &mut self,
        layers: &[PlacedPicture<'_>],
        space: Space,
        format: Format,
        is_transparent: bool,
        target: &Image,
    ) -> Result<()> {
        let plan = self.canvas.output_plan(space.is_hdr(), format)?;
        let pass = self.output_pass(&plan, layers, is_transparent);
        self.gpu_compositor()?.composite(layers, &pass, target)
    }

    #[cfg(feature = "gpu")]
    pub(super) fn gpu_compositor(&mut self) -> Result<&mut GpuCompositor> {
        let fault = "the target is on the GPU, and the compositor is not: make it with on_gpu";
        self.gpu.as_mut().ok_or_else(|| crate::Error::Invalid(fault.to_owned()))
    }

    /// The pass from the canvas to the target of `plan`.
    fn output_pass<'a>(
        &self,
        plan: &'a Plan,
        layers: &[PlacedPicture<'_>],
        is_transparent: bool,
    ) -> Pass<'a> {
        let deepest = layers.iter().map(|layer| layer.format.pixels.bits()).max();
        let dither = self.dither.applies(deepest.unwrap_or(0), plan.target().pixels);
        let pixels = if is_transparent { PixelFormat::RGBA_F32 } else { PixelFormat::RGB_F32 };
        Pass { source: Format::new(Signal::EDR, pixels), dither, is_smooth: false, ..plan.pass() }
    }

    /// Scaled layers are resized first, in linear light.
    fn composite_on_cpu(
        &mut self,
        layers: &[PlacedPicture<'_>],
        pass: &Pass<'_>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let (mut frames, mut resized) = (Vec::<PlacedFrame<'_>>::new(), Vec::new());
        for layer in layers {
            let layer = layer.with_picture(layer.picture.frame()?.clone());
            let shown = layer
                .place
                .intersection(Rectangle::of(target))
                .filter(|_| layer.crop.size != layer.place.size && !layer.is_solid());
            resized.push(
                shown
                    .map(|shown| resize(&mut self.cpu, &layer, shown).map(|frame| (frame, shown)))
                    .transpose()?,
            );
            frames.push(layer);
        }
        let ready = frames.into_iter().zip(&resized).map(|(layer, resized)| match resized {
            Some((frame, shown)) => PlacedLayer {
                picture: frame.view(),
                format: Format::new(Signal::EDR, frame.pixel_format()),
                ops: Vec::new(),
                crop: Rectangle::of(frame),
                place: *shown,
                alpha: Alpha::Premultiplied,
                ..layer
            },
            None => layer,
        });
        self.cpu.composite(&ready.collect::<Vec<_>>(), pass, target);
        Ok(())
    }
}
