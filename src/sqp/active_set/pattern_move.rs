//! The pattern move of Hooke and Jeeves, which repeats the drift of the latest steps in one.
//! Ripples on a long slope hold each model to a short step, and hide the slope from it.

use super::radius::FAIR;
use crate::problem::Problem;
use crate::sqp::iterate::{LogEntry, Point, State};
use crate::sqp::termination::unbounded::has_diverged;
use crate::sqp::{Phase, Verdict};

/// The steps whose drift a move repeats.
const DRIFT_STEPS: usize = 20;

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

    /// Takes the drift from the iterate on.
    pub(super) fn anchor(&mut self, state: &State) {
        self.from.copy_from(state.iterate.point());
        self.since = state.log.iterations();
    }

    /// Tries a move if one is due, and takes the iterate there if it gains. Unless the drift is
    /// then anchored again, another move follows, twice as long.
    pub(super) fn attempt(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        radius: f64,
    ) -> Option<LogEntry> {
        if state.log.iterations() < self.since + DRIFT_STEPS
            || !state.iterate.region().rows().is_empty()
            || state.limit().is_some()
        {
            return None;
        }
        let gained = self.from.objective - state.iterate.point().objective;
        if gained.is_nan() || gained <= 0.0 || has_diverged(state) {
            self.anchor(state);
            return None;
        }
        let iterate = &mut state.iterate;
        let moves = iterate.point().x().iter().zip(self.from.x());
        for (index, (new, (old, from))) in self.to.split().0.iter_mut().zip(moves).enumerate() {
            *new = iterate.region().project(index, old + (old - from));
        }
        let mut entry = LogEntry::step(radius, Phase::Optimality);
        entry.ratio = (iterate.evaluate(problem, &mut self.to).ok())
            .map(|()| (iterate.point().objective - self.to.objective) / gained);
        match entry.ratio {
            Some(FAIR..) => iterate.move_to(&self.to),
            Some(_) => entry.verdict = Verdict::Rejected,
            None => entry.verdict = Verdict::Undefined,
        }
        Some(entry)
    }
}
