//! Resamples planes: vertically first, and then horizontally on a transposed block of rows, so that
//! in both directions a tap is one weight times a whole vector.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use nitwise_color::Real;

use super::Cpu;
use super::lanes::Lanes;
use super::rows::{self, Band, PlaneRows};
use super::samples::{read_row, write_row};
use super::tile::{MAX_LANES, kernel, load, store};
use crate::plan::Resampling;
use crate::spatial::resample::{Grid, Scaling, Taps};
use crate::{Frame, PixelFormat};

/// How many vectors the vertical filter works on at once, to hide the latency of its sums.
const VECTORS: usize = 4;
/// Rows of floats are padded to a multiple of this.
const ROW_ALIGNMENT: usize = VECTORS * MAX_LANES;

/// The most recently used taps, since computing them takes about as long as applying them.
#[derive(Debug, Default)]
pub(super) struct TapCache(Vec<(Scaling, Grid, Arc<[Taps]>)>);

impl TapCache {
    /// Enough for two axes of luma and chroma in two fields, or for eight scaled layers.
    const CAPACITY: usize = 16;

    fn get(&mut self, scaling: &Scaling, grid: Grid) -> Arc<[Taps]> {
        if let Some((.., taps)) = self.0.iter().find(|held| (&held.0, held.1) == (scaling, grid)) {
            return taps.clone();
        }
        self.0.truncate(TapCache::CAPACITY - 1);
        self.0.insert(0, (scaling.clone(), grid, scaling.taps(grid).into()));
        self.0[0].2.clone()
    }
}

impl Cpu {
    pub(crate) fn resample(
        &mut self,
        resampling: &Resampling,
        source: &Frame<&[u8]>,
        target: &mut Frame<&mut [u8]>,
    ) {
        let pixels = resampling.format.pixels;
        let sizes = [[source.width(), source.height()], [target.width(), target.height()]];
        for field in Resampling::fields(source, target) {
            let plane = |(index, source)| {
                let grids = resampling.grids(index, field, sizes);
                let [across, down] =
                    [0, 1].map(|axis| self.taps.get(&resampling.axes[axis], grids[axis]));
                PlaneResampler { pixels, index, source, across, down }
            };
            let planes = rows::read(source, field).into_iter().take(pixels.plane_count());
            let planes: Vec<_> = planes.enumerate().map(plane).collect();
            self.for_each_band(Band::new(target, field), sizes[1][0], &|mut band| {
                for plane in &planes {
                    dispatch!(self.level, simd => plane.resample(simd, &mut band));
                }
            });
        }
    }
}

/// What every thread needs in order to resample one field of one plane.
struct PlaneResampler<'a> {
    pixels: PixelFormat,
    index: usize,
    source: PlaneRows<&'a [u8]>,
    across: Arc<[Taps]>,
    down: Arc<[Taps]>,
}

/// Equally long rows of floats, aligned for vector loads.
struct Rows {
    chunks: Vec<Chunk>,
    length: usize,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Chunk([f32; MAX_LANES]);

impl Rows {
    fn new(count: usize, length: usize) -> Rows {
        let length = length.next_multiple_of(ROW_ALIGNMENT);
        Rows { chunks: vec![Chunk([0.0; _]); count * length / MAX_LANES], length }
    }

    #[inline(always)]
    fn all(&self) -> &[f32] {
        bytemuck::cast_slice(&self.chunks)
    }

    #[inline(always)]
    fn all_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.chunks)
    }

    fn row_mut(&mut self, row: usize) -> &mut [f32] {
        let length = self.length;
        &mut self.all_mut()[row * length..][..length]
    }
}

impl PlaneResampler<'_> {
    fn resample<S: Simd>(&self, simd: S, band: &mut Band<'_>) {
        let (pixels, lanes) = (self.pixels, S::f32s::LEN);
        let (channels, block_height) =
            (pixels.planes[self.index].len(), pixels.block(pixels.planes[self.index][0]).1);
        let rows = band.rows.start / block_height
            ..band.rows.end.div_ceil(block_height).min(self.down.len());
        let (columns, width) = (self.source_columns(), self.across.len());
        let depth =
            self.down[rows.clone()].iter().map(|taps| taps.weights.len()).max().unwrap_or(0);

        // A ring of source rows, each converted to floats once.
        let (mut ring, mut rows_read) = (Rows::new(depth, columns.len() * channels), 0);
        let (mut filtered, mut result) =
            (Rows::new(lanes, ring.length), Rows::new(lanes, width * channels));
        let mut transposed = Rows::new(lanes, ring.length);
        let mut starts = Vec::with_capacity(depth);
        for top in rows.clone().step_by(lanes) {
            let block = top..rows.end.min(top + lanes);
            for (lane, taps) in self.down[block.clone()].iter().enumerate() {
                let needed = taps.first..taps.first + taps.weights.len();
                for row in needed.start.max(rows_read)..needed.end {
                    let bytes = self.source.bytes(row, columns.start, columns.len());
                    read_row(simd, pixels.sample, bytes, ring.row_mut(row % depth));
                }
                rows_read = rows_read.max(needed.end);
                starts.clear();
                starts.extend(needed.map(|row| row % depth * ring.length));
                filter_down(simd, ring.all(), &starts, taps, filtered.row_mut(lane));
            }
            self.filter_across(simd, &filtered, &mut transposed, &mut result);
            for (lane, row) in block.enumerate() {
                if let Some(bytes) = band.bytes(self.index, row * block_height, 0, width) {
                    write_row(simd, pixels, result.row_mut(lane), bytes);
                }
            }
        }
    }

    /// The source columns that any output column reads.
    fn source_columns(&self) -> Range<usize> {
        let end = self.across.iter().map(|taps| taps.first + taps.weights.len()).max();
        self.across[0].first..end.unwrap_or(0)
    }

    /// Filters a vector's worth of `rows` horizontally into `result`, by way of `transposed`.
    fn filter_across<S: Simd>(
        &self,
        simd: S,
        rows: &Rows,
        transposed: &mut Rows,
        result: &mut Rows,
    ) {
        let (channels, left) = (self.pixels.planes[self.index].len(), self.across[0].first);
        kernel!(simd, move || {
            let (lanes, columns) = (S::f32s::LEN, transposed.all_mut());
            for at in (0..rows.length).step_by(lanes) {
                transpose(
                    simd,
                    (&rows.all()[at..], rows.length),
                    (&mut columns[at * lanes..], lanes),
                );
            }
            let (mut square, length) = ([0.0; MAX_LANES * MAX_LANES], result.length);
            let (mut done, total) = (0, self.across.len() * channels);
            for taps in &*self.across {
                for channel in 0..channels {
                    let samples = &columns[((taps.first - left) * channels + channel) * lanes..];
                    let Lanes([value]) = filter(
                        simd,
                        taps,
                        #[inline(always)]
                        |tap| Lanes([load(simd, samples, tap * channels * lanes)]),
                    );
                    store::<S>(value, &mut square, done % lanes * lanes);
                    done += 1;
                    if done % lanes == 0 || done == total {
                        let at = (done - 1) / lanes * lanes;
                        transpose(simd, (&square, lanes), (&mut result.all_mut()[at..], length));
                    }
                }
            }
        });
    }
}

/// Filters the rows of `ring` that begin at `starts` vertically into `result`.
fn filter_down<S: Simd>(simd: S, ring: &[f32], starts: &[usize], taps: &Taps, result: &mut [f32]) {
    kernel!(simd, move || {
        let lanes = S::f32s::LEN;
        for (index, result) in result.chunks_exact_mut(VECTORS * lanes).enumerate() {
            let ring = &ring[index * VECTORS * lanes..];
            let Lanes(vectors) = filter(
                simd,
                taps,
                #[inline(always)]
                |tap| {
                    let row = &ring[starts[tap]..][..VECTORS * lanes];
                    let mut vectors = [S::f32s::splat(simd, 0.0); VECTORS];
                    for (place, vector) in vectors.iter_mut().enumerate() {
                        *vector = load(simd, row, place * lanes);
                    }
                    Lanes(vectors)
                },
            );
            for (place, vector) in vectors.into_iter().enumerate() {
                store::<S>(vector, result, place * lanes);
            }
        }
    });
}

/// The weighted sum of `sample(tap)`, clamped to the range of the main lobe's samples.
#[inline(always)]
fn filter<S: Simd, const K: usize>(
    simd: S,
    taps: &Taps,
    sample: impl Fn(usize) -> Lanes<S, K>,
) -> Lanes<S, K> {
    let splat = |value: f32| Lanes::<S, K>([S::f32s::splat(simd, value); K]);
    let (mut sum, mut low, mut high) = (splat(0.0), splat(f32::MAX), splat(f32::MIN));
    for (tap, &weight) in taps.weights.iter().enumerate() {
        let value = sample(tap);
        sum = value.mul_add(splat(weight), sum);
        if taps.main_lobe.contains(&tap) {
            (low, high) = (low.min(value), high.max(value));
        }
    }
    sum.max(low).min(high)
}

/// Transposes a square with a vector's lanes on each side. Each end is given with its stride.
#[inline(always)]
fn transpose<S: Simd>(
    simd: S,
    (source, source_stride): (&[f32], usize),
    (target, target_stride): (&mut [f32], usize),
) {
    let lanes = S::f32s::LEN;
    let mut rows = [S::f32s::splat(simd, 0.0); MAX_LANES];
    for (index, row) in rows[..lanes].iter_mut().enumerate() {
        *row = load(simd, source, index * source_stride);
    }
    // Each perfect shuffle moves one bit of the row index into the column index.
    for _ in 0..lanes.ilog2() {
        let before = rows;
        for index in 0..lanes / 2 {
            (rows[2 * index], rows[2 * index + 1]) =
                before[index].interleave(before[index + lanes / 2]);
        }
    }
    for (index, row) in rows[..lanes].iter().enumerate() {
        store::<S>(*row, target, index * target_stride);
    }
}
