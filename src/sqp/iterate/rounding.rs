//! How far rounding the variables can move a row.

use crate::linalg::SparseRows;

/// The roundings that are allowed for in each value.
pub(crate) const ROUNDINGS: f64 = 10.0;

/// `ε·Σ|Jᵢⱼxⱼ|` for one row.
pub(super) fn of_row(jacobian: &SparseRows, row: usize, x: &[f64]) -> f64 {
    let terms = jacobian.row(row).map(|(at, slope)| (slope * x[at]).abs());
    f64::EPSILON * terms.sum::<f64>()
}
