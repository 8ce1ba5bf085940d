//! One field of a frame, addressed by plane, row and sample.

use std::ops::Range;

use super::native::Address;
use crate::plan::Field;
use crate::{Frame, PixelFormat};

/// Consecutive rows of one plane.
#[derive(Clone, Copy, Default)]
pub(super) struct PlaneRows<B> {
    /// The bytes from the first row on.
    data: B,
    stride: usize,
    /// The bytes from one pixel to the next.
    step: usize,
    /// Log2 of the plane's vertical subsampling.
    shift: usize,
    /// The plane's rows in the whole field.
    pub(super) rows: usize,
}

fn plane_rows<B>(
    pixels: PixelFormat,
    height: usize,
    field: Field,
    plane: usize,
    stride: usize,
    data: B,
) -> PlaneRows<B> {
    let (shift, rows) =
        (pixels.block(pixels.planes[plane][0]).1 - 1, pixels.plane_size(plane, 1, height).1);
    PlaneRows {
        data,
        stride: field.count * stride,
        step: pixels.step(plane),
        shift,
        rows: field.rows(rows),
    }
}

/// The planes of a field that is being read.
pub(super) fn read<'a>(frame: &'a Frame<&[u8]>, field: Field) -> [PlaneRows<&'a [u8]>; 4] {
    std::array::from_fn(|index| match &frame.planes[index] {
        Some(plane) => {
            let data = &plane.data[field.index * plane.stride..];
            plane_rows(frame.pixel_format(), frame.height(), field, index, plane.stride, data)
        }
        None => PlaneRows::default(),
    })
}

/// Where a row of 4:2:0 blocks starts: two rows of luma from `top`, and `chroma_row` of the first
/// and last planes of chroma.
#[inline(always)]
pub(super) fn block_addresses(
    [luma, first, second, _]: &[PlaneRows<&[u8]>; 4],
    (left, top): (usize, usize),
    chroma_row: usize,
) -> [Address; 4] {
    let last = if second.rows > 0 { second } else { first };
    let [upper, lower] = [top, top + 1].map(|y| luma.bytes(y, left, 0));
    let [first, last] = [first, last].map(|plane| plane.bytes(chroma_row, left / 2, 0));
    [upper, lower, first, last].map(Address::of)
}

impl<'a> PlaneRows<&'a [u8]> {
    /// The bytes of `count` pixels from `first`. `row` is clamped to the last row.
    #[inline(always)]
    pub(super) fn bytes(&self, row: usize, first: usize, count: usize) -> &'a [u8] {
        &self.data[row.min(self.rows - 1) * self.stride + first * self.step..][..count * self.step]
    }
}

/// Consecutive rows of a field, which one thread may write.
pub(super) struct Band<'a> {
    pub(super) rows: Range<usize>,
    planes: [PlaneRows<&'a mut [u8]>; 4],
}

impl<'a> Band<'a> {
    pub(super) fn new(frame: &'a mut Frame<&mut [u8]>, field: Field) -> Band<'a> {
        let (pixels, height) = (frame.pixel_format(), frame.height());
        let mut planes: [PlaneRows<&mut [u8]>; 4] = Default::default();
        for (index, plane) in frame.planes.iter_mut().flatten().enumerate() {
            let data = &mut plane.data[field.index * plane.stride..];
            planes[index] = plane_rows(pixels, height, field, index, plane.stride, data);
        }
        Band { rows: 0..field.rows(height), planes }
    }

    /// Splits the band near the middle, at an even row.
    pub(super) fn halves(mut self) -> (Band<'a>, Band<'a>) {
        let upper_rows = (self.rows.len() / 2).next_multiple_of(2);
        let planes = self.planes.each_mut().map(|plane| {
            let PlaneRows { stride, step, shift, rows, .. } = *plane;
            let data = std::mem::take(&mut plane.data);
            let (above, below) =
                data.split_at_mut(((upper_rows >> shift) * stride).min(data.len()));
            plane.data = above;
            PlaneRows { data: below, stride, step, shift, rows }
        });
        let middle = self.rows.start + upper_rows;
        let lower = Band { rows: middle..self.rows.end, planes };
        self.rows.end = middle;
        (self, lower)
    }

    /// The bytes of `count` pixels from `first`, in the row of `plane` that covers pixel row `y`.
    /// The last rows of a field may have no chroma of their own.
    #[inline(always)]
    pub(super) fn bytes(
        &mut self,
        plane: usize,
        y: usize,
        first: usize,
        count: usize,
    ) -> Option<&mut [u8]> {
        let PlaneRows { ref mut data, stride, step, shift, rows } = self.planes[plane];
        let start = ((y - self.rows.start) >> shift) * stride + first * step;
        (y >> shift < rows).then(|| &mut data[start..][..count * step])
    }

    /// Where [`bytes`](Band::bytes) would start, even below the band.
    #[inline(always)]
    pub(super) fn address(&self, plane: usize, y: usize, first: usize) -> Address {
        let PlaneRows { ref data, stride, step, shift, .. } = self.planes[plane];
        let row = (y - self.rows.start) >> shift;
        Address::of(data).plus(row.wrapping_mul(stride)).plus(first * step)
    }

    /// Where a row of 4:2:0 blocks starts: two rows of luma, and the first and last chroma planes.
    #[inline(always)]
    pub(super) fn block_addresses(&self, top: usize, first: usize) -> [Address; 4] {
        let last = if self.planes[2].rows > 0 { 2 } else { 1 };
        [(0, top, first), (0, top + 1, first), (1, top, first / 2), (last, top, first / 2)]
            .map(|(plane, y, first)| self.address(plane, y, first))
    }

    /// The bytes of `count` pixels from `first`, in two rows of luma. The lower is empty if the
    /// band ends above it.
    #[inline(always)]
    pub(super) fn luma(&mut self, top: usize, first: usize, count: usize) -> [&mut [u8]; 2] {
        let PlaneRows { ref mut data, stride, step, .. } = self.planes[0];
        let data = &mut data[(top - self.rows.start) * stride + first * step..];
        let (upper, lower) = data.split_at_mut(stride.min(data.len()));
        let lower_count = if top + 1 < self.rows.end { count } else { 0 };
        [&mut upper[..count * step], &mut lower[..lower_count * step]]
    }
}
