//! Gathers scattered blocks into a tile, to run the full program on them together.

use fearless_simd::prelude::*;

use super::pairs::{load, store};
use crate::Range;
use crate::backend::cpu::PassContext;
use crate::backend::cpu::program::Program;
use crate::backend::cpu::tile::{self, PAIRS, Prefetch, Tile, kernel, vector_starts};

/// One code value, in the 8.8 fixed point of the results.
pub(super) const ONE: f32 = 256.0;

pub(super) struct Batch<'a> {
    program: &'a Program,
    /// For the source and the target: the channels in storage order.
    orders: [[usize; 3]; 2],
    /// For the source and the target: the offsets of luma and of chroma.
    offsets: [[f32; 2]; 2],
    /// The target's nominal ranges of luma and of chroma.
    ranges: [[f32; 2]; 2],
    /// The upper pairs, the lower pairs and the chroma.
    pub(super) words: [[u32; PAIRS]; 3],
    pub(super) count: usize,
    tile: Tile,
}

impl<'a> Batch<'a> {
    pub(super) fn new(context: &'a PassContext<'a>) -> Batch<'a> {
        let formats = [context.pass.source, context.pass.target];
        let is_full = context.pass.target.signal.range == Range::Full;
        Batch {
            program: &context.cpu.program,
            orders: formats.map(|format| {
                let first = format.pixels.planes[1][0];
                [0, first, 3 - first]
            }),
            offsets: formats.map(|format| [0, 1].map(|channel| format.codes(channel).1 as f32)),
            ranges: if is_full { [[0.0, 255.0]; 2] } else { [[16.0, 235.0], [16.0, 240.0]] },
            words: [[0; _]; 3],
            count: 0,
            tile: Tile::new(),
        }
    }

    #[inline(always)]
    pub(super) fn load(&mut self, blocks: impl ExactSizeIterator<Item = [u32; 3]>) {
        self.count = blocks.len();
        for (index, block) in (0..PAIRS).zip(blocks) {
            for (words, word) in self.words.iter_mut().zip(block) {
                words[index] = word;
            }
        }
    }

    /// Runs the program on the loaded blocks. Their luma is signed, since probes go below zero.
    pub(super) fn run<S: Simd>(&mut self, simd: S) {
        #[inline(always)]
        fn halves<S: Simd>(pairs: S::u16s, offset: f32) -> [S::f32s; 2] {
            let pairs = pairs.bitcast::<S::i32s>();
            let (left, right) = (pairs << 16_u32 >> 16_u32, pairs >> 16_u32);
            [left.to_float::<S::f32s>() - offset, right.to_float::<S::f32s>() - offset]
        }
        let Batch { words, count, tile, offsets: [offsets, _], orders: [order, _], .. } = self;
        tile.widths = [2 * *count, 2 * *count, 0];
        kernel!(simd, || {
            for at in vector_starts::<S>(*count) {
                let chroma = halves::<S>(load(simd, &words[2], at).bitcast(), offsets[1]);
                for (row, pairs) in tile.rows.iter_mut().zip(&words[..2]) {
                    let pairs = load(simd, pairs, at).bitcast();
                    for (parity, luma) in halves::<S>(pairs, offsets[0]).into_iter().enumerate() {
                        tile::store::<S>(luma, &mut row[0][parity].0, at);
                        tile::store::<S>(chroma[0], &mut row[order[1] % 4][parity].0, at);
                        tile::store::<S>(chroma[1], &mut row[order[2] % 4][parity].0, at);
                    }
                }
            }
        });
        self.program.run(simd, &mut self.tile, [Prefetch::NONE; 2]);
    }

    /// The nominal range of the target's component `sample`, in 256ths of a code.
    #[inline(always)]
    pub(super) fn range(&self, sample: usize) -> [f32; 2] {
        self.ranges[sample.min(1)].map(|code| code * ONE)
    }

    /// The target's component `sample` for the four pixels of a vector of blocks, in 256ths of a code.
    #[inline(always)]
    pub(super) fn results<S: Simd>(&self, simd: S, sample: usize, at: usize) -> [S::f32s; 4] {
        let (channel, offset) = (self.orders[1][sample] % 4, self.offsets[1][sample.min(1)]);
        let mut results = [S::f32s::splat(simd, 0.0); 4];
        for (pixel, result) in results.iter_mut().enumerate() {
            let code = tile::load(simd, &self.tile.rows[pixel / 2][channel][pixel % 2].0, at);
            *result = code.mul_add(ONE, offset * ONE).max(0.0).min(255.0 * ONE);
        }
        results
    }

    /// Runs the program, and gives each block's upper pair, lower pair and chroma.
    pub(super) fn convert<S: Simd>(&mut self, simd: S) -> impl Iterator<Item = [u32; 3]> {
        #[inline(always)]
        fn pair<S: Simd>(left: S::f32s, right: S::f32s) -> S::u32s {
            ((left + 0.5).to_int::<S::i32s>() | (right + 0.5).to_int::<S::i32s>() << 16_u32)
                .bitcast()
        }
        // A damaged frame may hold samples with more than ten bits.
        kernel!(simd, || {
            for at in vector_starts::<S>(self.count) {
                for pairs in &mut self.words[..2] {
                    let luma = load(simd, pairs, at).bitcast::<S::u16s>().min(i16::MAX as u16);
                    store::<S>(luma.bitcast(), pairs, at);
                }
            }
        });
        self.run(simd);
        kernel!(simd, || {
            for at in vector_starts::<S>(self.count) {
                let ([a, b, c, d], mut means) =
                    (self.results(simd, 0, at), [S::f32s::splat(simd, 0.0); 2]);
                for (mean, sample) in means.iter_mut().zip(1..) {
                    let [a, b, c, d] = self.results(simd, sample, at);
                    *mean = (a + b + c + d) * 0.25;
                }
                store::<S>(pair::<S>(a, b), &mut self.words[0], at);
                store::<S>(pair::<S>(c, d), &mut self.words[1], at);
                store::<S>(pair::<S>(means[0], means[1]), &mut self.words[2], at);
            }
        });
        let [upper, lower, chroma] = &self.words;
        (0..self.count.min(PAIRS)).map(|index| [upper[index], lower[index], chroma[index]])
    }
}
