//! From two rows of luma to pairs of pixels, and back.

use fearless_simd::prelude::*;

use super::pairs::Pairs;
use crate::Format;
use crate::cpu::lanes::{Lanes, ROUNDER};
use crate::cpu::native::prefetch;
use crate::cpu::tile::{PAIRS, Run, WIDEST, kernel, load, vector_starts};

/// How a format holds its codes.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The bytes in a sample.
    size: usize,
    shift: u32,
    offset: f32,
    pub(super) chroma_offset: f32,
    pub(super) highest: f32,
}

impl Layout {
    pub(super) fn new(format: &Format) -> Layout {
        let [offset, chroma_offset] = [0, 1].map(|channel| format.codes(channel).1 as f32);
        let (pixels, highest) = (format.pixels, format.pixels.full_scale(0) as f32);
        Layout {
            size: pixels.step(0),
            shift: pixels.sample.shift(),
            offset,
            chroma_offset,
            highest,
        }
    }

    /// The codes of a vector of pairs.
    #[inline(always)]
    fn load<S: Simd, const SIZE: usize>(self, simd: S, row: &[u8], at: usize) -> [S::f32s; 2] {
        let bytes = &row[2 * SIZE * at..][..2 * SIZE * S::f32s::LEN];
        let [even, odd] = if SIZE == 1 {
            let words = S::u32s::from_fn(
                simd,
                #[inline(always)]
                |lane| u16::from_le_bytes(bytes.as_chunks().0[lane]).into(),
            );
            [words & 0xFF_u32, words >> 8_u32]
        } else {
            let words: S::u32s = S::u8s::from_slice(simd, bytes).bitcast();
            [(words << 16_u32) >> (16 + self.shift), words >> (16 + self.shift)]
        };
        [even.bitcast::<S::i32s>().to_float(), odd.bitcast::<S::i32s>().to_float()]
    }

    /// Quantises a vector of pairs.
    #[inline(always)]
    fn store<S: Simd, const SIZE: usize>(
        self,
        [even, odd]: [S::f32s; 2],
        noise: [&Run; 2],
        row: &mut [u8],
        at: usize,
    ) {
        let simd = even.token();
        let pair =
            Lanes::<S, 2>([even + load(simd, &noise[0].0, at), odd + load(simd, &noise[1].0, at)]);
        let pair = nitwise_color::Real::clamp(
            pair,
            (-self.offset).into(),
            (self.highest - self.offset).into(),
        );
        let [even, odd] = (pair + f64::from(ROUNDER + self.offset)).0;
        let bytes = &mut row[2 * SIZE * at..][..2 * SIZE * S::f32s::LEN];
        if SIZE == 1 {
            let words = even.to_bits() | odd.to_bits() << 8_u32;
            bytes.copy_from_slice(
                &words.narrow(words).bitcast::<S::u8s>().as_slice()[..bytes.len()],
            );
        } else {
            let words = (even.to_bits() & 0xFFFF_u32 | odd.to_bits() << 16_u32) << self.shift;
            words.bitcast::<S::u8s>().store_slice(bytes);
        }
    }
}

/// The source's two rows, in whole vectors.
#[derive(Clone, Copy)]
pub(super) struct LumaRows<'a> {
    layout: Layout,
    rows: [&'a [u8]; 2],
    count: usize,
}

impl<'a> LumaRows<'a> {
    /// Rows that end inside a vector are copied into `padded`, with their last pixel repeated.
    #[inline(always)]
    pub(super) fn new(
        layout: Layout,
        mut rows: [&'a [u8]; 2],
        width: usize,
        padded: &'a mut [[u8; 4 * PAIRS]; 2],
    ) -> LumaRows<'a> {
        if !width.is_multiple_of(2 * WIDEST) {
            for (row, padded) in rows.iter_mut().zip(padded) {
                let (copy, rest) = padded.split_at_mut(row.len());
                copy.copy_from_slice(row);
                let last = row[row.len() - layout.size..].iter().cycle();
                rest.iter_mut().zip(last).take(4 * WIDEST).for_each(|(byte, last)| *byte = *last);
                *row = padded;
            }
        }
        LumaRows { layout, rows, count: width.div_ceil(2) }
    }

    /// Fills in the luma of the upper pairs, whose chroma is there, and all of the lower pairs.
    #[inline(always)]
    pub(super) fn read<S: Simd>(self, simd: S, pairs: &mut [Pairs; 2]) {
        match self.layout.size {
            1 => self.read_all::<S, 1>(simd, pairs),
            _ => self.read_all::<S, 2>(simd, pairs),
        }
    }

    fn read_all<S: Simd, const SIZE: usize>(self, simd: S, pairs: &mut [Pairs; 2]) {
        pairs[1].chroma = pairs[0].chroma;
        kernel!(simd, move || {
            for (row, pairs) in self.rows.into_iter().zip(pairs) {
                for at in vector_starts::<S>(self.count) {
                    let codes = Lanes::<S, 2>(self.layout.load::<S, SIZE>(simd, row, at));
                    (codes - f64::from(self.layout.offset)).store(&mut pairs.luma, at);
                }
            }
        });
    }

    /// Writes the luma of `targets`, and leaves each block's chroma in the first of `output`.
    #[inline(always)]
    pub(super) fn write<S: Simd>(
        self,
        simd: S,
        output: &mut [Pairs; 2],
        layout: Layout,
        noise: [[&Run; 2]; 2],
        targets: [&mut [u8]; 2],
    ) {
        let mut write = |rows: [&mut [u8]; 2]| {
            let target = Target { layout, noise, rows };
            match layout.size {
                1 => self.write_all::<S, 1>(simd, output, target),
                _ => self.write_all::<S, 2>(simd, output, target),
            }
        };
        if targets[1].len() == 2 * layout.size * self.count.next_multiple_of(WIDEST) {
            return write(targets);
        }
        let mut padded = [[0; 4 * PAIRS]; 2];
        write(padded.each_mut().map(|row| &mut row[..]));
        for (target, row) in targets.into_iter().zip(padded) {
            target.copy_from_slice(&row[..target.len()]);
        }
    }

    fn write_all<S: Simd, const SIZE: usize>(
        self,
        simd: S,
        [upper, lower]: &mut [Pairs; 2],
        mut target: Target<'_>,
    ) {
        kernel!(simd, move || {
            for at in vector_starts::<S>(self.count) {
                target.store::<S, SIZE>(
                    [Lanes::load(simd, &upper.luma, at).0, Lanes::load(simd, &lower.luma, at).0],
                    at,
                );
                let sum = Lanes::<S, 2>::load(simd, &upper.chroma, at)
                    + Lanes::load(simd, &lower.chroma, at);
                (sum * 0.5).store(&mut upper.chroma, at);
            }
        });
    }
}

struct Target<'a> {
    layout: Layout,
    noise: [[&'a Run; 2]; 2],
    rows: [&'a mut [u8]; 2],
}

impl Target<'_> {
    #[inline(always)]
    fn store<S: Simd, const SIZE: usize>(&mut self, [upper, lower]: [[S::f32s; 2]; 2], at: usize) {
        for row in &self.rows {
            prefetch(upper[0].token(), row, 2 * SIZE * (at + PAIRS));
        }
        self.layout.store::<S, SIZE>(upper, self.noise[0], self.rows[0], at);
        self.layout.store::<S, SIZE>(lower, self.noise[1], self.rows[1], at);
    }
}
