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

/// From light as a share of [`PEAK`] to a signal.
#[inline(always)]
pub fn inverse_eotf<R: Real>(light: R) -> R {
    let y = light.clamp(0.0, 1.0).powf(M1);
    (y.mul_add(C2, C1) / y.mul_add(C3, 1.0)).powf(M2)
}
