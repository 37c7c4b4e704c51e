//! The tests behind the status `unbounded`.

use super::ending::list;
use super::run::{Next, Run};

use super::{Phase, Status};
use crate::linalg::{dot, norm};
use crate::problem::Problem;

/// A variable has run away at this many times its start, if the model sees no end to the way,
/// and at this many in any case.
const RUNAWAY: f64 = 1e20;
const BEYOND_DOUBT: f64 = 1e30;

/// An objective below this is about to overflow in the squares that a step takes.
const BOTTOMLESS: f64 = -1e100;

/// Further out than this, a point may seem feasible through rounding alone, unless that is
/// below this share of its infeasibility.
const NEAR: f64 = 1e6;
const DISTINCT: f64 = 1e-4;

/// The step heads for a row if it does so with this share of its length.
const HEADING: f64 = 1e-6;

/// What the loop remembers of where the solve began.
#[derive(Default)]
pub(super) struct Flight {
    first_objective: Option<f64>,
    /// Whether the constraints are known to be consistent.
    pub(super) has_been_feasible: bool,
}

impl Run {
    /// How far each variable has moved towards a side without a bound, relative to its start.
    fn flights(&self) -> impl Iterator<Item = f64> {
        let moves = self.local.point.x().iter().zip(&self.origin).enumerate();
        moves.map(|(index, (&value, &start))| {
            let is_open = self
                .local
                .region
                .gap(index, value, start - value)
                .is_infinite();
            if is_open {
                (value - start).abs() / start.abs().max(1.0)
            } else {
                0.0
            }
        })
    }

    fn farthest(&self) -> f64 {
        self.flights().fold(0.0, f64::max)
    }

    pub(super) fn note_flight(&mut self) {
        self.flight
            .first_objective
            .get_or_insert(self.local.point.objective);
        if !self.flight.has_been_feasible && self.violation <= self.allowance() {
            self.flight.has_been_feasible = !self.is_dragged_off();
        }
    }

    /// Whether the objective has taken the iterate so far, before any was feasible, that its
    /// violation may be all rounding.
    pub(super) fn is_dragged_off(&self) -> bool {
        !self.flight.has_been_feasible
            && self.local.phase == Phase::Optimality
            && self.farthest() > NEAR
            && self.row_rounding() > DISTINCT * self.infeasibility.max(self.options.tolerance)
    }

    pub(super) fn has_fled(&self) -> bool {
        let first = self.flight.first_objective.unwrap_or_default().abs();
        let is_bottomless = self.local.point.objective < BOTTOMLESS.min(-BEYOND_DOUBT * first);
        self.farthest() > if is_bottomless { 1.0 } else { RUNAWAY }
    }

    /// Whether the model would go on falling along the step, with no row in the way.
    fn is_way_open(&self) -> bool {
        let (scaled, stepper) = (&self.local.scaled, &self.local.stepper);
        let length = norm(stepper.step());
        let mut rows = stepper.row_changes().iter().zip(self.local.region.rows());
        let is_blocked = rows.any(|(&change, index)| {
            let bound = if change > 0.0 {
                scaled.upper[index]
            } else {
                scaled.lower[index]
            };
            let is_heading = change.abs() > HEADING * scaled.norms[index] * length;
            is_heading && bound.is_finite()
        });
        let slope = dot(&scaled.gradient, stepper.step());
        !is_blocked && slope < 0.0 && stepper.value() <= (1.0 - HEADING) * slope
    }

    /// Ends the solve if the iterates have run away while lowering the objective.
    pub(super) fn end_if_unbounded(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        if !self.has_fled() {
            return None;
        }
        if !self.flight.has_been_feasible {
            return Some(self.leave_minimum(problem, false));
        }
        let (objective, farthest) = (self.local.point.objective, self.farthest());
        let is_falling = objective <= self.best.point.objective && self.local.stepper.value() < 0.0;
        if !(is_falling
            && self.is_feasible_to_rounding()
            && (farthest > BEYOND_DOUBT || self.is_way_open()))
        {
            return None;
        }
        let fled = self
            .flights()
            .enumerate()
            .filter(|&(_, flight)| flight >= farthest.powf(0.25));
        let names = list(fled.collect(), |index| problem.variable_name(index));
        let objective = self.local.evaluator.sign * objective;
        self.keep_as_best();
        let message = format!(
            "The objective has reached {objective:.1e} and keeps improving as these variables run away: {names}."
        );
        Some(self.end_at_best(Status::Unbounded, message))
    }
}
