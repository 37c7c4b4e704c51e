//! The loop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::analysis::{self, Findings};
use super::clock::Clock;
use super::iterate::State;
use super::strategy::{Next, Strategy};
use super::termination::Ending;
use super::{Iteration, Options, Restart, Route, Solution, Status, WarmStart};
use crate::problem::{Error, Problem};
use crate::resources::{Allowance, Halt, shortage};

/// The most events that may pass without an entry in the log.
const SILENT_EVENTS: usize = 30;

/// One solve in progress. It borrows nothing, and each call takes the same problem.
pub(crate) struct Run {
    state: State,
    strategy: Strategy,
    ending: Option<Ending>,
    /// Those of the run that this one goes on from.
    earlier_factorizations: usize,
}

impl Run {
    /// Validates the input and evaluates the start.
    pub(crate) fn new(
        problem: &mut dyn Problem,
        options: &Options,
        start: Option<&WarmStart>,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        let clock = Clock::start(options.time_limit, interrupt);
        Self::timed(problem, options, start, clock)
    }

    /// The same, on a clock that is running already.
    pub(super) fn timed(
        problem: &mut dyn Problem,
        options: &Options,
        start: Option<&WarmStart>,
        clock: Clock,
    ) -> Result<Self, Error> {
        let mut run = Self::unopened(problem, options, start, clock)?;
        run.open(problem, start)?;
        Ok(run)
    }

    /// A run on another problem, which goes on with this one's clock and counts. If a limit has
    /// ended this one, the other only evaluates its start.
    pub(super) fn hand_over(
        self,
        problem: &mut dyn Problem,
        (options, start): (&Options, Option<&WarmStart>),
        limit: Option<Status>,
    ) -> Result<Self, Error> {
        let (solution, clock) = (self.solution(), self.state.clock().clone());
        drop(self);
        let mut next = Self::unopened(problem, options, start, clock)?;
        next.earlier_factorizations = solution.factorizations;
        next.state
            .log
            .continue_from(solution.steps, solution.methods);
        (next.state.iterate.evaluator_mut()).continue_from(solution.evaluations);
        match limit {
            Some(status) => next.end_at_origin(problem, |state| Ending::limit(state, status)),
            None => next.open(problem, start)?,
        }
        next.state.log.explain(Restart::Presolve);
        Ok(next)
    }

    fn unopened(
        problem: &mut dyn Problem,
        options: &Options,
        start: Option<&WarmStart>,
        clock: Clock,
    ) -> Result<Self, Error> {
        options.validate()?;
        let mut structure = problem.structure();
        structure.validate()?;
        structure.prefer_matrix_to_products(options.route == Route::Auto);
        problem.differencers().iter_mut().for_each(|it| it.begin());
        Ok(Self {
            state: State::new(structure, options, start, clock)?,
            strategy: Strategy::default(),
            ending: None,
            earlier_factorizations: 0,
        })
    }

    fn allowance(&self) -> Allowance {
        self.state.clock().allowance(self.state.options().threads)
    }

    fn open(&mut self, problem: &mut dyn Problem, start: Option<&WarmStart>) -> Result<(), Error> {
        let is_warm = start.is_some_and(|start| start.multipliers.is_some());
        self.allowance().during(|| {
            let opened = self.strategy.open(problem, &mut self.state, is_warm);
            match Halt::take() {
                None => self.ending = opened?,
                Some(Halt::Memory(bytes)) => Err(Error::value("problem", shortage(Some(bytes))))?,
                Some(halt) => self.end_at_origin(problem, |state| Ending::halted(state, halt)),
            }
            Ok(())
        })
    }

    fn end_at_origin(&mut self, problem: &mut dyn Problem, ending: impl FnOnce(&State) -> Ending) {
        let (origin, state) = (self.state.origin().to_vec(), &mut self.state);
        self.ending = Some(match state.start_at(problem, &origin) {
            Ok(()) => {
                state.iterate.measure();
                state.visit(false);
                ending(state)
            }
            Err(error) => Ending::undefined_start(state, &error),
        });
    }

    /// Either writes one entry of the log and returns `None`, or finds that the solve has ended.
    pub(crate) fn advance(&mut self, problem: &mut dyn Problem) -> Option<Status> {
        self.allowance().during(|| {
            self.proceed(problem);
            // Nothing that was concluded from unfinished factors can be believed.
            if let Some(halt) = Halt::take() {
                self.ending = Some(Ending::halted(&self.state, halt));
            }
        });
        self.ending.as_ref().map(Ending::status)
    }

    fn proceed(&mut self, problem: &mut dyn Problem) {
        let (state, strategy) = (&mut self.state, &mut self.strategy);
        let mut events = 0..SILENT_EVENTS;
        while self.ending.is_none() {
            let next = match events.next() {
                None => strategy.give_up(problem, state),
                Some(_) => strategy.watch(problem, state).unwrap_or_else(|| {
                    let event = strategy.step(problem, state);
                    strategy.decide(problem, state, event)
                }),
            };
            match next {
                Next::Again => {}
                Next::Report => break,
                Next::End(ending) => self.ending = Some(analysis::finish(problem, state, ending)),
            }
        }
    }

    /// The latest entry of the log.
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

    /// The same, once `amend` has changed what the analysis of an optimum found.
    pub(crate) fn solution_with(&self, amend: impl FnOnce(&mut Findings)) -> Solution {
        let interrupted = || Ending::limit(&self.state, Status::Interrupted);
        let ending = self.ending.clone().unwrap_or_else(interrupted);
        let findings = self
            .strategy
            .findings()
            .filter(|_| ending.status() == Status::Optimal);
        let mut findings = findings.cloned().unwrap_or_default();
        amend(&mut findings);
        analysis::solution(
            &self.state,
            ending,
            findings,
            self.earlier_factorizations + self.strategy.factorizations(),
        )
    }
}
