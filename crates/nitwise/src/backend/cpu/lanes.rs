//! Implements [`Real`] for SIMD vectors, so that the colour formulas run on them unchanged.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::prelude::*;
use nitwise_color::{Lift, Real};

use super::native::{self, precompiled};
use crate::lut::{Entry, Lookup};

/// Adding this to a float of magnitude under 2²² leaves its nearest integer in the low bits.
pub(super) const ROUNDING_BIAS: f32 = 12_582_912.0;

/// `K` vectors of `f32`. Formulas are long dependency chains, and interleaving `K` hides latency.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd, const K: usize>(pub(super) [S::f32s; K]);

/// Evaluates an expression on each vector of some [`Lanes`].
macro_rules! each {
    (|$first:ident $(, $name:ident)*| $body:expr) => {{
        let mut result = $first;
        for index in 0..result.0.len() {
            let $first = $first.0[index];
            $(let $name = $name.0[index];)*
            result.0[index] = $body;
        }
        result
    }};
}
pub(super) use each;

impl<S: Simd, const K: usize> Lift<f64> for Lanes<S, K> {
    #[inline(always)]
    fn lift(self, value: f64) -> Self {
        precompiled!(self.simd(), Lanes([S::f32s::splat(self.simd(), value as f32); K]))
    }
}

impl<S: Simd, const K: usize> Lift<Self> for Lanes<S, K> {
    #[inline(always)]
    fn lift(self, value: Self) -> Self {
        value
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<S: Simd, const K: usize, T> $operator<T> for Lanes<S, K> where Self: Lift<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let (a, b) = (self, self.lift(other));
                precompiled!(self.simd(), each!(|a, b| a.$method(b)))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd, const K: usize> Lanes<S, K> {
    #[inline(always)]
    fn simd(self) -> S {
        self.0[0].token()
    }

    /// Splits off a mantissa m between √½ and √2, and sums the series of 2 artanh((m - 1)/(m + 1)).
    #[inline(always)]
    fn log2_series(self) -> Self {
        let (a, root_half) = (self, std::f32::consts::FRAC_1_SQRT_2.to_bits());
        let exponent =
            each!(|a| ((a.to_bits() - root_half).bitcast::<S::i32s>() >> 23_u32)
                .to_float::<S::f32s>());
        let mantissa =
            each!(|a| S::f32s::from_bits(((a.to_bits() - root_half) & 0x7F_FFFF_u32) + root_half));
        let t = (mantissa - 1.0) / (mantissa + 1.0);
        let k = 2.0 * std::f64::consts::LOG2_E;
        (t * t).polynomial([k / 9.0, k / 7.0, k / 5.0, k / 3.0, k]).mul_add(t, exponent)
    }

    /// Splits off the nearest integer, and sums Taylor's series for the rest.
    #[inline(always)]
    fn exp2_series(self) -> Self {
        let x = self.clamp(-125.0, 125.0);
        let rounded = x + f64::from(ROUNDING_BIAS);
        let rest = (x - (rounded - f64::from(ROUNDING_BIAS))) * std::f64::consts::LN_2;
        let power = rest.polynomial([
            1.0 / 5040.0,
            1.0 / 720.0,
            1.0 / 120.0,
            1.0 / 24.0,
            1.0 / 6.0,
            0.5,
            1.0,
            1.0,
        ]);
        each!(|power, rounded| S::f32s::from_bits(power.to_bits() + (rounded.to_bits() << 23_u32)))
    }

    /// Horner's rule, with the highest power's coefficient first.
    #[inline(always)]
    pub(super) fn polynomial<const N: usize>(self, coefficients: [f64; N]) -> Self {
        let mut sum = self.lift(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            sum = sum.mul_add(self, coefficient);
        }
        sum
    }
}

impl<S: Simd, const K: usize> Real for Lanes<S, K> {
    #[inline(always)]
    fn mul_add<A, B>(self, factor: A, term: B) -> Self
    where
        Self: Lift<A> + Lift<B>,
    {
        let (a, b, c) = (self, self.lift(factor), self.lift(term));
        precompiled!(self.simd(), each!(|a, b, c| a.mul_add(b, c)))
    }

    #[inline(always)]
    fn min<T>(self, other: T) -> Self
    where
        Self: Lift<T>,
    {
        let (a, b) = (self, self.lift(other));
        precompiled!(self.simd(), each!(|a, b| a.min(b)))
    }

    #[inline(always)]
    fn max<T>(self, other: T) -> Self
    where
        Self: Lift<T>,
    {
        let (a, b) = (self, self.lift(other));
        precompiled!(self.simd(), each!(|a, b| a.max(b)))
    }

    #[inline(always)]
    fn if_at_most<T>(self, edge: T, then: Self, otherwise: Self) -> Self
    where
        Self: Lift<T>,
    {
        let (a, edge) = (self, self.lift(edge));
        precompiled!(
            self.simd(),
            each!(|a, edge, then, otherwise| a.simd_le(edge).select(then, otherwise))
        )
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        let a = self;
        each!(|a| a.sqrt())
    }

    /// An estimate and one step of Newton's method, since three exact roots would queue for the divider.
    #[inline(always)]
    fn inverse_eighth_root(self) -> Self {
        let mut root = self;
        for _ in 0..3 {
            root = each!(|root| native::fast_inverse_sqrt::<S>(root));
        }
        let fourth_power = (root * root) * (root * root);
        root * (self * fourth_power * fourth_power).mul_add(-0.125, 1.125)
    }

    #[inline(always)]
    fn log2(self) -> Self {
        precompiled!(self.simd(), self.log2_series())
    }

    #[inline(always)]
    fn exp2(self) -> Self {
        precompiled!(self.simd(), self.exp2_series())
    }
}

impl<S: Simd, const K: usize> Lookup for Lanes<S, K> {
    #[inline(always)]
    fn floor(self) -> Self {
        let a = self;
        each!(|a| a.floor())
    }

    #[inline(always)]
    fn fetch(self, entries: &[Entry]) -> [Self; 3] {
        let mut rgb = [self; 3];
        for (index, position) in self.0.into_iter().enumerate() {
            let [r, g, b, _] =
                native::entries::<S>(entries, position.to_int::<S::i32s>().bitcast());
            (rgb[0].0[index], rgb[1].0[index], rgb[2].0[index]) = (r, g, b);
        }
        rgb
    }
}
