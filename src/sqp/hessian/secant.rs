//! The symmetric rank-one (SR1) estimate of the Hessian. It may be indefinite, which suits steps
//! that are global minimizers of the model.

use std::collections::VecDeque;

use crate::linalg::{SparseRows, Symmetric, dot, norm};

/// An update is skipped if its denominator cancels to this share.
const SKIP_TOLERANCE: f64 = 1e-8;

/// The pairs that the limited-memory form keeps.
const MEMORY: usize = 10;

/// The diagonal that the updates start from, as a multiple of the curvature along the first step,
/// and in the limited-memory form, of the greatest curvature that the last step suggests.
const FIRST_DIAGONAL: f64 = 0.5;
const LIMITED_DIAGONAL: f64 = 1.5;

pub(crate) struct Secant {
    /// The estimate, in the problem's own units: a full triangle, or else a multiple of the
    /// identity and an outer product for each pair.
    matrix: Symmetric,
    /// The latest steps, each with the change in the gradient along it.
    pairs: VecDeque<[Vec<f64>; 2]>,
    is_fresh: bool,
    residual: Vec<f64>,
}

impl Secant {
    pub(crate) fn new(variables: usize, is_dense: bool) -> Self {
        let (lower, terms) = match is_dense {
            true => (SparseRows::with_lengths(variables, |row| row + 1), 0),
            false => (
                SparseRows::with_pattern(variables, (0..variables).map(|at| (at, at))).0,
                MEMORY,
            ),
        };
        Self {
            matrix: Symmetric::new(lower, SparseRows::with_lengths(terms, |_| variables)),
            pairs: VecDeque::new(),
            is_fresh: true,
            residual: vec![0.0; variables],
        }
    }

    pub(crate) fn matrix(&self) -> &Symmetric {
        &self.matrix
    }

    /// Forgets every step, and starts again from no curvature.
    pub(crate) fn reset(&mut self) {
        self.pairs.clear();
        self.is_fresh = true;
        self.set_diagonal(0.0);
    }

    fn set_diagonal(&mut self, diagonal: f64) {
        self.matrix.weights.fill(0.0);
        for row in 0..self.residual.len() {
            for (column, value) in self.matrix.lower.row_mut(row) {
                *value = if column == row { diagonal } else { 0.0 };
            }
        }
    }

    /// Learns that the gradient changed by `change` along `step`.
    pub(crate) fn update(&mut self, step: &[f64], change: &[f64]) {
        let steepness = norm(change) / norm(step);
        if !steepness.is_finite() {
            return;
        }
        if !self.matrix.weights.is_empty() {
            return self.update_limited(step, change);
        }
        if self.is_fresh && steepness > 0.0 {
            self.is_fresh = false;
            self.set_diagonal(FIRST_DIAGONAL * dot(step, change).abs() / dot(step, step));
        }
        if let Some(weight) = correction(&self.matrix, step, change, &mut self.residual) {
            for (row, entry) in self.residual.iter().enumerate() {
                for (column, value) in self.matrix.lower.row_mut(row) {
                    *value += weight * entry * self.residual[column];
                }
            }
        }
    }

    fn update_limited(&mut self, step: &[f64], change: &[f64]) {
        if self.pairs.len() == MEMORY {
            self.pairs.pop_front();
        }
        self.pairs.push_back([step.to_vec(), change.to_vec()]);

        let along = dot(step, change);
        let diagonal = match along > 0.0 {
            true => LIMITED_DIAGONAL * dot(change, change) / along,
            false => norm(change) / norm(step),
        };
        self.set_diagonal(diagonal);
        for (term, [step, change]) in self.pairs.iter().enumerate() {
            if let Some(weight) = correction(&self.matrix, step, change, &mut self.residual) {
                self.matrix.weights[term] = weight;
                for (variable, entry) in self.matrix.outer.row_mut(term) {
                    *entry = self.residual[variable];
                }
            }
        }
    }
}

/// Writes `r = B·step − change`, and returns the weight with which `rrᵀ` corrects `B`. `None` if
/// its denominator cancels (Nocedal and Wright, *Numerical Optimization*, section 6.2).
fn correction(
    matrix: &Symmetric,
    step: &[f64],
    change: &[f64],
    residual: &mut [f64],
) -> Option<f64> {
    residual
        .iter_mut()
        .zip(change)
        .for_each(|(entry, change)| *entry = -change);
    matrix.add_product(residual, step);
    let (along, length) = (dot(residual, step), norm(residual));
    let is_safe = along.abs() > SKIP_TOLERANCE * length * norm(step)
        && length > SKIP_TOLERANCE * norm(change);
    (is_safe && (length * length / along).is_finite()).then(|| -1.0 / along)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_steps_recover_an_indefinite_hessian() {
        let hessian = [[2.0, 1.0, 0.0], [1.0, -3.0, 0.5], [0.0, 0.5, 4.0]];
        let times = |step: &[f64]| hessian.map(|row| dot(&row, step));
        for is_dense in [true, false] {
            let mut secant = Secant::new(3, is_dense);
            for step in [[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, -1.0, 2.0]] {
                secant.update(&step, &times(&step));
            }
            let way = [0.3, -0.7, 0.2];
            let mut error = times(&way).map(|it| -it);
            secant.matrix().add_product(&mut error, &way);
            assert!(norm(&error) < 1e-12, "{error:?}");
        }
    }
}
