//! Loads a row of blocks from the source frame, and stores one to the target frame.

use fearless_simd::prelude::*;

use super::pairs::load;
use super::{GROUP, GROUPS};
use crate::backend::cpu::PassContext;
use crate::backend::cpu::native::Address;
use crate::backend::cpu::rows::{self, Band, PlaneRows};
use crate::backend::dither::dither;

#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    /// For each group and block, a pair of 16-bit samples.
    luma: [&'a [[[u8; 4]; GROUP]]; 2],
    /// The blocks' chroma row and its neighbour, each as two planes. Interleaved chroma uses the first.
    chroma: [[&'a [u8]; 2]; 2],
    is_interleaved: bool,
    /// The weight of the blocks' own chroma row, in eighths.
    own_eighths: u16,
    /// The left shift of a sample within its 16 bits: 6 for P010.
    shift: u32,
    /// Where each row of the blocks below starts.
    below: [Address; 4],
}

impl<'a> Source<'a> {
    pub(super) fn new(
        context: &PassContext<'_>,
        planes @ [luma, first, second, _]: &[PlaneRows<&'a [u8]>; 4],
        (left, top): (usize, usize),
        width: usize,
    ) -> Source<'a> {
        let is_interleaved = second.rows == 0;
        let second = if is_interleaved { first } else { second };
        let chroma = |y: usize| [first, second].map(|plane| plane.bytes(y, left / 2, width / 2));
        // A change of siting mixes in the row above or below.
        let [above, own, under] = context.taps[1].up[0];
        let neighbour = if above > 0.0 { (top / 2).saturating_sub(1) } else { top / 2 + 1 };
        let next = top / 2 + 1 + usize::from(under > 0.0);
        Source {
            luma: [top, top + 1].map(|y| luma.bytes(y, left, width).as_chunks().0.as_chunks().0),
            chroma: [chroma(top / 2), chroma(neighbour)],
            is_interleaved,
            own_eighths: (own * 8.0) as u16,
            shift: context.pass.source.pixels.sample.shift(),
            below: rows::block_addresses(planes, (left, top + 2), next),
        }
    }

    #[inline(always)]
    pub(super) fn groups(&self) -> usize {
        self.luma[0].len().min(GROUPS)
    }

    /// A copy whose rows the compiler knows to be equally long, which removes bounds checks.
    #[inline(always)]
    pub(super) fn trimmed(&self) -> Source<'a> {
        Source { luma: self.luma.map(|row| &row[..self.groups()]), ..*self }
    }

    #[inline(always)]
    pub(super) fn prefetch_below<S: Simd>(&self, simd: S, group: usize) {
        let chroma = (2 * GROUP * group) << u8::from(self.is_interleaved);
        for (row, offset) in
            self.below.iter().zip([4 * GROUP * group, 4 * GROUP * group, chroma, chroma])
        {
            row.prefetch(simd, offset);
        }
    }

    /// The upper and the lower pairs of a vector of blocks.
    #[inline(always)]
    pub(super) fn luma<S: Simd>(&self, simd: S, group: usize, at: usize) -> [S::u16s; 2] {
        let [upper, lower] = self.luma;
        [pairs(simd, &upper[group], at) >> self.shift, pairs(simd, &lower[group], at) >> self.shift]
    }

    /// The upper and the lower pair of one block.
    #[inline(always)]
    pub(super) fn block(&self, at: usize) -> [u32; 2] {
        self.luma.map(|row| {
            (u32::from_le_bytes(row.as_flattened()[at]) >> self.shift)
                & ((0xFFFF >> self.shift) * 0x1_0001)
        })
    }

    #[inline(always)]
    pub(super) fn chroma<S: Simd>(&self, simd: S, group: usize, at: usize) -> S::u16s {
        let own = self.chroma_row(simd, 0, group * GROUP + at);
        if self.own_eighths == 8 {
            return own;
        }
        let other = self.chroma_row(simd, 1, group * GROUP + at);
        let sum = own * self.own_eighths + other * (8 - self.own_eighths);
        // To the nearest, and ties to even.
        (sum + 3 + (sum >> 3_u32 & 1)) >> 3_u32
    }

    #[inline(always)]
    fn chroma_row<S: Simd>(&self, simd: S, row: usize, at: usize) -> S::u16s {
        #[inline(always)]
        fn widened<S: Simd>(simd: S, plane: &[u8], at: usize) -> S::u32s {
            let samples = &plane.as_chunks().0[at..][..S::u32s::LEN];
            S::u32s::from_fn(
                simd,
                #[inline(always)]
                |lane| u16::from_le_bytes(samples[lane]).into(),
            )
        }
        let [first, second] = self.chroma[row];
        let chroma = if self.is_interleaved {
            pairs(simd, first.as_chunks().0, at)
        } else {
            (widened(simd, first, at) | widened(simd, second, at) << 16_u32).bitcast()
        };
        (chroma >> self.shift).min(1023)
    }
}

#[inline(always)]
fn pairs<S: Simd>(simd: S, pairs: &[[u8; 4]], at: usize) -> S::u16s {
    S::u8s::from_slice(simd, pairs[at..][..S::u32s::LEN].as_flattened()).bitcast()
}

/// For each of eight rows, the dither of luma and of chroma, plus a half, in 256ths of a code.
static DITHER: [[[u32; GROUP]; 2]; 8] = {
    const fn noise(x: usize, y: usize) -> u32 {
        ((dither(x, y) + 0.5) * 256.0) as u32
    }
    let mut rows = [[[0; GROUP]; 2]; 8];
    let mut index = 0;
    while index < 8 * GROUP {
        let (y, x) = (index / GROUP, index % GROUP);
        rows[y][0][x] = noise(2 * x, y) | noise(2 * x + 1, y) << 16;
        rows[y][1][x] = noise(x, y) * 0x1_0001;
        index += 1;
    }
    rows
};

/// Stores results in 256ths of a code: a block's upper pair, its lower pair and its chroma.
pub(super) struct Target<'a> {
    luma: [&'a mut [[[u8; 2]; GROUP]]; 2],
    /// Interleaved chroma has only the first.
    chroma: [&'a mut [u8]; 2],
    /// The dither that is added to each of the three before rounding down.
    noise: [[u32; GROUP]; 3],
    /// Where each row of the blocks below starts.
    below: [Address; 4],
}

impl<'a> Target<'a> {
    pub(super) fn new(
        context: &PassContext<'_>,
        band: &'a mut Band<'_>,
        (left, top): (usize, usize),
        width: usize,
    ) -> Target<'a> {
        let below = band.block_addresses(top + 2, left);
        let [upper, lower, first, second] = band.blocks(top, left, width);
        let noise = [DITHER[top % 8][0], DITHER[(top + 1) % 8][0], DITHER[top / 2 % 8][1]];
        Target {
            luma: [upper, lower].map(|row| row.as_chunks_mut().0.as_chunks_mut().0),
            chroma: [first, second],
            noise: if context.pass.dither { noise } else { [[0x80_0080; _]; 3] },
            below,
        }
    }

    /// See [`Source::trimmed`].
    #[inline(always)]
    pub(super) fn trimmed(&mut self, groups: usize) -> Target<'_> {
        let Target { luma: [upper, lower], chroma: [first, second], noise, below } = self;
        Target {
            luma: [&mut upper[..groups], &mut lower[..groups]],
            chroma: [first, second],
            noise: *noise,
            below: *below,
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_below<S: Simd>(&self, simd: S, group: usize) {
        // A group is at most half of a cache line in each row, so the rows take turns.
        let chroma_bytes = GROUP << u8::from(self.chroma[1].is_empty());
        self.below[group % 2].prefetch(simd, 2 * GROUP * group);
        self.below[2 + group % 2].prefetch(simd, chroma_bytes * group);
    }

    /// Quantises one block.
    #[inline(always)]
    pub(super) fn put(&mut self, at: usize, block: [u32; 3]) {
        let [upper, lower, chroma] = [0, 1, 2].map(|part| {
            let [_, left, _, right] = (block[part] + self.noise[part][at % GROUP]).to_le_bytes();
            [left, right]
        });
        self.luma[0].as_flattened_mut()[at] = upper;
        self.luma[1].as_flattened_mut()[at] = lower;
        match &mut self.chroma {
            [both, []] => both.as_chunks_mut().0[at] = chroma,
            [first, second] => [first[at], second[at]] = chroma,
        }
    }

    /// Quantises a vector of blocks.
    #[inline(always)]
    pub(super) fn store<S: Simd>(
        &mut self,
        simd: S,
        group: usize,
        at: usize,
        mut results: [S::u16s; 3],
    ) {
        for (result, noise) in results.iter_mut().zip(&self.noise) {
            *result += load(simd, noise, at).bitcast::<S::u16s>();
        }
        let ([upper, lower, chroma], len) = (results, S::u32s::LEN);
        let luma = upper.bitcast::<S::u8s>().unzip_high(lower.bitcast::<S::u8s>());
        for (row, bytes) in self.luma.iter_mut().zip(luma.as_slice().chunks(2 * len)) {
            row[group][at..][..len].as_flattened_mut().copy_from_slice(bytes);
        }
        let chroma = chroma.bitcast::<S::u8s>();
        let (chroma, at) = (chroma.unzip_high(chroma), group * GROUP + at);
        match &mut self.chroma {
            [both, []] => both[2 * at..][..2 * len].copy_from_slice(&chroma.as_slice()[..2 * len]),
            [first, second] => {
                let planes = chroma.deinterleave(chroma);
                first[at..][..len].copy_from_slice(&planes.0.as_slice()[..len]);
                second[at..][..len].copy_from_slice(&planes.1.as_slice()[..len]);
            }
        }
    }
}
