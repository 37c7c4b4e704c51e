//! Noticing that steps no longer gain, and what is tried before the solve gives up.

use super::run::{Next, Run};
use super::{Phase, Route};
use crate::problem::Problem;

/// The steps lost in rounding after which a phase has stalled, unless the error has meanwhile
/// fallen to the given share.
const IDLE_STEPS: usize = 8;
const PROGRESS: f64 = 0.7;

/// The least radius. Only a variable at zero can still be moved by so little.
const NARROWEST: f64 = 1e-30;

/// How far the iterate is scattered, in turn, to free it from a kink or a degenerate point.
const KICKS: [f64; 3] = [1e-4, 3e-3, 1e-1];

#[derive(Default)]
pub(super) struct Stall {
    /// The steps lost in rounding since the error last fell markedly, and the error then.
    pub(super) idle: usize,
    least_error: Option<f64>,
    /// Whether a long run of steps has gained nothing.
    pub(super) is_stuck: bool,
    pub(super) kicks: usize,
    /// The objective at the last stationary point that a probe led away from.
    pub(super) probed_from: Option<f64>,
}

impl Stall {
    pub(super) fn forget(&mut self) {
        (self.idle, self.least_error, self.is_stuck) = (0, None, false);
    }

    fn has_fallen(&self, error: f64) -> bool {
        self.least_error
            .is_none_or(|least| error < PROGRESS * least)
    }

    /// Whether a step lost in rounding has failed to lower the error.
    pub(super) fn is_rounded(&self, error: f64) -> bool {
        self.idle > 0 && !self.has_fallen(error)
    }
}

impl Run {
    pub(super) fn has_stalled(&mut self) -> bool {
        let error = match self.local.phase {
            Phase::Optimality => self.error(),
            Phase::Feasibility => self.infeasibility,
        };
        if self.stall.has_fallen(error) {
            (self.stall.idle, self.stall.least_error) = (0, Some(error));
        }
        self.stall.idle >= IDLE_STEPS || self.stall.is_stuck || self.local.radius <= NARROWEST
    }

    /// Decides what follows when no step lowers the merit.
    pub(super) fn stall_in_optimality(&mut self, problem: &mut dyn Problem) -> Next {
        if self.error() <= self.allowance()
            && let Some(next) = self.conclude(problem)
        {
            return next;
        }
        if self.violation > self.allowance() {
            return self.switch(problem, Phase::Feasibility);
        }
        self.kick(problem).unwrap_or_else(|| self.end_stalled())
    }

    /// Tries the other linear algebra, unless the user chose one.
    pub(super) fn change_route(&mut self) {
        if self.options.route == Route::Auto {
            self.local.stepper.change_route();
        }
    }

    /// Starts again from a point nearby and off the bounds, unless that has been tried enough.
    pub(super) fn kick(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        while let Some(&spread) = KICKS.get(self.stall.kicks) {
            self.stall.kicks += 1;
            self.local.scaling.rotate();
            self.change_route();
            self.scatter(spread);
            if self.begin_at_trial(problem, self.local.phase) {
                self.local.failure = None;
                return Some(Next::Report);
            }
        }
        None
    }
}
