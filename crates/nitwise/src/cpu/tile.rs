//! The working memory of one thread: a few rows of floats that stay in the first-level cache.

use fearless_simd::prelude::*;
use nitwise_color::Pixels;

use super::lanes::Lanes;

/// The most pairs of pixels across a tile.
pub(super) const PAIRS: usize = 256;
/// The lanes in the widest vector.
pub(super) const WIDEST: usize = 16;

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
    pub(super) height: usize,
    /// In pixels.
    pub(super) width: usize,
}

impl Tile {
    pub(super) const fn new() -> Tile {
        Tile { rows: [[[Run::ZERO; 2]; 4]; 3], height: 0, width: 0 }
    }

    pub(super) fn pairs(&self) -> usize {
        self.width.div_ceil(2).min(PAIRS)
    }

    /// The pixels, in runs of R, G and B.
    pub(super) fn runs(&self) -> impl Iterator<Item = [&[f32]; 3]> {
        let lengths = [self.pairs(), self.width / 2];
        self.rows[..self.height].iter().flat_map(move |row| {
            [0, 1].map(|parity| [0, 1, 2].map(|channel| &row[channel][parity].0[..lengths[parity]]))
        })
    }
}

/// Where each vector starts in a run of `pairs`.
#[inline(always)]
pub(super) fn vector_starts<S: Simd>(pairs: usize) -> impl Iterator<Item = usize> {
    (0..pairs.min(PAIRS).div_ceil(S::f32s::LEN)).map(|vector| vector * S::f32s::LEN)
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, values: &[f32], start: usize) -> S::f32s {
    S::f32s::from_slice(simd, &values[start..start + S::f32s::LEN])
}

#[inline(always)]
pub(super) fn store<S: Simd>(vector: S::f32s, values: &mut [f32], start: usize) {
    vector.store_slice(&mut values[start..start + S::f32s::LEN]);
}

/// A tile, seen through one instruction set.
pub(super) struct Vectors<'a, S>(pub(super) S, pub(super) &'a mut Tile);

impl<S: Simd> Pixels for Vectors<'_, S> {
    type Real = Lanes<S>;

    // One function for each formula compiles much faster than one for all.
    #[inline(never)]
    fn transform(&mut self, formula: impl Fn([Lanes<S>; 3]) -> [Lanes<S>; 3]) {
        let (simd, pairs) = (self.0, self.1.pairs());
        let rows = &mut self.1.rows[..self.1.height];
        simd.vectorize(
            #[inline(always)]
            move || {
                for [r, g, b, _] in rows {
                    for start in vector_starts::<S>(pairs) {
                        let rgb = formula([
                            Lanes::load(simd, r, start),
                            Lanes::load(simd, g, start),
                            Lanes::load(simd, b, start),
                        ]);
                        rgb[0].store(r, start);
                        rgb[1].store(g, start);
                        rgb[2].store(b, start);
                    }
                }
            },
        );
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn load(simd: S, [even, odd]: &[Run; 2], start: usize) -> Lanes<S> {
        Lanes([load(simd, &even.0, start), load(simd, &odd.0, start)])
    }

    #[inline(always)]
    fn store(self, [even, odd]: &mut [Run; 2], start: usize) {
        store::<S>(self.0[0], &mut even.0, start);
        store::<S>(self.0[1], &mut odd.0, start);
    }
}
