//! A program's first and last loops, fused with the loads and stores of 4:2:0 blocks.

use fearless_simd::prelude::*;
use nitwise_color::{Mat3, Real};

use super::luma::{Source, Target};
use crate::backend::cpu::curve::Curve;
use crate::backend::cpu::lanes::Lanes;
use crate::backend::cpu::linear::Linear;
use crate::backend::cpu::native::Address;
use crate::backend::cpu::tile::{Run, Tile, kernel, vector_starts};

/// Loads blocks, applies a matrix and an EOTF, and fills `tile`. Prefetches the `upcoming` rows.
pub(super) fn decode<S: Simd>(
    simd: S,
    (luma, chroma): (Source<'_>, &[Run; 2]),
    matrix: Mat3,
    curve: impl Curve,
    tile: &mut Tile,
    upcoming: [Address; 4],
) {
    let (count, matrix) = (tile.pairs(0), matrix.0.map(|row| row.map(|weight| weight as f32)));
    let [upper, lower, _] = &mut tile.rows;
    kernel!(simd, move || {
        for at in vector_starts::<S>(count) {
            upcoming.iter().for_each(|row| row.prefetch(simd, 4 * at));
            let (y, [cb, cr]) = (luma.load(simd, at), Lanes::load(simd, chroma, at).0);
            for (channel, [luma, blue, red]) in matrix.into_iter().enumerate() {
                let signal = y.mul_add(f64::from(luma), Lanes([cb.mul_add(blue, cr * red); 4]));
                let [a, b, c, d] = curve.apply(signal).0;
                Lanes::<S, 2>([a, b]).store(&mut upper[channel], at);
                Lanes::<S, 2>([c, d]).store(&mut lower[channel], at);
            }
        }
    });
}

/// Applies a matrix, an inverse EOTF and a matrix to `tile`, and stores blocks. Each block's chroma
/// is that of its mean R'G'B'. Prefetches the `upcoming` rows.
pub(super) fn encode<S: Simd>(
    simd: S,
    tile: &Tile,
    (before, curve, after): (Linear, impl Curve, Mat3),
    (mut luma, chroma): (Target<'_>, &mut [Run; 2]),
    upcoming: [Address; 4],
) {
    let to_mean = after * 0.25;
    kernel!(simd, move || {
        for at in vector_starts::<S>(tile.pairs(0)) {
            upcoming.iter().for_each(|row| row.prefetch(simd, 4 * at));
            let mut sums = [Lanes::<S, 1>([S::f32s::splat(simd, 0.0)]); 3];
            for (row, [r, g, b, _]) in tile.rows[..2].iter().enumerate() {
                let [r, g, b] = before.apply([
                    Lanes::<S, 2>::load(simd, r, at),
                    Lanes::load(simd, g, at),
                    Lanes::load(simd, b, at),
                ]);
                let [r, g, b] = [curve.apply(r), curve.apply(g), curve.apply(b)];
                luma.store(after.apply([r, g, b])[0], row, at);
                for (sum, Lanes([even, odd])) in sums.iter_mut().zip([r, g, b]) {
                    sum.0[0] += even + odd;
                }
            }
            let [_, Lanes([cb]), Lanes([cr])] = to_mean.apply(sums);
            Lanes::<S, 2>([cb, cr]).store(chroma, at);
        }
    });
}
