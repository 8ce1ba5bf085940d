//! The number traits that per-pixel formulas are generic over: `f64`, SIMD vectors or shader source.

use std::ops::{Add, Div, Mul, Sub};

/// Converts an operand to the same number type as `self`, broadcasting a scalar.
pub trait Lift<T> {
    /// `value`, in every lane that `self` has.
    fn lift(self, value: T) -> Self;
}

/// A real number, or several processed at once. Operands may be `Self` or plain `f64`.
///
/// Formulas over it never branch on a value, and are `#[inline(always)]` so that they compile to
/// the instruction set of the loop that calls them.
pub trait Real:
    Copy
    + Lift<Self>
    + Lift<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// `self * factor + term`.
    fn mul_add<A, B>(self, factor: A, term: B) -> Self
    where
        Self: Lift<A> + Lift<B>;

    /// The smaller of the two.
    fn min<T>(self, other: T) -> Self
    where
        Self: Lift<T>;

    /// The larger of the two.
    fn max<T>(self, other: T) -> Self
    where
        Self: Lift<T>;

    /// `then` where `self <= edge`, and `otherwise` elsewhere.
    fn if_at_most<T>(self, edge: T, then: Self, otherwise: Self) -> Self
    where
        Self: Lift<T>;

    /// The square root of a number that is not negative.
    fn sqrt(self) -> Self;

    /// The base-2 logarithm of a positive number.
    fn log2(self) -> Self;

    /// Two to the power of `self`.
    fn exp2(self) -> Self;

    /// `self` to a power, for `self` that is not negative.
    #[inline(always)]
    fn powf(self, exponent: f64) -> Self {
        self.if_at_most(0.0, self.lift(0.0), (self.log2() * exponent).exp2())
    }

    /// A positive `self` to the power of -1/8.
    #[inline(always)]
    fn inverse_eighth_root(self) -> Self {
        self.lift(1.0) / self.sqrt().sqrt().sqrt()
    }

    /// `self`, limited to a range.
    #[inline(always)]
    fn clamp(self, low: f64, high: f64) -> Self {
        self.max(low).min(high)
    }
}

/// Pixels that a formula can be run over: one pixel, or a whole tile.
pub trait Pixels {
    /// One component of one pixel, or of several.
    type Real: Real;

    /// Applies `formula` to each pixel, in place.
    fn transform(&mut self, formula: impl Fn([Self::Real; 3]) -> [Self::Real; 3]);

    /// Runs `first` and then `second`. With each pixel, `first` gives a number that is positive
    /// wherever `second` would change it, so that `second` may be skipped elsewhere.
    #[inline(always)]
    fn transform_twice(
        &mut self,
        first: impl Fn([Self::Real; 3]) -> ([Self::Real; 3], Self::Real),
        second: impl Fn([Self::Real; 3]) -> [Self::Real; 3],
    ) {
        self.transform(|rgb| second(first(rgb).0));
    }
}

impl Pixels for [f64; 3] {
    type Real = f64;

    fn transform(&mut self, formula: impl Fn([f64; 3]) -> [f64; 3]) {
        *self = formula(*self);
    }
}

impl Lift<f64> for f64 {
    fn lift(self, value: f64) -> f64 {
        value
    }
}

impl Real for f64 {
    fn mul_add<A, B>(self, factor: A, term: B) -> f64
    where
        Self: Lift<A> + Lift<B>,
    {
        self * self.lift(factor) + self.lift(term)
    }

    fn min<T>(self, other: T) -> f64
    where
        Self: Lift<T>,
    {
        f64::min(self, self.lift(other))
    }

    fn max<T>(self, other: T) -> f64
    where
        Self: Lift<T>,
    {
        f64::max(self, self.lift(other))
    }

    fn if_at_most<T>(self, edge: T, then: f64, otherwise: f64) -> f64
    where
        Self: Lift<T>,
    {
        if self <= self.lift(edge) { then } else { otherwise }
    }

    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }

    fn log2(self) -> f64 {
        f64::log2(self)
    }

    fn exp2(self) -> f64 {
        f64::exp2(self)
    }

    fn powf(self, exponent: f64) -> f64 {
        f64::powf(self, exponent)
    }
}

/// Stands in for zero as a divisor: far below any visible light, far above `f32` underflow.
pub(crate) const TINY: f64 = 1e-12;
/// Stands in for infinity, which shaders need not have.
pub(crate) const HUGE: f64 = 1e30;

#[inline(always)]
pub(crate) fn dot<R: Real>([a, b, c]: [R; 3], weights: [f64; 3]) -> R {
    a.mul_add(weights[0], b.mul_add(weights[1], c * weights[2]))
}

#[inline(always)]
pub(crate) fn scale<R: Real>([a, b, c]: [R; 3], gain: R) -> [R; 3] {
    [a * gain, b * gain, c * gain]
}

#[inline(always)]
pub(crate) fn largest<R: Real>([a, b, c]: [R; 3]) -> R {
    a.max(b).max(c)
}

#[inline(always)]
pub(crate) fn smallest<R: Real>([a, b, c]: [R; 3]) -> R {
    a.min(b).min(c)
}

/// `array::map` for formulas: the standard one is not always inlined.
macro_rules! each {
    ($rgb:expr, |$channel:ident| $formula:expr) => {{
        let [a, b, c] = $rgb;
        [
            {
                let $channel = a;
                $formula
            },
            {
                let $channel = b;
                $formula
            },
            {
                let $channel = c;
                $formula
            },
        ]
    }};
}
pub(crate) use each;
