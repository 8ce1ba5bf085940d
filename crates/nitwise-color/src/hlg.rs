//! Hybrid log-gamma, from BT.2100 table 5.

use std::f64::consts::{LN_2, LOG2_E};

use crate::real::{TINY, dot, scale};
use crate::{Nits, Real};

/// The peak of the reference display.
pub const NOMINAL_PEAK: Nits = Nits(1000.0);

const A: f64 = 0.178_832_77;
const B: f64 = 0.284_668_92;
const C: f64 = 0.559_910_73;

/// The top of the narrow range's overshoot, which HLG production uses.
pub(crate) const HIGHEST_SIGNAL: f64 = 1.1;

/// From scene light, 0 to 1, to a signal.
#[inline(always)]
pub fn oetf<R: Real>(scene: R) -> R {
    let root = (scene.max(0.0) * 3.0).sqrt();
    let log = scene.mul_add(12.0, -B).max(TINY).log2().mul_add(A * LN_2, C);
    scene.if_at_most(1.0 / 12.0, root, log)
}

/// From a signal to scene light.
#[inline(always)]
pub fn inverse_oetf<R: Real>(signal: R) -> R {
    let signal = signal.clamp(0.0, HIGHEST_SIGNAL);
    let square = signal * signal * (1.0 / 3.0);
    let exp = signal.mul_add(LOG2_E / A, -C * LOG2_E / A).exp2().mul_add(1.0 / 12.0, B / 12.0);
    signal.if_at_most(0.5, square, exp)
}

/// The system gamma of a display: note 5f's formula from 400 to 2000 nits, and its extended
/// formula outside. The two do not meet, so the extended one is scaled to join without a step.
pub fn system_gamma(peak: Nits) -> f64 {
    let usual = Nits(peak.0.clamp(400.0, 2000.0));
    (1.2 + 0.42 * (usual / NOMINAL_PEAK).log10()) * 1.111_f64.powf((peak / usual).log2())
}

/// β, the signal level at which a display with this black and peak shows a zero signal.
pub fn black_lift(black: Nits, peak: Nits) -> f64 {
    (3.0 * (black / peak).powf(1.0 / system_gamma(peak))).sqrt()
}

/// From scene light to display light, both 0 to 1. With `1 / gamma` it is its own inverse.
///
/// The gamma acts on luminance, given by `weights`. On each channel it would shift hue and
/// saturation.
#[inline(always)]
pub fn ootf<R: Real>(rgb: [R; 3], weights: [f64; 3], gamma: f64) -> [R; 3] {
    scale(rgb, (dot(rgb, weights).max(TINY).log2() * (gamma - 1.0)).exp2())
}
