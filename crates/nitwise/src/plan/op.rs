//! Ops: the per-pixel operations that plans are made of.

use std::fmt;
use std::sync::Arc;

use nitwise_color::dolby_vision::Reshaping;
use nitwise_color::mapping::Mapping;
use nitwise_color::{Mat3, Pixels, Real, hlg};

use crate::lut::{Lookup, rescale};
use crate::{Format, Lut, Matrix, Transfer};

/// How a pixel's three values are encoded between two Ops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Encoding {
    /// The stored components: Y'CbCr, ICtCp, IPT or G'B'R'.
    Stored(Matrix, Transfer),
    /// R'G'B', or L'M'S'.
    Curve(Transfer),
    /// Linear light.
    Light,
}

impl Encoding {
    pub(crate) fn of_curve(transfer: Transfer) -> Encoding {
        if transfer.is_linear() { Encoding::Light } else { Encoding::Curve(transfer) }
    }

    pub(crate) fn of_format(format: &Format) -> Encoding {
        if format.pixels.is_rgb() {
            Encoding::of_curve(format.signal.transfer)
        } else {
            Encoding::Stored(format.matrix(), format.signal.transfer)
        }
    }
}

/// An operation on one pixel, independent of its neighbours.
#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a box would be allocated for every frame")]
pub(crate) enum Op {
    /// A 3x3 matrix: a change of primaries, Y'CbCr coding, or a gain.
    Matrix { matrix: Mat3, takes: Encoding, gives: Encoding },
    /// A gain and an offset on all three channels.
    Levels { gain: f64, offset: f64, on: Encoding },
    /// The EOTF, or for HLG the inverse OETF.
    Decode(Transfer),
    /// The inverse of `Decode`.
    Encode(Transfer),
    /// HLG's system gamma, on the luminance that `weights` give.
    Ootf { weights: [f64; 3], gamma: f64 },
    /// A tone map, a gamut map or an expansion.
    Map(Mapping),
    /// A user's look-up table.
    Lut { lut: Arc<Lut>, takes: Encoding, gives: Encoding },
    /// To or from an SDR transfer function, extended above white and mirrored below zero.
    Extended { curve: Transfer, encodes: bool },
    /// Dolby Vision's curves, on the stored components.
    Reshape(Arc<Reshaping>),
}

impl Op {
    pub(crate) fn on_light(matrix: Mat3) -> Op {
        Op::Matrix { matrix, takes: Encoding::Light, gives: Encoding::Light }
    }

    /// The Ops that encode and decode an extended transfer function.
    pub(crate) fn extended(curve: Transfer) -> [Op; 2] {
        [true, false].map(|encodes| Op::Extended { curve, encodes })
    }

    /// The Op's input and output encodings.
    pub(crate) fn signature(&self) -> (Encoding, Encoding) {
        match *self {
            Op::Matrix { takes, gives, .. } | Op::Lut { takes, gives, .. } => (takes, gives),
            Op::Levels { on, .. } => (on, on),
            Op::Decode(transfer) => (Encoding::of_curve(transfer), Encoding::Light),
            Op::Encode(transfer) => (Encoding::Light, Encoding::of_curve(transfer)),
            Op::Extended { curve, encodes: true } => (Encoding::Light, Encoding::Curve(curve)),
            Op::Extended { curve, .. } => (Encoding::Curve(curve), Encoding::Light),
            Op::Ootf { .. } | Op::Map(_) => (Encoding::Light, Encoding::Light),
            Op::Reshape(_) => [Encoding::Stored(Matrix::IptC2, Transfer::Pq); 2].into(),
        }
    }

    /// The one definition of each Op, which every back end runs on its own number type.
    #[inline(always)]
    pub(crate) fn apply<P: Pixels<Real: Lookup>>(&self, pixels: &mut P) {
        match *self {
            Op::Matrix { matrix, .. } => pixels.transform(
                #[inline(always)]
                move |rgb| matrix.apply(rgb),
            ),
            Op::Levels { gain, offset, .. } => pixels.transform(
                #[inline(always)]
                move |rgb| rescale(rgb, gain, offset),
            ),
            Op::Decode(curve) => pixels.transform(
                #[inline(always)]
                move |[r, g, b]| [curve.decode(r), curve.decode(g), curve.decode(b)],
            ),
            Op::Encode(curve) => pixels.transform(
                #[inline(always)]
                move |[r, g, b]| [curve.encode(r), curve.encode(g), curve.encode(b)],
            ),
            Op::Ootf { weights, gamma } => pixels.transform(
                #[inline(always)]
                move |rgb| hlg::ootf(rgb, weights, gamma),
            ),
            Op::Map(ref mapping) => mapping.apply(pixels),
            Op::Lut { ref lut, .. } => {
                let lut: &Lut = lut;
                pixels.transform(
                    #[inline(always)]
                    move |rgb| lut.look_up(rgb),
                );
            }
            Op::Reshape(ref reshaping) => {
                let reshaping: &Reshaping = reshaping;
                pixels.transform(
                    #[inline(always)]
                    move |stored| reshaping.apply(stored),
                );
            }
            Op::Extended { curve, encodes } => pixels.transform(
                #[inline(always)]
                move |mut rgb| {
                    for value in &mut rgb {
                        *value = extended(curve, encodes, *value);
                    }
                    rgb
                },
            ),
        }
    }
}

#[inline(always)]
fn extended<R: Real>(curve: Transfer, encodes: bool, value: R) -> R {
    let size = value.max(value * -1.0);
    let below_white = if encodes { curve.encode(size.min(1.0)) } else { curve.decode(size) };
    let result = below_white * size.max(1.0).powf(if encodes { 1.0 / 2.4 } else { 2.4 });
    value.if_at_most(0.0, result * -1.0, result)
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Encoding::Stored(Matrix::Rgb, _) => f.write_str("G'B'R'"),
            Encoding::Stored(Matrix::Ictcp, _) => f.write_str("ICtCp"),
            Encoding::Stored(Matrix::IptC2, _) => f.write_str("IPT"),
            Encoding::Stored(matrix, _) => write!(f, "{matrix} Y'CbCr"),
            Encoding::Curve(transfer) => write!(f, "{transfer} R'G'B'"),
            Encoding::Light => f.write_str("light"),
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Op::Matrix { matrix, .. }
                if matrix.is_near(&(Mat3::IDENTITY * matrix.0[0][0]), 1e-9) =>
            {
                write!(f, "scale light by {:.5}", matrix.0[0][0])
            }
            Op::Matrix { matrix, takes, gives } => {
                // Adding zero turns a rounded -0 into 0.
                let number = |value: f64| format!("{:.4}", (value * 1e4).round() / 1e4 + 0.0);
                let rows = matrix.0.map(|row| row.map(number).join(" ")).join("; ");
                write!(f, "matrix from {takes} to {gives} [{rows}]")
            }
            Op::Levels { gain, offset, on } => {
                write!(f, "scale {on} by {gain:.5} and add {offset:.5}")
            }
            Op::Decode(transfer) => write!(f, "decode {transfer}"),
            Op::Encode(transfer) => write!(f, "encode {transfer}"),
            Op::Ootf { gamma, .. } => write!(f, "HLG system gamma {gamma:.4} on luminance"),
            Op::Extended { curve, encodes: true } => write!(f, "encode extended {curve}"),
            Op::Extended { curve, .. } => write!(f, "decode extended {curve}"),
            Op::Map(mapping) => mapping.fmt(f),
            Op::Reshape(reshaping) => reshaping.fmt(f),
            Op::Lut { lut, takes, gives } => write!(f, "LUT ({lut}) from {takes} to {gives}"),
        }
    }
}
