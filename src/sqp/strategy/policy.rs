//! Which remedy each trouble gets.

use super::infeasible::NewStarts;
use super::pattern_move::PatternMove;
use super::probe::Probe;
use super::start::{self, nearby};
use crate::problem::Problem;
use crate::sqp::active_set::{ActiveSet, MARKED_FALL};
use crate::sqp::analysis::{examine, polish};
use crate::sqp::iterate::{ATTEMPTS, Evaluated, Point, REACH, State};
use crate::sqp::random::directions;
use crate::sqp::termination::{Ending, infeasibility, optimality};
use crate::sqp::{Fit, Phase, Restart};

/// The steps after which a solve without an end is said to crawl.
pub(crate) const TURN: usize = 100;

/// Why the next step is not simply tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trouble {
    /// The derivatives are undefined at the iterate.
    FailedDerivatives,
    /// The iterates have run away before any was feasible.
    Runaway,
    /// The steps have stopped lowering the infeasibility.
    SlowFeasibility,
    /// The feasibility phase has done its work.
    Restored,
    /// The infeasibility is at a local minimum.
    LeastInfeasible,
    /// No step gains.
    Stall,
}

/// What the loop does next.
pub(crate) enum Next {
    /// The model has changed, and the step with it.
    Recompute,
    /// There is a new row for the log.
    Report,
    End(Ending),
}

pub(crate) struct Recovery {
    pattern_move: PatternMove,
    probe: Probe,
    new_starts: NewStarts,
    /// The iteration at which the present turn began, and the objective then, if it was feasible.
    turn: (usize, f64),
    /// The restarts where the steps stalled, and the returns to the best point.
    retries: usize,
    returns: usize,
    /// Whether a fit has had its second start.
    has_refitted: bool,
}

impl Recovery {
    pub(crate) fn new(state: &State) -> Self {
        Self {
            pattern_move: PatternMove::new(state.iterate.point()),
            probe: Probe::default(),
            new_starts: NewStarts::default(),
            turn: (0, f64::NAN),
            retries: 0,
            returns: 0,
            has_refitted: false,
        }
    }

    /// Begins at the origin, or near it if the problem is undefined there.
    pub(crate) fn begin_near_origin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Evaluated {
        start::begin_near_origin(problem, state, method)
    }

    /// Acts before a step is computed, if many steps have passed without an end in sight.
    pub(crate) fn intervene(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Option<Next> {
        if method.model().failure().is_some() || state.clock().has_run_out() {
            return None;
        }
        if state.log.iterations() >= self.turn.0 + TURN {
            return Some(self.end_turn(problem, state, method));
        }
        (state.iterate.error() > state.acceptable_tolerance()
            && self.pattern_move.attempt(problem, state, method))
        .then_some(Next::Report)
    }

    pub(crate) fn resolve(
        &mut self,
        trouble: Trouble,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Next {
        let is_restoring = method.model().phase() == Phase::Feasibility;
        match trouble {
            Trouble::FailedDerivatives => {
                let ending = Ending::failed_derivatives(method.model().failure());
                self.retry(problem, state, method, Restart::Undefined)
                    .unwrap_or(Next::End(ending))
            }
            Trouble::Runaway => self.leave(problem, state, method, false),
            Trouble::LeastInfeasible => self.leave(problem, state, method, true),
            Trouble::SlowFeasibility => {
                method.switch(problem, state, Phase::Feasibility);
                Next::Recompute
            }
            Trouble::Restored => {
                self.new_starts.note_restored(method);
                method.switch(problem, state, Phase::Optimality);
                Next::Recompute
            }
            Trouble::Stall
                if is_restoring
                    && state.iterate.violation() <= state.acceptable_tolerance()
                    && self.returns < ATTEMPTS =>
            {
                // The point is as feasible as it gets, so the tests for an optimum have their say.
                self.returns += 1;
                method.switch(problem, state, Phase::Optimality);
                method.progress_mut().set_stuck(true);
                Next::Recompute
            }
            Trouble::Stall if is_restoring => {
                let is_minimum =
                    infeasibility::is_rounded_minimum(problem, state, method.model_mut());
                self.leave(problem, state, method, is_minimum)
            }
            Trouble::Stall if state.iterate.violation() > state.acceptable_tolerance() => {
                self.resolve(Trouble::SlowFeasibility, problem, state, method)
            }
            Trouble::Stall => optimality::is_stationary_to_rounding(state, method.model())
                .then(|| self.conclude(problem, state, method))
                .flatten()
                .or_else(|| self.refit(problem, state, method))
                .or_else(|| self.retry(problem, state, method, Restart::Stall))
                .unwrap_or_else(|| stalled(state, method)),
        }
    }

    /// Ends the solve at a stationary point, unless something better is in sight. `None` if the
    /// step follows negative curvature.
    pub(crate) fn conclude(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Option<Next> {
        let test = optimality::second_order(problem, state, method);
        let curvature = test.as_ref().map(|test| test.curvature);
        if let Some(status) = state.clock().alarm() {
            return Some(Next::End(Ending::limit(state, status)));
        }
        if curvature.is_some_and(|curvature| !curvature.passed) {
            if state.best.point.values == state.iterate.point().values {
                state.best.curvature = curvature;
            }
            return None;
        }
        // A probe that finds undefined derivatives loses the multipliers.
        let multipliers = state.iterate.multipliers().to_vec();
        if let Some(lower) = self
            .probe
            .find_lower(problem, state, test.and_then(|it| it.flat))
            && let Some(next) = self.restart(problem, state, method, &lower, Restart::LowerNearby)
        {
            return Some(next);
        }
        state
            .iterate
            .multipliers_mut()
            .copy_from_slice(&multipliers);
        if state.has_seen_better(state.iterate.point().objective) {
            let next = self.go_back(problem, state, method, Restart::BetterEarlier);
            return Some(next.unwrap_or_else(|| stalled(state, method)));
        }
        polish(problem, state, method.model_mut());
        let ending = Ending::optimal(state, curvature);
        let ending = ending.with(examine(problem, state, method.model_mut()), problem);
        // Terms of a fit that have merged show in the rank of its Jacobian.
        let findings = ending.findings();
        let has_merged = |fit: &Fit| fit.standard_errors().iter().any(|error| error.is_nan());
        let is_flat = self.may_refit(state, method)
            && (!findings.undetermined.is_empty() || findings.fit.as_ref().is_some_and(has_merged));
        let next = is_flat.then(|| self.refit(problem, state, method));
        Some(next.flatten().unwrap_or(Next::End(ending)))
    }

    /// Gives up a start that has done no better than an earlier one, or else takes new units.
    fn end_turn(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Next {
        if self.new_starts.has_minimum(state) {
            return self.leave(problem, state, method, false);
        }
        if let Some(next) = self.refit(problem, state, method) {
            return next;
        }
        let iterate = &state.iterate;
        let objective = if iterate.violation() <= state.acceptable_tolerance() {
            iterate.point().objective
        } else {
            f64::NAN
        };
        let (_, former) = std::mem::replace(&mut self.turn, (state.log.iterations(), objective));
        // At a stationary point, only a marked fall is a reason to go on.
        let share = if iterate.error() <= state.tolerance() {
            1.0 - MARKED_FALL
        } else {
            state.tolerance()
        };
        method
            .progress_mut()
            .set_stuck(former - objective <= share * objective.abs());
        method.rescale(problem, state);
        Next::Recompute
    }

    fn leave(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        is_minimum: bool,
    ) -> Next {
        if state.has_been_feasible() {
            if state.is_feasible_to_rounding() {
                return stalled(state, method);
            }
            if let Some(next) = self.go_back(problem, state, method, Restart::Infeasible) {
                return next;
            }
        }
        match self.new_starts.leave(problem, state, method, is_minimum) {
            Some(ending) => Next::End(ending),
            None => self.begin_turn(state),
        }
    }

    /// Returns to the best point, and stays nearer to it and to the constraints each time.
    fn go_back(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        cause: Restart,
    ) -> Option<Next> {
        self.returns = Some(self.returns + 1).filter(|&it| it <= ATTEMPTS)?;
        let (caution, stuck) = (
            REACH.powi(self.returns as i32),
            method.model().infeasibility(),
        );
        let next = self.restart(problem, state, method, &state.best.point.clone(), cause)?;
        if cause == Restart::Infeasible {
            method.merit_mut().set_cap(caution * stuck);
        } else {
            method.merit_mut().set_cap(caution);
            method.model_mut().set_radius(caution);
        }
        Some(next)
    }

    /// Starts again in new units, and the next time from a point very near. That frees the iterate from a collapsed
    /// radius, and from a point where a derivative happens to be undefined.
    fn retry(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        cause: Restart,
    ) -> Option<Next> {
        self.retries = Some(self.retries + 1).filter(|&it| it <= 2)?;
        let stays = cause == Restart::Stall && self.retries == 1;
        let spread = f64::from(!stays) * state.acceptable_tolerance().sqrt();
        let shifts = directions(self.retries).map(|it| spread * it);
        let point = nearby(state, state.iterate.point().x(), 0.0, shifts);
        method.model_mut().scaling_mut().refit_variables();
        self.restart(problem, state, method, &point, cause)
    }

    fn may_refit(&self, state: &State, method: &ActiveSet) -> bool {
        let is_fit = method.model().is_fit() && state.iterate.evaluator().spare_residuals() > 0;
        is_fit && method.model().is_dense() && !self.has_refitted && state.limit().is_none()
    }

    /// Gives a small fit a second start from its origin, with its steps measured differently.
    fn refit(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> Option<Next> {
        if !self.may_refit(state, method) {
            return None;
        }
        self.has_refitted = true;
        method.model_mut().scaling_mut().make_relative();
        let origin = nearby(state, state.origin(), 0.0, std::iter::repeat(0.0));
        self.restart(problem, state, method, &origin, Restart::Fit)
    }

    fn restart(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        point: &Point,
        cause: Restart,
    ) -> Option<Next> {
        start::restart(problem, state, method, point, Phase::Optimality, cause)
            .then(|| self.begin_turn(state))
    }

    /// Forgets how the steps before a new start were going.
    pub(crate) fn begin_turn(&mut self, state: &State) -> Next {
        self.turn = (state.log.iterations(), f64::NAN);
        self.pattern_move.forget(state.log.iterations());
        Next::Report
    }
}

fn stalled(state: &State, method: &ActiveSet) -> Next {
    Next::End(Ending::stalled(state, method.last_failure()))
}
