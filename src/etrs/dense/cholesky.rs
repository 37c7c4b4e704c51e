//! The TRS of a positive definite matrix, by Cholesky factors, which no diagonal scaling harms.

use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{MatMut, Par};

use super::quadratic::BallProblem;
use super::scratch::Scratch;
use crate::etrs::secular::{self, Sample};
use crate::etrs::vector::{add_scaled, assign, dot};
use crate::linalg::{Buffer, small};

/// A pivot below this fraction of its diagonal entry may be the rounding error of a singular
/// matrix, amplified by earlier pivots. The eigenvalues then decide.
const DOUBTFUL_PIVOT: f64 = 1e-10;

#[derive(Default)]
pub(super) struct Cholesky {
    /// `L` by columns, with the reciprocals of its diagonal.
    factor: Buffer<f64>,
    second: Buffer<f64>,
    scratch: Scratch,
}

impl Cholesky {
    /// Moves `x`, the stationary point just found for no shift, to the minimizer on the sphere.
    /// Returns its multiplier.
    pub(super) fn move_to_sphere(&mut self, problem: &BallProblem, x: &mut [f64]) -> Option<f64> {
        let root = secular::root(0.0, problem.radius, |shift| {
            if shift > 0.0 {
                self.stationary_point(problem, shift, x)?;
            }
            assign(&mut self.second, x.iter().copied());
            forward(&self.factor, &mut self.second);
            Some(Sample {
                phi: dot(x, x),
                descent: dot(&self.second, &self.second),
            })
        })?;
        backward(&self.factor, &mut self.second);
        add_scaled(x, -root.step, &self.second);
        Some(root.shift().max(0.0))
    }

    /// Writes `-(A + shift·I)⁻¹a`, or returns `None` unless that matrix is safely definite.
    pub(super) fn stationary_point(
        &mut self,
        problem: &BallProblem,
        shift: f64,
        x: &mut [f64],
    ) -> Option<()> {
        self.factorize(problem, shift)?;
        for (x, a) in x.iter_mut().zip(&problem.linear) {
            *x = -a;
        }
        forward(&self.factor, x);
        backward(&self.factor, x);
        Some(())
    }

    fn factorize(&mut self, problem: &BallProblem, shift: f64) -> Option<()> {
        let n = problem.size();
        if (0..n).any(|j| problem.matrix[j * (n + 1)] + shift <= 0.0) {
            return None;
        }
        self.factor.clone_from(&problem.matrix);
        for entry in self.factor.iter_mut().step_by(n + 1) {
            *entry += shift;
        }
        if n <= small::ORDER {
            small::cholesky(&mut self.factor, n)?;
        } else {
            let factor = MatMut::from_column_major_slice_mut(&mut self.factor, n, n);
            let request = cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default());
            let stack = self.scratch.stack(request);
            cholesky_in_place(
                factor,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        }
        let diagonal = self.factor.iter_mut().step_by(n + 1);
        for (root, magnitude) in diagonal.zip(&problem.magnitudes) {
            if *root * *root <= DOUBTFUL_PIVOT * magnitude {
                return None;
            }
            *root = root.recip();
        }
        Some(())
    }
}

/// `x ← L⁻¹x`. For one vector of 10 to 50 entries, faer's solves take 1.4 to 1.6 times as long.
fn forward(factor: &[f64], x: &mut [f64]) {
    for (j, column) in factor.chunks_exact(x.len()).enumerate() {
        x[j] *= column[j];
        let (done, rest) = x.split_at_mut(j + 1);
        add_scaled(rest, -done[j], &column[j + 1..]);
    }
}

/// `x ← L⁻ᵀx`.
fn backward(factor: &[f64], x: &mut [f64]) {
    for (j, column) in factor.chunks_exact(x.len()).enumerate().rev() {
        x[j] = (x[j] - dot(&column[j + 1..], &x[j + 1..])) * column[j];
    }
}
