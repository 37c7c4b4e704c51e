//! The pattern move of Hooke and Jeeves, which repeats the drift of the latest steps in one.
//! Ripples on a long slope hold each model to a short step, and hide the slope from it.

use crate::problem::Problem;
use crate::sqp::accept::radius::FAIR;
use crate::sqp::search::Search;
use crate::sqp::state::{PATIENCE, Point, Row, State};
use crate::sqp::stop::unbounded::has_fled;
use crate::sqp::{Phase, Verdict};

pub(super) struct Leap {
    /// An earlier iterate, and the iteration at which it was taken.
    from: Point,
    since: usize,
    to: Point,
}

impl Leap {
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
        search: &mut Search,
    ) -> bool {
        if state.log.iterations() < self.since + 2 * PATIENCE
            || !state.iterate.region().rows().is_empty()
            || state.limit().is_some()
        {
            return false;
        }
        let gained = self.from.objective - state.iterate.point().objective;
        let is_worth_trying = gained > 0.0 && !has_fled(state);
        if !(is_worth_trying && self.leap(problem, state, search, gained)) {
            self.from.copy_from(state.iterate.point());
            self.since = state.log.iterations();
        }
        is_worth_trying
    }

    fn leap(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        search: &mut Search,
        gained: f64,
    ) -> bool {
        let moves = state.iterate.point().x().iter().zip(self.from.x());
        for (index, (new, (old, from))) in self.to.split().0.iter_mut().zip(moves).enumerate() {
            *new = state.iterate.region().project(index, old + (old - from));
        }
        let mut row = Row {
            verdict: Verdict::Undefined,
            ..Row::start(search.model().radius(), Phase::Optimality)
        };
        if state.iterate.evaluate(problem, &mut self.to).is_ok() {
            let ratio = (state.iterate.point().objective - self.to.objective) / gained;
            (row.ratio, row.verdict) = (Some(ratio), Verdict::Rejected);
            if ratio > FAIR {
                state.iterate.move_to(&self.to);
                row.verdict = search
                    .follow(problem, state)
                    .map_or(Verdict::Undefined, |()| Verdict::Accepted);
            }
        }
        state.log.write(row);
        row.verdict == Verdict::Accepted
    }
}
