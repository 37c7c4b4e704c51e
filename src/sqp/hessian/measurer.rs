//! The Hessian of the Lagrangian by one-sided differences of given gradients.
//!
//! Updates learn only along the steps, and lag behind a Hessian that changes. Measuring it once in
//! `n + 20` steps less than doubles the gradients of a long solve, and saves more steps than that.

use crate::linalg::{add_scaled, scale};
use crate::problem::Problem;
use crate::sqp::clock::Clock;
use crate::sqp::iterate::{Iterate, State, Weights};

/// The steps between two measurements, beyond one for each variable.
const SPARE_STEPS: usize = 20;

pub(super) struct Measurer {
    clock: Clock,
    max_evaluations: usize,
    /// The steps since the last measurement, or since the estimate began.
    steps: usize,
    is_wanted: bool,
    is_current: bool,
}

impl Measurer {
    pub(super) fn new(state: &State) -> Self {
        Self {
            clock: state.clock().clone(),
            max_evaluations: state.options().max_evaluations.unwrap_or(usize::MAX),
            steps: 0,
            is_wanted: false,
            is_current: false,
        }
    }

    /// Whether the last measurement was made at the iterate.
    pub(super) fn is_current(&self) -> bool {
        self.is_current
    }

    pub(super) fn ask(&mut self) {
        self.is_wanted = true;
    }

    pub(super) fn count_step(&mut self) {
        (self.steps, self.is_current) = (self.steps + 1, false);
    }

    pub(super) fn forget(&mut self) {
        (self.steps, self.is_wanted, self.is_current) = (0, false, false);
    }

    pub(super) fn is_due(&self, variables: usize) -> bool {
        self.is_wanted || self.steps >= variables + SPARE_STEPS
    }

    /// The Hessian's columns, from the Lagrangian's gradient `slope` at the iterate. `None` if the
    /// gradients are themselves differences or are undefined nearby, or if a limit is near.
    pub(super) fn columns(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        weights: &Weights,
        slope: &[f64],
    ) -> Option<Vec<Vec<f64>>> {
        self.forget();
        let needed = iterate.evaluator().counts().functions + 2 * slope.len();
        let is_possible = weights.objective == 1.0 && problem.differencers().is_empty();
        (is_possible && needed <= self.max_evaluations).then_some(())?;
        let mut point = iterate.point().clone();
        let column = |at: usize| {
            let value = iterate.point().x()[at];
            let step = f64::EPSILON.sqrt() * value.abs().max(iterate.scales()[at]);
            let [ahead, behind] = [step, -step].map(|it| iterate.region().project(at, value + it));
            let moved = if 2.0 * (ahead - value) > value - behind {
                ahead
            } else {
                behind
            };
            if moved == value {
                return Some(vec![0.0; slope.len()]);
            }
            point.copy_from(iterate.point());
            point.split().0[at] = moved;
            self.clock.alarm().is_none().then_some(())?;
            // Code often computes both together, so the point counts as an evaluation.
            iterate.evaluate(problem, &mut point).ok()?;
            let mut column =
                iterate.lagrangian_gradient(problem, point.x(), &weights.constraints)?;
            add_scaled(&mut column, -1.0, slope);
            scale(&mut column, (moved - value).recip());
            Some(column)
        };
        let columns = (0..slope.len()).map(column).collect::<Option<_>>()?;
        self.is_current = true;
        Some(columns)
    }
}
