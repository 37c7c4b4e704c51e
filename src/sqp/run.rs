//! The state of one solve, advanced a step at a time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::clock::Clock;
use super::crawl::Drift;
use super::ending::Snapshot;
use super::feasibility::Progress;
use super::first_order::FirstOrder;
use super::local::Local;
use super::merit::Merit;
use super::radius::RadiusRule;
use super::stall::Stall;
use super::trial::Trial;
use super::unbounded::Flight;
use super::{Iteration, Options, Phase, Status, Verdict, WarmStart};
use crate::etrs::Case;
use crate::linalg::scale;
use crate::problem::{Error, Problem};

/// The times that the step may be computed for one row of the log, and how many of those may
/// be for no better reason than newer multipliers.
const PASSES: usize = 10;
const REWEIGHINGS: usize = 2;

/// What follows once a step has been computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    Try,
    /// The model has changed, and the step with it.
    Recompute,
    /// There is a new row for the log, or an ending.
    Report,
}

/// What the log says of the last step.
pub(super) struct Log {
    pub(super) radius: f64,
    pub(super) ratio: Option<f64>,
    pub(super) case: Option<Case>,
    pub(super) verdict: Verdict,
    pub(super) phase: Phase,
}

/// One solve in progress. It borrows nothing, and each call takes the same problem.
pub(crate) struct Run {
    pub(super) options: Options,
    /// The start, moved inside the bounds.
    pub(super) origin: Vec<f64>,
    pub(super) local: Local,
    /// The iterate's multipliers, such that `∇f = Jᵀy` where no bound is active.
    pub(super) multipliers: Vec<f64>,
    /// The least-squares multipliers of the step's working set.
    pub(super) fitted: Vec<f64>,
    /// The largest relative violation, which the tests look at, and the length of the vector of
    /// scaled violations, which the steps lower.
    pub(super) violation: f64,
    pub(super) infeasibility: f64,
    pub(super) kkt_error: f64,
    pub(super) first_order: FirstOrder,
    pub(super) merit: Merit,
    pub(super) radius_rule: RadiusRule,
    pub(super) progress: Progress,
    pub(super) drift: Drift,
    pub(super) flight: Flight,
    pub(super) stall: Stall,
    pub(super) trial: Trial,
    /// Whether the last step widened the radius.
    pub(super) is_growing: bool,
    /// Whether the Hessian has yet to see any estimate of the multipliers.
    pub(super) is_unpriced: bool,

    pub(super) iterations: usize,
    pub(super) log: Log,
    pub(super) best: Snapshot,
    pub(super) ending: Option<(Status, String)>,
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
        let (variables, rows) = (structure.variables.len(), structure.constraints.len());
        let mut origin: Vec<f64> = structure
            .variables
            .iter()
            .map(|variable| variable.start)
            .collect();
        let mut multipliers = vec![0.0; rows];
        let prices = start.and_then(|start| start.multipliers.as_ref());
        for (name, given, own) in [
            ("warm_start", start.map(|start| &start.x), &mut origin),
            ("multipliers", prices, &mut multipliers),
        ] {
            if let Some(given) = given {
                Error::check_size(name, own.len(), given.len())?;
                Error::check_finite(name, given)?;
                own.copy_from_slice(given);
            }
        }
        let local = Local::new(&structure, options, clock)?;
        drop(structure);
        origin
            .iter_mut()
            .enumerate()
            .for_each(|(index, value)| *value = local.region.project(index, *value));
        scale(&mut multipliers, local.evaluator.sign);

        let mut run = Self {
            options: options.clone(),
            drift: Drift::new(&origin),
            flight: Flight::default(),
            stall: Stall::default(),
            origin,
            fitted: multipliers.clone(),
            multipliers,
            violation: f64::NAN,
            infeasibility: f64::NAN,
            kkt_error: f64::NAN,
            first_order: FirstOrder::new(variables),
            merit: Merit::default(),
            radius_rule: RadiusRule::default(),
            progress: Progress::default(),
            trial: Trial::new(local.point.clone()),
            is_growing: true,
            is_unpriced: false,
            iterations: 0,
            log: Log {
                radius: local.radius,
                ratio: None,
                case: None,
                verdict: Verdict::Start,
                phase: Phase::Optimality,
            },
            best: Snapshot::new(local.point.clone()),
            ending: None,
            local,
        };
        if let Err(error) = run.begin_near_origin(problem) {
            run.best.point.copy_from(&run.local.point);

            run.end_at_best(
                Status::EvaluationError,
                format!("The problem is undefined at the start: {error}. Give a start where it is defined."),
            );
        } else if prices.is_some() {
            run.is_unpriced = false;
            run.guess_working_set();
        }
        Ok(run)
    }

    /// Either tries one step and returns `None`, or finds that the solve has ended.
    pub(crate) fn advance(&mut self, problem: &mut dyn Problem) -> Option<Status> {
        let mut passes = 0..PASSES;
        let mut next = Next::Recompute;
        while self.ending.is_none() && next == Next::Recompute {
            next = match passes.next() {
                Some(pass) => self.compute_and_try(problem, pass < REWEIGHINGS),
                None => self.end_stalled(),
            };
        }
        self.ending.as_ref().map(|(status, _)| *status)
    }

    fn compute_and_try(&mut self, problem: &mut dyn Problem, may_reweigh: bool) -> Next {
        if let Some(next) = self.compute(problem) {
            return next;
        }
        let next = match self.local.phase {
            Phase::Optimality => self.review_optimality(problem, may_reweigh),
            Phase::Feasibility => self.review_feasibility(problem),
        };
        if next != Next::Try {
            return next;
        }
        if self.iterations >= self.options.max_iterations {
            return self.end_on_limit(Status::IterationLimit);
        }
        let forecast = self.forecast_economically(problem);
        if self.local.phase == Phase::Optimality && self.is_feasibility_slow(&forecast) {
            return self.switch(problem, Phase::Feasibility);
        }
        if !self.has_stalled() && self.try_step(problem, &forecast) {
            return Next::Report;
        }
        // A step that the clock cut short says nothing about the problem.
        match (self.local.clock.alarm(), self.local.phase) {
            (Some(status), _) => self.end_on_limit(status),
            (None, Phase::Optimality) => self.stall_in_optimality(problem),
            (None, Phase::Feasibility) => self.stall_in_feasibility(problem),
        }
    }

    /// Computes the step, unless something else comes first.
    fn compute(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        if self.local.failure.is_none() && !self.local.clock.has_run_out() {
            if self.local.stepper.is_struggling() {
                self.change_route();
            }
            if let Some(next) = self
                .abandon_restart(problem)
                .or_else(|| self.break_crawl(problem))
            {
                return Some(next);
            }
            self.local
                .ask(problem, |stepper, program| stepper.solve(program));
        }
        if let Some(status) = self.local.clock.alarm() {
            return Some(self.end_on_limit(status));
        }
        let message = format!(
            "The derivatives failed at an iterate: {}.",
            self.local.failure.as_ref()?
        );
        self.kick(problem)
            .or_else(|| Some(self.end_at_best(Status::EvaluationError, message)))
    }

    /// The latest row of the log.
    pub(crate) fn iteration(&self) -> Iteration<'_> {
        Iteration {
            number: self.iterations,
            x: self.local.point.x(),
            objective: self.local.evaluator.sign * self.local.point.objective,
            violation: self.local.region.violation(&self.local.point),
            kkt_error: self.kkt_error,
            radius: self.log.radius,
            ratio: self.log.ratio,
            case: self.log.case,
            verdict: self.log.verdict,
            phase: self.log.phase,
        }
    }

    /// Ends the solve as interrupted, unless it has ended already.
    pub(crate) fn interrupt(&mut self) {
        if self.ending.is_none() {
            self.end_on_limit(Status::Interrupted);
        }
    }
}
