//! One plane's converter: uses the GPU while that works, and otherwise the CPU.

use std::sync::Arc;

use nitwise::{Backend, Converter, Format, Frame};

use super::buffer::Buffer;
#[cfg(feature = "gpu")]
use super::gpu::DmaBufConverter;
use super::staging;
use crate::Result;
use crate::kms::Device;
use crate::plan::Conversion;

/// Everything that a converter depends on. It is rebuilt when this changes.
#[derive(Debug, PartialEq)]
pub(super) struct ConverterConfig {
    pub(super) conversion: Arc<Conversion>,
    pub(super) source: Format,
    pub(super) target: Format,
    pub(super) is_rgb565: bool,
    pub(super) is_premultiplied: bool,
}

#[derive(Debug)]
pub(super) struct PlaneConverter {
    pub(super) config: ConverterConfig,
    /// The GPU converter, or why there is none.
    gpu: Result<DmaBufConverter, String>,
    cpu: Converter,
    staged: [Option<Frame>; 2],
}

impl PlaneConverter {
    pub(super) fn new(config: ConverterConfig, card: &dyn Device) -> Result<PlaneConverter> {
        let settings = &config.conversion.settings;
        let gpu = match settings.backend {
            Backend::Cpu | Backend::Reference => {
                Err(format!("the back end is set to {}", settings.backend))
            }
            _ if config.is_rgb565 => Err("the GPU does not take RGB565".to_owned()),
            backend => DmaBufConverter::new(
                config.source,
                config.target,
                config.is_premultiplied,
                &settings.options,
                backend == Backend::Gpu,
                card.pci_address(),
            )
            .map_err(|error| error.to_string()),
        };
        let backend =
            if settings.backend == Backend::Reference { settings.backend } else { Backend::Cpu };
        let cpu = Converter::new(
            config.source,
            config.target,
            &settings.options.clone().backend(backend),
        )?;
        Ok(PlaneConverter { config, gpu, cpu, staged: [None, None] })
    }

    /// Why the CPU is used, if it is.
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
        let PlaneConverter { config, cpu, staged: [before, after], .. } = self;
        if !config.is_rgb565 && !config.is_premultiplied {
            return Ok(cpu.convert(source, target)?);
        }
        let size = (source.width(), source.height());
        let before = staging::reuse(before, config.source.pixels, size)?;
        if config.is_rgb565 {
            staging::expand_rgb565(source, &mut before.view_mut());
            return Ok(cpu.convert(before, target)?);
        }
        let after = staging::reuse(after, config.target.pixels, size)?;
        staging::unpremultiply(source, &mut before.view_mut());
        cpu.convert(before, after)?;
        staging::premultiply(&mut after.view_mut(), target);
        Ok(())
    }
}

/// An uninhabited stand-in for builds without the `gpu` feature.
#[cfg(not(feature = "gpu"))]
#[derive(Debug)]
enum DmaBufConverter {}

#[cfg(not(feature = "gpu"))]
impl DmaBufConverter {
    fn new(
        _: Format,
        _: Format,
        _: bool,
        _: &nitwise::Options,
        _: bool,
        _: Option<String>,
    ) -> Result<DmaBufConverter, &'static str> {
        Err("this build has no GPU back end")
    }

    fn convert(&mut self, _: &mut Buffer, _: &mut Buffer) -> Result<()> {
        match *self {}
    }
}
