//! Curves as tables of cubic segments.

use fearless_simd::prelude::*;
use nitwise_color::Real;

use super::Curve;
use super::polynomials::fit;
use crate::Transfer;
use crate::backend::cpu::lanes::{Lanes, ROUNDING_BIAS, each};
use crate::backend::cpu::native::{SmallTable, precompiled};
use crate::lut::Entry;

/// A cubic's coefficients, constant term first. It meets `curve` at both ends, so segments join.
fn cubic(start: f64, end: f64, curve: impl Fn(f64) -> f64) -> Entry {
    let [d, c, b, a] = fit(start, end, curve);
    [a, b, c, d].map(|coefficient| coefficient as f32)
}

#[inline(always)]
fn evaluate<S: Simd>(segments: &SmallTable, index: S::u32s, x: S::f32s) -> S::f32s {
    let [a, b, c, d] = segments.get::<S>(index);
    precompiled!(x.token(), d.mul_add(x, c).mul_add(x, b).mul_add(x, a))
}

/// A curve, or with `ROOT` its square root, in cubic segments centred on the integers.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct UniformSegments<const ROOT: bool> {
    segments: SmallTable,
    pub(super) scale: f64,
    top: f32,
}

impl<const ROOT: bool> UniformSegments<ROOT> {
    pub(super) fn new(transfer: Transfer, scale: f64) -> Self {
        let top = scale * transfer.highest_signal();
        let segment = |index: usize| {
            let centre = (index as f64).min(top.round());
            cubic((centre - 0.5).max(0.0), (centre + 0.5).min(top), |x| {
                let light = transfer.decode(x / scale);
                if ROOT { light.sqrt() } else { light }
            })
        };
        UniformSegments {
            segments: SmallTable::new(std::array::from_fn(segment)),
            scale,
            top: top as f32,
        }
    }
}

impl<const ROOT: bool> Curve for UniformSegments<ROOT> {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let x = x.clamp(0.0, self.top.into());
        let rounded = x + f64::from(ROUNDING_BIAS);
        let value = each!(|rounded, x| evaluate::<S>(&self.segments, rounded.to_bits(), x));
        if ROOT { value * value } else { value }
    }
}

/// A function of light, with one cubic segment for each octave, indexed by the float's exponent.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct OctaveSegments {
    segments: SmallTable,
    /// Where the lowest segment starts.
    bottom: f32,
}

impl OctaveSegments {
    pub(super) const BOTTOM: f64 = 1.0 / (1_u64 << 30) as f64;
    const TOP: f64 = 3.999;

    pub(super) fn new(bottom: f64, curve: impl Fn(f64) -> f64) -> OctaveSegments {
        let start = |octave: usize| bottom * (1_u64 << octave) as f64;
        let segments =
            std::array::from_fn(|octave| cubic(start(octave), start(octave + 1), &curve));
        OctaveSegments { segments: SmallTable::new(segments), bottom: bottom as f32 }
    }
}

impl Curve for OctaveSegments {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, light: Lanes<S, K>) -> Lanes<S, K> {
        let light = light.clamp(self.bottom.into(), OctaveSegments::TOP);
        let bottom = self.bottom.to_bits();
        each!(|light| evaluate::<S>(&self.segments, (light.to_bits() - bottom) >> 23_u32, light))
    }
}
