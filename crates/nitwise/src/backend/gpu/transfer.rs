//! Copies pictures between the CPU's memory and the GPU's.

use wgpu::BufferUsages;

use super::image::Storage;
use super::{BufferPlane, Gpu, Image};
use crate::{Frame, Result};

impl Gpu {
    /// A copy of `frame`, in buffers of its own.
    pub fn upload(&self, frame: &Frame<impl AsRef<[u8]>>) -> Result<Image> {
        let image = self.image(frame.pixel_format(), frame.width(), frame.height())?;
        self.checked(|| {
            for (index, storage) in image.planes.iter().enumerate() {
                self.write_rows(storage, (0..image.rows[index]).map(|row| frame.row(index, row)));
            }
            Ok(())
        })?;
        Ok(image)
    }

    /// As [`upload`](Gpu::upload), for a sequence: it allocates only if the image from the `last`
    /// call has another shape.
    #[doc(hidden)]
    pub fn upload_next<'a>(
        &self,
        frame: &Frame<&[u8]>,
        last: &'a mut Option<Image>,
    ) -> Result<&'a Image> {
        let (pixels, (width, height)) = (frame.pixel_format(), (frame.width(), frame.height()));
        let kept =
            last.take().filter(|image| (image.pixels, image.size) == (pixels, (width, height)));
        let image = last.insert(kept.map_or_else(|| self.image(pixels, width, height), Ok)?);
        self.checked(|| self.submit(|commands| commands.upload(frame, image)))?;
        Ok(image)
    }

    /// Fills the first rows of a plane in a buffer.
    pub(super) fn write_rows<'a>(
        &self,
        storage: &Storage,
        rows: impl ExactSizeIterator<Item = &'a [u8]>,
    ) {
        let Storage::Buffer(BufferPlane { buffer, offset, stride }, _) = storage else { return };
        let size = wgpu::BufferSize::new(u64::from(*stride) * rows.len() as u64);
        if let Some(mut staging) =
            size.and_then(|size| self.queue.write_buffer_with(buffer, *offset, size))
        {
            for (row, start) in rows.zip((0..).step_by(*stride as usize)) {
                staging.slice(start..start + row.len()).copy_from_slice(row);
            }
        }
    }

    /// Copies a picture to the CPU. Its buffers or textures must allow `COPY_SRC`.
    pub fn download(&self, image: &Image) -> Result<Frame> {
        let mut frame = Frame::new(image.pixels, image.size.0, image.size.1)?;
        self.download_into(image, &mut frame.view_mut(), &mut None).map(|()| frame)
    }

    /// Copies a picture into a frame of its shape, through a `readback` buffer that can be kept.
    pub(super) fn download_into(
        &self,
        image: &Image,
        frame: &mut Frame<&mut [u8]>,
        readback: &mut Option<wgpu::Buffer>,
    ) -> Result<()> {
        let download = |plane: usize| {
            let (row, rows) = image.pixels.plane_size(plane, image.size.0, image.size.1);
            let stride = match &image.planes[plane] {
                Storage::Buffer(plane, _) => plane.stride as usize,
                Storage::Texture(_) => {
                    row.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize)
                }
            };
            let size = (stride * (rows - 1) + row).next_multiple_of(4);
            let buffer =
                self.reserve(readback, size, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?;
            let submission = self.submit(|commands| {
                commands.borrow(image.imported_planes());
                copy_plane(&mut commands.encoder, image, plane, &buffer, [stride, size]);
                Ok(())
            })?;
            self.read(&buffer, submission, |bytes| {
                for (y, bytes) in bytes.chunks(stride).take(rows).enumerate() {
                    frame.row_mut(plane, y).copy_from_slice(&bytes[..row]);
                }
            })
        };
        self.checked(|| (0..image.planes.len()).try_for_each(download))
    }
}

/// Records a copy of one plane into `size` bytes of `buffer`.
fn copy_plane(
    encoder: &mut wgpu::CommandEncoder,
    image: &Image,
    plane: usize,
    buffer: &wgpu::Buffer,
    [stride, size]: [usize; 2],
) {
    let texture = match &image.planes[plane] {
        Storage::Buffer(from, _) => {
            return encoder.copy_buffer_to_buffer(
                &from.buffer,
                from.offset,
                buffer,
                0,
                size as u64,
            );
        }
        Storage::Texture(texture) => texture,
    };
    let ([x, y, z], pixels) = (image.plane_origin(plane), image.pixels);
    let (row, rows) = pixels.plane_size(plane, image.size.0, image.size.1);
    let from = wgpu::TexelCopyTextureInfo {
        origin: wgpu::Origin3d { x, y, z },
        ..texture.as_image_copy()
    };
    let layout =
        wgpu::TexelCopyBufferLayout { bytes_per_row: Some(stride as u32), ..Default::default() };
    let extent = wgpu::Extent3d {
        width: (row / pixels.step(plane)) as u32,
        height: rows as u32,
        depth_or_array_layers: 1,
    };
    encoder.copy_texture_to_buffer(from, wgpu::TexelCopyBufferInfo { buffer, layout }, extent);
}
