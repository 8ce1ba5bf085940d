//! Splits work into bands of rows, since a buffer can be larger than one binding.

use std::ops::Range;

use super::image::Storage;
use super::{Gpu, Image};
use crate::{Error, Result};

/// The rows above and below a band that its chroma can depend on.
pub(super) const MARGIN: usize = 4;

impl Image {
    /// The rows of a plane that cover some rows of pixels: always at least one.
    pub(super) fn plane_rows(&self, plane: usize, rows: &Range<usize>) -> Range<usize> {
        let (down, count) = (self.pixels.block(self.pixels.planes[plane][0]).1, self.rows[plane]);
        (rows.start / down).min(count - 1)..rows.end.div_ceil(down).min(count)
    }

    fn widest_stride(&self) -> usize {
        let stride = |storage: &Storage| match storage {
            Storage::Buffer(plane, _) => plane.stride as usize,
            Storage::Texture(_) => 1,
        };
        self.planes.iter().map(stride).max().unwrap_or(1)
    }
}

/// The most rows of `stride` bytes that can be bound with their margins: an even number.
pub(super) fn band_height(gpu: &Gpu, stride: usize) -> usize {
    let binding = gpu.device.limits().max_storage_buffer_binding_size as usize;
    let limit = binding.min(gpu.max_buffer_bytes()).saturating_sub(256);
    (limit / stride).saturating_sub(2 * MARGIN).clamp(2, 1 << 18) / 2 * 2
}

/// The rows, in bands of `height`.
pub(super) fn split(rows: Range<usize>, height: usize) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(height).map(move |top| top..rows.end.min(top + height))
}

/// The rows, in bands of an even height, such that no band of `images` is too large to bind.
pub(super) fn bands(
    gpu: &Gpu,
    images: &[&Image],
    rows: Range<usize>,
) -> impl Iterator<Item = Range<usize>> + use<> {
    let stride = images.iter().map(|image| image.widest_stride()).max().unwrap_or(1);
    split(rows, band_height(gpu, stride))
}

/// Where the rows of a scaled picture come from.
pub(super) struct RowScaling {
    /// The source's rows that are shown.
    pub(super) crop: Range<usize>,
    /// The target's row at which they start, and how many they fill.
    pub(super) top: i64,
    pub(super) height: usize,
}

impl RowScaling {
    /// Bands of the target's `rows`, each with the rows of `source` that it reads, which can be bound.
    pub(super) fn bands(
        &self,
        gpu: &Gpu,
        source: &Image,
        rows: Range<usize>,
    ) -> Result<Vec<[Range<usize>; 2]>> {
        let (most, mut height) = (band_height(gpu, source.widest_stride()), rows.len().max(1));
        loop {
            let with_source = |band: Range<usize>| [band.clone(), self.source_rows(band)];
            let bands = Vec::from_iter(split(rows.clone(), height).map(with_source));
            if bands.iter().all(|[_, read]| read.len() <= most) {
                return Ok(bands);
            } else if height == 1 {
                return Err(Error::TooLarge(format!(
                    "{} rows cannot be shrunk to {} on the GPU, which binds {most} of them at once: \
                     put the picture in a texture",
                    self.crop.len(),
                    self.height
                )));
            }
            height = height.div_ceil(2);
        }
    }

    /// The rows under the tent filters of the target's `rows`.
    fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
        let scale = self.crop.len() as f64 / self.height as f64;
        let centre = |row: usize| ((row as i64 - self.top) as f64 + 0.5) * scale - 0.5;
        let first = (centre(rows.start) - scale.max(1.0)).floor() + 1.0;
        let last = (centre(rows.end - 1) + scale.max(1.0)).ceil() - 1.0;
        let inside = |row: f64| self.crop.start + (row as usize).min(self.crop.len() - 1);
        inside(first)..inside(last) + 1
    }
}
