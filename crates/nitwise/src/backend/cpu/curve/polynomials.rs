//! Curves as polynomials, which are fitted to their formulas when a plan is compiled.

use std::f64::consts::PI;

use fearless_simd::prelude::*;
use nitwise_color::{Real, hlg, pq};

use super::Curve;
use crate::Transfer;
use crate::backend::cpu::lanes::{Lanes, ROUNDING_BIAS, each};
use crate::backend::cpu::native;

/// The polynomial that meets `curve` at the Chebyshev-Lobatto points of an interval, which include
/// its ends.
pub(super) fn fit<const N: usize>(start: f64, end: f64, curve: impl Fn(f64) -> f64) -> [f64; N] {
    let share = |point: usize| 0.5 - 0.5 * (PI * point as f64 / (N - 1) as f64).cos();
    polynomial_through(std::array::from_fn(|point| start + share(point) * (end - start)), curve)
}

/// The coefficients, highest power first, by Newton's divided differences.
fn polynomial_through<const N: usize>(x: [f64; N], curve: impl Fn(f64) -> f64) -> [f64; N] {
    let mut differences = x.map(curve);
    for order in 1..N {
        for i in (order..N).rev() {
            differences[i] = (differences[i] - differences[i - 1]) / (x[i] - x[i - order]);
        }
    }
    let mut powers = [0.0; N];
    for (difference, x) in differences.into_iter().zip(x).rev() {
        powers = std::array::from_fn(|i| powers.get(i + 1).unwrap_or(&difference) - powers[i] * x);
    }
    powers
}

/// A long polynomial of even degree, as two chains of Horner's rule that the processor runs side by side.
#[inline(always)]
fn even_and_odd<R: Real, const N: usize>(x: R, coefficients: [f64; N]) -> R {
    let square = x * x;
    let mut sums = [x.lift(coefficients[0]), x.lift(coefficients[1])];
    for index in 2..N {
        sums[index % 2] = sums[index % 2].mul_add(square, coefficients[index]);
    }
    sums[1].mul_add(x, sums[0])
}

/// The PQ EOTF as a rational function.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct PqRatio;

impl Curve for PqRatio {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        pq::fitted_eotf(x)
    }
}

/// HLG's inverse OETF, from its square root. That is a line up to the knee, and a polynomial is
/// added beyond it.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct HlgRoot {
    slope: f64,
    /// What is added, over the square of the distance from the knee.
    bend: [f64; 5],
}

impl HlgRoot {
    const KNEE: f64 = 0.5;

    pub(super) fn new() -> HlgRoot {
        let root = |signal: f64| hlg::inverse_oetf(signal).sqrt();
        let slope = root(HlgRoot::KNEE) / HlgRoot::KNEE;
        // The fourth point makes the nominal peak exact.
        let bend = polynomial_through([0.07, 0.2, 0.36, 0.5, 0.585], |beyond| {
            let signal = HlgRoot::KNEE + beyond;
            (root(signal) - slope * signal) / (beyond * beyond)
        });
        HlgRoot { slope, bend }
    }
}

impl Curve for HlgRoot {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let x = x.clamp(0.0, Transfer::Hlg.highest_signal());
        let beyond = (x - HlgRoot::KNEE).max(0.0);
        let root = beyond.polynomial(self.bend).mul_add(beyond * beyond, x * self.slope);
        root * root
    }
}

/// sRGB's EOTF: a line near black, and then the square of a polynomial.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct SrgbRoot {
    slope: f64,
    root: [f64; 9],
}

impl SrgbRoot {
    const KNEE: f64 = 0.04045;

    pub(super) fn new() -> SrgbRoot {
        let slope = Transfer::Srgb.decode(SrgbRoot::KNEE) / SrgbRoot::KNEE;
        SrgbRoot {
            slope,
            root: fit(SrgbRoot::KNEE, 1.0, |signal| Transfer::Srgb.decode(signal).sqrt()),
        }
    }
}

impl Curve for SrgbRoot {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let x = x.clamp(0.0, 1.0);
        let root = even_and_odd(x, self.root);
        x.if_at_most(SrgbRoot::KNEE, x * self.slope, root * root)
    }
}

/// A multiple of the binary logarithm, good to 13 bits and exact at powers of two.
#[derive(Clone, Copy, Debug)]
struct ScaledLog {
    scale: f64,
    /// The result for one plus a float's fraction.
    quartic: [f64; 5],
}

impl ScaledLog {
    fn new(scale: f64, offset: f64) -> ScaledLog {
        ScaledLog {
            scale,
            quartic: fit(0.0, 1.0, |fraction| (1.0 + fraction).log2() * scale + offset),
        }
    }
}

impl Curve for ScaledLog {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let one = 1.0_f32.to_bits();
        let octave =
            each!(|x| ((x.to_bits() - one).bitcast::<S::i32s>() >> 23_u32).to_float::<S::f32s>());
        let fraction = each!(|x| S::f32s::from_bits(x.to_bits() & 0x7F_FFFF_u32 | one)) - 1.0;
        octave.mul_add(self.scale, fraction.polynomial(self.quartic))
    }
}

/// The inverse of the PQ EOTF, as a polynomial in the logarithm. It is good to 0.05 of a 10-bit code.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct PqOfLog {
    /// From -1 at the darkest light to 1 at the peak.
    log: ScaledLog,
    signal: [f64; 13],
}

impl PqOfLog {
    /// Light that is this far below the peak, or further, gives zero.
    const OCTAVES: f64 = 36.0;

    pub(super) fn new() -> PqOfLog {
        let half = PqOfLog::OCTAVES / 2.0;
        let signal =
            |log: f64| if log > -1.0 { pq::inverse_eotf(((log - 1.0) * half).exp2()) } else { 0.0 };
        PqOfLog { log: ScaledLog::new(1.0 / half, 1.0), signal: fit(-1.0, 1.0, signal) }
    }
}

impl Curve for PqOfLog {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        even_and_odd(self.log.apply(x.clamp((-PqOfLog::OCTAVES).exp2(), 1.0)), self.signal)
    }
}

/// A power that is good to 14 bits, and exact at 1.
#[derive(Clone, Copy, Debug)]
pub(in crate::backend::cpu) struct Power {
    log: ScaledLog,
    exp2: [f64; 5],
}

impl Power {
    pub(in crate::backend::cpu) fn new(exponent: f64) -> Power {
        Power { log: ScaledLog::new(exponent, 0.0), exp2: fit(0.0, 1.0, f64::exp2) }
    }
}

impl Curve for Power {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let log = self.log.apply(x.max(1e-15));
        let rounded = log - 0.5 + f64::from(ROUNDING_BIAS);
        let power = (log - (rounded - f64::from(ROUNDING_BIAS))).polynomial(self.exp2);
        each!(|power, rounded| S::f32s::from_bits(power.to_bits() + (rounded.to_bits() << 23_u32)))
    }
}

/// A power that is good to half an 8-bit code: a quartic in the fourth root.
#[derive(Clone, Debug)]
pub(in crate::backend::cpu) struct FourthRoot([f64; 4]);

impl FourthRoot {
    pub(super) fn new(transfer: Transfer) -> FourthRoot {
        // These points keep the error in the deepest shadows, and the last makes white exact.
        let roots = [0.16, 0.47, 0.8, 1.0];
        FourthRoot(polynomial_through(roots, |root| transfer.encode(root.powi(4)) / root))
    }
}

impl Curve for FourthRoot {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let x = x.max(1e-30);
        let root = each!(|x| native::fast_inverse_sqrt::<S>(native::fast_inverse_sqrt::<S>(x)));
        root.polynomial(self.0) * root
    }
}
