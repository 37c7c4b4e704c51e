//! The composite step of Byrd and Omojokun, and what the loop asks about it.

use super::face::{AnyFace, SparseFace};
use super::low_rank::LowRank;
use super::quadratic::{Quadratic, Side};
use super::route::DENSE_STURDIER;
use super::working_set::{WorkingSet, lower_violation};
use crate::etrs::Case;
use crate::linalg::{Buffer, SparseRows, Symmetric, buffer};
use crate::problem::Error;
use crate::sqp::{Route, Subproblem};

pub(crate) struct QpSolver {
    pub(super) set: WorkingSet,
    /// Those of a route that has been left.
    earlier_factorizations: usize,
    /// The working set of the last accepted step.
    pub(super) previous: Buffer<Side>,
    /// The bounds, relaxed as far as the normal step needs.
    pub(super) lower: Buffer<f64>,
    pub(super) upper: Buffer<f64>,
    pub(super) zeros: Buffer<f64>,
    pub(super) scratch: Buffer<f64>,
    /// Whether the ball stopped the normal step.
    pub(super) is_cut_short: bool,
    /// Whether the last step met the linearized constraints.
    pub(super) was_feasible: bool,
    /// Whether a program has had to be left unsolved.
    pub(super) has_failed: bool,
    /// What takes the steps for the objective, if the Hessian is a multiple of the identity plus a
    /// low rank and there is at most one row.
    low_rank: Option<Box<LowRank>>,
}

impl QpSolver {
    pub(crate) fn new(
        route: Route,
        subproblem: Subproblem,
        hessian: &Symmetric,
        jacobian: &SparseRows,
    ) -> Result<Self, Error> {
        let variables = hessian.lower.rows();
        let constraints = variables + jacobian.rows();
        let face = if route == Route::Dense {
            AnyFace::dense(variables, subproblem)
        } else {
            AnyFace::Sparse(SparseFace::new(route, subproblem, hessian, jacobian)?)
        };
        Ok(Self {
            set: WorkingSet::new(face, variables, constraints),
            earlier_factorizations: 0,
            previous: buffer![Side::Free; constraints],
            lower: buffer![0.0; constraints],
            upper: buffer![0.0; constraints],
            zeros: buffer![0.0; variables],
            scratch: buffer![0.0; variables],
            is_cut_short: false,
            was_feasible: true,
            has_failed: false,
            low_rank: None,
        })
    }

    /// The same for a limited-memory BFGS matrix, with a diagonal that the scales make even.
    pub(crate) fn of_low_rank(
        subproblem: Subproblem,
        hessian: &Symmetric,
        jacobian: &SparseRows,
    ) -> Result<Self, Error> {
        Ok(Self {
            low_rank: Some(Box::new(LowRank::new(subproblem))),
            ..Self::new(Route::MatrixFree, subproblem, hessian, jacobian)?
        })
    }

    pub(crate) fn is_low_rank(&self) -> bool {
        self.low_rank.is_some()
    }

    /// The step `d`.
    pub(crate) fn step(&self) -> &[f64] {
        &self.set.point[..self.zeros.len()]
    }

    /// `Jd`.
    pub(crate) fn row_changes(&self) -> &[f64] {
        &self.set.point[self.zeros.len()..]
    }

    /// The program's objective at the step.
    pub(crate) fn value(&self) -> f64 {
        self.set.value
    }

    pub(crate) fn sides(&self) -> &[Side] {
        &self.set.sides
    }

    /// The rows' multipliers in the program.
    pub(crate) fn row_multipliers(&self) -> &[f64] {
        &self.set.multipliers[self.zeros.len()..]
    }

    pub(crate) fn case(&self) -> Option<Case> {
        self.set.minimum.case
    }

    /// The multiplier of the ball.
    pub(crate) fn shift(&self) -> f64 {
        self.set.minimum.ball
    }

    pub(crate) fn factorizations(&self) -> usize {
        let of_low_rank = self.low_rank.as_ref().map_or(0, |it| it.count);
        self.set.face.factorizations() + self.earlier_factorizations + of_low_rank
    }

    /// Whether a program has been left unsolved since this was last asked.
    pub(crate) fn has_failed(&mut self) -> bool {
        std::mem::take(&mut self.has_failed)
    }

    /// Whether a sparse route has run out of pivots since this was last asked.
    pub(crate) fn was_struggling(&mut self) -> bool {
        self.has_failed() && !self.set.face.is_updated()
    }

    /// Changes to the dense route, which is the sturdier one, if there are few enough variables.
    pub(crate) fn prefer_dense(&mut self, subproblem: Subproblem) {
        let variables = self.zeros.len();
        if variables <= DENSE_STURDIER && !self.set.face.is_updated() {
            self.earlier_factorizations = self.factorizations();
            self.set.face = AnyFace::dense(variables, subproblem);
            self.set.clear();
        }
    }

    pub(crate) fn is_normal_step_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// Makes the step's working set the first guess of the steps to come.
    pub(crate) fn remember(&mut self) {
        self.previous.copy_from_slice(&self.set.sides);
    }

    /// The first guess, for a warm start to fill.
    pub(crate) fn guess(&mut self) -> &mut [Side] {
        &mut self.previous
    }

    /// Computes the step of a program.
    pub(crate) fn solve(&mut self, program: &Quadratic) {
        self.set.minimum = Default::default();
        self.is_cut_short = false;
        if program.soft {
            self.lower.copy_from_slice(program.lower);
            self.upper.copy_from_slice(program.upper);
            lower_violation(&mut self.set, &self.previous, program, &mut self.scratch);
        } else if let Some(low_rank) = &mut self.low_rank {
            self.is_cut_short = low_rank.solve(program, &mut self.set) == Some(true);
        } else if !(self.was_feasible && self.direct_step(program)) {
            self.normal_step(program);
            self.tangential_step(program);
        }
    }

    /// Writes the least-squares multipliers of the working set at the start of the step.
    pub(crate) fn estimate(&mut self, program: &Quadratic, rows: &mut [f64]) {
        if let (Some(low_rank), [row]) = (&self.low_rank, &mut *rows) {
            return *row = low_rank.fit(program, &self.set.sides, program.gradient);
        }
        self.set
            .face
            .fit(program, &self.set.sides, program.gradient, rows);
    }

    /// Writes a short step that changes the held rows by `changes`.
    pub(crate) fn correct(&mut self, program: &Quadratic, changes: &[f64], step: &mut [f64]) {
        if let (Some(_), &[change]) = (&self.low_rank, changes) {
            return LowRank::correct(program, &self.set.sides, change, step);
        }
        self.set
            .face
            .correct(program, &self.set.sides, changes, step);
    }

    /// The least curvature along the working set, with its direction.
    pub(crate) fn least_curvature(
        &mut self,
        program: &Quadratic,
        direction: &mut [f64],
    ) -> Option<f64> {
        self.set
            .face
            .least_curvature(program, &self.set.sides, direction)
    }
}
