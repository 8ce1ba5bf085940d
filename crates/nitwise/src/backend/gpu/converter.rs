//! Converts a sequence of images whose pixels stay on the GPU.

use super::commands::Commands;
use super::draw::DrawKernel;
use super::image::Storage;
use super::kernel::Kernel;
use super::wgsl::AlphaModes;
use super::{Gpu, Image, Model};
use crate::plan::{AdaptivePlan, Field, Pass};
use crate::spatial::gain_map::Weighting;
use crate::{Alpha, Error, Format, Options, Plan, Result, SideData, ToneMap};

/// A [`Converter`](crate::Converter) for images on the GPU.
///
/// Work is submitted to the device's queue, in order. An adaptive plan measures each image on the
/// GPU and waits for its histograms. That is the only readback. After the first image, no buffer or
/// texture is allocated.
///
/// It takes no [`Geometry`](crate::Geometry): crop with [`Image::region`], and scale with
/// [`draw`](GpuConverter::draw).
#[derive(Debug)]
pub struct GpuConverter {
    gpu: Gpu,
    adaptive: AdaptivePlan,
    /// The source's and the target's.
    alpha: [Alpha; 2],
}

impl GpuConverter {
    /// A converter from one format to another. iCAM06 is refused, since it runs on the CPU.
    pub fn new(
        gpu: &Gpu,
        source: Format,
        target: Format,
        options: &Options,
    ) -> Result<GpuConverter> {
        if matches!(options.tone_map, ToneMap::Icam06 { .. }) {
            return Err(Error::Invalid(
                "icam06 runs on the CPU, so it cannot convert an image on the GPU".to_owned(),
            ));
        }
        Ok(GpuConverter {
            gpu: gpu.clone(),
            adaptive: AdaptivePlan::new(source, target, options)?,
            alpha: [Alpha::Straight; 2],
        })
    }

    /// The plan, as it was last revised.
    pub fn plan(&self) -> &Plan {
        self.adaptive.plan()
    }

    /// As [`Converter::set_source`](crate::Converter::set_source).
    pub fn set_source(&mut self, source: Format) -> Result<()> {
        self.adaptive.set_source(source)
    }

    /// Changes the target format. A new peak or headroom compiles no shader.
    pub fn set_target(&mut self, target: Format) -> Result<()> {
        self.adaptive.set_target(target)
    }

    /// Says how the source's colours relate to their alpha, and how the target's are to. Both start
    /// straight. [`Model::ManagedOver`] ignores the target's, since the hardware blends.
    pub fn set_alpha(&mut self, source: Alpha, target: Alpha) {
        self.alpha = [source, target];
    }

    /// Revises the plan for the next image's Dolby Vision RPU and HDR10+ metadata, since an [`Image`]
    /// holds no side data. A new RPU or curve compiles no shader.
    ///
    /// A gain map that would change the target's picture is refused, since it runs on the CPU.
    pub fn plan_for(&mut self, side_data: &SideData) -> Result<()> {
        let (source, target) = self.plan().formats();
        if let Some(map) = &side_data.gain_map
            && Weighting::new(map.metadata(), &source.signal, &target.signal).is_some()
        {
            return Err(Error::Invalid(
                "a gain map is applied on the CPU: convert the frame to linear light before it is uploaded"
                    .to_owned(),
            ));
        }
        self.adaptive.set_dynamic_metadata(side_data)
    }

    /// Forgets earlier images, as after a seek.
    pub fn reset(&mut self) {
        self.adaptive.reset();
    }

    /// As [`Converter::look_ahead`](crate::Converter::look_ahead).
    pub fn look_ahead(&mut self, image: &Image) -> Result<()> {
        let GpuConverter { gpu, adaptive, alpha: [alpha, _] } = self;
        adaptive.plan().source().require("source", image.pixels)?;
        let alpha = alpha.resolve(adaptive.plan().source())?;
        let measurement = adaptive.measure(|plan| gpu.measure(plan, image, alpha))?;
        adaptive.queue(&measurement);
        Ok(())
    }

    /// Converts the next image into `target`, of the same size: buffers, or one RGB texture.
    pub fn convert(&mut self, source: &Image, target: &Image) -> Result<()> {
        if source.size != target.size {
            return Err(Error::Invalid(format!(
                "the source's size is {:?}, and the target's {:?}",
                source.size, target.size
            )));
        } else if matches!(target.planes[0], Storage::Texture(_)) {
            return self.draw(source, target, Model::Passthrough);
        }
        self.run(source, target, |commands, pass, alpha| {
            let kernel = Kernel::new(commands.gpu, pass, Field::WHOLE, source, alpha)?;
            kernel.record(commands, source, target, 0..target.size.1)
        })
    }

    /// Converts the next image and scales it to fill `target`: an RGB texture that can be rendered
    /// to, or a region or a layer of one.
    pub fn draw(&mut self, source: &Image, target: &Image, model: Model) -> Result<()> {
        self.run(source, target, |commands, pass, alpha| {
            let kernel = DrawKernel::new(commands.gpu, pass, [source, target], model, alpha)?;
            kernel.record(commands, source, target, 0..target.size.1)
        })
    }

    pub(crate) fn is_on(&self, gpu: &Gpu) -> bool {
        self.gpu.device == gpu.device
    }

    fn run(
        &mut self,
        source: &Image,
        target: &Image,
        record: impl FnOnce(&mut Commands<'_>, &Pass<'_>, AlphaModes) -> Result<()>,
    ) -> Result<()> {
        let GpuConverter { gpu, adaptive, alpha } = self;
        let (from, to) = adaptive.plan().formats();
        from.require("source", source.pixels)?;
        to.require("target", target.pixels)?;
        let [source_alpha, target_alpha] = [alpha[0].resolve(&from)?, alpha[1].resolve(&to)?];
        let alpha = AlphaModes { source: Some(source_alpha), target: target_alpha };
        let pass = adaptive.advance(|plan| gpu.measure(plan, source, source_alpha))?.pass();
        gpu.checked(|| gpu.submit(|commands| record(commands, &pass, alpha)).map(drop))
    }
}
