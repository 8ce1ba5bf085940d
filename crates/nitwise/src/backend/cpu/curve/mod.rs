//! Fast approximations of transfer functions. Tests compare them with the formulas.
//!
//! Cubic `segments` are fastest where their table stays in registers, and `polynomials` elsewhere.

mod polynomials;
mod segments;

use fearless_simd::Simd;

pub(super) use self::polynomials::Power;
use self::polynomials::{FourthRoot, HlgRoot, PqOfLog, PqRatio, SrgbRoot};
use self::segments::{OctaveSegments, UniformSegments};
use super::lanes::Lanes;
use crate::Transfer;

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
    Hlg(HlgRoot),
    Srgb(SrgbRoot),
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
    Power(Power),
    Pq(PqOfLog),
}

/// Evaluates `$body` with `$curve` as its own type, so that each kind gets a loop of its own.
/// It is a copy, since the compiler keeps borrowed coefficients inside the loop.
macro_rules! with_curve {
    (Decoder, $($rest:tt)*) => { with_curve!(Decoder[Identity Pq Hlg Srgb UniformSegments RootSegments], $($rest)*) };
    (Encoder, $($rest:tt)*) => { with_curve!(Encoder[Identity OctaveSegments FourthRoot Power Pq], $($rest)*) };
    ($enum:ident[$($kind:ident)*], $value:expr, |$curve:ident| $body:expr) => {
        match $value {
            $($crate::backend::cpu::curve::$enum::$kind(curve) => {
                let $curve = curve.clone();
                $body
            })*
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
            Transfer::Hlg if !tables_are_fast && bits <= 12 => Decoder::Hlg(HlgRoot::new()),
            // With this scale, HLG's knee at 0.5 falls on a segment boundary.
            Transfer::Hlg => Decoder::UniformSegments(UniformSegments::new(transfer, 27.0)),
            _ if bits > 12 => return None,
            Transfer::Srgb if !tables_are_fast => Decoder::Srgb(SrgbRoot::new()),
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
            Decoder::Identity(_) | Decoder::Pq(_) | Decoder::Hlg(_) | Decoder::Srgb(_) => 1.0,
            Decoder::UniformSegments(UniformSegments { scale, .. })
            | Decoder::RootSegments(UniformSegments { scale, .. }) => *scale,
        }
    }
}

impl Encoder {
    /// An approximation that is accurate to `bits`, or `None` if the formula must be used.
    pub(super) fn new(transfer: Transfer, bits: u8, tables_are_fast: bool) -> Option<Encoder> {
        use Transfer::{Bt1886, Hlg, Pq, Srgb};
        Some(match (transfer, bits) {
            (Bt1886 | Transfer::Power(2.0..=2.4), ..=8) => {
                Encoder::FourthRoot(FourthRoot::new(transfer))
            }
            (Bt1886 | Transfer::Power(1.0..=2.8), ..=12) if !tables_are_fast => {
                Encoder::Power(Power::new(transfer.encode(2.0).log2()))
            }
            (Pq, ..=10) if !tables_are_fast => Encoder::Pq(PqOfLog::new()),
            (Pq | Hlg | Srgb | Bt1886 | Transfer::Power(1.0..=2.8), ..=12) => {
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
