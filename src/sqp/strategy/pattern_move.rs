//! The pattern move of Hooke and Jeeves, which repeats the drift of the latest steps in one.
//! Ripples on a long slope hold each model to a short step, and hide the slope from it.

use crate::problem::Problem;
use crate::sqp::active_set::ActiveSet;
use crate::sqp::active_set::radius::FAIR;
use crate::sqp::iterate::{LogEntry, PATIENCE, Point, State};
use crate::sqp::termination::unbounded::has_diverged;
use crate::sqp::{Phase, Verdict};

pub(super) struct PatternMove {
    /// An earlier iterate, and the iteration at which it was taken.
    from: Point,
    since: usize,
    to: Point,
}

impl PatternMove {
    pub(super) fn new(point: &Point) -> Self {
        Self {
            from: point.clone(),
            since: 0,
            to: point.clone(),
        }
    }

    pub(super) fn forget(&mut self, iterations: usize) {
        (self.from.objective, self.since) = (f64::NAN, iterations);
    }

    /// Tries a leap if one is due, and returns whether it did. One that gains is followed by
    /// another, twice as long.
    pub(super) fn attempt(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
    ) -> bool {
        if state.log.iterations() < self.since + 2 * PATIENCE
            || !state.iterate.region().rows().is_empty()
            || state.limit().is_some()
        {
            return false;
        }
        let gained = self.from.objective - state.iterate.point().objective;
        let is_worth_trying = gained > 0.0 && !has_diverged(state);
        if !(is_worth_trying && self.pattern_move(problem, state, method, gained)) {
            self.from.copy_from(state.iterate.point());
            self.since = state.log.iterations();
        }
        is_worth_trying
    }

    fn pattern_move(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        method: &mut ActiveSet,
        gained: f64,
    ) -> bool {
        let moves = state.iterate.point().x().iter().zip(self.from.x());
        for (index, (new, (old, from))) in self.to.split().0.iter_mut().zip(moves).enumerate() {
            *new = state.iterate.region().project(index, old + (old - from));
        }
        let mut row = LogEntry {
            verdict: Verdict::Undefined,
            ..LogEntry::start(method.model().radius(), Phase::Optimality)
        };
        if state.iterate.evaluate(problem, &mut self.to).is_ok() {
            let ratio = (state.iterate.point().objective - self.to.objective) / gained;
            (row.ratio, row.verdict) = (Some(ratio), Verdict::Rejected);
            if ratio > FAIR {
                state.iterate.move_to(&self.to);
                row.verdict = method
                    .follow(problem, state)
                    .map_or(Verdict::Undefined, |()| Verdict::Accepted);
            }
        }
        state.log.write(row);
        row.verdict == Verdict::Accepted
    }
}
