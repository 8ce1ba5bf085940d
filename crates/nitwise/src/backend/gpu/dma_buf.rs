//! Importing DMA-BUFs through VK_EXT_external_memory_dma_buf: linear ones as buffers, which hold any
//! pixels and can be written, and tiled ones as textures.

#![expect(unsafe_code, reason = "wgpu reaches external memory only through its HAL")]

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::os::fd::{AsRawFd, BorrowedFd, IntoRawFd};

use ash::vk;
use wgpu::hal::api::Vulkan;
use wgpu::hal::{self, vulkan};
use wgpu::{BufferUsages, TextureFormat, TextureUses};

use super::image::plane_formats;
use super::{BufferPlane, Gpu, Image};
use crate::{Error, PixelFormat, Result, drm_modifier};

const DMA_BUF: vk::ExternalMemoryHandleTypeFlags = vk::ExternalMemoryHandleTypeFlags::DMA_BUF_EXT;

/// One plane of a DMA-BUF, as DRM describes it.
#[derive(Clone, Copy, Debug)]
pub struct DmaBufPlane<'a> {
    /// The buffer. It is duplicated, so it stays the caller's.
    pub fd: BorrowedFd<'a>,
    /// Where the plane starts, in bytes.
    pub offset: u64,
    /// The bytes from one row to the next.
    pub stride: u32,
}

impl DmaBufPlane<'_> {
    /// A descriptor for the driver to own, and the buffer's size.
    fn duplicate(&self) -> Result<(File, u64), String> {
        let duplicate = || {
            let mut file = File::from(self.fd.try_clone_to_owned()?);
            let size = file.seek(SeekFrom::End(0))?;
            file.rewind().map(|()| (file, size))
        };
        duplicate().map_err(|error: std::io::Error| error.to_string())
    }
}

impl Gpu {
    /// An image over DMA-BUFs, with no copy. `modifier` is DRM's format modifier. A linear image,
    /// with 0, can be a target too. A compressed one is refused.
    ///
    /// Each submission that uses the image acquires it from the foreign queue, and releases it again.
    /// Whatever else uses the buffers must not do so in between. On a device of your own, enable
    /// `VK_EXT_queue_family_foreign`: without it, only buffers of the same driver are safe.
    pub fn import_dma_buf(
        &self,
        pixels: PixelFormat,
        size: (usize, usize),
        modifier: u64,
        planes: &[DmaBufPlane<'_>],
    ) -> Result<Image> {
        self.import_dma_buf_as(modifier != drm_modifier::LINEAR, pixels, size, modifier, planes)
    }

    /// The same, with the choice of textures or buffers, since software drivers have no tiled layout.
    #[doc(hidden)]
    pub fn import_dma_buf_as(
        &self,
        as_textures: bool,
        pixels: PixelFormat,
        (width, height): (usize, usize),
        modifier: u64,
        planes: &[DmaBufPlane<'_>],
    ) -> Result<Image> {
        let refuse = |fault: String| {
            Error::Backend(format!(
                "a DMA-BUF of {width}x{height} {pixels} cannot be imported: {fault}"
            ))
        };
        // Compression depends on the format, and a plane is imported in one that only has its size.
        if drm_modifier::is_compressed(modifier) {
            return Err(refuse(format!(
                "its modifier, {}, is compressed",
                drm_modifier::name(modifier)
            )));
        }
        // SAFETY: the device is only queried, and used to create objects that wgpu then owns.
        let device = unsafe { self.device.as_hal::<Vulkan>() };
        let device = device.filter(|device| {
            device.enabled_device_extensions().contains(&ash::ext::external_memory_dma_buf::NAME)
        });
        let device = device.ok_or_else(|| {
            refuse(format!("{} lacks VK_EXT_external_memory_dma_buf", self.name()))
        })?;
        let largest = self.device.limits().max_texture_dimension_2d as usize;
        if planes.len() != pixels.plane_count()
            || ![width, height].iter().all(|side| (1..=largest).contains(side))
        {
            return Err(refuse(format!(
                "it needs {} planes, and sides of 1 to {largest}",
                pixels.plane_count()
            )));
        }

        let image = self.checked(|| {
            if !as_textures {
                let buffers: Result<Vec<_>, _> =
                    planes.iter().map(|plane| self.import_buffer(&device, plane)).collect();
                return Image::from_buffers(pixels, width, height, buffers.map_err(refuse)?);
            }
            let import = |(index, plane)| {
                let ((row, rows), format) =
                    (pixels.plane_size(index, width, height), plane_formats(pixels, index).first());
                let size = wgpu::Extent3d {
                    width: (row / pixels.step(index)) as u32,
                    height: rows as u32,
                    depth_or_array_layers: 1,
                };
                match format.filter(|format| modifiers(&device, **format).contains(&modifier)) {
                    Some(&format) => self.import_texture(&device, plane, format, size, modifier),
                    None => Err(format!(
                        "{} does not take its modifier, {}",
                        self.name(),
                        drm_modifier::name(modifier)
                    )),
                }
            };
            let textures: Result<Vec<_>, _> = planes.iter().enumerate().map(import).collect();
            Image::from_textures(pixels, textures.map_err(refuse)?)
        })?;
        Ok(Image { is_imported: true, ..image })
    }

    fn import_buffer(
        &self,
        device: &vulkan::Device,
        plane: &DmaBufPlane<'_>,
    ) -> Result<BufferPlane, String> {
        let ((file, size), raw) = (plane.duplicate()?, device.raw_device());
        if !(4..=self.device.limits().max_buffer_size).contains(&size) {
            return Err(format!("{} cannot hold its {size} bytes in a buffer", self.name()));
        }
        let refused = |error: vk::Result| format!("the driver refused it ({error})");
        let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(DMA_BUF);
        let usage = vk::BufferUsageFlags::STORAGE_BUFFER | vk::BufferUsageFlags::TRANSFER_SRC;
        let description =
            vk::BufferCreateInfo::default().size(size).usage(usage).push_next(&mut external);
        let descriptor = wgpu::BufferDescriptor {
            label: Some("nitwise DMA-BUF"),
            size,
            usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        };
        // SAFETY: the extension is enabled, and the buffer has the size and the usage that wgpu is
        // told. wgpu frees the buffer and its memory; until it has them, they are freed here.
        let buffer = unsafe {
            let buffer = raw.create_buffer(&description, None).map_err(refused)?;
            let memory =
                bind(device, buffer, file, size).inspect_err(|_| raw.destroy_buffer(buffer, None));
            let buffer =
                vulkan::Buffer::from_raw_managed(buffer, memory.map_err(refused)?, 0, size);
            self.device.create_buffer_from_hal::<Vulkan>(buffer, &descriptor)
        };
        Ok(BufferPlane { buffer, offset: plane.offset, stride: plane.stride })
    }

    fn import_texture(
        &self,
        device: &vulkan::Device,
        plane: &DmaBufPlane<'_>,
        format: TextureFormat,
        size: wgpu::Extent3d,
        modifier: u64,
    ) -> Result<wgpu::Texture, String> {
        let (DmaBufPlane { offset, stride, .. }, (file, bytes)) = (*plane, plane.duplicate()?);
        if offset.saturating_add(u64::from(stride) * u64::from(size.height)) > bytes {
            return Err(format!("a plane runs past the end of its {bytes} bytes"));
        }
        let descriptor = wgpu::TextureDescriptor {
            label: Some("nitwise DMA-BUF"),
            size,
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: wgpu::TextureUsages::TEXTURE_BINDING,
            texture_binding_view_dimension: None,
            view_formats: &[],
        };
        let native = hal::TextureDescriptor {
            label: None,
            size,
            mip_level_count: 1,
            sample_count: 1,
            dimension: descriptor.dimension,
            format,
            usage: TextureUses::RESOURCE,
            memory_flags: hal::MemoryFlags::empty(),
            texture_binding_view_dimension: None,
            view_formats: Vec::new(),
        };
        // SAFETY: the driver has listed the modifier, and checks the layout against it. Each
        // submission first acquires the image, which puts it in the layout that wgpu is told.
        unsafe {
            let texture = device.texture_from_dmabuf_fd(
                file.into(),
                &native,
                modifier,
                stride.into(),
                offset,
            );
            let texture = texture.map_err(|error| {
                format!("the driver refused offset {offset} and stride {stride} ({error})")
            })?;
            Ok(self.device.create_texture_from_hal::<Vulkan>(
                texture,
                &descriptor,
                TextureUses::RESOURCE,
                true,
            ))
        }
    }
}

/// Makes the `size` bytes of `file` the memory of `buffer`.
///
/// # Safety
/// `buffer` is the device's, is unbound, and was made for DMA-BUFs, whose extension is enabled.
unsafe fn bind(
    device: &vulkan::Device,
    buffer: vk::Buffer,
    file: File,
    size: u64,
) -> Result<vk::DeviceMemory, vk::Result> {
    let (raw, mut properties) = (device.raw_device(), vk::MemoryFdPropertiesKHR::default());
    let external =
        ash::khr::external_memory_fd::Device::new(device.shared_instance().raw_instance(), raw);
    // SAFETY: by the caller's promise. The driver owns the descriptor once the import succeeds.
    unsafe {
        external.get_memory_fd_properties(DMA_BUF, file.as_raw_fd(), &mut properties)?;
        let needs = raw.get_buffer_memory_requirements(buffer);
        let kinds = needs.memory_type_bits & properties.memory_type_bits;
        if kinds == 0 || needs.size > size {
            return Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE);
        }
        let mut import =
            vk::ImportMemoryFdInfoKHR::default().handle_type(DMA_BUF).fd(file.as_raw_fd());
        let allocation = vk::MemoryAllocateInfo::default()
            .allocation_size(size)
            .memory_type_index(kinds.trailing_zeros());
        let memory = raw.allocate_memory(&allocation.push_next(&mut import), None)?;
        _ = file.into_raw_fd();
        raw.bind_buffer_memory(buffer, memory, 0).inspect_err(|_| raw.free_memory(memory, None))?;
        Ok(memory)
    }
}

/// The modifiers, of one memory plane, in which the device can sample `format`.
fn modifiers(device: &vulkan::Device, format: TextureFormat) -> Vec<u64> {
    if !device.enabled_device_extensions().contains(&ash::ext::image_drm_format_modifier::NAME) {
        return Vec::new();
    }
    let format = match format {
        TextureFormat::R8Unorm => vk::Format::R8_UNORM,
        TextureFormat::Rg8Unorm => vk::Format::R8G8_UNORM,
        TextureFormat::Rgba8Unorm => vk::Format::R8G8B8A8_UNORM,
        TextureFormat::R16Uint => vk::Format::R16_UINT,
        TextureFormat::Rg16Uint => vk::Format::R16G16_UINT,
        TextureFormat::Rgba16Uint => vk::Format::R16G16B16A16_UINT,
        TextureFormat::Rgb10a2Unorm => vk::Format::A2B10G10R10_UNORM_PACK32,
        TextureFormat::Rgba16Float => vk::Format::R16G16B16A16_SFLOAT,
        _ => return Vec::new(),
    };
    let mut found = [vk::DrmFormatModifierPropertiesEXT::default(); 128];
    let mut list = vk::DrmFormatModifierPropertiesListEXT::default()
        .drm_format_modifier_properties(&mut found);
    let mut properties = vk::FormatProperties2::default().push_next(&mut list);
    let instance = device.shared_instance().raw_instance();
    // SAFETY: the handles are the device's own, and the list says how much room it has.
    unsafe {
        instance.get_physical_device_format_properties2(
            device.raw_physical_device(),
            format,
            &mut properties,
        )
    };
    let count = list.drm_format_modifier_count as usize;
    let usable = found.iter().take(count).filter(|found| {
        found.drm_format_modifier_plane_count == 1
            && found
                .drm_format_modifier_tiling_features
                .contains(vk::FormatFeatureFlags::SAMPLED_IMAGE)
    });
    usable.map(|found| found.drm_format_modifier).collect()
}
