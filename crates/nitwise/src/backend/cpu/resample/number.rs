//! The two kinds of number that planes are filtered in: floats, and 16-bit fixed point.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, i16x8};

use crate::PixelFormat;
use crate::backend::cpu::native;
use crate::backend::cpu::samples::{read_row, write_row};
use crate::backend::cpu::tile::kernel;
use crate::sample::Sample;

pub(super) trait Number: bytemuck::Pod + Send + Sync {
    type Vector<S: Simd>: SimdBase<S, Element = Self>;
    /// A vector of 128 bits.
    type Block<S: Simd>: SimdBase<S, Element = Self>;
    const LOWEST: Self;
    const HIGHEST: Self;

    /// `sum` plus `samples` times `weight`.
    fn add_product<S: Simd>(
        sum: Self::Vector<S>,
        samples: Self::Vector<S>,
        weight: Self::Vector<S>,
    ) -> Self::Vector<S>;
    /// A sum of products as a sample, from `low` to `high`.
    fn finish<S: Simd>(
        sum: Self::Vector<S>,
        low: Self::Vector<S>,
        high: Self::Vector<S>,
    ) -> Self::Vector<S>;
    fn read_row<S: Simd>(simd: S, pixels: PixelFormat, bytes: &[u8], row: &mut [Self]);
    fn write_row<S: Simd>(simd: S, pixels: PixelFormat, row: &[Self], bytes: &mut [u8]);
}

impl Number for f32 {
    type Vector<S: Simd> = S::f32s;
    type Block<S: Simd> = f32x4<S>;
    const LOWEST: f32 = f32::MIN;
    const HIGHEST: f32 = f32::MAX;

    #[inline(always)]
    fn add_product<S: Simd>(sum: S::f32s, samples: S::f32s, weight: S::f32s) -> S::f32s {
        samples.mul_add(weight, sum)
    }

    #[inline(always)]
    fn finish<S: Simd>(sum: S::f32s, low: S::f32s, high: S::f32s) -> S::f32s {
        sum.max(low).min(high)
    }

    fn read_row<S: Simd>(simd: S, pixels: PixelFormat, bytes: &[u8], row: &mut [f32]) {
        read_row(simd, pixels.sample, bytes, row);
    }

    fn write_row<S: Simd>(simd: S, pixels: PixelFormat, row: &[f32], bytes: &mut [u8]) {
        write_row(simd, pixels, row, bytes);
    }
}

/// Fixed point serves samples of up to this many bits.
pub(super) const MAX_FIXED_BITS: u8 = 10;
/// Each product is rounded to a 16th of a 10-bit code. With more taps, those errors could show.
pub(super) const MAX_FIXED_TAPS: usize = 24;
/// A sample fills this many bits. Weights and sums have one fewer, which leaves room for overshoot.
const SAMPLE_BITS: u8 = 15;

/// The running total is what is rounded, so that the weights still add up to one.
pub(super) fn fixed_weights(weights: &[f32]) -> Vec<i16> {
    let fixed = |total: f32| (total * (1 << (SAMPLE_BITS - 1)) as f32).round() as i16;
    let mut total = 0.0;
    let next = |weight: &f32| {
        let before = fixed(total);
        total += weight;
        fixed(total) - before
    };
    weights.iter().map(next).collect()
}

impl Number for i16 {
    type Vector<S: Simd> = S::i16s;
    type Block<S: Simd> = i16x8<S>;
    const LOWEST: i16 = i16::MIN;
    const HIGHEST: i16 = i16::MAX;

    #[inline(always)]
    fn add_product<S: Simd>(sum: S::i16s, samples: S::i16s, weight: S::i16s) -> S::i16s {
        sum + native::fixed_point_product::<S>(samples, weight)
    }

    #[inline(always)]
    fn finish<S: Simd>(sum: S::i16s, low: S::i16s, high: S::i16s) -> S::i16s {
        sum.saturating_add(sum).max(low).min(high)
    }

    fn read_row<S: Simd>(simd: S, pixels: PixelFormat, bytes: &[u8], row: &mut [i16]) {
        let (down, up) = (pixels.sample.shift() as u16 % 16, (SAMPLE_BITS - pixels.bits()) % 16);
        let max_code = pixels.full_scale(0) as u16;
        kernel!(simd, move || if pixels.sample == Sample::U8 {
            row.iter_mut().zip(bytes).for_each(|(value, &byte)| *value = i16::from(byte) << up);
        } else {
            for (value, &word) in row.iter_mut().zip(bytes.as_chunks().0) {
                *value = ((u16::from_le_bytes(word) >> down).min(max_code) << up) as i16;
            }
        });
    }

    fn write_row<S: Simd>(simd: S, pixels: PixelFormat, row: &[i16], bytes: &mut [u8]) {
        let (down, up) = ((SAMPLE_BITS - pixels.bits()) % 16, pixels.sample.shift() as u16 % 16);
        // To the nearest, and ties to even: they are common enough here to shift the mean.
        let code = move |value: i16| {
            let value = value as u16;
            value.wrapping_add((1 << down >> 1) - 1).wrapping_add(value >> down & 1) >> down
        };
        kernel!(simd, move || if pixels.sample == Sample::U8 {
            bytes.iter_mut().zip(row).for_each(|(byte, &value)| *byte = code(value) as u8);
        } else {
            let words = bytes.as_chunks_mut().0.iter_mut();
            words.zip(row).for_each(|(word, &value)| *word = (code(value) << up).to_le_bytes());
        });
    }
}
