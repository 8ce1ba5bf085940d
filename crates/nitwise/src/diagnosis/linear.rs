//! The linear algebra of fitting a curve.

/// Solves the normal equations of a least-squares fit.
///
/// Each row holds one equation's coefficients, and then its right-hand side. The caller damps the
/// diagonal, which keeps the matrix positive definite, so it needs no pivoting.
pub(super) fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    for pivot in 0..rows.len() {
        let unit = Vec::from_iter(rows[pivot].iter().map(|value| value / rows[pivot][pivot]));
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= factor * unit);
        }
        rows[pivot] = unit;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}

pub(super) const TINY: f64 = 1e-9;

/// A weighted sum of channels that is never quite zero, so that it can be divided by.
pub(super) fn dot(weights: [f64; 3], [r, g, b]: [f64; 3]) -> f64 {
    (weights[0] * r + weights[1] * g + weights[2] * b).max(TINY)
}
