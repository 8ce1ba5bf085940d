//! One plane's converter: on the GPU while that works, and else on the CPU.

use std::sync::Arc;

use nitwise::{Backend, Converter, Format, Frame};

use super::buffer::Buffer;
#[cfg(feature = "gpu")]
use super::gpu::GpuEngine;
use super::staging;
use crate::Result;
use crate::plan::Conversion;

/// All that an engine is built from.
#[derive(Debug, PartialEq)]
pub(super) struct Job {
    pub(super) conversion: Arc<Conversion>,
    pub(super) source: Format,
    pub(super) target: Format,
    pub(super) is_rgb565: bool,
    pub(super) is_premultiplied: bool,
}

#[derive(Debug)]
pub(super) struct Engine {
    pub(super) job: Job,
    /// Or why there is none.
    gpu: Result<GpuEngine, String>,
    cpu: Converter,
    staged: [Option<Frame>; 2],
}

impl Engine {
    pub(super) fn new(job: Job) -> Result<Engine> {
        let look = &job.conversion.look;
        let gpu = match look.backend {
            Backend::Cpu | Backend::Reference => {
                Err(format!("--backend {} asks for it", look.backend))
            }
            _ if job.is_rgb565 => Err("the GPU does not take RGB565".to_owned()),
            _ if job.is_premultiplied => {
                Err("the GPU does not take premultiplied alpha".to_owned())
            }
            backend => {
                GpuEngine::new(job.source, job.target, &look.options, backend == Backend::Gpu)
                    .map_err(|error| error.to_string())
            }
        };
        let backend = if look.backend == Backend::Reference { look.backend } else { Backend::Cpu };
        let cpu = Converter::new(job.source, job.target, &look.options.clone().backend(backend))?;
        Ok(Engine { job, gpu, cpu, staged: [None, None] })
    }

    /// Why it is on the CPU, if it is.
    pub(super) fn fallback(&self) -> Option<&str> {
        self.gpu.as_ref().err().map(String::as_str)
    }

    pub(super) fn convert(&mut self, source: &mut Buffer, target: &mut Buffer) -> Result<()> {
        if let Ok(gpu) = &mut self.gpu {
            let Err(error) = gpu.convert(source, target) else { return Ok(()) };
            self.gpu = Err(error.to_string());
        }
        source.read(|source| target.write(|target| self.convert_frame(source, target)))
    }

    fn convert_frame(
        &mut self,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let Engine { job, cpu, staged: [before, after], .. } = self;
        if !job.is_rgb565 && !job.is_premultiplied {
            return Ok(cpu.convert(source, target)?);
        }
        let size = (source.width(), source.height());
        let before = staging::reuse(before, job.source.pixels, size)?;
        if job.is_rgb565 {
            staging::widen(source, &mut before.view_mut());
            return Ok(cpu.convert(before, target)?);
        }
        let after = staging::reuse(after, job.target.pixels, size)?;
        staging::unpremultiply(source, &mut before.view_mut());
        cpu.convert(before, after)?;
        staging::premultiply(&after.view(), target);
        Ok(())
    }
}

/// Without the feature, there is never one.
#[cfg(not(feature = "gpu"))]
#[derive(Debug)]
enum GpuEngine {}

#[cfg(not(feature = "gpu"))]
impl GpuEngine {
    fn new(_: Format, _: Format, _: &nitwise::Options, _: bool) -> Result<GpuEngine, &'static str> {
        Err("this build has no GPU back end")
    }

    fn convert(&mut self, _: &mut Buffer, _: &mut Buffer) -> Result<()> {
        match *self {}
    }
}
