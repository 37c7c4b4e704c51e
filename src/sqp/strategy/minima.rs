//! Where the starts have ended while no feasible point is known.

use super::start::are_rows_linear;
use crate::problem::Problem;
use crate::sqp::iterate::State;
use crate::sqp::method::StepMethod;
use crate::sqp::termination::Ending;
use crate::sqp::termination::infeasibility::{Minimum, SAME_MINIMUM};

/// The steps that a new start gets to better a known minimum of the violation.
const STEPS_FOR_A_START: usize = 100;

/// Once a minimum is known that is only slightly infeasible, new starts end at this step of the solve.
/// That is a limit set too tight far more often than a poor start.
const STEPS_IF_SLIGHT: usize = 80;

/// No random start is made once this many have done no better and no worse than the first.
const RETURNS: usize = 4;

/// A point that is no minimum discredits the known one if its infeasibility is this share of that.
const DISCREDITING_SHARE: f64 = 0.5;

#[derive(Default)]
pub(super) struct Minima {
    least: Option<Minimum>,
    /// The length of the vector of violations at which each start has ended.
    ends: Vec<f64>,
    /// Whether the rows have proved linear, so that every minimum of the violation is global.
    is_linear: Option<bool>,
    /// The step at which the present start is given up.
    deadline: Option<usize>,
    /// The further starts that have ended at a minimum about as low as the least.
    returns: usize,
}

impl Minima {
    pub(super) fn least(&self) -> Option<&Minimum> {
        self.least.as_ref()
    }

    /// Notes that a start has ended at the iterate, which may be a `minimum`. A sequel to an
    /// earlier start is no second opinion.
    pub(super) fn record(
        &mut self,
        state: &State,
        method: &dyn StepMethod,
        minimum: Option<Minimum>,
        is_sequel: bool,
    ) {
        let iterate = &state.iterate;
        let squares = iterate
            .region()
            .rows()
            .map(|index| iterate.excess(index).powi(2));
        self.ends
            .extend((!is_sequel).then(|| squares.sum::<f64>().sqrt()));
        let known = self
            .least
            .as_ref()
            .map(|it| method.infeasibility(state, &it.at.point));
        let share = if minimum.is_some() {
            1.0 + SAME_MINIMUM
        } else {
            DISCREDITING_SHARE
        };
        let here = method.infeasibility(state, iterate.point());
        let is_alike = |known: f64| here.min(known) > DISCREDITING_SHARE * here.max(known);
        self.returns += usize::from(minimum.is_some() && known.is_some_and(is_alike));
        if known.is_none_or(|known| here <= share * known) {
            self.least = minimum;
        }
    }

    pub(super) fn do_starts_agree(&self) -> bool {
        self.returns >= RETURNS
    }

    /// The step at which all new starts end.
    fn last_step(&self) -> Option<usize> {
        self.least.as_ref()?.is_slight.then_some(STEPS_IF_SLIGHT)
    }

    pub(super) fn are_rows_linear(&mut self, problem: &mut dyn Problem, state: &mut State) -> bool {
        *self
            .is_linear
            .get_or_insert_with(|| are_rows_linear(problem, state))
    }

    /// Whether no other start could do better, or is worth its steps.
    pub(super) fn is_settled(&mut self, problem: &mut dyn Problem, state: &mut State) -> bool {
        self.least.is_some()
            && !state.has_been_feasible()
            && (self.are_rows_linear(problem, state)
                || self
                    .last_step()
                    .is_some_and(|last| state.log.iterations() >= last))
    }

    /// Sets the steps of a start that has just begun. `is_last` exempts it from the common limit.
    pub(super) fn note_start(&mut self, state: &State, is_last: bool) {
        let own = state.log.iterations() + STEPS_FOR_A_START;
        let common = self.last_step().filter(|_| !is_last).unwrap_or(own);
        self.deadline = self.least.as_ref().map(|_| own.min(common));
    }

    /// Whether the present start has used its steps without bettering the known minimum.
    pub(super) fn is_overdue(&mut self, state: &State, method: &dyn StepMethod) -> bool {
        let is_due = self
            .deadline
            .take_if(|it| state.log.iterations() >= *it)
            .is_some();
        let is_no_better = |least: &Minimum| {
            method.infeasibility(state, state.iterate.point())
                > DISCREDITING_SHARE * method.infeasibility(state, &least.at.point)
        };
        is_due && !state.has_been_feasible() && self.least.as_ref().is_some_and(is_no_better)
    }

    /// The ending at the least minimum, unless there is none or a feasible point is known.
    pub(super) fn ending(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
    ) -> Option<Ending> {
        let least = self.least.take().filter(|_| !state.has_been_feasible())?;
        let is_linear = self.are_rows_linear(problem, state);
        Some(least.into_ending(state, is_linear, &mut self.ends))
    }
}
