//! Uploads, converts and downloads frames in bands, so that transfers overlap with computing.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use wgpu::BufferUsages;

use super::bands::MARGIN;
use super::image::Storage;
use super::kernel::Kernel;
use super::wgsl::AlphaModes;
use super::{Gpu, Image};
use crate::plan::{Field, Pass};
use crate::{Frame, PixelFormat, Result};

const BAND_PIXELS: usize = 1 << 20;
/// One being filled, one being converted and one being read.
const BANDS_IN_FLIGHT: usize = 3;
/// The size of the two timestamps at the start of the readback buffer.
const TIMESTAMP_BYTES: usize = 16;

#[derive(Debug)]
pub(crate) struct GpuStaging {
    gpu: Gpu,
    idle: Vec<Slot>,
    time: Option<Duration>,
}

/// The staging buffers for one band.
#[derive(Debug)]
struct Slot {
    shape: Shape,
    source: Image,
    target: Image,
    readback: wgpu::Buffer,
    timestamps: Option<(wgpu::QuerySet, wgpu::Buffer)>,
}

/// The source's and the target's pixels, and a band's width and height.
type Shape = (PixelFormat, PixelFormat, usize, usize);

impl GpuStaging {
    pub(crate) fn open(allows_software: bool) -> Result<GpuStaging> {
        let gpu = if allows_software { Gpu::open() } else { Gpu::open_hardware() }?;
        Ok(GpuStaging { gpu, idle: Vec::new(), time: None })
    }

    pub(crate) fn adapter(&self) -> &str {
        self.gpu.name()
    }

    /// The time that the GPU spent computing in the last run, from its timestamp queries.
    pub(crate) fn time(&self) -> Option<Duration> {
        self.time
    }

    pub(crate) fn run(
        &mut self,
        pass: &Pass<'_>,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        self.time = None;
        self.gpu.clone().checked(|| {
            pass.fields(source).try_for_each(|field| self.run_field(pass, field, source, target))
        })
    }

    fn run_field(
        &mut self,
        pass: &Pass<'_>,
        field: Field,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let (width, height) = (source.width(), field.rows(source.height()));
        let band_height = (BAND_PIXELS / width).clamp(1, height).next_multiple_of(2);
        let shape = (pass.source.pixels, pass.target.pixels, width, band_height);
        self.idle.retain(|slot| slot.shape == shape);
        let (mut kernel, mut busy) = (None, VecDeque::new());
        for top in (0..height).step_by(band_height) {
            if let Some(oldest) =
                (busy.len() == BANDS_IN_FLIGHT).then(|| busy.pop_front()).flatten()
            {
                self.collect(oldest, field, target)?;
            }
            let mut slot = self.idle.pop().map_or_else(|| Slot::new(&self.gpu, shape), Ok)?;
            let rows = top..height.min(top + band_height);
            let with_margin = top.saturating_sub(MARGIN)..rows.end + MARGIN;
            slot.source.set_window(field, source.height(), &with_margin);
            slot.target.set_window(field, source.height(), &rows);
            for (plane, storage) in slot.source.planes.iter().enumerate() {
                let rows = slot.source.plane_rows(plane, &with_margin);
                self.gpu.write_rows(storage, rows.map(|row| source.row(plane, field.row(row))));
            }
            let kernel = match &mut kernel {
                Some(kernel) => kernel,
                None => kernel.insert(Kernel::new(
                    &self.gpu,
                    pass,
                    field,
                    &slot.source,
                    AlphaModes::STRAIGHT,
                )?),
            };
            busy.push_back((slot.submit(&self.gpu, kernel, rows.clone())?, rows, slot));
        }
        busy.into_iter().try_for_each(|band| self.collect(band, field, target))
    }

    fn collect(
        &mut self,
        (submission, rows, slot): (Option<wgpu::SubmissionIndex>, Range<usize>, Slot),
        field: Field,
        target: &mut Frame<&mut [u8]>,
    ) -> Result<()> {
        let [start, end]: [u64; 2] = self.gpu.read(&slot.readback, submission, |bytes| {
            for (plane, (buffer, stride), offset) in slot.target_planes() {
                let wanted = slot.target.plane_rows(plane, &rows);
                // The last rows of a field may have no chroma of their own.
                let down = slot.target.pixels.block(slot.target.pixels.planes[plane][0]).1;
                for (row, bytes) in wanted
                    .zip(bytes[offset..][..buffer.size() as usize].chunks(stride))
                    .filter(|(row, _)| row * down >= rows.start)
                {
                    let row = target.row_mut(plane, field.row(row));
                    row.copy_from_slice(&bytes[..row.len()]);
                }
            }
            bytemuck::pod_read_unaligned(&bytes[..TIMESTAMP_BYTES])
        })?;
        if slot.timestamps.is_some() {
            let nanoseconds =
                end.saturating_sub(start) as f64 * f64::from(self.gpu.queue.get_timestamp_period());
            *self.time.get_or_insert_default() += Duration::from_nanos(nanoseconds as u64);
        }
        self.idle.push(slot);
        Ok(())
    }
}

impl Image {
    /// Presents a band's buffers as a whole field, of which they hold only `rows`.
    fn set_window(&mut self, field: Field, frame_height: usize, rows: &Range<usize>) {
        self.size.1 = field.rows(frame_height);
        for plane in 0..self.planes.len() {
            self.rows[plane] = field.rows(self.pixels.plane_size(plane, 1, frame_height).1);
            let first = self.plane_rows(plane, rows).start;
            if let Storage::Buffer(_, first_row) = &mut self.planes[plane] {
                *first_row = first;
            }
        }
    }
}

impl Slot {
    fn new(gpu: &Gpu, shape @ (from, to, width, height): Shape) -> Result<Slot> {
        let (source, target) =
            (gpu.image(from, width, height + 2 * MARGIN)?, gpu.image(to, width, height)?);
        let size: u64 = target
            .planes
            .iter()
            .filter_map(buffer_and_stride)
            .map(|(buffer, _)| buffer.size())
            .sum();
        let readback = gpu.buffer(
            TIMESTAMP_BYTES + size as usize,
            BufferUsages::MAP_READ | BufferUsages::COPY_DST,
        )?;
        let timestamps =
            gpu.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| {
                let queries = gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
                    label: None,
                    ty: wgpu::QueryType::Timestamp,
                    count: 2,
                });
                gpu.buffer(TIMESTAMP_BYTES, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC)
                    .map(|resolved| (queries, resolved))
            });
        Ok(Slot { shape, source, target, readback, timestamps: timestamps.transpose()? })
    }

    /// Each plane of the target, with its offset in the readback buffer.
    fn target_planes(&self) -> impl Iterator<Item = (usize, (&wgpu::Buffer, usize), usize)> {
        self.target.planes.iter().filter_map(buffer_and_stride).enumerate().scan(
            TIMESTAMP_BYTES,
            |offset, (index, plane)| {
                Some((index, plane, std::mem::replace(offset, *offset + plane.0.size() as usize)))
            },
        )
    }

    fn submit(
        &self,
        gpu: &Gpu,
        kernel: &mut Kernel,
        rows: Range<usize>,
    ) -> Result<Option<wgpu::SubmissionIndex>> {
        kernel.time_into(self.timestamps.as_ref().map(|(queries, _)| queries.clone()));
        gpu.submit(|commands| {
            kernel.record(commands, &self.source, &self.target, rows)?;
            let (encoder, readback) = (&mut commands.encoder, &self.readback);
            if let Some((queries, resolved)) = &self.timestamps {
                encoder.resolve_query_set(queries, 0..2, resolved, 0);
                encoder.copy_buffer_to_buffer(resolved, 0, readback, 0, TIMESTAMP_BYTES as u64);
            }
            for (_, (buffer, _), offset) in self.target_planes() {
                encoder.copy_buffer_to_buffer(buffer, 0, readback, offset as u64, buffer.size());
            }
            Ok(())
        })
    }
}

fn buffer_and_stride(storage: &Storage) -> Option<(&wgpu::Buffer, usize)> {
    if let Storage::Buffer(plane, _) = storage {
        Some((&plane.buffer, plane.stride as usize))
    } else {
        None
    }
}
