//! Solves the normal equations of a least-squares fit.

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
