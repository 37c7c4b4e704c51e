//! How far rounding the variables can move a row, the gradient and the objective.

use crate::linalg::{SparseRows, Symmetric};

/// The roundings that are allowed for in each value.
pub(crate) const ROUNDINGS: f64 = 10.0;

/// `ε·Σ|Jᵢⱼxⱼ|` for one row.
pub(super) fn of_row(jacobian: &SparseRows, row: usize, x: &[f64]) -> f64 {
    let terms = jacobian.row(row).map(|(at, slope)| (slope * x[at]).abs());
    f64::EPSILON * terms.sum::<f64>()
}

/// Writes `ε·|H|·size`.
pub(super) fn of_gradient(hessian: &Symmetric, size: impl Fn(usize) -> f64, errors: &mut [f64]) {
    errors.fill(0.0);
    for row in 0..errors.len() {
        for (column, entry) in hessian.lower.row(row) {
            errors[row] += f64::EPSILON * entry.abs() * size(column);
            if column != row {
                errors[column] += f64::EPSILON * entry.abs() * size(row);
            }
        }
    }
    for (term, weight) in hessian.weights.iter().enumerate() {
        let entries = hessian.outer.row(term);
        let along: f64 = entries.clone().map(|(at, it)| it.abs() * size(at)).sum();
        entries.for_each(|(at, it)| errors[at] += f64::EPSILON * (weight * it).abs() * along);
    }
}
