//! Transfer curves in forms that cost far less than their formulas, to which tests hold them.

use fearless_simd::prelude::*;
use nitwise_color::{Real, hlg, pq};

use super::lanes::{Lanes, ROUNDER, each};
use super::native::{self, SmallTable};
use crate::Transfer;
use crate::lut::Entry;

/// The cubic that meets `curve` at the Chebyshev-Lobatto points of an interval. Those include its
/// ends, so neighbouring pieces join.
fn cubic(start: f64, end: f64, curve: impl Fn(f64) -> f64) -> Entry {
    cubic_through([0.0, 0.25, 0.75, 1.0].map(|share| start + share * (end - start)), curve)
}

/// The coefficients, constant term first, by Newton's divided differences.
fn cubic_through(x: [f64; 4], curve: impl Fn(f64) -> f64) -> Entry {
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

/// One curve, on one channel.
pub(super) trait Curve {
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K>;
}

/// Leaves its input as it is.
#[derive(Clone, Debug)]
pub(super) struct Straight;

impl Curve for Straight {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        x
    }
}

/// From a signal, times [`scale`](Decoder::scale), to light.
#[derive(Clone, Debug)]
pub(super) enum Decoder {
    Straight(Straight),
    Pq(PqRatio),
    Pieces(Pieces<false>),
    RootPieces(Pieces<true>),
}

/// From light to a signal.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a box would be allocated for every frame")]
pub(super) enum Encoder {
    Straight(Straight),
    Octaves(Octaves),
    FourthRoot(FourthRoot),
}

/// Evaluates `$body` with `$curve` as its own type, so that each kind gets a loop of its own.
macro_rules! with_curve {
    (Decoder, $($rest:tt)*) => { with_curve!(Decoder[Straight Pq Pieces RootPieces], $($rest)*) };
    (Encoder, $($rest:tt)*) => { with_curve!(Encoder[Straight Octaves FourthRoot], $($rest)*) };
    ($enum:ident[$($kind:ident)*], $value:expr, |$curve:ident| $body:expr) => {
        match $value {
            $($crate::cpu::curve::$enum::$kind($curve) => $body,)*
        }
    };
}
pub(super) use with_curve;

impl Decoder {
    /// One that serves a result of `bits`; `None` where the formula must be used.
    pub(super) fn new(transfer: Transfer, bits: u8, tables_are_fast: bool) -> Option<Decoder> {
        Some(match transfer {
            // These two are closer than their formulas are in `f32`.
            Transfer::Pq if tables_are_fast => Decoder::Pieces(Pieces::new(transfer, 31.49)),
            Transfer::Pq => Decoder::Pq(PqRatio),
            // The joint at 0.5 falls between two pieces.
            Transfer::Hlg => Decoder::Pieces(Pieces::new(transfer, 27.0)),
            _ if bits > 12 => return None,
            Transfer::Srgb => Decoder::Pieces(Pieces::new(transfer, 31.49)),
            // Near zero a power is far from any cubic, but its square root is nearly straight.
            Transfer::Bt1886 | Transfer::Power(1.8..=2.8) => {
                Decoder::RootPieces(Pieces::new(transfer, 31.49))
            }
            _ => return None,
        })
    }

    /// What a signal must be multiplied by first.
    pub(super) fn scale(&self) -> f64 {
        match self {
            Decoder::Straight(_) | Decoder::Pq(_) => 1.0,
            Decoder::Pieces(Pieces { scale, .. }) | Decoder::RootPieces(Pieces { scale, .. }) => {
                *scale
            }
        }
    }
}

impl Encoder {
    /// One that serves a result of `bits`; `None` where the formula must be used.
    pub(super) fn new(transfer: Transfer, bits: u8) -> Option<Encoder> {
        use Transfer::{Bt1886, Hlg, Power, Pq, Srgb};
        Some(match (transfer, bits) {
            (Bt1886 | Power(2.0..=2.4), ..=8) => Encoder::FourthRoot(FourthRoot::new(transfer)),
            (Pq | Hlg | Srgb | Bt1886 | Power(1.0..=2.8), ..=12) => {
                // HLG's knee, at a twelfth, falls between two pieces.
                let bottom = Octaves::BOTTOM * if transfer == Hlg { 4.0 / 3.0 } else { 1.0 };
                // The lowest piece is a ramp, so that zero gives zero.
                let joint = 2.0 * bottom;
                let ramp = |light: f64| transfer.encode(joint) * (light / bottom - 1.0);
                let curve =
                    |light| if light < joint { ramp(light) } else { transfer.encode(light) };
                Encoder::Octaves(Octaves::new(bottom, curve))
            }
            _ => return None,
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct PqRatio;

impl Curve for PqRatio {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        pq::fitted_eotf(x)
    }
}

/// A power that is good to half an 8-bit code: a quartic in the fourth root.
#[derive(Clone, Debug)]
pub(super) struct FourthRoot([f64; 4]);

impl FourthRoot {
    fn new(transfer: Transfer) -> FourthRoot {
        // These points keep the error in the deepest shadows, and the last makes white exact.
        let roots = [0.16, 0.47, 0.8, 1.0];
        let [a, b, c, d] = cubic_through(roots, |root| transfer.encode(root.powi(4)) / root);
        FourthRoot([d, c, b, a].map(f64::from))
    }
}

impl Curve for FourthRoot {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let x = x.max(1e-30);
        let root = each!(|x| native::rough_inverse_root::<S>(native::rough_inverse_root::<S>(x)));
        root.polynomial(self.0) * root
    }
}

/// A curve, or with `ROOT` its square root, in cubic pieces centred on the whole numbers.
#[derive(Clone, Debug)]
pub(super) struct Pieces<const ROOT: bool> {
    pieces: SmallTable,
    scale: f64,
    top: f32,
}

impl<const ROOT: bool> Pieces<ROOT> {
    fn new(transfer: Transfer, scale: f64) -> Self {
        let top = scale * transfer.highest_signal();
        let piece = |index: usize| {
            let centre = (index as f64).min(top.round());
            cubic((centre - 0.5).max(0.0), (centre + 0.5).min(top), |x| {
                let light = transfer.decode(x / scale);
                if ROOT { light.sqrt() } else { light }
            })
        };
        Pieces { pieces: SmallTable::new(std::array::from_fn(piece)), scale, top: top as f32 }
    }
}

impl<const ROOT: bool> Curve for Pieces<ROOT> {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let x = x.clamp(0.0, self.top.into());
        let rounded = x + f64::from(ROUNDER);
        let value = each!(|rounded, x| evaluate::<S>(&self.pieces, rounded.to_bits(), x));
        if ROOT { value * value } else { value }
    }
}

/// A function of light, in one piece for each octave. A float's exponent picks the piece.
#[derive(Clone, Debug)]
pub(super) struct Octaves {
    pieces: SmallTable,
    /// Where the lowest piece starts.
    bottom: f32,
}

impl Octaves {
    const BOTTOM: f64 = 1.0 / (1_u64 << 30) as f64;
    const TOP: f64 = 3.999;

    /// From luminance to the gain that HLG's system gamma gives it.
    pub(super) fn system_gamma(gamma: f64, bits: u8) -> Option<Octaves> {
        (bits <= 12).then(|| {
            Octaves::new(Octaves::BOTTOM, |grey| {
                hlg::ootf([grey; 3], [1.0, 0.0, 0.0], gamma)[0] / grey
            })
        })
    }

    fn new(bottom: f64, curve: impl Fn(f64) -> f64) -> Octaves {
        let start = |octave: usize| bottom * (1_u64 << octave) as f64;
        let pieces = std::array::from_fn(|octave| cubic(start(octave), start(octave + 1), &curve));
        Octaves { pieces: SmallTable::new(pieces), bottom: bottom as f32 }
    }
}

impl Curve for Octaves {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, light: Lanes<S, K>) -> Lanes<S, K> {
        let light = light.clamp(self.bottom.into(), Octaves::TOP);
        let bottom = self.bottom.to_bits();
        each!(|light| evaluate::<S>(&self.pieces, (light.to_bits() - bottom) >> 23_u32, light))
    }
}
