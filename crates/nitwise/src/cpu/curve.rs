//! Curves as 32 cubic pieces, fitted to the `f64` formulas. A piece costs far less than a power.

use fearless_simd::prelude::*;
use nitwise_color::{Real, hlg};

use super::gather::SmallTable;
use super::lanes::{Lanes, ROUNDER, halves};
use crate::Transfer;
use crate::lut::Entry;

/// The cubic, constant term first, that meets `curve` at the Chebyshev-Lobatto points of an
/// interval. Those include its ends, so neighbouring pieces join.
fn cubic(start: f64, end: f64, curve: impl Fn(f64) -> f64) -> Entry {
    let x = [0.0, 0.25, 0.75, 1.0].map(|share| start + share * (end - start));
    let mut differences = x.map(curve);
    for order in 1..4 {
        for i in (order..4).rev() {
            differences[i] = (differences[i] - differences[i - 1]) / (x[i] - x[i - order]);
        }
    }
    let mut powers = [0.0; 4];
    for (difference, x) in differences.into_iter().zip(x).rev() {
        let [a, b, c, d] = powers;
        powers = [difference - a * x, a - b * x, b - c * x, c - d * x];
    }
    powers.map(|coefficient| coefficient as f32)
}

#[inline(always)]
fn evaluate<S: Simd>(pieces: &SmallTable, index: S::u32s, x: S::f32s) -> S::f32s {
    let [a, b, c, d] = pieces.get::<S>(index);
    d.mul_add(x, c).mul_add(x, b).mul_add(x, a)
}

/// From a signal to light, in pieces of equal width centred on the whole numbers.
#[derive(Clone, Debug)]
pub(super) struct Decoder {
    pieces: SmallTable,
    /// What the signal must be multiplied by first.
    pub(super) scale: f64,
    top: f64,
    /// Near zero a power is far from any cubic, but its square root is nearly straight.
    holds_root: bool,
}

impl Decoder {
    /// `None` where the formula must be used. `exact` asks for more than 12 bits.
    pub(super) fn new(transfer: Transfer, exact: bool) -> Option<Decoder> {
        let (scale, holds_root) = match transfer {
            // These two are closer in pieces than their formulas are in `f32`.
            Transfer::Pq => (31.49, false),
            // The joint at 0.5 falls between two pieces.
            Transfer::Hlg => (27.0, false),
            _ if exact => return None,
            Transfer::Srgb => (31.49, false),
            Transfer::Bt1886 | Transfer::Power(1.8..=2.8) => (31.49, true),
            _ => return None,
        };
        let top = scale * transfer.highest_signal();
        let piece = |index: usize| {
            let centre = (index as f64).min(top.round());
            cubic((-centre).max(-0.5), (top - centre).min(0.5), |offset| {
                let light = transfer.decode((centre + offset) / scale);
                if holds_root { light.sqrt() } else { light }
            })
        };
        Some(Decoder {
            pieces: SmallTable::new(std::array::from_fn(piece)),
            scale,
            top,
            holds_root,
        })
    }

    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, scaled: Lanes<S>) -> Lanes<S> {
        let scaled = scaled.clamp(0.0, self.top);
        let rounded = scaled + f64::from(ROUNDER);
        let offset = scaled - (rounded - f64::from(ROUNDER));
        let value =
            halves!(|rounded, offset| evaluate::<S>(&self.pieces, rounded.to_bits(), offset));
        if self.holds_root { value * value } else { value }
    }
}

/// A function of light, in one piece for each octave. A float's exponent picks the piece.
#[derive(Clone, Debug)]
pub(super) struct Octaves(SmallTable);

impl Octaves {
    const LOWEST_EXPONENT: i32 = -30;
    const BOTTOM: f64 = 1.0 / (1_u64 << -Octaves::LOWEST_EXPONENT) as f64;
    const TOP: f64 = 3.999;

    /// From light to a signal. `None` where the formula must be used.
    pub(super) fn encoder(transfer: Transfer, exact: bool) -> Option<Octaves> {
        use Transfer::{Bt1886, Hlg, Power, Pq, Srgb};
        let fits = !exact && matches!(transfer, Pq | Hlg | Srgb | Bt1886 | Power(1.0..=2.8));
        // The lowest piece is a ramp, so that zero gives zero.
        let ramp =
            |light: f64| transfer.encode(2.0 * Octaves::BOTTOM) * (light / Octaves::BOTTOM - 1.0);
        fits.then(|| {
            Octaves::new(|light| {
                if light < 2.0 * Octaves::BOTTOM { ramp(light) } else { transfer.encode(light) }
            })
        })
    }

    /// From luminance to the gain that HLG's system gamma gives it.
    pub(super) fn system_gamma(gamma: f64, exact: bool) -> Option<Octaves> {
        (!exact)
            .then(|| Octaves::new(|grey| hlg::ootf([grey; 3], [1.0, 0.0, 0.0], gamma)[0] / grey))
    }

    fn new(curve: impl Fn(f64) -> f64) -> Octaves {
        let mut pieces = [[0.0; 4]; SmallTable::LEN];
        for exponent in (Octaves::LOWEST_EXPONENT..).take(SmallTable::LEN) {
            let start = 2.0_f64.powi(exponent);
            pieces[(exponent + 127) as usize % SmallTable::LEN] = cubic(start, 2.0 * start, &curve);
        }
        Octaves(SmallTable::new(pieces))
    }

    #[inline(always)]
    pub(super) fn apply<S: Simd>(&self, light: Lanes<S>) -> Lanes<S> {
        let light = light.clamp(Octaves::BOTTOM, Octaves::TOP);
        halves!(|light| evaluate::<S>(&self.0, light.to_bits() >> 23_u32, light))
    }
}
