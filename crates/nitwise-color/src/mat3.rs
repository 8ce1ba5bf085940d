//! Three-by-three matrices.

use std::ops::Mul;

use crate::real::{Real, dot};

/// A matrix by rows, applied to column vectors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mat3(pub [[f64; 3]; 3]);

impl Mat3 {
    /// The matrix that changes nothing.
    pub const IDENTITY: Mat3 = Mat3::diagonal([1.0; 3]);

    /// Scales each component by its own factor.
    pub const fn diagonal([a, b, c]: [f64; 3]) -> Mat3 {
        Mat3([[a, 0.0, 0.0], [0.0, b, 0.0], [0.0, 0.0, c]])
    }

    /// The matrix times `vector`.
    #[inline(always)]
    pub fn apply<R: Real>(&self, vector: [R; 3]) -> [R; 3] {
        [dot(vector, self.0[0]), dot(vector, self.0[1]), dot(vector, self.0[2])]
    }

    /// The inverse. That of a singular matrix is not finite.
    pub fn inverse(&self) -> Mat3 {
        let m = &self.0;
        let cofactor = |row: usize, column: usize| {
            let at = |down: usize, across: usize| m[(row + down) % 3][(column + across) % 3];
            at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
        };
        let determinant: f64 = (0..3).map(|column| m[0][column] * cofactor(0, column)).sum();
        Mat3::from_fn(|row, column| cofactor(column, row) / determinant)
    }

    /// Whether no element differs from `other`'s by more than `tolerance`.
    pub fn is_near(&self, other: &Mat3, tolerance: f64) -> bool {
        let mut pairs = self.0.as_flattened().iter().zip(other.0.as_flattened());
        pairs.all(|(a, b)| (a - b).abs() <= tolerance)
    }

    pub(crate) fn from_fn(element: impl Fn(usize, usize) -> f64) -> Mat3 {
        Mat3([0, 1, 2].map(|row| [0, 1, 2].map(|column| element(row, column))))
    }
}

impl Mul for Mat3 {
    type Output = Mat3;

    fn mul(self, right: Mat3) -> Mat3 {
        Mat3::from_fn(|row, column| (0..3).map(|k| self.0[row][k] * right.0[k][column]).sum())
    }
}

impl Mul<f64> for Mat3 {
    type Output = Mat3;

    fn mul(self, factor: f64) -> Mat3 {
        Mat3::from_fn(|row, column| self.0[row][column] * factor)
    }
}
