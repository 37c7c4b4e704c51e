//! The phase that lowers the violation alone, and the tests behind the status `infeasible`.

use super::Phase;
use super::ending::Snapshot;
use super::forecast::Forecast;
use super::optimality::ROUNDING_ALLOWANCE;
use super::run::{Next, Run};
use crate::problem::Problem;

/// The infeasibility is stationary if its relative slope is at most this.
const STATIONARY: f64 = 1e-6;

/// The margins and spreads of the new starts that are tried before `infeasible` is reported.
const RESTARTS: [(f64, f64); 5] = [(0.1, 0.0), (0.05, 0.1), (0.1, 0.5), (0.1, 1.5), (0.1, 3.0)];

/// The steps that a new start has to do better in.
const RESTART_STEPS: usize = 150;

/// The feasibility phase takes over after steps that promise to remove less than this share of
/// the infeasibility, this many of them, unless it falls to this share of its anchor meanwhile.
const SLOW_SHARE: f64 = 0.5;
const SLOW_STEPS: usize = 15;
const MARKED_FALL: f64 = 0.9;

/// The phase hands back once the infeasibility has fallen to this share.
const RESTORED: f64 = 0.1;

/// The least cap on the infeasibility that the phase leaves behind.
const LEAST_CAP: f64 = 1e-4;

/// Infeasibilities that differ by this share belong to the same minimum.
const SAME: f64 = 1e-3;

/// A violation of this many roundings may be nothing else.
const ROUNDINGS: f64 = 1e3;

/// What the loop remembers of its progress towards feasibility.
#[derive(Default)]
pub(super) struct Progress {
    /// The infeasibility when the phase began, or when it last fell markedly. At zero, the
    /// feasibility phase goes on until the point is feasible.
    anchor: f64,
    /// The steps since then that promised little.
    slow_steps: usize,
    restarts: usize,
    returns: usize,
    /// Whether the best point is a local minimum of the violation.
    best_is_minimum: bool,
    /// The iteration at which the present new start is given up.
    deadline: Option<usize>,
    /// The minimum of the scaled violations, kept while that of the plain ones is sought.
    scaled_minimum: Option<(Snapshot, String)>,
}

impl Progress {
    pub(super) fn anchor_at(&mut self, infeasibility: f64) {
        (self.anchor, self.slow_steps) = (infeasibility, 0);
    }

    /// The share of the best infeasibility that counts as better. A verified minimum is not given
    /// up for rounding.
    pub(super) fn margin(&self) -> f64 {
        if self.best_is_minimum {
            1.0 - SAME
        } else {
            1.0
        }
    }

    pub(super) fn forget_minimum(&mut self) {
        self.best_is_minimum = false;
    }
}

impl Run {
    /// Whether each row is met, or missed by no more than rounding the variables explains.
    pub(super) fn is_feasible_to_rounding(&self) -> bool {
        let local = &self.local;
        local.region.rows().enumerate().all(|(row, index)| {
            local.row_violation(&local.point, row) <= self.allowance()
                || local.region.excess(index, local.point.values[index]).abs()
                    <= ROUNDINGS * local.rounding(row)
        })
    }

    /// Whether the composite steps have stopped lowering the infeasibility.
    pub(super) fn is_feasibility_slow(&mut self, forecast: &Forecast) -> bool {
        let is_feasible = self.is_feasible_to_rounding();
        let progress = &mut self.progress;
        if self.infeasibility < MARKED_FALL * progress.anchor || is_feasible {
            progress.anchor_at(self.infeasibility);
        } else if forecast.fall.infeasibility < SLOW_SHARE * self.infeasibility {
            progress.slow_steps += 1;
        } else {
            progress.anchor = progress.anchor.max(self.infeasibility);
        }
        progress.slow_steps > SLOW_STEPS
    }

    /// The error in the stationarity of the squared infeasibility, free of any units: for each
    /// variable, the share of the rows' pulls that does not cancel, unless a change as large as the
    /// variable itself, or the way to its bound, would hardly matter.
    fn infeasibility_slope(&mut self) -> f64 {
        let (local, slopes, pulls) = (
            &self.local,
            &mut self.trial.scratch,
            &mut self.trial.correction,
        );
        slopes.fill(0.0);
        pulls.fill(0.0);
        for (row, weight) in local.weights.constraints.iter().enumerate() {
            for (variable, entry) in local.jacobian.row(row) {
                slopes[variable] += weight * entry;
                pulls[variable] += (weight * entry).abs();
            }
        }
        let errors = local.point.x().iter().enumerate().map(|(index, &value)| {
            let size = value.abs().max(local.scaling.variables[index]);
            let reach = size.min(local.region.gap(index, value, slopes[index]));
            slopes[index].abs() / (pulls[index] + self.infeasibility.powi(2) / reach)
        });
        errors.fold(0.0, f64::max)
    }

    /// Decides what follows a step computed in the feasibility phase.
    pub(super) fn review_feasibility(&mut self, problem: &mut dyn Problem) -> Next {
        if self.violation <= self.options.tolerance
            || self.infeasibility <= RESTORED * self.progress.anchor
        {
            self.local.scaling.refits_rows |= self.progress.scaled_minimum.take().is_some();
            if self.progress.anchor > 0.0 {
                self.merit.cap = self
                    .merit
                    .cap
                    .min(MARKED_FALL * self.progress.anchor)
                    .max(LEAST_CAP);
            }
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

    /// Gives up a new start that has taken too long to do better than the first.
    pub(super) fn abandon_restart(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        let has_minimum = self.progress.best_is_minimum || self.progress.scaled_minimum.is_some();
        let is_late = self
            .progress
            .deadline
            .is_some_and(|deadline| self.iterations >= deadline);
        (has_minimum && is_late).then(|| self.leave_minimum(problem, false))
    }

    /// Starts again elsewhere, or ends the solve if enough has been tried.
    pub(super) fn leave_minimum(&mut self, problem: &mut dyn Problem, is_minimum: bool) -> Next {
        let allowance = self.allowance();
        let is_clear = !self.is_feasible_to_rounding();
        self.progress.deadline = Some(self.iterations + RESTART_STEPS);
        if let Some((minimum, conflict)) = self.progress.scaled_minimum.take() {
            if is_minimum && is_clear {
                self.keep_as_best();
                return self.end_infeasible(
                    "The sum of squared violations",
                    &self.describe_conflict(problem),
                );
            }
            if self.violation > allowance {
                self.best = minimum;
                return self.end_infeasible("A weighted sum of squared violations", &conflict);
            }
        }
        let margin = if is_minimum { 1.0 + SAME } else { 1.0 - SAME };
        if self.infeasibility <= margin * self.best.infeasibility
            && self.best.violation > allowance
            && is_clear
        {
            self.keep_as_best();
            self.progress.best_is_minimum = is_minimum;
        }
        if !is_clear && self.flight.has_been_feasible {
            return self.end_stalled();
        }

        if self.flight.has_been_feasible && self.progress.returns < RESTARTS.len() {
            // Go back to a feasible point, and stay nearer to the constraints this time.
            self.progress.returns += 1;
            let stuck = self.infeasibility;
            self.local.point.copy_from(&self.best.point);
            self.multipliers.copy_from_slice(&self.best.multipliers);
            if self.begin(problem, Phase::Optimality).is_ok() {
                self.merit.cap = stuck * 0.1_f64.powi(self.progress.returns as i32);
                return Next::Report;
            }
        }
        while let Some(&(margin, spread)) = RESTARTS.get(self.progress.restarts) {
            self.progress.restarts += 1;
            self.local.scaling.reset();
            self.place(margin, spread, self.progress.restarts as u64);
            self.multipliers.fill(0.0);
            let phase = if self.progress.restarts % 2 == 1 {
                Phase::Feasibility
            } else {
                Phase::Optimality
            };
            if self.begin(problem, phase).is_ok() {
                // The phase goes all the way, since the objective may drag a nearly feasible point
                // off.
                self.progress.anchor = if phase == Phase::Feasibility {
                    0.0
                } else {
                    self.progress.anchor.min(self.best.infeasibility)
                };
                return Next::Report;
            }
        }
        if self.progress.best_is_minimum && self.best.violation > allowance {
            // The user knows nothing of the rows' factors, so the verdict is better given without
            // them.
            self.progress.scaled_minimum =
                Some((self.best.clone(), self.describe_conflict(problem)));
            self.local.point.copy_from(&self.best.point);
            self.local.scaling.level_rows();
            self.best.infeasibility = self.local.infeasibility(&self.best.point);
            self.local.failure = self.begin(problem, Phase::Feasibility).err();
            self.progress.anchor = 0.0;
            return Next::Report;
        }
        self.end_stalled()
    }
}
