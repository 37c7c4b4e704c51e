//! The composite step of Byrd and Omojokun, and what the loop asks about it.

use super::face::{DenseFace, Face, SparseFace};
use super::quadratic::{Quadratic, Side};
use super::route::DENSE_STURDIER;
use super::working_set::{WorkingSet, lower_violation};
use crate::etrs::Case;
use crate::linalg::{SparseRows, Symmetric};
use crate::problem::Error;
use crate::sqp::Route;

/// The failures after which a route is struggling. A step of more pivots than there are
/// variables counts as several.
const MOST_FAILURES: usize = 6;
const LONG_STEP: usize = 3;

pub(crate) struct Stepper {
    pub(super) set: WorkingSet,
    /// The route that was last left.
    spare: Option<Box<dyn Face>>,
    /// The working set of the last accepted step.
    pub(super) previous: Vec<Side>,
    /// The bounds, relaxed as far as the normal step needs.
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    pub(super) zeros: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    pub(super) predicted_prices: Vec<f64>,
    pub(super) normal_length: f64,
    /// Whether the ball stopped the normal step.
    pub(super) is_cut_short: bool,
    /// Whether the working set is the one that the step was predicted to have, with its prices.
    pub(super) is_predicted: bool,
    /// Whether the last step met the linearized constraints.
    pub(super) was_feasible: bool,
    /// The programs that have had to be left unsolved.
    pub(super) failures: usize,
}

impl Stepper {
    pub(crate) fn new(
        route: Route,
        hessian: &Symmetric,

        jacobian: &SparseRows,
    ) -> Result<Self, Error> {
        let variables = hessian.lower.rows();
        let constraints = variables + jacobian.rows();
        let face: Box<dyn Face> = if route == Route::Dense {
            Box::new(DenseFace::new(variables))
        } else {
            Box::new(SparseFace::new(route, hessian, jacobian)?)
        };
        Ok(Self {
            set: WorkingSet::new(face, variables, constraints),
            spare: None,
            previous: vec![Side::Free; constraints],
            lower: vec![0.0; constraints],
            upper: vec![0.0; constraints],
            zeros: vec![0.0; variables],
            scratch: vec![0.0; variables],
            predicted_prices: Vec::new(),
            normal_length: 0.0,
            is_cut_short: false,
            is_predicted: false,
            was_feasible: true,
            failures: 0,
        })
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
    pub(crate) fn row_prices(&self) -> &[f64] {
        &self.set.prices[self.zeros.len()..]
    }

    pub(crate) fn case(&self) -> Option<Case> {
        self.set.minimum.case.filter(|_| !self.is_predicted)
    }

    pub(crate) fn factorizations(&self) -> usize {
        let spare = self.spare.as_ref().map_or(0, |face| face.factorizations());
        self.set.face.factorizations() + spare
    }

    /// Whether the multipliers are the predictor's, which rows outside the working set may share
    /// in.
    pub(crate) fn is_predicted(&self) -> bool {
        self.is_predicted
    }

    /// Whether the route keeps leaving programs unsolved, or taking long over them.
    pub(crate) fn is_struggling(&self) -> bool {
        self.failures >= MOST_FAILURES
    }

    /// Changes from a sparse route to the dense one, if there are few enough variables, or back.
    pub(crate) fn change_route(&mut self) {
        let variables = self.zeros.len();
        let can_be_dense = variables <= DENSE_STURDIER && !self.set.face.is_updated();
        let dense = || can_be_dense.then(|| Box::new(DenseFace::new(variables)) as Box<dyn Face>);
        if let Some(face) = self.spare.take().or_else(dense) {
            self.spare = Some(std::mem::replace(&mut self.set.face, face));
            self.set.clear();
        }
        self.failures = 0;
    }

    /// The multiplier of the ball.
    pub(crate) fn ball(&self) -> f64 {
        self.set.minimum.ball
    }

    pub(crate) fn normal_length(&self) -> f64 {
        self.normal_length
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
        (self.is_predicted, self.is_cut_short) = (false, false);
        self.set.is_near = false;
        if program.soft {
            self.normal_length = 0.0;
            self.lower.copy_from_slice(program.lower);
            self.upper.copy_from_slice(program.upper);
            lower_violation(&mut self.set, &self.previous, program, &mut self.scratch);
        } else if !(self.was_feasible && self.direct_step(program)) {
            self.normal_step(program);
            self.tangential_step(program);
        }
        if std::mem::take(&mut self.set.pivots) > self.zeros.len() {
            self.failures += LONG_STEP;
        }
    }

    /// Writes the least-squares multipliers of the working set at the start of the step.
    pub(crate) fn estimate(&mut self, program: &Quadratic, rows: &mut [f64]) {
        if self.is_predicted {
            return rows.copy_from_slice(self.row_prices());
        }
        self.set
            .face
            .fit(program, &self.set.sides, program.gradient, rows);
    }

    /// Writes a short step that changes the held rows by `changes`.
    pub(crate) fn correct(&mut self, program: &Quadratic, changes: &[f64], step: &mut [f64]) {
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
