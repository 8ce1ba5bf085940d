//! Classifies a matrix as an identity, a gain or a full multiplication, to save arithmetic.

use nitwise_color::{Mat3, Real};

/// A matrix that the next loop applies as it loads. A loop of its own would be bound by memory.
#[derive(Clone, Copy, Debug)]
pub(super) enum Linear {
    Identity,
    Gain(f64),
    /// A matrix that maps grey to grey, as a gain on G and weights on R - G and B - G. That takes
    /// fewer multiplications, and keeps grey exact.
    GreyPreserving {
        gain: f64,
        red: [f64; 3],
        blue: [f64; 3],
    },
    Matrix(Mat3),
}

impl Linear {
    #[inline(always)]
    pub(super) fn apply<R: Real>(&self, [r, g, b]: [R; 3]) -> [R; 3] {
        match *self {
            Linear::Identity => [r, g, b],
            Linear::Gain(gain) => [r * gain, g * gain, b * gain],
            Linear::GreyPreserving { gain, red, blue } => {
                let (grey, r, b) = (g * gain, r - g, b - g);
                [
                    r.mul_add(red[0], b.mul_add(blue[0], grey)),
                    r.mul_add(red[1], b.mul_add(blue[1], grey)),
                    r.mul_add(red[2], b.mul_add(blue[2], grey)),
                ]
            }
            Linear::Matrix(ref matrix) => matrix.apply([r, g, b]),
        }
    }
}

impl From<Mat3> for Linear {
    fn from(matrix: Mat3) -> Linear {
        let [gain, sums @ ..] = matrix.apply([1.0; 3]);
        let tolerance = 1e-12 * gain.abs();
        let column = |index: usize| matrix.0.map(|row| row[index]);
        if matrix.is_near(&Mat3::IDENTITY, 1e-12) {
            Linear::Identity
        } else if matrix.is_near(&(Mat3::IDENTITY * gain), tolerance) {
            Linear::Gain(gain)
        } else if sums.iter().all(|sum| (sum - gain).abs() <= tolerance) {
            Linear::GreyPreserving { gain, red: column(0), blue: column(2) }
        } else {
            Linear::Matrix(matrix)
        }
    }
}
