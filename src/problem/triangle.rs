//! The lower triangle of a dense Hessian, stored row by row.

use super::matrix::Entry;

/// The most variables for which a dense Hessian is offered. Beyond it, filling and factoring the
/// matrix costs far more than the extra iterations of an estimate.
pub(crate) const DENSE_HESSIAN_LIMIT: usize = 1000;

/// The number of entries for `size` variables.
pub(crate) fn length(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where entry `(row, column)` is stored, for `column <= row`.
pub(super) fn position(row: usize, column: usize) -> usize {
    length(row) + column
}

/// The `(row, column)` of each entry in turn.
pub(crate) fn positions(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// Adds `weight` times a sparse lower triangle to `dense`.
pub(crate) fn add(sparse: &[Entry], weight: f64, dense: &mut [f64]) {
    for &(row, column, value) in sparse {
        dense[position(row, column)] += weight * value;
    }
}
