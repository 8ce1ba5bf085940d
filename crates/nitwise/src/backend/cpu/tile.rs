//! The working memory of one thread: a few rows of floats that stay in the first-level cache.

use fearless_simd::prelude::*;
use nitwise_color::Pixels;

use super::lanes::Lanes;
use super::linear::Linear;
use super::native::{Address, precompiled};

/// The most pairs of pixels across a tile.
pub(super) const PAIRS: usize = 256;
/// The number of `f32` lanes in the widest vector.
pub(super) const MAX_LANES: usize = 16;

/// One channel of the even, or the odd, pixels of a row. Keeping them apart puts a pixel in the
/// same lane as its chroma sample, so resampling needs no shuffles.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Run(pub(super) [f32; PAIRS]);

impl Run {
    pub(super) const ZERO: Run = Run([0.0; PAIRS]);
}

/// R, G, B and alpha, each as its even and its odd run.
pub(super) type Row = [[Run; 2]; 4];

pub(super) struct Tile {
    /// Two rows that share chroma, and the neighbour that a chroma filter may need.
    pub(super) rows: [Row; 3],
    /// The width of each row, in pixels.
    pub(super) widths: [usize; 3],
    /// For each row, a number that is positive where [`Pixels::transform_twice`] needs its second step.
    needs: [[Run; 2]; 3],
}

impl Tile {
    pub(super) const fn new() -> Tile {
        Tile { rows: [[[Run::ZERO; 2]; 4]; 3], widths: [0; 3], needs: [[Run::ZERO; 2]; 3] }
    }

    pub(super) fn pairs(&self, row: usize) -> usize {
        self.widths[row].div_ceil(2).min(PAIRS)
    }

    /// The pixels, in runs of R, G and B.
    pub(super) fn runs(&self) -> impl Iterator<Item = [&[f32]; 3]> {
        self.rows.iter().zip(self.widths).flat_map(|(row, width)| {
            [0, 1].map(|parity| {
                [0, 1, 2].map(|channel| &row[channel][parity].0[..(width + 1 - parity) / 2])
            })
        })
    }
}

/// Where each vector starts in a run of `pairs`.
#[inline(always)]
pub(super) fn vector_starts<S: Simd>(pairs: usize) -> impl Iterator<Item = usize> {
    starts(pairs, S::f32s::LEN)
}

#[inline(always)]
pub(super) fn starts(pairs: usize, step: usize) -> impl Iterator<Item = usize> {
    (0..pairs.min(PAIRS).div_ceil(step)).map(move |index| index * step)
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, values: &[f32], start: usize) -> S::f32s {
    precompiled!(simd, S::f32s::from_slice(simd, &values[start..start + S::f32s::LEN]))
}

#[inline(always)]
pub(super) fn store<S: Simd>(vector: S::f32s, values: &mut [f32], start: usize) {
    precompiled!(vector.token(), vector.store_slice(&mut values[start..start + S::f32s::LEN]));
}

/// Runs a closure as a function of its own, compiled for `$simd`. Many small functions compile much
/// faster than one large one, and keep their constants in registers.
macro_rules! kernel {
    ($simd:expr, $work:expr $(,)?) => {
        $crate::backend::cpu::tile::outlined(
            $simd,
            #[inline(always)]
            $work,
        )
    };
}
pub(super) use kernel;

#[inline(never)]
pub(super) fn outlined<S: Simd, T>(simd: S, work: impl FnOnce() -> T) -> T {
    #[repr(align(64))]
    struct Aligned;
    simd.vectorize(
        #[inline(always)]
        || {
            // Without an aligned local, registers spill across cache lines.
            std::hint::black_box(&mut (Aligned, 0_u8));
            work()
        },
    )
}

/// How many vectors a formula works on at once. More would spill registers.
const K: usize = 2;

/// Two rows of a frame that a loop prefetches while it computes, which hides memory latency.
/// `LINES` cache lines are fetched for each vector of pairs: two, for pixels of four bytes.
#[derive(Clone, Copy)]
pub(super) struct Prefetch<const LINES: usize = 2>(pub(super) [Address; 2]);

impl Prefetch<0> {
    pub(super) const NONE: Self = Prefetch([Address::NULL; 2]);
}

/// A tile as [`Pixels`] for one instruction set, with a matrix that is applied on the first load.
pub(super) struct Vectors<'a, S>(pub(super) S, pub(super) Linear, pub(super) &'a mut Tile);

impl<S: Simd> Vectors<'_, S> {
    /// [`Pixels::transform`], which also prefetches the `upcoming` rows.
    #[inline(always)]
    pub(super) fn transform_and_prefetch<const LINES: usize>(
        &mut self,
        upcoming: Prefetch<LINES>,
        formula: impl Fn([Lanes<S, K>; 3]) -> [Lanes<S, K>; 3],
    ) {
        self.transform_and_mark(
            upcoming,
            &mut [0; 3],
            #[inline(always)]
            move |rgb| (formula(rgb), None),
        );
    }

    /// Applies `formula` to each pixel, and keeps any needs that it returns. For each row, `marks`
    /// gets a bit for each of its even and odd vectors in turn, set if a need in it is positive.
    #[inline(always)]
    fn transform_and_mark<const LINES: usize>(
        &mut self,
        Prefetch([upper, lower]): Prefetch<LINES>,
        marks: &mut [u128; 3],
        formula: impl Fn([Lanes<S, K>; 3]) -> ([Lanes<S, K>; 3], Option<Lanes<S, K>>),
    ) {
        let (simd, pairs) = (self.0, [0, 1, 2].map(|row| self.2.pairs(row)));
        let linear = std::mem::replace(&mut self.1, Linear::Identity);
        let Tile { rows, needs, .. } = &mut *self.2;
        kernel!(simd, move || {
            for (row, [red, green, blue, _]) in rows.iter_mut().enumerate() {
                let (pairs, upcoming) = (pairs[row], if row == 0 { upper } else { lower });
                let mut row_marks = 0;
                for at in starts(pairs, K / 2 * S::f32s::LEN) {
                    (0..LINES).for_each(|line| upcoming.prefetch(simd, 4 * LINES * at + 64 * line));
                    let rgb = [
                        Lanes::load(simd, red, at),
                        Lanes::load(simd, green, at),
                        Lanes::load(simd, blue, at),
                    ];
                    let ([r, g, b], need) = formula(linear.apply(rgb));
                    r.store(red, at);
                    g.store(green, at);
                    b.store(blue, at);
                    if let Some(need) = need {
                        need.store(&mut needs[row], at);
                        let mut bits = 0;
                        for (index, need) in need.0.into_iter().enumerate() {
                            bits |= u8::from(need.simd_gt(0.0).any_true()) << index;
                        }
                        row_marks |= u128::from(bits) << (2 * at / S::f32s::LEN);
                    }
                }
                marks[row] = row_marks;
            }
        },);
    }
}

impl<S: Simd> Pixels for Vectors<'_, S> {
    type Real = Lanes<S, K>;

    #[inline(always)]
    fn transform(&mut self, formula: impl Fn([Self::Real; 3]) -> [Self::Real; 3]) {
        self.transform_and_prefetch(Prefetch::NONE, formula);
    }

    /// Marks the vectors that need `second`, since a branch on each would often be mispredicted.
    /// Lanes that do not need it keep their values, so how a pixel rounds never depends on its neighbours.
    #[inline(always)]
    fn transform_twice(
        &mut self,
        first: impl Fn([Self::Real; 3]) -> ([Self::Real; 3], Self::Real),
        second: impl Fn([Self::Real; 3]) -> [Self::Real; 3],
    ) {
        let mut marks = [0; 3];
        self.transform_and_mark(
            Prefetch::NONE,
            &mut marks,
            #[inline(always)]
            move |rgb| {
                let (rgb, need) = first(rgb);
                (rgb, Some(need))
            },
        );
        if marks == [0; 3] {
            return;
        }
        let (simd, Tile { rows, needs, .. }) = (self.0, &mut *self.2);
        kernel!(simd, move || {
            for ((row, needs), mut bits) in rows.iter_mut().zip(&*needs).zip(marks) {
                while bits != 0 {
                    // Vectors are taken in pairs, so an odd one out is computed twice.
                    let first = bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    let group =
                        [first, if bits == 0 { first } else { bits.trailing_zeros() as usize }];
                    bits &= bits.wrapping_sub(1);
                    let places = [
                        (group[0] % 2, group[0] / 2 * S::f32s::LEN % PAIRS),
                        (group[1] % 2, group[1] / 2 * S::f32s::LEN % PAIRS),
                    ];

                    let mut rgb = [Lanes([S::f32s::splat(simd, 0.0); K]); 3];
                    for (lanes, runs) in rgb.iter_mut().zip(&*row) {
                        for (vector, (parity, start)) in lanes.0.iter_mut().zip(places) {
                            *vector = load(simd, &runs[parity].0, start);
                        }
                    }
                    for (lanes, runs) in second(rgb).into_iter().zip(&mut *row) {
                        for (vector, (parity, start)) in lanes.0.into_iter().zip(places) {
                            let is_needed = load(simd, &needs[parity].0, start).simd_gt(0.0);
                            let kept = load(simd, &runs[parity].0, start);
                            store::<S>(is_needed.select(vector, kept), &mut runs[parity].0, start);
                        }
                    }
                }
            }
        });
    }
}

/// Even and odd vectors alternate.
impl<S: Simd, const K: usize> Lanes<S, K> {
    #[inline(always)]
    pub(super) fn load(simd: S, runs: &[Run; 2], start: usize) -> Self {
        let mut vectors = [S::f32s::splat(simd, 0.0); K];
        for (index, vector) in vectors.iter_mut().enumerate() {
            *vector = load(simd, &runs[index % 2].0, start + index / 2 * S::f32s::LEN);
        }
        Lanes(vectors)
    }

    #[inline(always)]
    pub(super) fn store(self, runs: &mut [Run; 2], start: usize) {
        for (index, vector) in self.0.into_iter().enumerate() {
            store::<S>(vector, &mut runs[index % 2].0, start + index / 2 * S::f32s::LEN);
        }
    }
}
