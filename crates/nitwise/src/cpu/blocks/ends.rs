//! The two ends of a program, joined to the loads and stores of blocks that share their chroma.

use fearless_simd::prelude::*;
use nitwise_color::{Mat3, Real};

use super::luma::{Source, Target};
use crate::cpu::curve::Curve;
use crate::cpu::lanes::Lanes;
use crate::cpu::linear::Linear;
use crate::cpu::native::Address;
use crate::cpu::tile::{Run, Tile, kernel, vector_starts};

/// Fills `tile` by a matrix and then a curve. The work hides the wait for the `coming` rows.
pub(super) fn decode<S: Simd>(
    simd: S,
    (luma, chroma): (Source<'_>, &[Run; 2]),
    matrix: Mat3,
    curve: &impl Curve,
    tile: &mut Tile,
    coming: [Address; 4],
) {
    let (count, matrix) = (tile.pairs(0), matrix.0.map(|row| row.map(|weight| weight as f32)));
    let [upper, lower, _] = &mut tile.rows;
    kernel!(simd, move || {
        for at in vector_starts::<S>(count) {
            coming.iter().for_each(|row| row.prefetch(simd, 4 * at));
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

/// Empties `tile` by a curve between two matrices, with each block's chroma from its mean colour.
/// The work hides the wait for the `coming` rows.
pub(super) fn encode<S: Simd>(
    simd: S,
    tile: &Tile,
    (before, curve, after): (Linear, &impl Curve, Mat3),
    (mut luma, chroma): (Target<'_>, &mut [Run; 2]),
    coming: [Address; 4],
) {
    let to_mean = after * 0.25;
    kernel!(simd, move || {
        for at in vector_starts::<S>(tile.pairs(0)) {
            coming.iter().for_each(|row| row.prefetch(simd, 4 * at));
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
