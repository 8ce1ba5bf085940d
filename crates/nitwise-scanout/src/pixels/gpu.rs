//! Converts from one DMA-BUF to another on the GPU, with no copy.

use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::time::Duration;

use nitwise::gpu::{DmaBufPlane, Gpu, GpuConverter, Image, wgpu};
use nitwise::{Format, Options};

use super::buffer::Buffer;
use crate::{Error, Result};

const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(super) struct DmaBufConverter {
    gpu: &'static Gpu,
    converter: GpuConverter,
}

impl DmaBufConverter {
    pub(super) fn new(
        source: Format,
        target: Format,
        options: &Options,
        allows_software: bool,
    ) -> Result<DmaBufConverter> {
        // Never dropped: by the time that the program exits, the driver may have unloaded itself.
        static OPENED: [OnceLock<Result<Gpu, String>>; 2] = [const { OnceLock::new() }; 2];
        let opened = OPENED[usize::from(allows_software)].get_or_init(|| open(allows_software));
        let gpu = opened.as_ref().map_err(|reason| Error::Invalid(reason.clone()))?;
        Ok(DmaBufConverter { gpu, converter: GpuConverter::new(gpu, source, target, options)? })
    }

    pub(super) fn convert(&mut self, source: &mut Buffer, target: &mut Buffer) -> Result<()> {
        let (source, target) = (self.import(source)?, self.import(target)?);
        self.converter.convert(source, target)?;
        let wait = wgpu::PollType::Wait { submission_index: None, timeout: Some(TIMEOUT) };
        let finished = self.gpu.device().poll(wait);
        finished
            .map(drop)
            .map_err(|error| Error::Invalid(format!("the GPU did not finish: {error}")))
    }

    fn import<'a>(&self, buffer: &'a mut Buffer) -> Result<&'a Image> {
        let image = match buffer.image.take() {
            Some(image) => image,
            None => {
                let planes = buffer.memory.planes.iter();
                let planes: Vec<_> = planes
                    .map(|plane| DmaBufPlane {
                        fd: plane.file.as_fd(),
                        offset: plane.offset.into(),
                        stride: plane.pitch,
                    })
                    .collect();
                self.gpu.import_dma_buf(
                    buffer.pixels,
                    buffer.size(),
                    buffer.memory.modifier,
                    &planes,
                )?
            }
        };
        Ok(buffer.image.insert(image))
    }
}

/// Uses only Vulkan, because enumerating GL adapters would unbind the program's GL context.
fn open(allows_software: bool) -> Result<Gpu, String> {
    let is_render_node =
        |entry: std::fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b"renderD");
    if !allows_software
        && !std::fs::read_dir("/dev/dri").is_ok_and(|nodes| nodes.flatten().any(is_render_node))
    {
        return Err("there is no GPU".to_owned());
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    (descriptor.backends, descriptor.flags) =
        (wgpu::Backends::VULKAN, wgpu::InstanceFlags::empty().with_env());
    let adapters = pollster::block_on(
        wgpu::Instance::new(descriptor).enumerate_adapters(wgpu::Backends::VULKAN),
    );
    let is_software =
        |adapter: &&wgpu::Adapter| adapter.get_info().device_type == wgpu::DeviceType::Cpu;
    let best = adapters
        .iter()
        .filter(|adapter| allows_software || !is_software(adapter))
        .min_by_key(is_software);
    Gpu::from_adapter(best.ok_or("there is no Vulkan driver for a GPU")?)
        .map_err(|error| error.to_string())
}
