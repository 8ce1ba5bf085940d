//! Dolby Vision: what a frame's RPU says, and the reconstruction of an IPT picture from it
//! (ETSI GS CCM 001).

use std::fmt;
use std::sync::Arc;

use crate::{HdrMetadata, Mat3, Nits, Real};

/// One frame's Dolby Vision metadata: its reference processing unit. `nitwise-metadata` reads it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DolbyVisionRpu {
    /// The profile that the RPU itself implies: 5, 7 or 8. AV1's profile 10 uses those of 5 and 8,
    /// and H.264's profile 9 those of 8.
    pub profile: u8,
    /// Whether an enhancement layer adds to the picture. A minimal one does not.
    pub has_residual: bool,
    /// Whether this frame starts a scene. iPhones say so of every frame.
    pub starts_scene: bool,
    /// Level 1: the scene's light. It is no bound, and pixels can be several times brighter.
    pub light: Option<SceneLevels>,
    /// The mastering display and content light levels.
    pub metadata: HdrMetadata,
    /// The levels of the metadata blocks that are present, in ascending order.
    pub levels: Vec<u8>,
    /// Profile 5's base layer means nothing without it. The others' are used as they are.
    #[doc(hidden)]
    pub reconstruction: Option<Reconstruction>,
    /// The RPU from its prefix to its last byte, with nothing left to an earlier one.
    #[doc(hidden)]
    pub bytes: Vec<u8>,
}

/// The max(R, G, B) of a scene, as Dolby Vision's level 1 states it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SceneLevels {
    /// The lowest.
    pub min: Nits,
    /// The average, taken in PQ.
    pub average: Nits,
    /// The highest.
    pub max: Nits,
}

/// From Hunt-Pointer-Estevez cone responses, in which every RPU ends, to BT.2020 RGB.
const LMS_TO_BT2020: Mat3 = Mat3([
    [3.064_418_79, -2.165_976_76, 0.101_558_18],
    [-0.656_121_08, 1.785_541_18, -0.129_437_49],
    [0.017_363_21, -0.047_251_54, 1.030_042_53],
]);

/// The most pieces that a component's curve has.
pub const MAX_PIECES: usize = 8;

/// The steps from a base layer to light: reshaping, `to_curve`, the PQ EOTF and `to_bt2020`.
#[derive(Clone, Debug, PartialEq)]
pub struct Reconstruction {
    /// Shared, so that a plan takes it without allocating.
    pub reshaping: Arc<Reshaping>,
    /// `ycc_to_rgb`: from reshaped components to PQ-coded ones.
    pub to_curve: Mat3,
    /// `rgb_to_lms`: from their light to cone responses.
    pub to_lms: Mat3,
}

impl Reconstruction {
    /// From the light that the PQ EOTF gives to BT.2020 RGB.
    pub fn to_bt2020(&self) -> Mat3 {
        LMS_TO_BT2020 * self.to_lms
    }
}

/// A piecewise curve for each component of the base layer.
#[derive(Clone, Debug, PartialEq)]
pub struct Reshaping {
    /// The base layer's highest code.
    pub full_scale: f64,
    /// Each has 1 to [`MAX_PIECES`] pieces.
    pub curves: [Vec<Piece>; 3],
    /// `ycc_to_rgb_offset`, which is subtracted from the result.
    pub offsets: [f64; 3],
}

/// A part of a curve. The first also holds below its pivot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    /// The lowest code of its own component to which it applies.
    pub pivot: f64,
    /// Its formula, on codes divided by the highest.
    pub formula: Prediction,
}

/// The two kinds of formula that a [`Piece`] can have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prediction {
    /// The coefficients of 1, s and s².
    Polynomial([f64; 3]),
    /// Multivariate multiple regression: a constant, and for each of three powers the coefficients
    /// of a, b, c, ab, ac, bc and abc.
    Mmr(f64, [[f64; 7]; 3]),
}

/// Curves may jump at a pivot. With this margin, in codes, rounding never picks the wrong piece.
const PIVOT_MARGIN: f64 = 1.0 / 32.0;

impl Reshaping {
    /// Takes full-range luma, from 0 to 1, and chroma about zero, and gives the same.
    #[inline(always)]
    pub fn apply<R: Real>(&self, [luma, first, second]: [R; 3]) -> [R; 3] {
        let neutral = (self.full_scale + 1.0) / 2.0 / self.full_scale;
        let pixel = [luma, first + neutral, second + neutral];
        [self.component(0, pixel), self.component(1, pixel), self.component(2, pixel)]
    }

    #[inline(always)]
    fn component<R: Real>(&self, index: usize, pixel: [R; 3]) -> R {
        let own = pixel[index];
        let mut value = own;
        for (number, piece) in self.curves[index].iter().enumerate() {
            let (predicted, edge) = (piece.formula.apply(own, pixel), piece.pivot - PIVOT_MARGIN);
            value = match number {
                0 => predicted,
                _ => own.if_at_most(edge / self.full_scale, value, predicted),
            };
        }
        value.clamp(0.0, 1.0) - self.offsets[index]
    }

    /// The same function with every polynomial curve at its most pieces, so that a shader's text is
    /// the same for each frame.
    pub fn padded(&self) -> Reshaping {
        let mut padded = self.clone();
        for curve in &mut padded.curves {
            if let Some(&last @ Piece { formula: Prediction::Polynomial(_), .. }) = curve.last() {
                curve.resize(MAX_PIECES, last);
            }
        }
        padded
    }
}

impl Prediction {
    #[inline(always)]
    fn apply<R: Real>(&self, own: R, [a, b, c]: [R; 3]) -> R {
        match self {
            &Prediction::Polynomial([constant, linear, square]) => {
                own.mul_add(square, linear).mul_add(own, constant)
            }
            Prediction::Mmr(constant, [linear, square, cube]) => {
                let (terms, mut sum) =
                    ([a, b, c, a * b, a * c, b * c, a * b * c], a.lift(*constant));
                for (index, term) in terms.into_iter().enumerate() {
                    let factor = term.mul_add(cube[index], square[index]);
                    sum = factor.mul_add(term, linear[index]).mul_add(term, sum);
                }
                sum
            }
        }
    }
}

impl fmt::Display for Reshaping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |curve: &Vec<Piece>| {
            let is_mmr = curve.iter().any(|piece| matches!(piece.formula, Prediction::Mmr(..)));
            format!("{} {}", curve.len(), if is_mmr { "MMR" } else { "polynomial" })
        };
        let [a, b, c] = self.curves.each_ref().map(describe);
        write!(f, "reshape by the Dolby Vision RPU, in {a}, {b} and {c} pieces")
    }
}
