//! The BFGS matrix of the last few steps, at a cost that is linear in the variables.
//!
//! With `aₖ = Bₖsₖ`, the updates of a diagonal matrix `D` unroll to
//!
//! ```text
//! B = D + Σ yₖyₖᵀ/(yₖᵀsₖ) − aₖaₖᵀ/(aₖᵀsₖ)
//! ```
//!
//! (Nocedal and Wright, section 7.2). `D` is itself the diagonal of a BFGS update, of all steps so
//! far (Gilbert and Lemaréchal, 1989).

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::linalg::{Symmetric, dot};

/// The pairs that are kept.
pub(super) const MEMORY: usize = 10;

/// One update leaves at least this share of an entry of `D`, which may otherwise cancel.
const LEAST_LEFT: f64 = 1e-3;

#[derive(Default)]
pub(super) struct LimitedBfgs {
    pub(super) diagonal: Vec<f64>,
    /// The steps, the oldest first.
    steps: Vec<f64>,
    /// The changes `y` in the gradient, and then the products `Ds`.
    columns: Vec<f64>,
}

impl LimitedBfgs {
    /// Takes a pair with `yᵀs > 0`, and writes `B`, which has `2·MEMORY` dense outer products.
    pub(super) fn update(
        &mut self,
        step: &[f64],
        change: &[f64],
        is_unconstrained: bool,
        matrix: &mut Symmetric,
    ) {
        let size = step.len();
        self.update_diagonal(step, change, is_unconstrained);
        self.columns.truncate(self.steps.len());
        if self.steps.len() == MEMORY * size {
            self.steps.drain(..size);
            self.columns.drain(..size);
        }
        self.steps.extend_from_slice(step);
        self.columns.extend_from_slice(change);
        for step in self.steps.chunks_exact(size) {
            let product = step.iter().zip(&self.diagonal).map(|(s, d)| s * d);
            self.columns.extend(product);
        }
        self.unroll(matrix);
    }

    /// `D` is first scaled by the geometric mean of Oren and Spedicato's two factors, and without
    /// constraints by the mean of that and the larger one. The larger alone keeps the steps short.
    /// Variables that did not move say nothing about it.
    fn update_diagonal(&mut self, step: &[f64], change: &[f64], is_unconstrained: bool) {
        let (mut along_step, mut along_change) = (0.0, 0.0);
        for ((s, y), d) in step.iter().zip(change).zip(&self.diagonal) {
            along_step += s * s * d;
            along_change += if *s == 0.0 { 0.0 } else { y * y / d };
        }
        let (factor, curvature) = ((along_change / along_step).sqrt(), dot(step, change));
        let factor = match is_unconstrained {
            true => (factor * along_change / curvature).sqrt(),
            false => factor,
        };
        if !factor.is_normal() {
            return;
        }
        for ((s, y), d) in step.iter().zip(change).zip(&mut self.diagonal) {
            let gain = if *s == 0.0 { 0.0 } else { y * y / curvature };
            let left = (1.0 - *d * s * s / along_step).max(LEAST_LEFT);
            *d = factor * *d * left + gain;
        }
    }

    /// Finds each `aₖ` as a combination of the columns, from their products with the steps.
    fn unroll(&self, matrix: &mut Symmetric) {
        let size = self.diagonal.len();
        let pairs = self.steps.len() / size;
        let steps = MatRef::from_column_major_slice(&self.steps, size, pairs);
        let columns = MatRef::from_column_major_slice(&self.columns, size, 2 * pairs);
        let mut products = Mat::zeros(2 * pairs, pairs);
        let across = columns.transpose();
        matmul(&mut products, Accum::Replace, across, steps, 1.0, Par::Seq);

        let mut shares = Mat::<f64>::zeros(2 * pairs, pairs);
        let along = |shares: &Mat<f64>, term: usize, step: usize| {
            let terms = (0..2 * pairs).map(|at| shares[(at, term)] * products[(at, step)]);
            terms.sum::<f64>()
        };
        let weights = &mut matrix.weights;
        weights.fill(0.0);
        for pair in 0..pairs {
            shares[(pairs + pair, pair)] = 1.0;
            for earlier in 0..pair {
                shares[(earlier, pair)] += weights[earlier] * products[(earlier, pair)];
                let factor = weights[pairs + earlier] * along(&shares, earlier, pair);
                for at in 0..2 * pairs {
                    let share = shares[(at, earlier)];
                    shares[(at, pair)] += factor * share;
                }
            }
            // Rounding can leave no curvature along a step that repeats the earlier ones.
            let (old, new) = (along(&shares, pair, pair), products[(pair, pair)]);
            if old > 0.0 && (old.recip() + new.recip()).is_finite() {
                (weights[pair], weights[pairs + pair]) = (new.recip(), -old.recip());
            }
        }
        let (changes, rest) = matrix.outer.values.split_at_mut(pairs * size);
        changes.copy_from_slice(&self.columns[..pairs * size]);
        let images = MatMut::from_column_major_slice_mut(&mut rest[..pairs * size], size, pairs);
        matmul(images, Accum::Replace, columns, &shares, 1.0, Par::Seq);
        matrix.lower.values.copy_from_slice(&self.diagonal);
    }
}
