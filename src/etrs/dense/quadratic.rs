//! The data of one dense TRS, and what is known of their rounding errors.

use faer::MatRef;

use crate::etrs::vector::{assign, dot};
use crate::linalg::Buffer;

/// Minimize `x' matrix x + 2 linear' x` subject to `‖x‖ ≤ radius`.
#[derive(Default)]
pub(super) struct BallProblem {
    /// Both triangles.
    pub(super) matrix: Buffer<f64>,
    pub(super) linear: Buffer<f64>,
    pub(super) radius: f64,
    /// The size of the terms summed in each diagonal entry. Curvature far below it is rounding error.
    pub(super) magnitudes: Buffer<f64>,
    /// The norm of `a` before any projection.
    pub(super) linear_magnitude: f64,
    /// The size of the terms in `c'Ac`, if `linear` holds a product `Ac`.
    pub(super) centre_magnitude: f64,
}

impl BallProblem {
    pub(super) fn size(&self) -> usize {
        self.linear.len()
    }

    pub(super) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.matrix, self.size(), self.size())
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.matrix.chunks_exact(self.size().max(1))
    }

    /// The relative rounding error of an orthogonal transformation of this size.
    pub(super) fn rounding(&self) -> f64 {
        (8 + self.size()) as f64 * f64::EPSILON
    }

    /// The size of the terms in `x'Ax`.
    pub(super) fn magnitude_along(&self, x: &[f64]) -> f64 {
        let terms = x.iter().zip(&self.magnitudes);
        terms.map(|(x, size)| x * x * size).sum()
    }

    pub(super) fn objective(&self, x: &[f64]) -> f64 {
        let terms = self.columns().zip(&self.linear).zip(x);
        terms
            .map(|((column, a), entry)| entry * (dot(column, x) + 2.0 * a))
            .sum()
    }

    /// Writes `(A + shift·I)x + a`.
    pub(super) fn residual(&self, x: &[f64], shift: f64, residual: &mut Buffer<f64>) {
        let terms = self.columns().zip(&self.linear).zip(x);
        let entries = terms.map(|((column, a), entry)| dot(column, x) + shift * entry + a);
        assign(residual, entries);
    }
}
