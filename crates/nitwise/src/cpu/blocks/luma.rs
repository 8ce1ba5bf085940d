//! From two rows of luma to the pairs that must be converted, and from those to two rows again.

use fearless_simd::prelude::*;

use super::pairs::Pairs;
use crate::Format;
use crate::cpu::lanes::{Lanes, ROUNDER};
use crate::cpu::native::prefetch;
use crate::cpu::tile::{PAIRS, Run, WIDEST, kernel, load, store, vector_starts};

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

    /// Fills in the luma of the first pairs, whose chroma is there, and all of the lower pairs.
    /// Returns how many of those there are.
    #[inline(always)]
    pub(super) fn read<S: Simd>(
        self,
        simd: S,
        straight: Option<f32>,
        pairs: &mut [Pairs; 2],
        rough: &mut [u16; PAIRS / 4],
    ) -> usize {
        match (straight, self.layout.size) {
            (Some(straight), _) => self.read_what_is_needed(simd, straight, pairs, rough),
            (None, 1) => self.read_all::<S, 1>(simd, pairs),
            (None, _) => self.read_all::<S, 2>(simd, pairs),
        }
    }

    fn read_all<S: Simd, const SIZE: usize>(self, simd: S, pairs: &mut [Pairs; 2]) -> usize {
        pairs[1].chroma = pairs[0].chroma;
        kernel!(simd, move || {
            for (row, pairs) in self.rows.into_iter().zip(pairs) {
                for at in vector_starts::<S>(self.count) {
                    let codes = Lanes::<S, 2>(self.layout.load::<S, SIZE>(simd, row, at));
                    (codes - f64::from(self.layout.offset)).store(&mut pairs.luma, at);
                }
            }
            self.count
        })
    }

    fn read_what_is_needed<S: Simd>(
        self,
        simd: S,
        straight: f32,
        [first, lower]: &mut [Pairs; 2],
        rough: &mut [u16; PAIRS / 4],
    ) -> usize {
        kernel!(simd, move || {
            let (mut packed, offset) = (0, self.layout.offset);
            for (at, bits) in vector_starts::<S>(self.count).zip(rough) {
                let [a, b] = self.layout.load::<S, 2>(simd, self.rows[0], at);
                let [c, d] = self.layout.load::<S, 2>(simd, self.rows[1], at);
                let (darkest, brightest) = (a.min(b).min(c.min(d)), a.max(b).max(c.max(d)));
                let is_rough = (brightest - darkest).simd_gt(straight);
                let pair =
                    [is_rough.select(a, darkest) - offset, is_rough.select(b, brightest) - offset];
                Lanes::<S, 2>(pair).store(&mut first.luma, at);

                let [cb, cr] = Lanes::load(simd, &first.chroma, at).0;
                let next = packed.min(PAIRS - S::f32s::LEN);
                Lanes::<S, 2>([(c - offset).compress(is_rough), (d - offset).compress(is_rough)])
                    .store(&mut lower.luma, next);
                Lanes::<S, 2>([cb.compress(is_rough), cr.compress(is_rough)])
                    .store(&mut lower.chroma, next);
                *bits = is_rough.to_bitmask() as u16;
                packed += bits.count_ones() as usize;
            }
            packed
        })
    }

    /// Writes the luma of `targets`, and leaves each block's chroma in the first of `output`.
    /// `rough` is given if only what was needed was read.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "both ends of the conversion meet here")]
    pub(super) fn write<S: Simd>(
        self,
        simd: S,
        input: &Pairs,
        rough: Option<&[u16; PAIRS / 4]>,
        output: &mut [Pairs; 2],
        layout: Layout,
        noise: [[&Run; 2]; 2],
        targets: [&mut [u8]; 2],
    ) {
        let mut write = |rows: [&mut [u8]; 2]| {
            let target = Target { layout, noise, rows };
            match (rough, layout.size) {
                (Some(rough), _) => self.interpolate(simd, input, rough, output, target),
                (None, 1) => self.write_all::<S, 1>(simd, output, target),
                (None, _) => self.write_all::<S, 2>(simd, output, target),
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

    fn interpolate<S: Simd>(
        self,
        simd: S,
        input: &Pairs,
        rough: &[u16; PAIRS / 4],
        [first, lower]: &mut [Pairs; 2],
        mut target: Target<'_>,
    ) {
        kernel!(simd, move || {
            let mut packed = 0;
            for (at, &bits) in vector_starts::<S>(self.count).zip(rough) {
                // The line through a rough block's first pair gives its upper row back.
                let ([x0, x1], [y0, y1]) =
                    (Lanes::load(simd, &input.luma, at).0, Lanes::load(simd, &first.luma, at).0);
                let slope = (y1 - y0) / (x1 - x0 + 1e-4);
                let base = y0 - (x0 + self.layout.offset) * slope;
                let [a, b] = self.layout.load::<S, 2>(simd, self.rows[0], at);
                let [c, d] = self.layout.load::<S, 2>(simd, self.rows[1], at);

                let (is_rough, next) =
                    (S::mask32s::from_bitmask(simd, bits.into()), packed.min(PAIRS - S::f32s::LEN));
                let [even, odd] = Lanes::load(simd, &lower.luma, next).0;
                let below = [
                    even.expand_merge(is_rough, c.mul_add(slope, base)),
                    odd.expand_merge(is_rough, d.mul_add(slope, base)),
                ];
                target.store::<S, 1>([[a.mul_add(slope, base), b.mul_add(slope, base)], below], at);
                for (own, other) in first.chroma.iter_mut().zip(&lower.chroma) {
                    let above = load(simd, &own.0, at);
                    let below = load(simd, &other.0, next).expand_merge(is_rough, above);
                    store::<S>((above + below) * 0.5, &mut own.0, at);
                }
                packed += bits.count_ones() as usize;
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
