//! The phase that lowers the violation alone, and the tests behind the status `infeasible`.

use super::optimality::ROUNDING_ALLOWANCE;
use super::run::{Next, Run};
use super::trial::Forecast;
use super::{Phase, Status};
use crate::problem::Problem;
use crate::tune;

/// The infeasibility is stationary if its scaled slope is at most this.
const STATIONARY: f64 = 1e-6;

/// The margins and spreads of the new starts that are tried before `infeasible` is reported.
const RESTARTS: [(f64, f64); 4] = [(0.1, 0.0), (0.05, 0.1), (0.1, 0.5), (0.1, 1.0)];

/// What the loop remembers of its progress towards feasibility.
#[derive(Default)]
pub(super) struct Progress {
    /// The infeasibility when the phase began, or when it last fell markedly.
    pub(super) anchor: f64,
    /// The steps since then that promised little.
    pub(super) slow_steps: usize,
    restarts: usize,
    returns: usize,
    /// Whether the best point is a local minimum of the violation.
    best_is_minimum: bool,
}

impl Progress {
    pub(super) fn forget_minimum(&mut self) {
        self.best_is_minimum = false;
    }
}

impl Run {
    /// Whether the composite steps have stopped lowering the infeasibility.
    pub(super) fn is_feasibility_slow(&mut self, forecast: &Forecast) -> bool {
        let progress = &mut self.progress;
        if self.infeasibility < tune("anch", 0.9) * progress.anchor
            || self.violation <= ROUNDING_ALLOWANCE * self.options.tolerance
        {
            (progress.anchor, progress.slow_steps) = (self.infeasibility, 0);
        } else if forecast.fall.infeasibility < tune("slowfall", 0.5) * self.infeasibility {
            progress.slow_steps += 1;
        } else {
            progress.anchor = progress.anchor.max(self.infeasibility);
        }
        progress.slow_steps > tune("slow", 15.0) as usize
    }

    /// The steepest slope of the infeasibility that no bound blocks, in scaled units.
    fn infeasibility_slope(&mut self) -> f64 {
        let (local, gradient) = (&self.local, &mut self.extension);
        gradient.fill(0.0);
        local.jacobian.add_rows(
            gradient,
            1.0 / self.infeasibility,
            &local.weights.constraints,
        );
        let slopes = gradient
            .iter()
            .zip(&local.scaling.variables)
            .enumerate()
            .map(|(index, (slope, unit))| {
                (-slope * unit)
                    .max(local.scaled.lower[index])
                    .min(local.scaled.upper[index])
                    .abs()
            });
        slopes.fold(0.0, f64::max)
    }

    /// Decides what follows a step computed in the feasibility phase.
    pub(super) fn review_feasibility(&mut self, problem: &mut dyn Problem) -> Next {
        if self.violation <= self.options.tolerance
            || self.infeasibility <= tune("exit", 0.1) * self.progress.anchor
        {
            self.merit.cap = self
                .merit
                .cap
                .min(tune("fcap", 0.9) * self.progress.anchor)
                .max(tune("fcapmin", 1e-4));
            return self.switch(problem, Phase::Optimality);
        }
        let gain = -self.local.stepper.value() + 0.5 * self.infeasibility.powi(2);
        let is_spent = gain <= self.options.tolerance * self.infeasibility.powi(2);
        if is_spent
            && self.infeasibility_slope() <= STATIONARY
            && self.test_curvature(problem).is_none_or(|it| it.passed)
        {
            return self.leave_minimum(problem, true);
        }
        Next::Try
    }

    /// Decides what follows when no step lowers the infeasibility.
    pub(super) fn stall_in_feasibility(&mut self, problem: &mut dyn Problem) -> Next {
        let is_minimum = self.infeasibility_slope() <= ROUNDING_ALLOWANCE * STATIONARY
            && self.test_curvature(problem).is_none_or(|it| it.passed);
        self.leave_minimum(problem, is_minimum)
    }

    /// Starts again elsewhere, or ends the solve if enough has been tried.
    fn leave_minimum(&mut self, problem: &mut dyn Problem, is_minimum: bool) -> Next {
        let allowance = ROUNDING_ALLOWANCE * self.options.tolerance;
        let is_clear = self.violation > allowance && self.infeasibility > 1e4 * self.row_rounding();
        if self.infeasibility <= 1.001 * self.best.infeasibility && self.best.violation > allowance
        {
            self.keep_as_best();
            self.progress.best_is_minimum = is_minimum && is_clear;
        }
        if !is_clear {
            return self.end_stalled();
        }
        let stuck = self.infeasibility;
        if self.best.violation <= allowance && self.progress.returns < RESTARTS.len() {
            // Go back to a feasible point, and stay nearer to the constraints this time.
            self.progress.returns += 1;
            self.local.point.copy_from(&self.best.point);
            self.multipliers.copy_from_slice(&self.best.multipliers);
            if self.begin(problem, Phase::Optimality).is_ok() {
                self.merit.cap = stuck * 0.1_f64.powi(self.progress.returns as i32);
                return Next::Report;
            }
        }
        while let Some(&(margin, spread)) = RESTARTS.get(self.progress.restarts) {
            self.progress.restarts += 1;
            self.place(margin, spread, self.progress.restarts as u64);
            self.multipliers.fill(0.0);
            let phase = if self.progress.restarts % 2 == 1 {
                Phase::Feasibility
            } else {
                Phase::Optimality
            };
            if self.begin(problem, phase).is_ok() {
                self.progress.anchor = self.progress.anchor.min(stuck);
                return Next::Report;
            }
        }
        if self.progress.best_is_minimum && self.best.violation > allowance {
            return self.end_at_best(Status::Infeasible, self.describe_conflict(problem));
        }
        self.end_stalled()
    }
}
