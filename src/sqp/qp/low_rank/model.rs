//! The quadratic whose Hessian is a multiple of the identity plus a low rank.

use crate::linalg::{Symmetric, add_scaled, dot};

/// A step with the model's value there.
#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) step: Vec<f64>,
    pub(super) value: f64,
    /// `uₖᵀ·step`.
    pub(super) along: Vec<f64>,
}

/// The quadratic `gᵀd + ½dᵀHd`.
#[derive(Clone, Copy)]
pub(super) struct Model<'a> {
    pub(super) gradient: &'a [f64],
    pub(super) hessian: &'a Symmetric,
}

impl Model<'_> {
    pub(super) fn diagonal(&self) -> f64 {
        self.hessian.sparse_diagonal(0)
    }

    /// Each `(wₖ, uₖ)` that counts.
    pub(super) fn terms(&self) -> impl Iterator<Item = (f64, &[f64])> {
        let vectors = self.hessian.outer.values.chunks_exact(self.gradient.len());
        let terms = self.hessian.weights.iter().copied().zip(vectors);
        terms.filter(|term| term.0 != 0.0)
    }

    pub(super) fn at(&self, step: Vec<f64>) -> Candidate {
        let along: Vec<_> = self.terms().map(|term| dot(term.1, &step)).collect();
        let curved = self.terms().zip(&along).map(|(term, it)| term.0 * it * it);
        let curvature = self.diagonal() * dot(&step, &step) + curved.sum::<f64>();
        Candidate {
            value: dot(self.gradient, &step) + 0.5 * curvature,
            step,
            along,
        }
    }

    /// The gradient of the model plus `½·ball·‖d‖²`.
    pub(super) fn slope(&self, at: &Candidate, ball: f64) -> Vec<f64> {
        let mut slope = self.gradient.to_vec();
        add_scaled(&mut slope, self.diagonal() + ball, &at.step);
        for ((weight, vector), along) in self.terms().zip(&at.along).filter(|it| *it.1 != 0.0) {
            add_scaled(&mut slope, weight * along, vector);
        }
        slope
    }
}
