//! Simplifies a list of Ops as it is built, and verifies that their encodings join up.

use nitwise_color::Mat3;

use super::op::{Encoding, Op};
use crate::{Error, Result};

/// Far below one 16-bit code, and far above the rounding of `f64`.
const NEGLIGIBLE: f64 = 1e-9;

/// Appends `op`, unless it is an identity, cancels the last Op or merges with it.
pub(crate) fn push(ops: &mut Vec<Op>, op: Op) {
    if is_identity(&op) {
        return;
    }
    let merged = match (ops.last(), &op) {
        (
            Some(&Op::Matrix { matrix: first, takes, gives: between }),
            &Op::Matrix { matrix, takes: next, gives },
        ) if between == next => Op::Matrix { matrix: matrix * first, takes, gives },
        (
            Some(&Op::Levels { gain: first_gain, offset: first_offset, on: first_on }),
            &Op::Levels { gain, offset, on },
        ) if on == first_on => {
            Op::Levels { gain: gain * first_gain, offset: gain * first_offset + offset, on }
        }
        (
            Some(&Op::Ootf { weights: first_weights, gamma: first }),
            &Op::Ootf { weights, gamma },
        ) if weights == first_weights => Op::Ootf { weights, gamma: gamma * first },
        (Some(Op::Map(first)), &Op::Map(second)) if let Some(both) = first.then(second) => {
            Op::Map(both)
        }
        (Some(Op::Decode(first)), Op::Encode(second)) if first == second => {
            ops.pop();
            return;
        }
        _ => return ops.push(op),
    };
    ops.pop();
    push(ops, merged);
}

fn is_identity(op: &Op) -> bool {
    match *op {
        Op::Matrix { matrix, takes, gives } => {
            takes == gives && matrix.is_near(&Mat3::IDENTITY, NEGLIGIBLE)
        }
        Op::Levels { gain, offset, .. } => (gain - 1.0).abs() + offset.abs() < NEGLIGIBLE,
        Op::Decode(transfer) | Op::Encode(transfer) => transfer.is_linear(),
        Op::Ootf { gamma, .. } => (gamma - 1.0).abs() < NEGLIGIBLE,
        Op::Map(_) | Op::Extended { .. } | Op::Lut { .. } | Op::Reshape(_) => false,
    }
}

/// Checks that each Op gets the encoding that it expects, from `source` through to `target`.
pub(crate) fn verify(ops: &[Op], source: Encoding, target: Encoding) -> Result<()> {
    let mut current = source;
    for op in ops {
        let (takes, gives) = op.signature();
        if takes != current {
            return Err(Error::Invalid(format!(
                "the step \"{op}\" takes {takes}, and is given {current}"
            )));
        }
        current = gives;
    }
    if current != target {
        return Err(Error::Invalid(format!(
            "the plan ends in {current}, and its target is {target}"
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Transfer;

    const SRGB: Encoding = Encoding::Curve(Transfer::Srgb);

    #[test]
    fn a_decode_that_nothing_re_encodes_is_refused() {
        let error = verify(&[Op::Decode(Transfer::Srgb)], SRGB, SRGB).unwrap_err();
        assert_eq!(error.to_string(), "the plan ends in light, and its target is srgb R'G'B'");
    }

    #[test]
    fn a_matrix_for_light_is_refused_on_encoded_values() {
        let error = verify(&[Op::on_light(Mat3::IDENTITY * 2.0)], SRGB, SRGB).unwrap_err();
        assert!(error.to_string().contains("takes light, and is given srgb"), "{error}");
    }

    #[test]
    fn inverse_pairs_cancel_from_the_inside_out() {
        let mut ops = Vec::new();
        push(&mut ops, Op::Decode(Transfer::Srgb));
        push(&mut ops, Op::on_light(Mat3::IDENTITY * 4.0));
        push(&mut ops, Op::on_light(Mat3::IDENTITY * 0.5));
        assert_eq!(ops[1], Op::on_light(Mat3::IDENTITY * 2.0));
        push(&mut ops, Op::on_light(Mat3::IDENTITY * 0.5));
        push(&mut ops, Op::Encode(Transfer::Srgb));
        assert_eq!(ops, []);
    }
}
