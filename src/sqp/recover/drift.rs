//! What the loop does when many steps have passed without an end in sight.

use crate::problem::Problem;
use crate::sqp::search::Search;
use crate::sqp::state::{Point, Row, State};
use crate::sqp::stop::unbounded::has_fled;
use crate::sqp::{Phase, Verdict};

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

    /// Changes the norm if it is time to.
    pub(super) fn change_norm(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
    ) -> bool {
        if state.log.iterations() < self.norm_since + TURN {
            return false;
        }
        self.norm_since = state.log.iterations();
        let is_feasible = state.iterate.violation() <= state.allowance();
        let objective = if is_feasible {
            state.iterate.point().objective
        } else {
            f64::NAN
        };
        let gain = std::mem::replace(&mut self.norm_objective, objective) - objective;
        search
            .progress_mut()
            .set_stuck(gain <= NO_GAIN * state.iterate.objective_size());
        search.change_norm(problem, state);
        true
    }

    /// Repeats the drift of the latest steps in one, as in the pattern move of Hooke and Jeeves.
    /// Ripples on a long slope hold each model to a short step, and hide the slope from it.
    /// Returns whether there was a drift to try.
    pub(super) fn leap(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
        point: &mut Point,
    ) -> bool {
        if state.log.iterations() < self.since + DRIFT_STEPS
            || search.model().phase() != Phase::Optimality
            || state.limit().is_some()
        {
            return false;
        }
        let gained = self.objective - state.iterate.point().objective;
        let is_worth_trying =
            gained > 0.0 && !has_fled(state) && state.iterate.region().rows().is_empty();
        let mut has_leapt = false;
        if is_worth_trying {
            for (index, (new, old)) in point
                .split()
                .0
                .iter_mut()
                .zip(state.iterate.point().x())
                .enumerate()
            {
                *new = state
                    .iterate
                    .region()
                    .project(index, old + (old - self.from[index]));
            }
            let mut row = Row {
                case: None,
                ratio: None,
                verdict: Verdict::Undefined,
                ..state.log.last()
            };
            if state.iterate.evaluate(problem, point).is_ok() {
                let ratio = (state.iterate.point().objective - point.objective) / gained;
                (row.ratio, row.verdict) = (Some(ratio), Verdict::Rejected);
                if ratio > LEAP_RATIO {
                    state.iterate.move_to(point);
                    has_leapt = search.follow(problem, state).is_ok();
                }
            }
            if has_leapt {
                row.verdict = Verdict::Accepted;
                search.merit_mut().forget();
            }
            state.log.write(row);
        }
        if !has_leapt {
            self.from.copy_from_slice(state.iterate.point().x());
            (self.objective, self.since) =
                (state.iterate.point().objective, state.log.iterations());
        }
        is_worth_trying
    }
}
