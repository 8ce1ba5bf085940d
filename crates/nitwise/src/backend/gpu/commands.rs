//! Records and submits commands. Their uniforms and pixels go through buffers that are reused, since
//! `Queue::write_buffer` allocates one for each call.

use std::collections::VecDeque;

use wgpu::{BufferUsages, BufferViewMut, MapMode, PollType, SubmissionIndex};

use super::image::Storage;
use super::{BufferPlane, Gpu, Image};
use crate::{Frame, Result};

/// The largest uniform binding that every device has.
const MAX_UNIFORM_BYTES: usize = 16 << 10;
/// How many submissions may be unfinished before the next waits for the oldest.
const SUBMISSIONS_IN_FLIGHT: usize = 64;
const PIXEL_CHUNK_BYTES: usize = 4 << 20;

/// The commands of one submission.
pub(super) struct Commands<'a> {
    pub(super) gpu: &'a Gpu,
    pub(super) encoder: wgpu::CommandEncoder,
    buffers: UploadBuffers,
    /// The planes in use that belong to another device.
    imported: Vec<Storage>,
}

/// What one thread needs in order to record.
#[derive(Debug)]
pub(super) struct UploadBuffers {
    /// Rewritten before each pass.
    uniforms: wgpu::Buffer,
    for_uniforms: UploadRing,
    for_pixels: UploadRing,
}

impl UploadBuffers {
    fn new(gpu: &Gpu) -> Result<UploadBuffers> {
        Ok(UploadBuffers {
            uniforms: gpu
                .buffer(MAX_UNIFORM_BYTES, BufferUsages::UNIFORM | BufferUsages::COPY_DST)?,
            for_uniforms: UploadRing::new(gpu, MAX_UNIFORM_BYTES, SUBMISSIONS_IN_FLIGHT)?,
            for_pixels: UploadRing::new(gpu, PIXEL_CHUNK_BYTES.min(gpu.max_buffer_bytes()), 0)?,
        })
    }
}

impl Gpu {
    /// Submits what `record` records.
    pub(super) fn submit(
        &self,
        record: impl FnOnce(&mut Commands<'_>) -> Result<()>,
    ) -> Result<Option<SubmissionIndex>> {
        let pool = &self.shared.upload_buffers;
        let buffers = pool.take().map_or_else(|| UploadBuffers::new(self), Ok)?;
        let mut commands =
            Commands { gpu: self, encoder: self.encoder(), buffers, imported: Vec::new() };
        record(&mut commands)?;

        let Commands { encoder, mut buffers, imported, .. } = commands;
        let rings = [&mut buffers.for_uniforms, &mut buffers.for_pixels];
        rings.iter().flat_map(|ring| &ring.mapped).for_each(wgpu::Buffer::unmap);
        let [acquire, release] = self.ownership_transfers(&imported);
        let submission =
            self.queue.submit([acquire, Some(encoder.finish()), release].into_iter().flatten());
        for UploadRing { submitted, mapped, .. } in rings {
            submitted.extend(mapped.drain(..).map(|buffer| (buffer, submission.clone())));
        }
        pool.put(buffers);
        Ok(submission)
    }

    #[cfg(not(target_os = "linux"))]
    fn ownership_transfers(&self, _: &[Storage]) -> [Option<wgpu::CommandBuffer>; 2] {
        [None, None]
    }
}

impl Commands<'_> {
    /// Records a copy of `bytes` into the uniform buffer, which it returns, for the next pass.
    pub(super) fn set_uniforms(&mut self, bytes: &[u8]) -> Result<wgpu::Buffer> {
        let Commands { gpu, encoder, buffers, .. } = self;
        let target = (&buffers.uniforms, 0);
        buffers.for_uniforms.write(gpu, encoder, target, bytes.len())?.copy_from_slice(bytes);
        Ok(buffers.uniforms.clone())
    }

    /// Records a copy of `frame` into `image`, which has its shape and is in buffers.
    pub(super) fn upload(&mut self, frame: &Frame<&[u8]>, image: &Image) -> Result<()> {
        let ring = &mut self.buffers.for_pixels;
        for (plane, storage) in image.planes.iter().enumerate() {
            let Storage::Buffer(BufferPlane { buffer, offset, stride }, _) = storage else {
                continue;
            };
            let (stride, rows) = (*stride as usize, image.rows[plane]);
            let height = (ring.chunk_bytes / stride).max(1);
            for top in (0..rows).step_by(height) {
                let (rows, start) = (top..rows.min(top + height), offset + (top * stride) as u64);
                let mut bytes =
                    ring.write(self.gpu, &mut self.encoder, (buffer, start), rows.len() * stride)?;
                for (row, at) in rows.map(|row| frame.row(plane, row)).zip((0..).step_by(stride)) {
                    bytes.slice(at..at + row.len()).copy_from_slice(row);
                }
            }
        }
        Ok(())
    }

    /// Notes that the commands use these planes of an imported image.
    pub(super) fn borrow(&mut self, planes: &[Storage]) {
        for plane in planes {
            if !self.imported.iter().any(|known| known.is_same_resource(plane)) {
                self.imported.push(plane.clone());
            }
        }
    }
}

/// Mappable buffers that are used in turn. It waits for the oldest, and grows only if one submission
/// needs more than it has, so its size does not depend on timing.
#[derive(Debug)]
struct UploadRing {
    chunk_bytes: usize,
    /// The oldest first, each with the submission that last read it.
    submitted: VecDeque<(wgpu::Buffer, Option<SubmissionIndex>)>,
    /// Those of the commands being recorded, and the bytes used of the last.
    mapped: Vec<wgpu::Buffer>,
    used: u64,
}

impl UploadRing {
    const USAGE: BufferUsages = BufferUsages::MAP_WRITE.union(BufferUsages::COPY_SRC);

    fn new(gpu: &Gpu, chunk_bytes: usize, count: usize) -> Result<UploadRing> {
        let chunk = |_| Ok((gpu.buffer(chunk_bytes, UploadRing::USAGE)?, None));
        let submitted = (0..count).map(chunk).collect::<Result<_>>()?;
        Ok(UploadRing { chunk_bytes, submitted, mapped: Vec::new(), used: 0 })
    }

    /// Records a copy of `length` bytes to an offset in `target`, and returns them to be filled.
    fn write(
        &mut self,
        gpu: &Gpu,
        encoder: &mut wgpu::CommandEncoder,
        (target, offset): (&wgpu::Buffer, u64),
        length: usize,
    ) -> Result<BufferViewMut> {
        let size = length as u64;
        let chunk = match self.mapped.last() {
            Some(chunk) if self.used + size <= chunk.size() => chunk.clone(),
            _ => self.map_next(gpu, length)?,
        };
        let start = self.used;
        self.used = (start + size).next_multiple_of(wgpu::MAP_ALIGNMENT);
        encoder.copy_buffer_to_buffer(&chunk, start, target, offset, size);
        chunk.get_mapped_range_mut(start..start + size).map_err(|_| gpu.lost())
    }

    fn map_next(&mut self, gpu: &Gpu, length: usize) -> Result<wgpu::Buffer> {
        let oldest = self.submitted.pop_front().filter(|(chunk, _)| chunk.size() >= length as u64);
        let (chunk, submission) = match oldest {
            Some(oldest) => oldest,
            None => (gpu.buffer(length.max(self.chunk_bytes), UploadRing::USAGE)?, None),
        };
        let wait = submission.map_or(PollType::Poll, |submission| Gpu::wait_for(Some(submission)));
        gpu.map(&chunk, MapMode::Write, wait)?;
        self.mapped.push(chunk.clone());
        self.used = 0;
        Ok(chunk)
    }
}
