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
    let points = [0.0, 0.25, 0.75, 1.0].map(|share| start + share * (end - start));
    let [d, c, b, a] = polynomial_through(points, curve);
    [a, b, c, d].map(|coefficient| coefficient as f32)
}

/// The Chebyshev-Lobatto points of a quartic, from 0 to 1.
const QUARTIC_POINTS: [f64; 5] = [0.0, 0.146_446_6, 0.5, 0.853_553_4, 1.0];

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
    Hlg(HlgRoot),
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
}

/// Evaluates `$body` with `$curve` as its own type, so that each kind gets a loop of its own.
macro_rules! with_curve {
    (Decoder, $($rest:tt)*) => { with_curve!(Decoder[Identity Pq Hlg UniformSegments RootSegments], $($rest)*) };
    (Encoder, $($rest:tt)*) => { with_curve!(Encoder[Identity OctaveSegments FourthRoot Power], $($rest)*) };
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
            Transfer::Hlg if !tables_are_fast && bits <= 12 => Decoder::Hlg(HlgRoot::new()),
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
            Decoder::Identity(_) | Decoder::Pq(_) | Decoder::Hlg(_) => 1.0,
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

/// The PQ EOTF as a rational function.
#[derive(Clone, Debug)]
pub(super) struct PqRatio;

impl Curve for PqRatio {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        pq::fitted_eotf(x)
    }
}

/// HLG's inverse OETF, from its square root. That is a line up to the knee, and a polynomial is
/// added beyond it.
#[derive(Clone, Debug)]
pub(super) struct HlgRoot {
    slope: f64,
    /// What is added, over the square of the distance from the knee.
    bend: [f64; 5],
}

impl HlgRoot {
    const KNEE: f64 = 0.5;

    fn new() -> HlgRoot {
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

/// A power that is good to 14 bits, by a quartic for each of `log2` and `exp2`. It is exact at 1.
#[derive(Clone, Debug)]
pub(super) struct Power {
    exponent: f64,
    /// The logarithm of one plus a float's fraction, times the exponent.
    log2: [f64; 5],
    exp2: [f64; 5],
}

impl Power {
    pub(super) fn new(exponent: f64) -> Power {
        let log2 =
            polynomial_through(QUARTIC_POINTS, |fraction| (1.0 + fraction).log2() * exponent);
        Power { exponent, log2, exp2: polynomial_through(QUARTIC_POINTS, f64::exp2) }
    }
}

impl Curve for Power {
    #[inline(always)]
    fn apply<S: Simd, const K: usize>(&self, x: Lanes<S, K>) -> Lanes<S, K> {
        let (x, one) = (x.max(1e-15), 1.0_f32.to_bits());
        let octave =
            each!(|x| ((x.to_bits() - one).bitcast::<S::i32s>() >> 23_u32).to_float::<S::f32s>());
        let fraction = each!(|x| S::f32s::from_bits(x.to_bits() & 0x7F_FFFF_u32 | one)) - 1.0;
        let log = octave.mul_add(self.exponent, fraction.polynomial(self.log2));
        let rounded = log - 0.5 + f64::from(ROUNDING_BIAS);
        let power = (log - (rounded - f64::from(ROUNDING_BIAS))).polynomial(self.exp2);
        each!(|power, rounded| S::f32s::from_bits(power.to_bits() + (rounded.to_bits() << 23_u32)))
    }
}

/// A power that is good to half an 8-bit code: a quartic in the fourth root.
#[derive(Clone, Debug)]
pub(super) struct FourthRoot([f64; 4]);

impl FourthRoot {
    fn new(transfer: Transfer) -> FourthRoot {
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
