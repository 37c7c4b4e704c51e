//! The eTRS of a dense matrix, without allocation once the buffers have grown.

mod ball;
mod cholesky;
mod diagonal;
mod eigenbasis;
mod hyperplane;
mod quadratic;
mod route;
mod scratch;
#[cfg(test)]
mod tests;

use faer::MatRef;

use super::Case;
use super::algorithm::{Region, minimize};
use super::units::{Cut, Units};
use super::vector::{assign, dot, largest, norm, scale};
use route::{Dense, Parts};

/// Solves one dense eTRS after another in the same memory.
#[derive(Default)]
pub(crate) struct Workspace {
    parts: Parts,
    residual: Vec<f64>,
}

/// How a minimizer came about. It satisfies `(A + ball·I)x + a + (linear/2)·b = 0`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub(crate) case: Case,
    pub(crate) ball: f64,
    pub(crate) linear: f64,
}

impl Workspace {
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
        let units = self.load(matrix, a, delta)?;
        let cut = units.cut(cut, &mut self.parts.normal);
        let parts = &mut self.parts;
        let case = minimize(&mut Dense { parts, cut }, cut.region)?.case;
        let (ball, linear) = self.multipliers(case, &cut);
        x.copy_from_slice(&self.parts.candidates[case as usize].x);
        scale(x, units.length);
        let step = Step {
            case,
            ball: ball * units.curvature,
            linear: linear * cut.multiplier_unit,
        };
        largest(&[largest(&*x), step.ball, step.linear])
            .is_finite()
            .then_some(step)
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

    /// The multipliers of the ball and of the unit normal.
    fn multipliers(&mut self, case: Case, cut: &Cut) -> (f64, f64) {
        let found = &self.parts.candidates[case as usize];
        if case != Case::Projected {
            return (found.multiplier, 0.0);
        }
        let (problem, normal) = (&self.parts.whole.problem, &self.parts.normal);
        problem.residual(&found.x, found.multiplier, &mut self.residual);
        if cut.region == Region::Point {
            let slope = dot(normal, &self.residual);
            return (slope.max(0.0) / problem.radius, (-2.0 * slope).max(0.0));
        }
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
        (found.multiplier, (-2.0 * slope / total).max(0.0))
    }
}
