//! The loop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::active_set::ActiveSet;
use super::clock::Clock;
use super::iterate::{PATIENCE, SETBACKS, State};
use super::strategy::Relay;
use super::strategy::{Next, Recovery, Trouble};
use super::termination::{self, Ending, Findings, infeasibility, optimality, unbounded};
use super::{Iteration, Options, Phase, Solution, Status, WarmStart};
use crate::problem::{Error, Problem, Structure};

/// One solve in progress. It borrows nothing, and each call takes the same problem.
pub(crate) struct Run {
    state: State,
    structure: Structure,
    relay: Relay,
    /// The working-set method, once it has been called for.
    working: Option<(ActiveSet, Recovery)>,
    ending: Option<Ending>,
}

impl Run {
    /// Validates the input and evaluates the start.
    pub(crate) fn new(
        problem: &mut dyn Problem,
        options: &Options,
        start: Option<&WarmStart>,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        options.validate()?;
        let clock = Clock::start(options.time_limit, interrupt);
        let structure = problem.structure();
        structure.validate()?;
        let mut state = State::new(&structure, options, start, clock)?;
        let is_warm = start.is_some_and(|start| start.multipliers.is_some());
        let (mut relay, mut working, mut ending) = (Relay::default(), None, None);
        if !relay.open(problem, &structure, &mut state, is_warm) {
            let method = ActiveSet::new(&structure, &mut state)?;
            let (method, recovery) = working.insert((method, Recovery::new(&state)));
            match recovery.begin_near_origin(problem, &mut state, method) {
                Err(error) => ending = Some(Ending::undefined_start(&mut state, &error)),
                Ok(()) if is_warm => method.trust_start(&state),
                Ok(()) => {}
            }
            if ending.is_none() && state.moved_start().is_some() {
                relay.open(problem, &structure, &mut state, false);
            }
        }
        Ok(Self {
            state,
            structure,
            relay,
            working,
            ending,
        })
    }

    /// Either writes one row of the log and returns `None`, or finds that the solve has ended.
    pub(crate) fn advance(&mut self, problem: &mut dyn Problem) -> Option<Status> {
        // The step may be computed again and again for one row, but only at first for no better
        // reason than newer multipliers.
        let mut passes = 0..PATIENCE;
        while self.ending.is_none() {
            let (state, structure, relay) = (&mut self.state, &self.structure, &mut self.relay);
            let next = match (&mut self.working, passes.next()) {
                (Some((method, recovery)), Some(pass)) if !relay.leads() => {
                    let next = iterate(problem, state, method, recovery, pass < SETBACKS);
                    relay.review(structure, state, method, next)
                }
                (Some((method, _)), None) => {
                    Next::End(Ending::stalled(state, method.last_failure()))
                }
                _ => relay.step(problem, structure, state, &mut self.working),
            };
            match next {
                Next::Recompute => {}
                Next::Report => break,
                Next::End(ending) => self.ending = Some(ending),
            }
        }
        self.ending.as_ref().map(Ending::status)
    }

    /// The latest row of the log.
    pub(crate) fn iteration(&self) -> Iteration<'_> {
        self.state.iteration()
    }

    /// Ends the solve as interrupted, unless it has ended already.
    pub(crate) fn interrupt(&mut self) {
        self.ending
            .get_or_insert_with(|| Ending::limit(&self.state, Status::Interrupted));
    }

    /// The best point so far. Before the solve has ended its status is `Interrupted`.
    pub(crate) fn solution(&self) -> Solution {
        self.solution_with(|_| ())
    }

    /// The same, once `amend` has changed what the examination of an optimum found.
    pub(crate) fn solution_with(&self, amend: impl FnOnce(&mut Findings)) -> Solution {
        let interrupted = || Ending::limit(&self.state, Status::Interrupted);
        let mut ending = self.ending.clone().unwrap_or_else(interrupted);
        amend(ending.findings_mut());
        let working = self.working.as_ref();
        let own = working.map_or(0, |(method, _)| method.model().qp().factorizations());
        let factorizations = own + self.relay.factorizations();
        termination::solution(&self.state, ending, factorizations)
    }
}

/// One iteration of the working-set method: compute the step, test the iterate, try the step.
fn iterate(
    problem: &mut dyn Problem,
    state: &mut State,
    method: &mut ActiveSet,
    recovery: &mut Recovery,
    may_refine: bool,
) -> Next {
    if let Some(next) = recovery.intervene(problem, state, method) {
        return next;
    }
    method.compute_step(problem, state);
    if let Some(status) = state.clock().alarm() {
        return Next::End(Ending::limit(state, status));
    }
    if method.model().failure().is_some() {
        return recovery.resolve(Trouble::FailedDerivatives, problem, state, method);
    }

    if method.model().phase() == Phase::Optimality {
        method.improve_multipliers(problem, state);
        if unbounded::has_diverged(state) && !state.has_been_feasible() {
            return recovery.resolve(Trouble::Runaway, problem, state, method);
        }
        if unbounded::is_unbounded(state, method.model()) {
            return Next::End(Ending::unbounded(problem, state));
        }
        if method.reweigh(problem, state, may_refine) {
            return Next::Recompute;
        }
        if optimality::is_stationary(state, method)
            && let Some(next) = recovery.conclude(problem, state, method)
        {
            return next;
        }
    } else if method.is_restored(state) {
        return recovery.resolve(Trouble::Restored, problem, state, method);
    } else if infeasibility::is_minimum(problem, state, method.model_mut()) {
        return recovery.resolve(Trouble::LeastInfeasible, problem, state, method);
    }

    if let Some(status) = state.limit() {
        return Next::End(Ending::limit(state, status));
    }
    let prediction = method.prediction(state);
    if method.is_feasibility_slow(state, &prediction) {
        return recovery.resolve(Trouble::SlowFeasibility, problem, state, method);
    }
    if method.try_step(problem, state, &prediction) {
        return Next::Report;
    }
    // A step that the clock cut short says nothing about the problem.
    match state.clock().alarm() {
        Some(status) => Next::End(Ending::limit(state, status)),
        None => recovery.resolve(Trouble::Stall, problem, state, method),
    }
}
