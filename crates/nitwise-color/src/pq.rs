//! The perceptual quantiser of SMPTE ST 2084 and BT.2100 table 4.

use crate::{Nits, Real};

/// The light that 1.0 stands for.
pub const PEAK: Nits = Nits(10000.0);

const M1: f64 = 2610.0 / 16384.0;
const M2: f64 = 2523.0 / 32.0;
const C1: f64 = 107.0 / 128.0;
const C2: f64 = 2413.0 / 128.0;
const C3: f64 = 2392.0 / 128.0;

/// From a signal to light as a share of [`PEAK`].
#[inline(always)]
pub fn eotf<R: Real>(signal: R) -> R {
    let p = signal.clamp(0.0, 1.0).powf(1.0 / M2);
    ((p - C1).max(0.0) / p.mul_add(-C3, C2)).powf(1.0 / M1)
}

/// [`eotf`] for single precision, in which its powers are slow and lose three digits.
///
/// This is (x P(x) / Q(x))², where the quartics are a minimax fit. It is within 0.002 % and
/// 0.00002 nits, as colours on a gamut's edge need, since their channels cancel.
#[inline(always)]
#[doc(hidden)]
pub fn fitted_eotf<R: Real>(signal: R) -> R {
    let x = signal.clamp(0.0, 1.0);
    let p = x.mul_add(0.185_747_783, 0.246_930_257).mul_add(x, 0.407_102_341);
    let p = p.mul_add(x, 0.111_667_099).mul_add(x, 0.000_873_766_644);
    let q = (x - 2.245_970_475).mul_add(x, -0.632_566_030);
    let q = q.mul_add(x, 2.816_598_730).mul_add(x, 0.014_266_983_6);
    let root = x * p / q;
    root * root
}

/// From light as a share of [`PEAK`] to a signal.
#[inline(always)]
pub fn inverse_eotf<R: Real>(light: R) -> R {
    let y = light.clamp(0.0, 1.0).powf(M1);
    (y.mul_add(C2, C1) / y.mul_add(C3, 1.0)).powf(M2)
}
