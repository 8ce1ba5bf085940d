//! Pictures in a GPU's memory.

use wgpu::{BufferUsages, TextureFormat, TextureUsages};

use super::Gpu;
use crate::sample::Sample;
use crate::{Error, PixelFormat, Result};

/// One plane in a storage buffer. Its offset and stride are in bytes, and multiples of four.
#[derive(Clone, Debug)]
pub struct BufferPlane {
    /// The buffer.
    pub buffer: wgpu::Buffer,
    /// Where the first row starts.
    pub offset: u64,
    /// The bytes from one row to the next.
    pub stride: u32,
}

#[derive(Clone, Debug)]
pub(super) enum Storage {
    /// A buffer, and the first row of the plane that it holds.
    Buffer(BufferPlane, usize),
    Texture(wgpu::Texture),
}

impl Storage {
    pub(super) fn is_same_resource(&self, other: &Storage) -> bool {
        match (self, other) {
            (Storage::Buffer(ours, _), Storage::Buffer(theirs, _)) => ours.buffer == theirs.buffer,
            (Storage::Texture(ours), Storage::Texture(theirs)) => ours == theirs,
            _ => false,
        }
    }
}

/// A picture in buffers or textures. It says how pixels are stored, and nothing of what they mean:
/// that is for the [`Format`](crate::Format) of a converter, even if a texture is sRGB-typed.
#[derive(Clone, Debug)]
pub struct Image {
    pub(super) pixels: PixelFormat,
    pub(super) planes: Vec<Storage>,
    pub(super) size: (usize, usize),
    /// The rows in each plane.
    pub(super) rows: Vec<usize>,
    /// In a texture, the top left pixel and the layer.
    pub(super) origin: [u32; 3],
    /// Whether its memory belongs to another device, between submissions.
    pub(super) is_imported: bool,
}

fn invalid(pixels: PixelFormat, fault: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("an image in {pixels}: {fault}"))
}

impl Image {
    pub(super) fn new(
        pixels: PixelFormat,
        size: (usize, usize),
        planes: Vec<Storage>,
    ) -> Result<Image> {
        if size.0 == 0 || size.1 == 0 || planes.len() != pixels.plane_count() {
            return Err(invalid(
                pixels,
                format_args!("it needs a size, and {} planes", pixels.plane_count()),
            ));
        }
        let rows =
            (0..planes.len()).map(|plane| pixels.plane_size(plane, size.0, size.1).1).collect();
        Ok(Image { pixels, planes, size, rows, origin: [0; 3], is_imported: false })
    }

    /// A picture in storage buffers. Writing it may change up to three bytes after each row.
    pub fn from_buffers(
        pixels: PixelFormat,
        width: usize,
        height: usize,
        planes: impl IntoIterator<Item = BufferPlane>,
    ) -> Result<Image> {
        let image = Image::new(
            pixels,
            (width, height),
            planes.into_iter().map(|plane| Storage::Buffer(plane, 0)).collect(),
        )?;
        for (index, storage) in image.planes.iter().enumerate() {
            let Storage::Buffer(BufferPlane { buffer, offset, stride }, _) = storage else {
                continue;
            };
            let (row, rows) = pixels.plane_size(index, width, height);
            let end = offset
                .saturating_add(u64::from(*stride).saturating_mul(rows as u64 - 1))
                .saturating_add(row as u64);
            let fault = if !buffer.usage().contains(BufferUsages::STORAGE) {
                "is not in a storage buffer"
            } else if (offset | u64::from(*stride)) % 4 != 0 {
                "has an offset or a stride that is not a multiple of four"
            } else if (*stride as usize) < row {
                "has a stride that is shorter than its rows"
            } else if end > buffer.size() / 4 * 4 {
                "runs past the end of its buffer"
            } else {
                continue;
            };
            return Err(invalid(pixels, format_args!("plane {index} {fault}")));
        }
        Ok(image)
    }

    /// A picture in one RGB texture, whose format gives the pixels'.
    pub fn from_texture(texture: wgpu::Texture) -> Result<Image> {
        let refused = || {
            Error::Invalid(format!(
                "a texture in {:?} does not hold RGB that Nitwise knows",
                texture.format()
            ))
        };
        Image::from_textures(rgb_pixels(texture.format()).ok_or_else(refused)?, [texture])
    }

    /// A picture with one texture for each plane, normalised, unsigned or float. NV12, say, is an
    /// `R8Unorm` and an `Rg8Unorm`.
    pub fn from_textures(
        pixels: PixelFormat,
        planes: impl IntoIterator<Item = wgpu::Texture>,
    ) -> Result<Image> {
        let textures: Vec<_> = planes.into_iter().collect();
        let size = textures
            .first()
            .map_or((0, 0), |first| (first.width() as usize, first.height() as usize));
        let image =
            Image::new(pixels, size, textures.iter().cloned().map(Storage::Texture).collect())?;
        for (index, texture) in textures.iter().enumerate() {
            let (format, (row, rows)) =
                (texture.format(), pixels.plane_size(index, size.0, size.1));
            let fits = rgb_pixels(format) == Some(pixels)
                || plane_formats(pixels, index).contains(&format);
            if !fits {
                return Err(invalid(
                    pixels,
                    format_args!("plane {index} cannot be held in {format:?}"),
                ));
            } else if (texture.width() as usize) < row / pixels.step(index)
                || (texture.height() as usize) < rows
            {
                return Err(invalid(
                    pixels,
                    format_args!("the texture of plane {index} is too small"),
                ));
            }
        }
        Ok(image)
    }

    /// The same picture in another layer of its textures, as for one eye of a multi-view swapchain.
    pub fn layer(&self, layer: u32) -> Result<Image> {
        let has_layer = |storage: &Storage| matches!(storage, Storage::Texture(texture) if layer < texture.depth_or_array_layers());
        if !self.planes.iter().all(has_layer) {
            return Err(invalid(self.pixels, format_args!("it has no layer {layer}")));
        }
        Ok(Image { origin: [self.origin[0], self.origin[1], layer], ..self.clone() })
    }

    /// A rectangle of a picture in textures, as for one view of an atlas. It starts on a chroma sample.
    pub fn region(&self, left: usize, top: usize, width: usize, height: usize) -> Result<Image> {
        let (across, down) = self.pixels.block(1);
        let is_inside =
            left.saturating_add(width) <= self.size.0 && top.saturating_add(height) <= self.size.1;
        if !is_inside
            || left % across + top % down > 0
            || matches!(self.planes[0], Storage::Buffer(..))
        {
            return Err(invalid(
                self.pixels,
                format_args!("it has no region of {width}x{height} at {left}, {top}"),
            ));
        }
        let origin = [self.origin[0] + left as u32, self.origin[1] + top as u32, self.origin[2]];
        let region = Image::new(self.pixels, (width, height), self.planes.clone())?;
        Ok(Image { origin, is_imported: self.is_imported, ..region })
    }

    /// The layout of the pixels.
    pub fn pixel_format(&self) -> PixelFormat {
        self.pixels
    }

    /// The width and the height in pixels.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }
}

/// The pixels of a texture whose format names its channels.
pub(super) fn rgb_pixels(format: TextureFormat) -> Option<PixelFormat> {
    match format.remove_srgb_suffix() {
        TextureFormat::Rgba8Unorm => Some(PixelFormat::RGBA),
        TextureFormat::Bgra8Unorm => Some(PixelFormat::BGRA),
        TextureFormat::Rgb10a2Unorm => "a2bgr10le".parse().ok(),
        TextureFormat::Rgba16Unorm => Some(PixelFormat::RGBA64),
        TextureFormat::Rgba16Float => Some(PixelFormat::RGBA_F16),
        TextureFormat::Rgba32Float => Some(PixelFormat::RGBA_F32),
        _ => None,
    }
}

/// The texture formats that hold a plane's samples in their order in memory. The first needs no
/// feature of the device.
pub(super) fn plane_formats(pixels: PixelFormat, plane: usize) -> &'static [TextureFormat] {
    use TextureFormat::*;
    match (pixels.sample, pixels.planes[plane].len()) {
        (Sample::U8, 1) => &[R8Unorm, R8Uint],
        (Sample::U8, 2) => &[Rg8Unorm, Rg8Uint],
        (Sample::U8, 4) => &[Rgba8Unorm, Rgba8Uint],
        (Sample::Low(_) | Sample::High(_), 1) => &[R16Uint, R16Unorm],
        (Sample::Low(_) | Sample::High(_), 2) => &[Rg16Uint, Rg16Unorm],
        (Sample::Low(_), 4) => &[Rgba16Uint, Rgba16Unorm],
        (Sample::Packed10, _) => &[Rgb10a2Unorm, Rgb10a2Uint],
        (Sample::F16, 1) => &[R16Float],
        (Sample::F16, 4) => &[Rgba16Float],
        (Sample::F32, 1) => &[R32Float],
        (Sample::F32, 4) => &[Rgba32Float],
        _ => &[],
    }
}

impl Gpu {
    /// A blank texture that can be bound, rendered to and copied.
    #[doc(hidden)]
    pub fn texture(&self, format: TextureFormat, size: (usize, usize)) -> Result<wgpu::Texture> {
        let [width, height] = [size.0, size.1].map(|side| u32::try_from(side).unwrap_or(u32::MAX));
        let descriptor = wgpu::TextureDescriptor {
            label: Some("nitwise"),
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: TextureUsages::TEXTURE_BINDING
                | TextureUsages::RENDER_ATTACHMENT
                | TextureUsages::COPY_SRC
                | TextureUsages::COPY_DST,
            texture_binding_view_dimension: None,
            view_formats: &[],
        };
        self.checked(|| Ok(self.device.create_texture(&descriptor)))
    }

    /// A blank picture in buffers of its own.
    pub fn image(&self, pixels: PixelFormat, width: usize, height: usize) -> Result<Image> {
        let plane = |index: usize| {
            let (row, rows) = pixels.plane_size(index, width, height);
            let stride = row.min(u32::MAX as usize / 2).next_multiple_of(4);
            let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
            Ok(BufferPlane {
                buffer: self.buffer(stride.saturating_mul(rows).min(usize::MAX / 2), usage)?,
                offset: 0,
                stride: stride as u32,
            })
        };
        Image::from_buffers(
            pixels,
            width,
            height,
            (0..pixels.plane_count()).map(plane).collect::<Result<Vec<_>>>()?,
        )
    }
}

impl Image {
    pub(super) fn imported_planes(&self) -> &[Storage] {
        if self.is_imported { &self.planes } else { &[] }
    }

    /// The texture to draw into.
    pub(super) fn render_target(&self) -> Result<&wgpu::Texture> {
        match &self.planes[..] {
            [Storage::Texture(texture)] if rgb_pixels(texture.format()) == Some(self.pixels) => {
                Ok(texture)
            }
            _ => Err(Error::Invalid(format!(
                "{} cannot be drawn into: use one RGB texture, or buffers",
                self.pixels
            ))),
        }
    }

    pub(super) fn plane_origin(&self, plane: usize) -> [u32; 3] {
        let (across, down) = self.pixels.block(self.pixels.planes[plane][0]);
        [self.origin[0] / across as u32, self.origin[1] / down as u32, self.origin[2]]
    }
}
