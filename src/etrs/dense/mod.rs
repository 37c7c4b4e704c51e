//! The eTRS of a dense matrix, without allocation once the buffers have grown.

mod ball;
mod cholesky;
mod diagonal;
mod duality;
mod eigenbasis;
mod householder;
mod hyperplane;
mod pencil;
mod quadratic;
mod route;
mod scratch;
#[cfg(test)]
mod tests;

use std::time::Duration;

use faer::MatRef;

use super::algorithm::{Choice, minimize};
use super::units::Units;
use super::vector::{assign, largest, norm, scale};
use super::{Analysis, Case, Method, Multipliers, Solution, Status};
use crate::linalg::Buffer;
use route::{Dense, Parts};

/// Solves one dense eTRS after another in the same memory.
#[derive(Default)]
pub(crate) struct Workspace {
    parts: Parts,
    residual: Buffer<f64>,
}

/// How a minimizer came about. It satisfies `(A + ball·I)x + a + (linear/2)·b = 0`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub(crate) case: Case,
    pub(crate) ball: f64,
    pub(crate) linear: f64,
}

struct Outcome {
    choice: Choice,
    multipliers: Multipliers,
    duality_time: Duration,
}

impl Workspace {
    pub(crate) fn new(method: Method) -> Self {
        Self::default().with_method(method)
    }

    pub(crate) fn with_method(mut self, method: Method) -> Self {
        self.parts.whole.explicit = method == Method::Pencil;
        self.parts.projected.explicit = method == Method::Pencil;
        self
    }

    /// Takes the memory that faer needs for a matrix of this order.
    pub(crate) fn reserve(&mut self, order: usize) {
        self.parts.whole.reserve(order);
    }

    /// Writes the global minimizer of `x'Ax + 2a'x` subject to `x'x ≤ delta` and, with a `cut`,
    /// `b'x ≤ beta`. Of a convex problem's minimizers it is the shortest.
    ///
    /// `matrix` holds both triangles. Returns `None` if no point is feasible or the data are not
    /// finite.
    pub(crate) fn solve(
        &mut self,
        matrix: MatRef<'_, f64>,
        a: &[f64],
        cut: Option<(&[f64], f64)>,
        delta: f64,
        x: &mut [f64],
    ) -> Option<Step> {
        let outcome = self.run(matrix, a, cut, delta, x)?;
        let (case, Multipliers { ball, linear }) = (outcome.choice.case, outcome.multipliers);
        Some(Step { case, ball, linear })
    }

    /// As [`Self::solve`], with all that the public interface reports.
    pub(super) fn solution(
        &mut self,
        matrix: MatRef<'_, f64>,
        a: &[f64],
        cut: Option<(&[f64], f64)>,
        delta: f64,
    ) -> Option<Solution> {
        let mut x = vec![0.0; a.len()];
        let outcome = self.run(matrix, a, cut, delta, &mut x)?;
        Some(Solution {
            case: outcome.choice.case,
            strong_duality: outcome.choice.strong_duality,
            multipliers: outcome.multipliers,
            duality_time: outcome.duality_time,
            ..Solution::new(Status::Optimal, x)
        })
    }

    fn run(
        &mut self,
        matrix: MatRef<'_, f64>,
        a: &[f64],
        cut: Option<(&[f64], f64)>,
        delta: f64,
        x: &mut [f64],
    ) -> Option<Outcome> {
        let units = self.load(matrix, a, delta)?;
        let cut = units.cut(cut, &mut self.parts.normal);
        let mut route = Dense {
            parts: &mut self.parts,
            cut,
            duality_time: Duration::ZERO,
        };
        let choice = minimize(&mut route, cut.region)?;
        let duality_time = route.duality_time;
        let slope = if choice.case == Case::Projected {
            self.slope()
        } else {
            0.0
        };
        let winner = &self.parts.candidates[choice.case as usize];
        let multipliers = units.multipliers(&cut, winner.multiplier, slope);
        x.copy_from_slice(&winner.x);
        scale(x, units.length);
        let figures = [largest(&*x), multipliers.ball, multipliers.linear];
        largest(&figures).is_finite().then_some(Outcome {
            choice,
            multipliers,
            duality_time,
        })
    }

    pub(super) fn analyze(
        &mut self,
        matrix: MatRef<'_, f64>,
        a: &[f64],
        delta: f64,
    ) -> Option<Analysis> {
        let units = self.load(matrix, a, delta)?;
        let (whole, mut x) = (&mut self.parts.whole, vec![0.0; a.len()]);
        whole.trs(&[], &mut x);
        let lngm = whole
            .lngm(&mut x)
            .map(|multiplier| units.lngm(x, multiplier));
        let diagonal = whole.diagonal();
        norm(diagonal.vector()).is_finite().then(|| Analysis {
            status: Status::Optimal,
            eigenvalues: [0.0, diagonal.gap()]
                .map(|gap| (diagonal.least() + gap) * units.curvature),
            eigenvector: diagonal.vector().to_vec(),
            lngm,
        })
    }

    /// Writes a unit eigenvector of the least eigenvalue and returns that eigenvalue, which is zero
    /// if it is within rounding error of zero. Returns `None` if `matrix` is empty or not finite.
    pub(crate) fn least_eigenpair(
        &mut self,
        matrix: MatRef<'_, f64>,
        vector: &mut [f64],
    ) -> Option<f64> {
        if vector.is_empty() {
            return None;
        }
        vector.fill(0.0);
        let units = self.load(matrix, vector, 1.0)?;
        let diagonal = self.parts.whole.diagonal();
        vector.copy_from_slice(diagonal.vector());
        let value = diagonal.least() * units.curvature;
        (value + norm(vector)).is_finite().then_some(value)
    }

    fn load(&mut self, matrix: MatRef<'_, f64>, a: &[f64], delta: f64) -> Option<Units> {
        let n = a.len();
        debug_assert_eq!(matrix.shape(), (n, n));
        let problem = self.parts.whole.reset();
        problem.matrix.clear();
        for column in matrix.col_iter() {
            match column.try_as_col_major() {
                Some(column) => problem.matrix.extend_from_slice(column.as_slice()),
                None => problem.matrix.extend(column.iter()),
            }
        }
        let units = Units::new(largest(&problem.matrix), a, delta)?;
        scale(&mut problem.matrix, units.curvature.recip());
        assign(&mut problem.linear, a.iter().map(|&a| units.linear(a)));
        let diagonal = problem.matrix.iter().step_by(n + 1);
        assign(&mut problem.magnitudes, diagonal.map(|entry| entry.abs()));
        problem.linear_magnitude = norm(&problem.linear);
        problem.radius = units.radius;
        Some(units)
    }

    /// The multiple of the normal that `(A + λI)x + a` is at the projected minimizer.
    fn slope(&mut self) -> f64 {
        let found = &self.parts.candidates[Case::Projected as usize];
        let (problem, normal) = (&self.parts.whole.problem, &self.parts.normal);
        problem.residual(&found.x, found.multiplier, &mut self.residual);
        // Each row gives an estimate. Those of a graded matrix's large rows count for little.
        let floor = largest(&self.residual).max(problem.linear_magnitude);
        let length = largest(&found.x);
        let (mut slope, mut total) = (0.0, 0.0);
        for ((b, residual), row) in normal.iter().zip(&self.residual).zip(problem.columns()) {
            let trust = floor / (floor + largest(row) * length);
            let weight = b * trust.max(f64::EPSILON).powi(2);
            slope += weight * residual;
            total += weight * b;
        }
        slope / total
    }
}
