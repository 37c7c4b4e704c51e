//! The verdict on a point that a method proposes as a solution.

use super::backward_error::{BackwardError, GROSS_ERROR};
use super::ending::Ending;
use super::refutation::{Refuter, has_suspect_multipliers, has_unbounded_multipliers};
use super::tangent::Tangent;
use crate::linalg::Buffer;
use crate::problem::Problem;
use crate::sqp::iterate::{Point, State};

/// A doubt stands while a step halves the error, or takes a doubted variable this share beyond the
/// sizes that it has had. Rounding moves one to and fro.
const MOVED_SHARE: f64 = 1e-2;

/// The idle steps, and the steps in all, after which more would not settle a doubt.
const IDLE_DOUBTS: usize = 4;
const MOST_DOUBTS: usize = 300;

pub(crate) enum Ruling {
    /// The iterate is the best point now.
    Optimal(Ending),
    /// More steps have to show whether it is optimal. The last ones have not helped if `is_idle`.
    Doubted { is_idle: bool },
    /// The steps have not settled a doubt about which a gain hangs.
    Unsettled,
    /// The Lagrangian has negative curvature along the active constraints.
    Saddle,
    /// This point is lower.
    Refuted(Point),
    /// An earlier iterate, as feasible as this one has to be, was lower.
    Outdone,
    /// The clock has cut a test short.
    Unfinished,
}

/// What the verdict remembers of earlier proposals.
#[derive(Default)]
pub(crate) struct Judge {
    backward: BackwardError,
    refuter: Refuter,
    /// The least componentwise error of the doubted proposals, their count, and the idle ones.
    least_error: Option<f64>,
    doubts: usize,
    idle: usize,
    /// The least and the largest size of each variable in them.
    ranges: Buffer<(f64, f64)>,
    /// The step after which the last of them was made.
    judged_at: Option<usize>,
    /// Whether a proposal has been refused for an earlier iterate.
    was_outdone: bool,
}

impl Judge {
    /// Forgets the doubts about another start's proposals.
    pub(crate) fn forget_doubts(&mut self) {
        (self.least_error, self.idle) = (None, 0);
        self.ranges.clear();
    }

    pub(crate) fn rule(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        tangent: &mut dyn Tangent,
        is_standstill: bool,
    ) -> Ruling {
        let acceptable = state.acceptable_tolerance();
        self.backward.measure(problem, state, tangent);
        // Digits in the user's own units are worth a step while steps gain them.
        let unscaled = state.iterate.unscaled_kkt_error();
        let violation = state.iterate.region().violation(state.iterate.point());
        let error = unscaled.max(violation).max(self.backward.error());

        if error > acceptable && self.may_settle(state, error, is_standstill) {
            return Ruling::Doubted {
                is_idle: self.idle > 1,
            };
        }
        let second = tangent.second_order(problem, state);
        if state.clock().has_run_out() {
            return Ruling::Unfinished;
        }
        if second.curvature.is_some_and(|curvature| !curvature.passed) {
            if state.best.point.values == state.iterate.point().values {
                state.best.curvature = second.curvature;
            }
            return Ruling::Saddle;
        }
        if !is_standstill && second.gain > state.tolerance() * state.iterate.objective_size() {
            return Ruling::Doubted { is_idle: false };
        }
        if second.curvature.is_none()
            && let Some(lower) = self.refuter.find_saddle(problem, state)
        {
            return Ruling::Refuted(lower);
        }
        if let Some(lower) =
            self.refuter
                .find_lower(problem, state, &self.backward, tangent, second.flat)
        {
            return Ruling::Refuted(lower);
        }
        if self.is_unsettled(state, unscaled) {
            return Ruling::Unsettled;
        }
        if self.is_outdone(state) {
            return Ruling::Outdone;
        }
        if unscaled > acceptable {
            let allowed = state.iterate.kkt_error().max(state.tolerance());
            (state.iterate).adopt(&self.backward.multipliers, allowed, unscaled);
        }
        Ruling::Optimal(Ending::optimal(
            state,
            second.curvature,
            self.backward.primal,
        ))
    }

    /// The ending at a point that is as good as the functions can tell, or else a lower point.
    pub(crate) fn rule_accurate_enough(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        reason: &str,
    ) -> Result<Ending, Point> {
        match self.refuter.find_saddle(problem, state) {
            Some(lower) => Err(lower),
            None => Ok(Ending::accurate_enough(state, reason)),
        }
    }

    /// Whether a doubt that the steps have left matters. Multipliers that all but cancel can hide
    /// any slope, however little it seems to gain. Unbounded ones also swell the terms against which
    /// the errors are measured, so the `unscaled` KKT error counts there. It also counts where both
    /// are gross: a variable may be tiny only because it started so.
    fn is_unsettled(&self, state: &State, unscaled: f64) -> bool {
        let (iterate, acceptable) = (&state.iterate, state.acceptable_tolerance());
        self.backward.gain > acceptable * iterate.objective_size()
            || (self.backward.is_gross(state)
                && (unscaled > GROSS_ERROR || has_suspect_multipliers(iterate)))
            || (unscaled > acceptable && has_unbounded_multipliers(iterate))
    }

    /// Whether an earlier iterate was lower. Near a cusp, the least violation gains far more than its
    /// multiplier says, so there such an iterate counts only until steps from it have led back.
    fn is_outdone(&mut self, state: &mut State) -> bool {
        if !state.has_seen_better(state.iterate.point().objective) {
            return false;
        }
        let is_bought = std::mem::replace(&mut self.was_outdone, true)
            && state.best.violation > 0.0
            && has_suspect_multipliers(&state.iterate);
        if is_bought {
            state.forget_record();
        }
        !is_bought
    }

    /// Whether more steps may settle the doubts.
    fn may_settle(&mut self, state: &State, error: f64, is_standstill: bool) -> bool {
        let iterate = &state.iterate;
        let (x, former) = (iterate.point().x(), iterate.former().x());
        if self.ranges.is_empty() {
            self.ranges
                .extend(former.iter().map(|it| (it.abs(), it.abs())));
        }
        let has_moved = |at: usize| {
            let (size, (least, most)) = (x[at].abs(), self.ranges[at]);
            (least - size).max(size - most) > MOVED_SHARE * size
        };
        let is_new = self.judged_at.replace(state.log.iterations()) != Some(state.log.iterations());
        let is_moving = is_new
            && self
                .backward
                .doubted
                .iter()
                .any(|&index| match index.checked_sub(x.len()) {
                    None => has_moved(index),
                    Some(row) => iterate.jacobian().row(row).any(|it| has_moved(it.0)),
                });
        for (range, value) in self.ranges.iter_mut().zip(x) {
            *range = (range.0.min(value.abs()), range.1.max(value.abs()));
        }
        let has_halved = self.least_error.is_none_or(|least| error < 0.5 * least);
        if has_halved {
            self.least_error = Some(error);
        }
        self.idle = match (is_moving, is_standstill) {
            (true, _) => 0,
            (false, true) => self.idle + IDLE_DOUBTS / 2,
            (false, false) if has_halved => 0,
            (false, false) => self.idle + 1,
        };
        self.doubts += 1;
        self.idle < IDLE_DOUBTS && self.doubts <= MOST_DOUBTS
    }
}
