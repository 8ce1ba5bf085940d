//! Fast piecewise approximations of transfer functions. Tests compare them with the formulas.

use fearless_simd::prelude::*;
use nitwise_color::{Real, hlg, pq};

use super::lanes::{Lanes, ROUNDING_BIAS, each};
use super::native::{self, SmallTable, precompiled};
use crate::Transfer;
use crate::lut::Entry;

/// The cubic that meets `curve` at the Chebyshev-Lobatto points of an interval. Those include its
/// ends, so neighbouring segments join.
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
fn evaluate<S: Simd>(segments: &SmallTable, index: S::u32s, x: S::f32s) -> S::f32s {
    let [a, b, c, d] = segments.get::<S>(index);
    precompiled!(x.token(), d.mul_add(x, c).mul_add(x, b).mul_add(x, a))
}

/// One curve, on one channel.
pub(super) trait Curve {
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K>;
}

/// The identity curve.
#[derive(Clone, Debug)]
pub(super) struct Identity;

impl Curve for Identity {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        x
    }
}

/// An approximate EOTF. Its input is the signal times [`scale`](Decoder::scale).
#[derive(Clone, Debug)]
pub(super) enum Decoder {
    Identity(Identity),
    Pq(PqRatio),
    UniformSegments(UniformSegments<false>),
    RootSegments(UniformSegments<true>),
}

/// An approximate inverse EOTF.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a box would be allocated for every frame")]
pub(super) enum Encoder {
    Identity(Identity),
    OctaveSegments(OctaveSegments),
    FourthRoot(FourthRoot),
}

/// Evaluates `$body` with `$curve` as its own type, so that each kind gets a loop of its own.
macro_rules! with_curve {
    (Decoder, $($rest:tt)*) => { with_curve!(Decoder[Identity Pq UniformSegments RootSegments], $($rest)*) };
    (Encoder, $($rest:tt)*) => { with_curve!(Encoder[Identity OctaveSegments FourthRoot], $($rest)*) };
    ($enum:ident[$($kind:ident)*], $value:expr, |$curve:ident| $body:expr) => {
        match $value {
            $($crate::backend::cpu::curve::$enum::$kind($curve) => $body,)*
        }
    };
}
pub(super) use with_curve;

impl Decoder {
    /// An approximation that is accurate to `bits`, or `None` if the formula must be used.
    pub(super) fn new(transfer: Transfer, bits: u8, tables_are_fast: bool) -> Option<Decoder> {
        Some(match transfer {
            // Both PQ approximations are more accurate than the formula is in `f32`.
            Transfer::Pq if tables_are_fast => {
                Decoder::UniformSegments(UniformSegments::new(transfer, 31.49))
            }
            Transfer::Pq => Decoder::Pq(PqRatio),
            // With this scale, HLG's knee at 0.5 falls on a segment boundary.
            Transfer::Hlg => Decoder::UniformSegments(UniformSegments::new(transfer, 27.0)),
            _ if bits > 12 => return None,
            Transfer::Srgb => Decoder::UniformSegments(UniformSegments::new(transfer, 31.49)),
            // Near zero a power is far from any cubic, but its square root is nearly straight.
            Transfer::Bt1886 | Transfer::Power(1.8..=2.8) => {
                Decoder::RootSegments(UniformSegments::new(transfer, 31.49))
            }
            _ => return None,
        })
    }

    /// The factor that the caller applies to the signal first.
    pub(super) fn scale(&self) -> f64 {
        match self {
            Decoder::Identity(_) | Decoder::Pq(_) => 1.0,
            Decoder::UniformSegments(UniformSegments { scale, .. })
            | Decoder::RootSegments(UniformSegments { scale, .. }) => *scale,
        }
    }
}

impl Encoder {
    /// An approximation that is accurate to `bits`, or `None` if the formula must be used.
    pub(super) fn new(transfer: Transfer, bits: u8) -> Option<Encoder> {
        use Transfer::{Bt1886, Hlg, Power, Pq, Srgb};
        Some(match (transfer, bits) {
            (Bt1886 | Power(2.0..=2.4), ..=8) => Encoder::FourthRoot(FourthRoot::new(transfer)),
            (Pq | Hlg | Srgb | Bt1886 | Power(1.0..=2.8), ..=12) => {
                // This puts HLG's knee, at 1/12, on a segment boundary.
                let bottom = OctaveSegments::BOTTOM * if transfer == Hlg { 4.0 / 3.0 } else { 1.0 };
                // The lowest segment is linear, so that zero gives zero.
                let joint = 2.0 * bottom;
                let ramp = |light: f64| transfer.encode(joint) * (light / bottom - 1.0);
                let curve =
                    |light| if light < joint { ramp(light) } else { transfer.encode(light) };
                Encoder::OctaveSegments(OctaveSegments::new(bottom, curve))
            }
            _ => return None,
        })
    }
}

/// The PQ EOTF as a rational function.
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
        let root = each!(|x| native::fast_inverse_sqrt::<S>(native::fast_inverse_sqrt::<S>(x)));
        root.polynomial(self.0) * root
    }
}

/// A curve, or with `ROOT` its square root, in cubic segments centred on the integers.
#[derive(Clone, Debug)]
pub(super) struct UniformSegments<const ROOT: bool> {
    segments: SmallTable,
    scale: f64,
    top: f32,
}

impl<const ROOT: bool> UniformSegments<ROOT> {
    fn new(transfer: Transfer, scale: f64) -> Self {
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
pub(super) struct OctaveSegments {
    segments: SmallTable,
    /// Where the lowest segment starts.
    bottom: f32,
}

impl OctaveSegments {
    const BOTTOM: f64 = 1.0 / (1_u64 << 30) as f64;
    const TOP: f64 = 3.999;

    /// From luminance to the gain that HLG's system gamma gives it.
    pub(super) fn system_gamma(gamma: f64, bits: u8) -> Option<OctaveSegments> {
        (bits <= 12).then(|| {
            OctaveSegments::new(OctaveSegments::BOTTOM, |grey| {
                hlg::ootf([grey; 3], [1.0, 0.0, 0.0], gamma)[0] / grey
            })
        })
    }

    fn new(bottom: f64, curve: impl Fn(f64) -> f64) -> OctaveSegments {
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
