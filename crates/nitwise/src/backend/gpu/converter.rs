//! Converts a sequence of images whose pixels stay on the GPU.

use super::dispatch::{Kernel, TableCache};
use super::image::Storage;
use super::measure::measure;
use super::{Gpu, Image, Model, draw};
use crate::plan::{AdaptivePlan, Field};
use crate::{Error, Format, Options, Plan, Result, SideData, ToneMap};

/// A [`Converter`](crate::Converter) for images on the GPU.
///
/// Work is submitted to the device's queue, in order. An adaptive plan measures each image on the
/// GPU and waits for its histograms. That is the only readback, and the only wait.
#[derive(Debug)]
pub struct GpuConverter {
    gpu: Gpu,
    adaptive: AdaptivePlan,
    tables: TableCache,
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
            tables: TableCache::default(),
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

    /// Revises the plan for the next image's Dolby Vision RPU and HDR10+ metadata, since an [`Image`]
    /// holds no side data. A new RPU or curve compiles no shader. A gain map is not applied.
    pub fn plan_for(&mut self, side_data: &SideData) -> Result<()> {
        self.adaptive.set_dynamic_metadata(side_data)
    }

    /// Forgets earlier images, as after a seek.
    pub fn reset(&mut self) {
        self.adaptive.reset();
    }

    /// As [`Converter::look_ahead`](crate::Converter::look_ahead).
    pub fn look_ahead(&mut self, image: &Image) -> Result<()> {
        let GpuConverter { gpu, adaptive, tables } = self;
        adaptive.plan().source().require("source", image.pixels)?;
        let measurement =
            gpu.checked(|| adaptive.measure(|plan| measure(gpu, plan, image, tables)))?;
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
        self.run(source, target, |gpu, plan, tables| {
            let (pass, mut encoder) = (plan.pass(), gpu.encoder());
            let kernel = Kernel::new(gpu, &pass, pass.taps(Field::WHOLE), source, tables)?;
            kernel.record(
                gpu,
                &mut encoder.begin_compute_pass(&Default::default()),
                source,
                target,
                0..source.size.1,
            )?;
            gpu.queue.submit([encoder.finish()]);
            Ok(())
        })
    }

    /// Converts the next image and scales it to fill `target`: an RGB texture that can be rendered
    /// to, or a region or a layer of one.
    pub fn draw(&mut self, source: &Image, target: &Image, model: Model) -> Result<()> {
        self.run(source, target, |gpu, plan, tables| {
            draw::draw(gpu, &plan.pass(), source, target, model, tables)
        })
    }

    fn run(
        &mut self,
        source: &Image,
        target: &Image,
        work: impl FnOnce(&Gpu, &Plan, &mut TableCache) -> Result<()>,
    ) -> Result<()> {
        let GpuConverter { gpu, adaptive, tables } = self;
        adaptive.plan().source().require("source", source.pixels)?;
        adaptive.plan().target().require("target", target.pixels)?;
        gpu.checked(|| {
            work(gpu, adaptive.advance(|plan| measure(gpu, plan, source, tables))?, tables)
        })
    }
}
