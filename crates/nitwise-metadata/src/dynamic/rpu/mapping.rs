//! The composer's part of an RPU: the reshaping curves, and whether there is a residual
//! (ETSI GS CCM 001).

use nitwise_color::dolby_vision::{MAX_PIECES, Piece, Prediction};

use super::unit::Header;
use crate::bitstream::bits::{BitReader, BitWriter};

#[derive(Clone, Debug)]
pub(super) struct Mapping {
    pub(super) id: u32,
    pub(super) curves: [Vec<Piece>; 3],
    pub(super) has_residual: bool,
    pub(super) bits: BitWriter,
}

impl Mapping {
    pub(super) fn read(bits: &mut BitReader, header: &Header) -> Option<Mapping> {
        let (start, id) = (bits.position, bits.golomb_up_to(15)?);
        // The colour space and the chroma format.
        bits.skip_golombs(2)?;
        let pivots = [pivots(bits, header)?, pivots(bits, header)?, pivots(bits, header)?];
        if header.residual_bits.is_some() {
            // Only the linear dead-zone quantiser is defined. Its two pivots follow.
            bits.bits(3).filter(|&method| method == 0)?;
            bits.skip(2 * header.base_bits)?;
        }
        // The numbers of partitions across and down.
        bits.skip_golombs(2)?;
        let mut curves = [const { Vec::new() }; 3];
        for (curve, pivots) in curves.iter_mut().zip(pivots) {
            for pivot in pivots {
                curve.push(Piece { pivot, formula: prediction(bits, header)? });
            }
        }
        let mut has_residual = false;
        if let Some(depth) = header.residual_bits {
            for _ in 0..3 {
                let offset = bits.bits(depth)?;
                let mut next = || coefficient(bits, header, |bits| bits.golomb().map(f64::from));
                // A minimal enhancement layer has a limit of 1, and no offset, slope or threshold.
                has_residual |= (offset, next()?, next()?, next()?) != (0, 1.0, 0.0, 0.0);
            }
        }
        Some(Mapping { id, curves, has_residual, bits: bits.since(start) })
    }
}

/// The lower pivot of each piece. They are stored as differences.
fn pivots(bits: &mut BitReader, header: &Header) -> Option<Vec<f64>> {
    let (pieces, mut pivot) = (1 + bits.golomb_up_to(MAX_PIECES as u32 - 1)?, 0.0);
    let mut next = |_| {
        pivot += f64::from(bits.bits(header.base_bits)?);
        Some(pivot)
    };
    let lower = (0..pieces).map(&mut next).collect();
    next(pieces).and(lower)
}

fn prediction(bits: &mut BitReader, header: &Header) -> Option<Prediction> {
    let fill = |bits: &mut BitReader, coefficients: &mut [f64]| {
        coefficients.iter_mut().try_for_each(|slot| {
            coefficient(bits, header, BitReader::signed_golomb).map(|value| *slot = value)
        })
    };
    if bits.golomb_up_to(1)? == 0 {
        let (order, mut coefficients) = (1 + bits.golomb_up_to(1)? as usize, [0.0; 3]);
        // `linear_interp_flag`, which no profile uses.
        if order == 1 && bits.flag()? {
            return None;
        }
        fill(bits, &mut coefficients[..=order])?;
        return Some(Prediction::Polynomial(coefficients));
    }
    let (order, mut constant, mut powers) = (1 + bits.bits(2)? as usize, [0.0], [[0.0; 7]; 3]);
    fill(bits, &mut constant)?;
    fill(bits, powers.get_mut(..order)?.as_flattened_mut())?;
    Some(Prediction::Mmr(constant[0], powers))
}

/// A float, or a whole part, which `whole` reads, and then a fraction.
fn coefficient<'a>(
    bits: &mut BitReader<'a>,
    header: &Header,
    whole: fn(&mut BitReader<'a>) -> Option<f64>,
) -> Option<f64> {
    let value = match header.fraction_bits {
        Some(width) => whole(bits)? + f64::from(bits.bits(width)?) / f64::from(width).exp2(),
        None => f32::from_bits(bits.bits(32)?).into(),
    };
    // The syntax allows no more than 2^16. This also refuses NaN.
    Some(value).filter(|value| value.abs() <= 65536.0)
}
