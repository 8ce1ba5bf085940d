//! The two ends of a program, for pairs of pixels that share their chroma.

use fearless_simd::prelude::*;
use nitwise_color::{Mat3, Real};

use crate::cpu::curve::Curve;
use crate::cpu::lanes::Lanes;
use crate::cpu::native::prefetch;
use crate::cpu::tile::{Run, Tile, kernel, starts};

/// A row of pairs, in codes less their offset.
#[derive(Clone, Copy)]
pub(super) struct Pairs {
    pub(super) luma: [Run; 2],
    /// Cb and Cr.
    pub(super) chroma: [Run; 2],
}

impl Pairs {
    pub(super) const ZERO: Pairs = Pairs { luma: [Run::ZERO; 2], chroma: [Run::ZERO; 2] };
}

/// Fills `tile` by a matrix and then a curve, one channel at a time.
pub(super) fn decode<S: Simd>(
    simd: S,
    input: &[Pairs; 2],
    matrix: Mat3,
    curve: &impl Curve,
    tile: &mut Tile,
) {
    let (counts, matrix) =
        ([tile.pairs(0), tile.pairs(1)], matrix.0.map(|row| row.map(|weight| weight as f32)));
    kernel!(simd, move || {
        for (channel, [luma, blue, red]) in matrix.into_iter().enumerate() {
            for ((pairs, row), count) in input.iter().zip(&mut tile.rows).zip(counts) {
                for at in starts(count, 2 * S::f32s::LEN) {
                    let [cb, cr, next_cb, next_cr] = Lanes::load(simd, &pairs.chroma, at).0;
                    let [chroma, next] =
                        [cb.mul_add(blue, cr * red), next_cb.mul_add(blue, next_cr * red)];
                    let signal = Lanes::load(simd, &pairs.luma, at)
                        .mul_add(f64::from(luma), Lanes([chroma, chroma, next, next]));
                    curve.apply(signal).store(&mut row[channel], at);
                }
            }
        }
    });
}

/// Fills `output` by a curve and then a matrix, with each pair's chroma from its mean colour. The
/// work hides the wait for the `coming` rows.
pub(super) fn encode<S: Simd>(
    simd: S,
    tile: &Tile,
    curve: &impl Curve,
    matrix: Mat3,
    output: &mut [Pairs; 2],
    coming: [&[u8]; 4],
) {
    let [luma, blue, red] = matrix.0;
    let [blue, red] = [blue, red].map(|row| row.map(|weight| weight as f32 / 2.0));
    kernel!(simd, move || {
        for (index, (row, pairs)) in tile.rows.iter().zip(output).enumerate() {
            for at in starts(tile.pairs(index), 2 * S::f32s::LEN) {
                for bytes in coming.iter().filter(|_| index == 0) {
                    prefetch(simd, bytes, 4 * at);
                    prefetch(simd, bytes, 4 * at + 64);
                }
                let zero = S::f32s::splat(simd, 0.0);
                let (mut y, mut chroma) = (Lanes([zero; 4]), [zero; 4]);
                for channel in 0..3 {
                    let signal = curve.apply(Lanes::<S, 4>::load(simd, &row[channel], at));
                    y = signal.mul_add(luma[channel], y);
                    for half in [0, 2] {
                        let sum = signal.0[half] + signal.0[half + 1];
                        chroma[half] = sum.mul_add(blue[channel], chroma[half]);
                        chroma[half + 1] = sum.mul_add(red[channel], chroma[half + 1]);
                    }
                }
                y.store(&mut pairs.luma, at);
                Lanes::<S, 4>(chroma).store(&mut pairs.chroma, at);
            }
        }
    });
}
