//! Loads and stores two rows of luma as vectors of 2x2 blocks.
//!
//! A block's four pixels are in four vectors: upper even, upper odd, lower even and lower odd.

use fearless_simd::prelude::*;
use nitwise_color::Real;

use crate::Format;
use crate::backend::cpu::lanes::{Lanes, ROUNDING_BIAS};
use crate::backend::cpu::tile::{MAX_LANES, PAIRS, Run, load};

/// A scratch copy of two rows, for widths that do not fill whole vectors.
pub(super) type Padded = [[u8; 4 * PAIRS]; 2];

/// How a format stores its samples.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The bytes in a sample.
    size: usize,
    shift: u32,
    offset: f32,
    pub(super) chroma_offset: f32,
    pub(super) max_code: f32,
}

impl Layout {
    pub(super) fn new(format: &Format) -> Layout {
        let [offset, chroma_offset] = [0, 1].map(|channel| format.codes(channel).1 as f32);
        let (pixels, max_code) = (format.pixels, format.pixels.full_scale(0) as f32);
        Layout {
            size: pixels.step(0),
            shift: pixels.sample.shift(),
            offset,
            chroma_offset,
            max_code,
        }
    }

    /// Whether `row` has pixels, and they fill whole vectors.
    #[inline(always)]
    fn fills_vectors(self, row: &[u8]) -> bool {
        !row.is_empty() && row.len() & (2 * MAX_LANES * self.size - 1) == 0
    }

    /// The codes of a vector of pairs.
    #[inline(always)]
    fn load<S: Simd>(self, simd: S, row: &[u8], at: usize) -> [S::f32s; 2] {
        let [even, odd] = if self.size == 1 {
            let pairs = &row.as_chunks().0[at..][..S::u32s::LEN];
            let words = S::u32s::from_fn(
                simd,
                #[inline(always)]
                |lane| u16::from_le_bytes(pairs[lane]).into(),
            );
            [words & 0xFF_u32, words >> 8_u32]
        } else {
            let words: S::u32s = S::u8s::from_slice(simd, &row[4 * at..][..S::u8s::LEN]).bitcast();
            [(words << 16_u32) >> (16 + self.shift), words >> (16 + self.shift)]
        };
        [even.bitcast::<S::i32s>().to_float(), odd.bitcast::<S::i32s>().to_float()]
    }

    /// Quantises a vector of pairs.
    #[inline(always)]
    fn store<S: Simd>(
        self,
        [even, odd]: [S::f32s; 2],
        noise: [&Run; 2],
        row: &mut [u8],
        at: usize,
    ) {
        let simd = even.token();
        let pair =
            Lanes::<S, 2>([even + load(simd, &noise[0].0, at), odd + load(simd, &noise[1].0, at)]);
        let pair = pair.clamp((-self.offset).into(), (self.max_code - self.offset).into());
        let [even, odd] = (pair + f64::from(ROUNDING_BIAS + self.offset)).0;
        if self.size == 1 {
            let (words, len) = (even.to_bits() | odd.to_bits() << 8_u32, 2 * S::u32s::LEN);
            let bytes = words.narrow(words).bitcast::<S::u8s>();
            row[2 * at..][..len].copy_from_slice(&bytes.as_slice()[..len]);
        } else {
            let words = (even.to_bits() & 0xFFFF_u32 | odd.to_bits() << 16_u32) << self.shift;
            words.bitcast::<S::u8s>().store_slice(&mut row[4 * at..][..S::u8s::LEN]);
        }
    }
}

/// The source's two rows, in whole vectors.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    layout: Layout,
    rows: [&'a [u8]; 2],
}

impl<'a> Source<'a> {
    /// Rows that end inside a vector are copied into `padded`, with their last pixel repeated.
    #[inline(always)]
    pub(super) fn new(layout: Layout, mut rows: [&'a [u8]; 2], padded: &'a mut Padded) -> Self {
        if !layout.fills_vectors(rows[0]) {
            for (row, padded) in rows.iter_mut().zip(padded) {
                let (copy, rest) = padded.split_at_mut(row.len());
                copy.copy_from_slice(row);
                let last = row[row.len() - layout.size..].iter().cycle();
                rest.iter_mut()
                    .zip(last)
                    .take(4 * MAX_LANES)
                    .for_each(|(byte, last)| *byte = *last);
                *row = padded;
            }
        }
        Source { layout, rows }
    }

    /// The code values of a vector of blocks, minus their offset.
    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S, at: usize) -> Lanes<S, 4> {
        let [a, b] = self.layout.load(simd, self.rows[0], at);
        let [c, d] = self.layout.load(simd, self.rows[1], at);
        Lanes([a, b, c, d]) - f64::from(self.layout.offset)
    }
}

/// The target's two rows, in whole vectors.
pub(super) struct Target<'a> {
    layout: Layout,
    noise: [[&'a Run; 2]; 2],
    rows: [&'a mut [u8]; 2],
}

impl Target<'_> {
    /// Calls `write` to fill `rows`, through `padded` if they end inside a vector or the lower is empty.
    #[inline(always)]
    pub(super) fn fill(
        layout: Layout,
        noise: [[&Run; 2]; 2],
        rows: [&mut [u8]; 2],
        padded: &mut Padded,
        write: impl FnOnce(Target<'_>),
    ) {
        if layout.fills_vectors(rows[1]) {
            return write(Target { layout, noise, rows });
        }
        write(Target { layout, noise, rows: padded.each_mut().map(|row| &mut row[..]) });
        for (row, padded) in rows.into_iter().zip(padded) {
            row.copy_from_slice(&padded[..row.len()]);
        }
    }

    /// Quantises a vector of pairs in the upper `row` or the lower.
    #[inline(always)]
    pub(super) fn store<S: Simd>(&mut self, pairs: Lanes<S, 2>, row: usize, at: usize) {
        self.layout.store::<S>(pairs.0, self.noise[row], self.rows[row], at);
    }
}
