//! Converts from one DMA-BUF to another on the GPU, with no copy.

use std::collections::BTreeMap;
use std::os::fd::AsFd;
use std::sync::Mutex;

use nitwise::gpu::{DmaBufPlane, Gpu, GpuConverter, Image, wgpu};
use nitwise::{Alpha, Format, Options};

use super::buffer::Buffer;
use crate::sync::lock;
use crate::{Error, Result};

#[derive(Debug)]
pub(super) struct DmaBufConverter {
    gpu: Gpu,
    converter: GpuConverter,
}

impl DmaBufConverter {
    pub(super) fn new(
        source: Format,
        target: Format,
        is_premultiplied: bool,
        options: &Options,
        allows_software: bool,
        card: Option<String>,
    ) -> Result<DmaBufConverter> {
        // Never dropped: by the time that the program exits, the driver may have unloaded itself.
        static OPENED: Mutex<BTreeMap<Wanted, Result<Gpu, String>>> = Mutex::new(BTreeMap::new());
        let wanted = Wanted { allows_software, card };
        let opened = lock(&OPENED).entry(wanted).or_insert_with_key(open).clone();
        let gpu = opened.map_err(Error::Invalid)?;
        let mut converter = GpuConverter::new(&gpu, source, target, options)?;
        if is_premultiplied {
            converter.set_alpha(Alpha::Premultiplied, Alpha::Premultiplied);
        }
        Ok(DmaBufConverter { converter, gpu })
    }

    pub(super) fn convert(&mut self, source: &mut Buffer, target: &mut Buffer) -> Result<()> {
        let (source, target) = (self.import(source)?, self.import(target)?);
        self.converter.convert(source, target)?;
        Ok(self.gpu.wait()?)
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

/// Which GPU may convert a card's framebuffers.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Wanted {
    allows_software: bool,
    /// The card's PCI address.
    card: Option<String>,
}

impl Wanted {
    /// The lowest is the best. Another card's GPU would reach the pixels over the bus, if at all.
    fn rank(&self, adapter: &wgpu::AdapterInfo) -> Option<u8> {
        let address = &adapter.device_pci_bus_id;
        match &self.card {
            _ if adapter.device_type == wgpu::DeviceType::Cpu => self.allows_software.then_some(2),
            Some(card) if !address.is_empty() => (card == address).then_some(0),
            _ => Some(1),
        }
    }
}

/// Uses only Vulkan, because enumerating GL adapters would unbind the program's GL context.
fn open(wanted: &Wanted) -> Result<Gpu, String> {
    let is_render_node =
        |entry: std::fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b"renderD");
    if !wanted.allows_software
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
    let ranked = adapters.iter().filter_map(|it| Some((wanted.rank(&it.get_info())?, it)));
    let best = ranked.min_by_key(|(rank, _)| *rank);
    Gpu::from_adapter(best.ok_or("there is no Vulkan driver for this card's GPU")?.1)
        .map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu};

    use super::*;

    #[test]
    fn a_laptops_panel_is_converted_by_its_own_gpu() {
        let adapters = [(DiscreteGpu, "0000:01:00.0"), (IntegratedGpu, "0000:00:02.0"), (Cpu, "")];
        let ranks = |card: Option<&str>, allows_software| {
            let wanted = Wanted { allows_software, card: card.map(str::to_owned) };
            adapters.map(|(kind, address)| {
                let mut info = wgpu::AdapterInfo::new(kind, wgpu::Backend::Vulkan);
                info.device_pci_bus_id = address.to_owned();
                wanted.rank(&info)
            })
        };
        assert_eq!(ranks(Some("0000:00:02.0"), false), [None, Some(0), None]);
        assert_eq!(ranks(None, true), [Some(1), Some(1), Some(2)]);
    }
}
