//! Reads a row of 2x2 blocks from any layout into 16-bit working memory, and writes one back.
//! The compiler vectorises these loops.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::table::{CHROMA_UNIT, RESULT_UNIT};
use crate::PixelFormat;
use crate::backend::cpu::PassContext;
use crate::backend::cpu::native::Address;
use crate::backend::cpu::rows::{self, Band, PlaneRows};
use crate::backend::cpu::tile::kernel;
use crate::backend::dither::dither;
use crate::plan::Pass;
use crate::sample::Sample;

/// The most blocks in a span: a whole row at 1080p.
pub(super) const BLOCKS: usize = 1024;
/// Kernels take this many blocks at a time, which is a bit each in a word.
pub(super) const CHUNK: usize = 64;

/// A pair of samples for each block: two of luma, or Cb and Cr.
pub(super) type Pairs = [[u16; 2]; BLOCKS];
pub(super) type Chunk = [[u16; 2]; CHUNK];

/// The upper luma, the lower luma and the chroma of consecutive blocks.
///
/// A source's luma is in 10-bit codes and its chroma in [`CHROMA_UNIT`]s. A target's samples are in
/// [`RESULT_UNIT`]s.
#[repr(align(64))]
pub(super) struct Span(pub(super) [Pairs; 3]);

impl Span {
    pub(super) fn new() -> Span {
        Span([[[0; 2]; BLOCKS]; 3])
    }

    /// The chunk that begins at the block `start`.
    #[inline(always)]
    pub(super) fn chunk(&self, start: usize) -> [&Chunk; 3] {
        let ([upper, lower, chroma], index) = (&self.0, start / CHUNK);
        [&upper.as_chunks().0[index], &lower.as_chunks().0[index], &chroma.as_chunks().0[index]]
    }

    #[inline(always)]
    pub(super) fn chunk_mut(&mut self, start: usize) -> [&mut Chunk; 3] {
        self.0.each_mut().map(|pairs| &mut pairs.as_chunks_mut().0[start / CHUNK])
    }
}

/// Where each vector of blocks starts in a chunk.
#[inline(always)]
pub(super) fn vector_starts<S: Simd>() -> impl Iterator<Item = usize> {
    (0..CHUNK / S::u32s::LEN).map(|index| index * S::u32s::LEN)
}

#[inline(always)]
pub(super) fn load<S: Simd>(
    simd: S,
    [upper, lower, chroma]: [&Chunk; 3],
    at: usize,
) -> [S::u16s; 3] {
    let len = S::u32s::LEN;
    [
        S::u16s::from_slice(simd, upper[at..][..len].as_flattened()),
        S::u16s::from_slice(simd, lower[at..][..len].as_flattened()),
        S::u16s::from_slice(simd, chroma[at..][..len].as_flattened()),
    ]
}

#[inline(always)]
pub(super) fn store<S: Simd>(pairs: S::u16s, chunk: &mut Chunk, at: usize) {
    pairs.store_slice(chunk[at..][..S::u32s::LEN].as_flattened_mut());
}

/// The columns of pixels in each span of a row.
pub(super) fn split(width: usize) -> impl Iterator<Item = Range<usize>> {
    (0..width).step_by(2 * BLOCKS).map(move |left| left..width.min(left + 2 * BLOCKS))
}

/// The four rows of a span in a frame, to prefetch while another is converted. With each are the
/// bytes that a block takes in it.
#[derive(Clone, Copy)]
pub(super) struct Upcoming([(Address, usize); 4]);

impl Upcoming {
    pub(super) fn new(rows: [Address; 4], pixels: PixelFormat) -> Upcoming {
        let steps = [2 * pixels.step(0), pixels.step(1)];
        Upcoming(std::array::from_fn(|row| (rows[row], steps[row / 2])))
    }

    /// Prefetches the vector at `at`'s share of the chunk that begins at the block `start`.
    #[inline(always)]
    pub(super) fn prefetch_share<S: Simd>(&self, simd: S, start: usize, at: usize) {
        // A chunk has at most four cache lines in each row.
        let (row, step) = self.0[at * 4 / CHUNK % 4];
        for line in 0..S::u32s::LEN / 4 {
            row.plus(start * step).prefetch(simd, 64 * (at / 4 % 4 + line));
        }
    }
}

/// Reads the source of a pass. If blocks keep their chroma, it is moved to the target's siting.
/// From 4:2:2, which is read only to survey it, a block has its upper row's.
pub(super) struct Reader<'a> {
    planes: [PlaneRows<&'a [u8]>; 4],
    pixels: PixelFormat,
    /// The chroma samples in a row.
    chroma_width: usize,
    /// On each axis, which neighbour is mixed in, and its weight in eighths.
    neighbours: [Option<(isize, u16)>; 2],
    /// A row of chroma with one more sample on the side that is mixed in.
    widened: [[u16; 2]; BLOCKS + 1],
    /// The last even and odd rows of chroma that were read to be mixed vertically, each with its
    /// number and its first column. The next row of blocks needs one of them again.
    recent: [(Option<(usize, usize)>, Pairs); 2],
}

impl<'a> Reader<'a> {
    pub(super) fn new(context: &PassContext<'a>) -> Reader<'a> {
        let in_eighths = |(side, weight): (isize, f32)| (side, (8.0 * weight) as u16);
        let keeps_chroma = context.pass.keeps_block_chroma();
        Reader {
            planes: rows::read(context.source, context.field),
            pixels: context.pass.source.pixels,
            chroma_width: context.source.width().div_ceil(2),
            neighbours: context
                .taps
                .map(|taps| taps.block_neighbour().filter(|_| keeps_chroma).map(in_eighths)),
            widened: [[0; 2]; _],
            recent: [(None, [[0; 2]; _]); 2],
        }
    }

    /// The rows that reading from (`left`, `top`) will need.
    pub(super) fn upcoming(&self, top: usize, left: usize) -> Upcoming {
        let reads_below = matches!(self.neighbours[1], Some((1, _)));
        let chroma_row = self.chroma_row(top) + usize::from(reads_below);
        Upcoming::new(rows::block_addresses(&self.planes, (left, top), chroma_row), self.pixels)
    }

    fn chroma_row(&self, top: usize) -> usize {
        top / self.pixels.block(1).1
    }

    /// Reads the blocks of the rows `top` and `top + 1`. An odd width or height repeats its last pixel.
    pub(super) fn read<S: Simd>(
        &mut self,
        simd: S,
        top: usize,
        columns: Range<usize>,
        span: &mut Span,
    ) {
        let ([upper, lower, chroma], width) = (&mut span.0, columns.len());
        for (y, pairs) in [(top, upper), (top + 1, lower)] {
            let (bytes, row) =
                (self.planes[0].bytes(y, columns.start, width), pairs.as_flattened_mut());
            kernel!(simd, || with_codes!(self.pixels.sample, [bytes], |code, [words]| {
                row.iter_mut().zip(words).for_each(|(luma, word)| *luma = code(word))
            }));
            row[(width - 1) | 1] = row[width - 1];
        }

        let (row, first, count) = (self.chroma_row(top), columns.start / 2, width.div_ceil(2));
        let source =
            ChromaRows { planes: &self.planes, pixels: self.pixels, width: self.chroma_width };
        let mut read_row = |row: usize, pairs: &mut [[u16; 2]]| match self.neighbours[0] {
            None => source.read(simd, row, first, pairs),
            Some((side, eighths)) => {
                let widened = &mut self.widened[..=count];
                source.read_widened(simd, row, first, side, widened);
                let [own, other] = [side < 0, side > 0].map(|skips| &widened[usize::from(skips)..]);
                mix(simd, [own, other], eighths, pairs);
            }
        };
        let Some((side, eighths)) = self.neighbours[1] else {
            return read_row(row, &mut chroma[..count]);
        };
        let rows = [row, row.saturating_add_signed(side)];
        for row in rows {
            let (place, pairs) = &mut self.recent[row % 2];
            if place.replace((row, first)) != Some((row, first)) {
                read_row(row, &mut pairs[..count]);
            }
        }
        mix(simd, rows.map(|row| &self.recent[row % 2].1[..]), eighths, &mut chroma[..count]);
    }
}

/// Evaluates `$body` with rows of bytes as rows of `$words`, which `$code` takes to 10-bit codes.
macro_rules! with_codes {
    ($sample:expr, [$($bytes:expr),*], |$code:ident, $words:pat_param| $body:expr) => {
        if $sample == Sample::U8 {
            let ($code, $words) = (|byte: &u8| u16::from(*byte) << 2, [$($bytes),*]);
            $body
        } else {
            let shift = $sample.shift() as u16 % 16;
            let $code = move |word: &[u8; 2]| u16::from_le_bytes(*word) >> shift;
            let $words = [$($bytes.as_chunks::<2>().0),*];
            $body
        }
    };
}
use with_codes;

struct ChromaRows<'a> {
    planes: &'a [PlaneRows<&'a [u8]>; 4],
    pixels: PixelFormat,
    width: usize,
}

impl ChromaRows<'_> {
    /// Fills `pairs` from the column `first`. A damaged frame may hold more than ten bits.
    fn read<S: Simd>(&self, simd: S, row: usize, first: usize, pairs: &mut [[u16; 2]]) {
        let (count, sample) = (pairs.len(), self.pixels.sample);
        let bytes = |plane: usize| self.planes[plane].bytes(row, first, count);
        let scaled = |code: u16| code.min(1023) * CHROMA_UNIT;
        kernel!(simd, || if self.pixels.plane_count() > 2 {
            with_codes!(sample, [bytes(1), bytes(2)], |code, [cb, cr]| {
                for (pair, (cb, cr)) in pairs.iter_mut().zip(cb.iter().zip(cr)) {
                    *pair = [scaled(code(cb)), scaled(code(cr))];
                }
            })
        } else {
            with_codes!(sample, [bytes(1)], |code, [words]| {
                let samples = pairs.as_flattened_mut().iter_mut();
                samples.zip(words).for_each(|(chroma, word)| *chroma = scaled(code(word)))
            });
            swap_if_cr_is_first(self.pixels, pairs);
        });
    }

    /// As [`read`](Self::read), with one more column on the given `side`. The edge repeats.
    fn read_widened<S: Simd>(
        &self,
        simd: S,
        row: usize,
        first: usize,
        side: isize,
        pairs: &mut [[u16; 2]],
    ) {
        let count = pairs.len() - 1;
        if side < 0 {
            self.read(simd, row, first.saturating_sub(1), &mut pairs[..1]);
            self.read(simd, row, first, &mut pairs[1..]);
        } else {
            self.read(simd, row, first, &mut pairs[..count]);
            self.read(simd, row, (first + count).min(self.width - 1), &mut pairs[count..]);
        }
    }
}

#[inline(always)]
fn swap_if_cr_is_first(pixels: PixelFormat, pairs: &mut [[u16; 2]]) {
    if pixels.planes[1][0] == 2 {
        pairs.iter_mut().for_each(|pair| *pair = [pair[1], pair[0]]);
    }
}

fn mix<S: Simd>(simd: S, [own, other]: [&[[u16; 2]]; 2], eighths: u16, mixed: &mut [[u16; 2]]) {
    kernel!(simd, move || {
        let samples = own.as_flattened().iter().zip(other.as_flattened());
        for (mixed, (own, other)) in mixed.as_flattened_mut().iter_mut().zip(samples) {
            *mixed = (own >> 3)
                .wrapping_mul(8 - eighths)
                .wrapping_add((other >> 3).wrapping_mul(eighths));
        }
    });
}

/// The samples after which a row's dither repeats, as a multiple of every vector's length.
const PERIOD: usize = 32;

/// Dithers results, and writes them to the target of a pass.
pub(super) struct Writer {
    pixels: PixelFormat,
    /// For each of eight rows, what is added before rounding down: to a plane, and to Cb and Cr pairs.
    noise: [[[u16; PERIOD]; 2]; 8],
}

impl Writer {
    pub(super) fn new(pass: &Pass<'_>) -> Writer {
        let pixels = pass.target.pixels;
        let one = if pixels.sample == Sample::U8 { 4.0 * RESULT_UNIT } else { RESULT_UNIT };
        let noise = |x, y| ((if pass.dither { dither(x, y) } else { 0.0 } + 0.5) * one) as u16;
        let row = |y| [1, 2].map(|samples| std::array::from_fn(|at| noise(at / samples, y)));
        Writer { pixels, noise: std::array::from_fn(row) }
    }

    /// Writes `span` to the rows `top` and `top + 1`, and leaves it undefined.
    pub(super) fn write<S: Simd>(
        &self,
        simd: S,
        span: &mut Span,
        band: &mut Band<'_>,
        top: usize,
        columns: Range<usize>,
    ) {
        let [upper, lower] = [0, 1].map(|row| &self.noise[(top + row) % 8][0]);
        let [plane_noise, pair_noise] = &self.noise[top / 2 % 8];
        let rows = band.luma(top, columns.start, columns.len());
        for ((pairs, noise), bytes) in span.0.iter().zip([upper, lower]).zip(rows) {
            self.write_row(simd, pairs.as_flattened(), noise, bytes);
        }

        let ([first, second, chroma], count) = (&mut span.0, columns.len().div_ceil(2));
        let mut write = |plane: usize, results: &Pairs, noise: &[u16; PERIOD]| {
            if let Some(bytes) = band.bytes(plane, top, columns.start / 2, count) {
                self.write_row(simd, results.as_flattened(), noise, bytes);
            }
        };
        if self.pixels.plane_count() == 2 {
            swap_if_cr_is_first(self.pixels, &mut chroma[..count]);
            return write(1, chroma, pair_noise);
        }
        kernel!(simd, || {
            let planes = first.as_flattened_mut().iter_mut().zip(second.as_flattened_mut());
            for ((cb, cr), pair) in planes.zip(&chroma[..count]) {
                [*cb, *cr] = *pair;
            }
        });
        write(1, first, plane_noise);
        write(2, second, plane_noise);
    }

    fn write_row<S: Simd>(
        &self,
        simd: S,
        results: &[u16],
        noise: &[u16; PERIOD],
        bytes: &mut [u8],
    ) {
        #[inline(always)]
        fn all<W>(
            results: &[u16],
            noise: &[u16; PERIOD],
            words: &mut [W],
            word: impl Fn(u16) -> W,
        ) {
            let (results, (periods, rest)) =
                (results.as_chunks::<PERIOD>().0, words.as_chunks_mut::<PERIOD>());
            for (words, results) in periods.iter_mut().zip(results) {
                *words = std::array::from_fn(
                    #[inline(always)]
                    |at| word(results[at].wrapping_add(noise[at])),
                );
            }
            for (at, slot) in rest.iter_mut().enumerate() {
                *slot = word(results[periods.len()][at].wrapping_add(noise[at]));
            }
        }
        let (sample, noise) = (self.pixels.sample, *noise);
        kernel!(simd, move || if sample == Sample::U8 {
            all(results, &noise, bytes, |sum| (sum >> 8) as u8)
        } else {
            let shift = sample.shift() as u16 % 16;
            all(results, &noise, bytes.as_chunks_mut().0, |sum| (sum >> 6 << shift).to_le_bytes())
        });
    }
}
