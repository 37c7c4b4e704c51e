//! The entries of the KKT matrix `[[H + D, Jᵀ], [J, -E]]`, for any of its factorizations.
//!
//! A variable or a row that is left out keeps its place, with a unit diagonal and zeros beside
//! it. An outer product `w·uuᵀ` of `H` is one more row `√|w|·u` with the diagonal `-sign w`.

use super::{SparseRows, Symmetric};

/// `D` and `E`, one after the other. An infinite entry leaves its variable or row out.
pub(crate) type Diagonals = [f64];

/// The lower triangle's positions: the diagonal, then `J`, then the two parts of `H`.
pub(super) fn positions<'a>(
    variables: usize,
    hessian: Option<&'a Symmetric>,
    jacobian: &'a SparseRows,
) -> (usize, impl Iterator<Item = (usize, usize)> + Clone + 'a) {
    let first_term = variables + jacobian.rows();
    let size = first_term + hessian.map_or(0, |hessian| hessian.weights.len());
    let below = |offset: usize| move |(row, column): (usize, usize)| (offset + row, column);
    let curvature = hessian.into_iter().flat_map(move |hessian| {
        let terms = hessian.outer.positions().map(below(first_term));
        hessian.lower.positions().chain(terms)
    });
    let rows = jacobian.positions().map(below(variables));
    let diagonal = (0..size).map(|index| (index, index));
    (size, diagonal.chain(rows).chain(curvature))
}

/// Hands `put` the values at the [`positions`] of a matrix of this size, in their order. Returns
/// the number of positive eigenvalues that it has if `H + D + JᵀE⁻¹J` is positive definite.
#[inline]
pub(super) fn values(
    size: usize,
    hessian: Option<&Symmetric>,
    jacobian: &SparseRows,
    diagonals: &Diagonals,
    mut put: impl FnMut(f64),
) -> usize {
    let variables = diagonals.len() - jacobian.rows();
    let is_out = |index: usize| diagonals[index].is_infinite();
    let unless = |out: bool, value: f64| if out { 0.0 } else { value };
    for (index, &diagonal) in diagonals.iter().enumerate() {
        let size = if is_out(index) { 1.0 } else { diagonal };
        put(if index < variables { size } else { -size });
    }
    let weights = hessian.map_or(&[][..], |hessian| &hessian.weights);
    for term in 0..size - diagonals.len() {
        let is_negative = weights.get(term).is_some_and(|&weight| weight < 0.0);
        put(if is_negative { 1.0 } else { -1.0 });
    }
    for row in 0..jacobian.rows() {
        for (column, value) in jacobian.row(row) {
            put(unless(is_out(variables + row) | is_out(column), value));
        }
    }
    if let Some(hessian) = hessian {
        for row in 0..variables {
            for (column, value) in hessian.lower.row(row) {
                put(unless(is_out(row) | is_out(column), value));
            }
        }
        for (term, weight) in weights.iter().enumerate() {
            let root = weight.abs().sqrt();
            for (column, value) in hessian.outer.row(term) {
                put(unless(is_out(column), root * value));
            }
        }
    }
    variables + weights.iter().filter(|&&weight| weight < 0.0).count()
}
