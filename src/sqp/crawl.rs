//! What the loop does when many steps have passed without an end in sight.

use super::radius::RadiusRule;
use super::run::{Next, Run};
use super::{Phase, Verdict};
use crate::problem::Problem;

/// The steps that each norm is given.
const TURN: usize = 100;

/// A turn that lowers the objective by this share of its size, or less, has gained nothing.
const NO_GAIN: f64 = 1e-13;

/// The steps whose drift a leap repeats.
const DRIFT_STEPS: usize = 20;

/// A leap is taken if it gains this share of what the drift did.
const LEAP_RATIO: f64 = 0.2;

/// The way that the iterates have drifted.
pub(super) struct Drift {
    /// An earlier iterate, its objective, and the iteration at which it was taken.
    from: Vec<f64>,
    objective: f64,
    since: usize,
    /// The iteration at which the norm last changed.
    norm_since: usize,
    /// The objective then, if the iterate was feasible.
    norm_objective: f64,
}

impl Drift {
    pub(super) fn new(origin: &[f64]) -> Self {
        Self {
            from: origin.to_vec(),
            objective: f64::NAN,
            since: 0,
            norm_since: 0,
            norm_objective: f64::NAN,
        }
    }

    pub(super) fn restart(&mut self, iterations: usize) {
        (self.since, self.norm_since) = (iterations, iterations);
        (self.objective, self.norm_objective) = (f64::NAN, f64::NAN);
    }
}

impl Run {
    /// Changes the norm, or tries a leap, if it is time to.
    pub(super) fn break_crawl(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        if self.error() <= self.allowance() {
            return None;
        }
        if self.iterations >= self.drift.norm_since + TURN {
            self.drift.norm_since = self.iterations;
            let is_feasible = self.violation <= self.allowance();
            let objective = if is_feasible {
                self.local.point.objective
            } else {
                f64::NAN
            };
            let gain = std::mem::replace(&mut self.drift.norm_objective, objective) - objective;
            self.stall.is_stuck = gain <= NO_GAIN * self.first_order.objective_size(&self.local);
            self.local.scaling.rotate();
            self.radius_rule = RadiusRule::default();
            self.local.scaling.refits_rows = self.local.phase == Phase::Optimality;
            self.local.failure = self.arrive(problem).err();
            return Some(Next::Recompute);
        }
        let is_due = self.iterations >= self.drift.since + DRIFT_STEPS;
        (is_due
            && self.local.phase == Phase::Optimality
            && self.iterations < self.options.max_iterations
            && self.leap(problem))
        .then_some(Next::Report)
    }

    /// Repeats the drift of the latest steps in one, as in the pattern move of Hooke and Jeeves.
    /// Ripples on a long slope hold each model to a short step, and hide the slope from it.
    /// Returns whether there was a drift to try.
    fn leap(&mut self, problem: &mut dyn Problem) -> bool {
        let gained = self.drift.objective - self.local.point.objective;
        let is_worth_trying =
            gained > 0.0 && !self.has_fled() && self.local.region.rows().is_empty();
        let mut has_leapt = false;
        if is_worth_trying {
            let local = &mut self.local;
            for (index, (new, old)) in self
                .trial
                .point
                .split()
                .0
                .iter_mut()
                .zip(local.point.x())
                .enumerate()
            {
                *new = local
                    .region
                    .project(index, old + (old - self.drift.from[index]));
            }
            self.iterations += 1;
            (self.log.case, self.log.ratio, self.log.verdict) = (None, None, Verdict::Undefined);
            if local
                .evaluator
                .values(problem, &mut self.trial.point)
                .is_ok()
            {
                let ratio = (local.point.objective - self.trial.point.objective) / gained;
                (self.log.ratio, self.log.verdict) = (Some(ratio), Verdict::Rejected);
                has_leapt = ratio > LEAP_RATIO && self.move_to_trial(problem).is_ok();
            }
        }
        if has_leapt {
            self.log.verdict = Verdict::Accepted;
            self.merit.forget();
        } else {
            self.drift.from.copy_from_slice(self.local.point.x());
            (self.drift.objective, self.drift.since) =
                (self.local.point.objective, self.iterations);
        }
        is_worth_trying
    }
}
