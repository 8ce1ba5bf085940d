//! The GPU back end, which runs plans as shaders through [`wgpu`].
//!
//! [`Backend::Gpu`](crate::Backend::Gpu) uploads and downloads each frame. This module is for
//! callers whose pixels are on the GPU already. They give a [`Gpu`] their own device, describe their textures
//! or buffers as [`Image`]s, and convert or draw them with a [`GpuConverter`]. For a whole
//! scene, see [`Compositor::on_gpu`](crate::compose::Compositor::on_gpu).
//!
//! ```no_run
//! use nitwise::gpu::{Gpu, GpuConverter, Image, Model, wgpu};
//! use nitwise::{Format, Options, PixelFormat, Signal};
//!
//! # fn show(device: wgpu::Device, queue: wgpu::Queue, planes: [wgpu::Texture; 2], screen: wgpu::Texture) -> nitwise::Result<()> {
//! let gpu = Gpu::from_device(device, queue);
//! let video = Image::from_textures(PixelFormat::P010, planes)?;
//! let screen = Image::from_texture(screen)?;
//! let (source, target) = (Format::new(Signal::HDR10, PixelFormat::P010), Format::new(Signal::SRGB, screen.pixel_format()));
//! GpuConverter::new(&gpu, source, target, &Options::new())?.draw(&video, &screen, Model::Managed)
//! # }
//! ```

mod bands;
mod commands;
mod compositor;
mod converter;
mod device;
mod dispatch;
#[cfg(target_os = "linux")]
mod dma_buf;
mod draw;
mod effects;
mod image;
mod kernel;
mod measure;
#[cfg(target_os = "linux")]
mod ownership;
mod staging;
mod surface;
mod transfer;
mod wgsl;

/// The version of wgpu whose types this module takes. A later one will get a module of its own.
pub use wgpu;

pub(crate) use self::compositor::GpuCompositor;
pub use self::converter::GpuConverter;
pub use self::device::Gpu;
#[cfg(target_os = "linux")]
pub use self::dma_buf::DmaBufPlane;
pub use self::draw::Model;
pub(crate) use self::effects::TexturePair;
pub use self::image::{BufferPlane, Image};
pub(crate) use self::staging::GpuStaging;
pub use self::surface::SurfaceChoice;
