//! Compiles a pass's Ops into a short list of loops over a tile.

use fearless_simd::Simd;
use nitwise_color::{Mat3, Pixels, Real};

use super::curve::{Curve, Decoder, Encoder, Identity, Power, with_curve};
use super::linear::Linear;
use super::tile::{Prefetch, Tile, Vectors};
use crate::plan::Op;
use crate::plan::Pass;
use crate::{Format, Transfer};

/// One loop over a tile. A preceding matrix is folded into it.
#[derive(Clone, Debug)]
enum Kernel {
    Decode(Decoder),
    Encode(Encoder),
    SystemGamma { weights: [f64; 3], gain: Power },
    Formula(Op),
}

/// A compiled pass. Input and output are code values minus their offset, so that black and neutral
/// chroma are exactly zero.
#[derive(Debug)]
pub(super) struct Program {
    /// The first and last loops are kept apart, so that a caller can fuse them with its loads and
    /// stores.
    pub(super) first: (Mat3, Decoder),
    middle: Vec<(Linear, Kernel)>,
    pub(super) last: (Linear, Encoder, Mat3),
    tables_are_fast: bool,
    decoders: Cache<Transfer, Decoder>,
    encoders: Cache<Transfer, Encoder>,
}

const NO_DECODING: (Mat3, Decoder) = (Mat3::IDENTITY, Decoder::Identity(Identity));

/// The most recently fitted curves: enough for two passes and for measuring.
#[derive(Debug)]
struct Cache<K, V>([Option<Fitted<K, V>>; 3]);
/// The key and its precision in bits, and the fitted curve if one is accurate enough.
type Fitted<K, V> = ((K, u8), Option<V>);

impl<K: Copy + PartialEq, V: Clone> Cache<K, V> {
    const EMPTY: Self = Cache([const { None }; 3]);

    fn get(&mut self, key: K, bits: u8, fit: impl Fn(K, u8) -> Option<V>) -> Option<V> {
        if let Some((_, curve)) = self.0.iter().flatten().find(|(held, _)| *held == (key, bits)) {
            return curve.clone();
        }
        self.0.rotate_right(1);
        self.0[0].insert(((key, bits), fit(key, bits))).1.clone()
    }
}

fn code_scales(format: &Format) -> Mat3 {
    Mat3::diagonal([0, 1, 2].map(|channel| format.codes(channel).0))
}

impl Program {
    pub(super) fn new(tables_are_fast: bool) -> Program {
        Program {
            first: NO_DECODING,
            middle: Vec::with_capacity(24),
            last: (Linear::Identity, Encoder::Identity(Identity), Mat3::IDENTITY),
            tables_are_fast,
            decoders: Cache::EMPTY,
            encoders: Cache::EMPTY,
        }
    }

    /// Compiles `pass`, with curves accurate enough for a result of `bits`.
    pub(super) fn compile(&mut self, pass: &Pass<'_>, bits: u8) {
        self.middle.clear();
        let (mut pending, mut first) = (code_scales(&pass.source).inverse(), None);
        for (index, op) in pass.ops.iter().enumerate() {
            // An 8-bit approximation is safe only if nothing but a matrix follows it.
            let is_last = pass.ops[index + 1..].iter().all(|op| matches!(op, Op::Matrix { .. }));
            let fitted = match *op {
                Op::Matrix { matrix, .. } => {
                    pending = matrix * pending;
                    continue;
                }
                Op::Decode(transfer) => self
                    .decoders
                    .get(transfer, bits, |transfer, bits| {
                        Decoder::new(transfer, bits, self.tables_are_fast)
                    })
                    .map(Kernel::Decode),
                Op::Encode(transfer) => {
                    let bits = if is_last { bits } else { bits.max(10) };
                    let fit = |transfer, bits| Encoder::new(transfer, bits, self.tables_are_fast);
                    self.encoders.get(transfer, bits, fit).map(Kernel::Encode)
                }
                Op::Ootf { weights, gamma } if bits <= 12 => {
                    Some(Kernel::SystemGamma { weights, gain: Power::new(gamma - 1.0) })
                }
                _ => None,
            };
            let before = std::mem::replace(&mut pending, Mat3::IDENTITY);
            match fitted.unwrap_or_else(|| Kernel::Formula(op.clone())) {
                Kernel::Decode(curve) if first.is_none() => {
                    first = Some((before * curve.scale(), curve))
                }
                Kernel::Decode(curve) => {
                    self.middle.push(((before * curve.scale()).into(), Kernel::Decode(curve)))
                }
                stage => {
                    first.get_or_insert(NO_DECODING);
                    self.middle.push((before.into(), stage));
                }
            }
        }
        self.first = first.unwrap_or(NO_DECODING);
        let after = code_scales(&pass.target) * pending;
        self.last = match self.middle.pop_if(|(_, stage)| matches!(stage, Kernel::Encode(_))) {
            Some((before, Kernel::Encode(curve))) => (before, curve, after),
            _ => (Linear::Identity, Encoder::Identity(Identity), after),
        };
    }

    /// Runs the program on `tile`. The first loop prefetches `source`, and the last `target`.
    pub(super) fn run<S: Simd, const LINES: usize>(
        &self,
        simd: S,
        tile: &mut Tile,
        [source, target]: [Prefetch<LINES>; 2],
    ) {
        let ((before, decoder), &(linear, ref encoder, after)) = (&self.first, &self.last);
        if !matches!(decoder, Decoder::Identity(_)) {
            let pixels = Vectors(simd, (*before).into(), tile);
            with_curve!(Decoder, decoder, |curve| on_channels(pixels, source, curve));
        }
        self.run_middle(simd, tile);
        with_curve!(Encoder, encoder, |curve| Vectors(simd, linear, tile).transform_and_prefetch(
            target,
            #[inline(always)]
            move |[r, g, b]| after.apply([curve.apply(r), curve.apply(g), curve.apply(b)])
        ));
    }

    pub(super) fn run_middle<S: Simd>(&self, simd: S, tile: &mut Tile) {
        for (before, stage) in &self.middle {
            let mut pixels = Vectors(simd, *before, tile);
            match *stage {
                Kernel::Decode(ref decoder) => {
                    with_curve!(Decoder, decoder, |curve| on_channels(
                        pixels,
                        Prefetch::NONE,
                        curve
                    ))
                }
                Kernel::Encode(ref encoder) => {
                    with_curve!(Encoder, encoder, |curve| on_channels(
                        pixels,
                        Prefetch::NONE,
                        curve
                    ))
                }
                Kernel::SystemGamma { weights, gain } => pixels.transform(
                    #[inline(always)]
                    move |[r, g, b]| {
                        let gain = gain
                            .apply(r.mul_add(weights[0], g.mul_add(weights[1], b * weights[2])));
                        [r * gain, g * gain, b * gain]
                    },
                ),
                Kernel::Formula(ref op) => op.apply(&mut pixels),
            }
        }
    }
}

fn on_channels<S: Simd, const LINES: usize>(
    mut pixels: Vectors<'_, S>,
    upcoming: Prefetch<LINES>,
    curve: impl Curve,
) {
    pixels.transform_and_prefetch(
        upcoming,
        #[inline(always)]
        move |[r, g, b]| [curve.apply(r), curve.apply(g), curve.apply(b)],
    );
}
