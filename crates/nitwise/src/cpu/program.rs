//! A pass's steps, lowered to loops over a tile.

use fearless_simd::Simd;
use nitwise_color::{Mat3, Pixels, Real};

use super::curve::{Decoder, Octaves};
use super::tile::{Tile, Vectors};
use crate::pass::Pass;
use crate::plan::Op;
use crate::{Format, Transfer};

/// One loop over a tile. A matrix alone would spend its time on loads and stores, so it joins the
/// curve beside it.
#[derive(Clone, Debug)]
enum Stage {
    Decode { before: Mat3, curve: Decoder, after: Option<Mat3> },
    Encode { curve: Octaves, after: Option<Mat3> },
    SystemGamma { weights: [f64; 3], gain: Octaves, after: Option<Mat3> },
    Matrix(Mat3),
    Formula(Op),
}

/// Takes and gives codes less their offset: black and neutral chroma are exactly zero.
#[derive(Debug)]
pub(super) struct Program {
    stages: Vec<Stage>,
    decoders: Cache<Transfer, Decoder>,
    encoders: Cache<Transfer, Octaves>,
    gains: Cache<f64, Octaves>,
}

/// The last two curves that were fitted, which is as many as a plan has of a kind.
#[derive(Debug)]
struct Cache<K, V>([Option<Fitted<K, V>>; 2]);
/// What was asked for and whether it was to be exact, and the curve if pieces can do it.
type Fitted<K, V> = ((K, bool), Option<V>);

impl<K: Copy + PartialEq, V: Clone> Cache<K, V> {
    fn get(&mut self, key: K, exact: bool, fit: fn(K, bool) -> Option<V>) -> Option<V> {
        if let Some((_, curve)) = self.0.iter().flatten().find(|(held, _)| *held == (key, exact)) {
            return curve.clone();
        }
        self.0.swap(0, 1);
        self.0[0].insert(((key, exact), fit(key, exact))).1.clone()
    }
}

fn code_scales(format: &Format) -> Mat3 {
    Mat3::diagonal([0, 1, 2].map(|channel| format.codes(channel).0))
}

impl Program {
    pub(super) fn new() -> Program {
        let stages = Vec::with_capacity(24);
        Program {
            stages,
            decoders: Cache([None, None]),
            encoders: Cache([None, None]),
            gains: Cache([None, None]),
        }
    }

    /// `exact` asks for more than 12 bits of accuracy.
    pub(super) fn compile(&mut self, pass: &Pass<'_>, exact: bool) {
        self.stages.clear();
        self.push_matrix(code_scales(&pass.source).inverse());
        for op in pass.ops {
            let fitted = match *op {
                Op::Matrix { matrix, .. } => {
                    self.push_matrix(matrix);
                    continue;
                }
                Op::Decode(transfer) => {
                    self.decoders.get(transfer, exact, Decoder::new).map(|curve| Stage::Decode {
                        before: self.take_matrix() * curve.scale,
                        curve,
                        after: None,
                    })
                }
                Op::Encode(transfer) => self
                    .encoders
                    .get(transfer, exact, Octaves::encoder)
                    .map(|curve| Stage::Encode { curve, after: None }),
                Op::Ootf { weights, gamma } => self
                    .gains
                    .get(gamma, exact, Octaves::system_gamma)
                    .map(|gain| Stage::SystemGamma { weights, gain, after: None }),
                _ => None,
            };
            self.stages.push(fitted.unwrap_or_else(|| Stage::Formula(op.clone())));
        }
        self.push_matrix(code_scales(&pass.target));
    }

    fn push_matrix(&mut self, matrix: Mat3) {
        match self.stages.last_mut() {
            Some(
                Stage::Decode { after, .. }
                | Stage::Encode { after, .. }
                | Stage::SystemGamma { after, .. },
            ) => {
                *after = Some(matrix * after.unwrap_or(Mat3::IDENTITY));
            }
            _ => {
                let product = matrix * self.take_matrix();
                self.stages.extend(
                    (!product.is_near(&Mat3::IDENTITY, 1e-12)).then_some(Stage::Matrix(product)),
                );
            }
        }
    }

    fn take_matrix(&mut self) -> Mat3 {
        match self.stages.pop_if(|stage| matches!(stage, Stage::Matrix(_))) {
            Some(Stage::Matrix(matrix)) => matrix,
            _ => Mat3::IDENTITY,
        }
    }

    #[inline(always)]
    pub(super) fn run<S: Simd>(&self, simd: S, tile: &mut Tile) {
        /// A loop of its own for a formula, with and without a matrix after it.
        macro_rules! fused {
            ($after:expr, |$rgb:pat_param| $formula:expr) => {
                match *$after {
                    Some(after) => Vectors(simd, tile).transform(
                        #[inline(always)]
                        move |$rgb| after.apply($formula),
                    ),
                    None => Vectors(simd, tile).transform(
                        #[inline(always)]
                        move |$rgb| $formula,
                    ),
                }
            };
        }
        for stage in &self.stages {
            match stage {
                &Stage::Decode { before, ref curve, ref after } => fused!(after, |rgb| {
                    let [r, g, b] = before.apply(rgb);
                    [curve.apply(r), curve.apply(g), curve.apply(b)]
                }),
                Stage::Encode { curve, after } => {
                    fused!(after, |[r, g, b]| [curve.apply(r), curve.apply(g), curve.apply(b)])
                }
                &Stage::SystemGamma { weights, ref gain, ref after } => {
                    fused!(after, |[r, g, b]| {
                        let gain = gain
                            .apply(r.mul_add(weights[0], g.mul_add(weights[1], b * weights[2])));
                        [r * gain, g * gain, b * gain]
                    })
                }
                &Stage::Matrix(matrix) => Vectors(simd, tile).transform(
                    #[inline(always)]
                    move |rgb| matrix.apply(rgb),
                ),
                Stage::Formula(op) => op.apply(&mut Vectors(simd, tile)),
            }
        }
    }
}
