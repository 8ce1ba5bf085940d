//! Takes DMA-BUFs from the device that shares them, and gives them back, as the Vulkan
//! specification's "Queue Family Ownership Transfer" requires of external memory.

#![expect(unsafe_code, reason = "wgpu reaches queue families only through its HAL")]

use ash::ext::queue_family_foreign;
use ash::vk;
use wgpu::hal::api::Vulkan;
use wgpu::hal::vulkan;

use super::Gpu;
use super::image::Storage;

/// Opens a device with `VK_EXT_queue_family_foreign`, which wgpu does not ask for. `None` if the
/// adapter lacks it, or refuses.
pub(super) fn open_with_foreign_queues(
    adapter: &wgpu::Adapter,
    descriptor: &wgpu::DeviceDescriptor<'_>,
) -> Option<(wgpu::Device, wgpu::Queue)> {
    let add: Box<vulkan::CreateDeviceCallback<'_>> =
        Box::new(|arguments| arguments.extensions.push(queue_family_foreign::NAME));
    // SAFETY: the extension is supported, and the device goes to the adapter that opened it.
    unsafe {
        let raw = adapter.as_hal::<Vulkan>().filter(|raw| {
            raw.physical_device_capabilities().supports_extension(queue_family_foreign::NAME)
        })?;
        let (features, limits) = (descriptor.required_features, &descriptor.required_limits);
        let opened = raw.open_with_callback(features, limits, &descriptor.memory_hints, Some(add));
        adapter.create_device_from_hal(opened.ok()?, descriptor).ok()
    }
}

/// One end of a transfer.
#[derive(Clone, Copy)]
struct Owner {
    family: u32,
    layout: vk::ImageLayout,
    access: vk::AccessFlags,
}

impl Gpu {
    /// The commands that acquire the imported `planes`, and those that release them.
    pub(super) fn ownership_transfers(
        &self,
        planes: &[Storage],
    ) -> [Option<wgpu::CommandBuffer>; 2] {
        // SAFETY: the device is only queried, and used to record.
        let device = (!planes.is_empty()).then(|| unsafe { self.device.as_hal::<Vulkan>() });
        let Some(device) = device.flatten() else { return [None, None] };
        // A caller's device may lack the extension. `EXTERNAL` is promised only for the same driver.
        let family = match device.enabled_device_extensions().contains(&queue_family_foreign::NAME)
        {
            true => vk::QUEUE_FAMILY_FOREIGN_EXT,
            false => vk::QUEUE_FAMILY_EXTERNAL,
        };
        // From `UNDEFINED`, the driver could discard the contents.
        let theirs =
            Owner { family, layout: vk::ImageLayout::GENERAL, access: vk::AccessFlags::empty() };
        let ours = Owner {
            family: device.queue_family_index(),
            layout: vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL,
            access: vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE,
        };
        [(theirs, ours), (ours, theirs)]
            .map(|(from, to)| Some(self.transfer(&device, planes, from, to)))
    }

    /// A command buffer of its own, since wgpu lets none mix raw commands with its others.
    fn transfer(
        &self,
        device: &vulkan::Device,
        planes: &[Storage],
        from: Owner,
        to: Owner,
    ) -> wgpu::CommandBuffer {
        let of_buffer = vk::BufferMemoryBarrier::default()
            .src_queue_family_index(from.family)
            .dst_queue_family_index(to.family)
            .src_access_mask(from.access)
            .dst_access_mask(to.access)
            .size(vk::WHOLE_SIZE);
        let whole = vk::ImageSubresourceRange::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .level_count(1)
            .layer_count(1);
        let of_image = vk::ImageMemoryBarrier::default()
            .src_queue_family_index(from.family)
            .dst_queue_family_index(to.family)
            .src_access_mask(from.access)
            .dst_access_mask(to.access)
            .old_layout(from.layout)
            .new_layout(to.layout)
            .subresource_range(whole);
        let (mut encoder, mut buffers, mut images) = (self.encoder(), Vec::new(), Vec::new());
        // SAFETY: the commands between the two transfers use these planes, which keeps them alive.
        // An imported texture can only be sampled, so wgpu leaves it in our layout.
        unsafe {
            for plane in planes {
                match plane {
                    Storage::Buffer(plane, _) => buffers.extend(
                        plane.buffer.as_hal::<Vulkan>().map(|it| of_buffer.buffer(it.raw_handle())),
                    ),
                    Storage::Texture(texture) => images.extend(
                        texture.as_hal::<Vulkan>().map(|it| of_image.image(it.raw_handle())),
                    ),
                }
            }
            encoder.as_hal_mut::<Vulkan, _, _>(|raw| {
                let (all, flags) = (vk::PipelineStageFlags::ALL_COMMANDS, Default::default());
                if let Some(raw) = raw.map(|raw| raw.raw_handle()) {
                    let device = device.raw_device();
                    device.cmd_pipeline_barrier(raw, all, all, flags, &[], &buffers, &images);
                }
            });
        }
        encoder.finish()
    }
}
