//! Resamples one plane: vertically first, and then horizontally on a transposed block of rows, so
//! that in both directions a tap is one weight times a whole cache line.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;

use super::number::Number;
use crate::PixelFormat;
use crate::backend::cpu::native::Address;
use crate::backend::cpu::rows::{Band, PlaneRows};
use crate::backend::cpu::tile::kernel;
use crate::spatial::resample::Taps;

/// A plane is taken in strips whose source rows have about this many lines, to stay in cache.
const STRIP_LINES: usize = 64;

/// A cache line of numbers, as four blocks of 128 bits.
#[derive(Clone, Copy, bytemuck::Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([[u32; 4]; 4]);

/// What every thread needs in order to resample one field of one plane.
pub(super) struct PlaneResampler<'a, N> {
    pub(super) pixels: PixelFormat,
    pub(super) index: usize,
    pub(super) source: PlaneRows<&'a [u8]>,
    pub(super) across: &'a [Taps<N>],
    pub(super) down: &'a [Taps<N>],
}

/// The working memory of one thread.
#[derive(Default)]
pub(super) struct Scratch {
    lines: Vec<Line>,
    /// Where each tap's row starts in the ring of source rows.
    starts: Vec<usize>,
}

impl<N: Number> PlaneResampler<'_, N> {
    /// The numbers in a line, and so the rows in a block.
    const HEIGHT: usize = size_of::<Line>() / size_of::<N>();

    pub(super) fn resample<S: Simd>(&self, simd: S, band: &mut Band<'_>, scratch: &mut Scratch) {
        let lines = (source_columns(self.across).len() * self.channels()).div_ceil(Self::HEIGHT);
        let strip = self.across.len().div_ceil(lines.div_ceil(STRIP_LINES));
        for (index, across) in self.across.chunks(strip).enumerate() {
            self.resample_strip(simd, band, index * strip, across, scratch);
        }
    }

    fn channels(&self) -> usize {
        self.pixels.planes[self.index].len()
    }

    /// Writes the columns from `left`, whose taps are `across`.
    fn resample_strip<S: Simd>(
        &self,
        simd: S,
        band: &mut Band<'_>,
        left: usize,
        across: &[Taps<N>],
        Scratch { lines, starts }: &mut Scratch,
    ) {
        let (pixels, channels, columns) = (self.pixels, self.channels(), source_columns(across));
        let subsampling = pixels.block(pixels.planes[self.index][0]).1;
        let rows =
            band.rows.start / subsampling..band.rows.end.div_ceil(subsampling).min(self.down.len());
        let depth =
            self.down[rows.clone()].iter().map(|taps| taps.weights.len()).max().unwrap_or(0);
        let [source_lines, target_lines] =
            [columns.len(), across.len()].map(|count| (count * channels).div_ceil(Self::HEIGHT));
        // An odd stride keeps the rows from competing for the same sets of the cache.
        let stride = source_lines.max(target_lines) | 1;
        lines.resize(lines.len().max((depth + 3 * Self::HEIGHT) * stride), Line::zeroed());
        let (ring, rest) = lines.split_at_mut(depth * stride);
        let (block, rest) = rest.split_at_mut(Self::HEIGHT * stride);
        let (before, rest) = rest.split_at_mut(Self::HEIGHT * source_lines);
        let after = &mut rest[..Self::HEIGHT * target_lines];

        let (mut rows_read, source_row) =
            (0, |row| self.source.bytes(row, columns.start, columns.len()));
        for top in rows.clone().step_by(Self::HEIGHT) {
            let rows = top..rows.end.min(top + Self::HEIGHT);
            for (row, result) in rows.clone().zip(block.chunks_exact_mut(stride)) {
                let taps = &self.down[row];
                for row in taps.first.max(rows_read)..taps.first + taps.weights.len() {
                    N::read_row(
                        simd,
                        pixels,
                        source_row(row),
                        cast_slice_mut(&mut ring[row % depth * stride..][..stride]),
                    );
                    rows_read = row + 1;
                }
                let first = taps.first % depth;
                starts.clear();
                starts.extend(
                    (first..first + depth)
                        .map(|row| if row < depth { row } else { row - depth } * stride),
                );
                let [next, last] = [2, 3].map(|ahead| Address::of(source_row(rows_read + ahead)));
                let upcoming = [next, last, band.address(self.index, row * subsampling, left)];
                filter_down(simd, ring, starts, taps, &mut result[..source_lines], upcoming);
            }
            transpose::<S, N, true>(simd, block, stride, before);
            filter_across(simd, before, across, channels, after);
            transpose::<S, N, false>(simd, block, stride, after);
            for (row, result) in rows.zip(block.chunks_exact(stride)) {
                if let Some(bytes) = band.bytes(self.index, row * subsampling, left, across.len()) {
                    N::write_row(simd, pixels, cast_slice(result), bytes);
                }
            }
        }
    }
}

/// The source columns that any of these output columns reads.
fn source_columns<N>(across: &[Taps<N>]) -> Range<usize> {
    let end = across.iter().map(|taps| taps.first + taps.weights.len()).max();
    across[0].first..end.unwrap_or(0)
}

/// Evaluates `$body` with the weights and the main lobe of `$taps`. Those of halving, as from 4K to
/// 1080p, get a copy in which their shape is constant, so that its loops are unrolled.
macro_rules! with_shape {
    ($taps:expr, |$weights:ident, $lobe:ident| $body:expr) => {
        if $taps.weights.len() == 12 && $taps.main_lobe == (4..8) {
            let ($weights, $lobe) = (&$taps.weights[..12], 4..8);
            $body
        } else {
            let ($weights, $lobe) = (&$taps.weights[..], $taps.main_lobe.clone());
            $body
        }
    };
}

/// Filters the rows of `ring` that begin at `starts` into `result`. Prefetches two rows of the
/// source, and one of the target.
fn filter_down<S: Simd, N: Number>(
    simd: S,
    ring: &[Line],
    starts: &[usize],
    taps: &Taps<N>,
    result: &mut [Line],
    [next, last, target]: [Address; 3],
) {
    kernel!(simd, move || with_shape!(taps, |weights, lobe| {
        let starts = &starts[..weights.len()];
        for (at, result) in result.iter_mut().enumerate() {
            next.prefetch(simd, at * size_of::<Line>());
            last.prefetch(simd, at * size_of::<Line>());
            target.prefetch(simd, at * size_of::<Line>() / 2);
            filter(
                simd,
                weights,
                lobe.clone(),
                #[inline(always)]
                |tap| &ring[starts[tap] + at],
                result,
            );
        }
    }));
}

/// Filters transposed `columns` of interleaved `channels` into `results`.
fn filter_across<S: Simd, N: Number>(
    simd: S,
    columns: &[Line],
    across: &[Taps<N>],
    channels: usize,
    results: &mut [Line],
) {
    kernel!(simd, move || {
        for (taps, results) in across.iter().zip(results.chunks_exact_mut(channels)) {
            let columns = &columns[(taps.first - across[0].first) * channels..];
            with_shape!(taps, |weights, lobe| if let [result] = results {
                let columns = &columns[..weights.len()];
                filter(
                    simd,
                    weights,
                    lobe,
                    #[inline(always)]
                    |tap| &columns[tap],
                    result,
                );
            } else {
                for (channel, result) in results.iter_mut().enumerate() {
                    filter(
                        simd,
                        weights,
                        lobe.clone(),
                        #[inline(always)]
                        |tap| &columns[tap * channels + channel],
                        result,
                    );
                }
            });
        }
    });
}

/// The weighted sum of each `line(tap)`, clamped to the range of those in the main `lobe`.
#[inline(always)]
fn filter<'a, S: Simd, N: Number>(
    simd: S,
    weights: &[N],
    lobe: Range<usize>,
    line: impl Fn(usize) -> &'a Line,
    result: &mut Line,
) {
    const MAX_VECTORS: usize = 4;
    let (lanes, vectors) =
        (N::Vector::<S>::LEN, size_of::<Line>() / size_of::<N>() / N::Vector::<S>::LEN);
    let [mut sums, mut lows, mut highs] = [N::zeroed(), N::HIGHEST, N::LOWEST].map(
        #[inline(always)]
        |start| [N::Vector::<S>::splat(simd, start); MAX_VECTORS],
    );
    macro_rules! add {
        ($taps:expr, $is_in_lobe:literal) => {
            for tap in $taps {
                let (numbers, weight) =
                    (cast_slice(&line(tap).0), N::Vector::<S>::splat(simd, weights[tap]));
                for index in 0..vectors {
                    let samples =
                        N::Vector::<S>::from_slice(simd, &numbers[index * lanes..][..lanes]);
                    sums[index] = N::add_product::<S>(sums[index], samples, weight);
                    if $is_in_lobe {
                        (lows[index], highs[index]) =
                            (lows[index].min(samples), highs[index].max(samples));
                    }
                }
            }
        };
    }
    add!(0..lobe.start, false);
    add!(lobe.clone(), true);
    add!(lobe.end..weights.len(), false);
    for index in 0..vectors {
        let samples = N::finish::<S>(sums[index], lows[index], highs[index]);
        samples.store_slice(&mut cast_slice_mut(&mut result.0)[index * lanes..][..lanes]);
    }
}

/// Copies a block of `rows` to its `columns`, one to a line, or back if not `TO_COLUMNS`.
fn transpose<S: Simd, N: Number, const TO_COLUMNS: bool>(
    simd: S,
    rows: &mut [Line],
    stride: usize,
    columns: &mut [Line],
) {
    const MAX_SIDE: usize = 8;
    kernel!(simd, move || {
        let side = N::Block::<S>::LEN;
        for (part, rows) in (0..4).zip(rows.chunks_exact_mut(side * stride)) {
            let rows: &mut [[u32; 4]] = cast_slice_mut(rows);
            for (at, columns) in (0..4 * stride).zip(columns.chunks_exact_mut(side)) {
                let mut square = [N::Block::<S>::splat(simd, N::zeroed()); MAX_SIDE];
                for index in 0..side {
                    let from = if TO_COLUMNS {
                        &rows[index * 4 * stride + at]
                    } else {
                        &columns[index].0[part]
                    };
                    square[index] = N::Block::<S>::from_slice(simd, cast_slice(from));
                }
                // Each perfect shuffle moves one bit of the row index into the column index.
                for _ in 0..side.ilog2() {
                    let before = square;
                    for index in 0..side / 2 {
                        (square[2 * index], square[2 * index + 1]) =
                            before[index].interleave(before[index + side / 2]);
                    }
                }
                for index in 0..side {
                    let to = if TO_COLUMNS {
                        &mut columns[index].0[part]
                    } else {
                        &mut rows[index * 4 * stride + at]
                    };
                    square[index].store_slice(cast_slice_mut(to));
                }
            }
        }
    });
}
