//! The state of one solve, advanced a step at a time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::clock::Clock;
use super::crawl::Drift;
use super::ending::Snapshot;
use super::evaluator::Evaluated;
use super::feasibility::Progress;
use super::local::Local;
use super::merit::Merit;
use super::optimality::{FirstOrder, ROUNDING_ALLOWANCE};
use super::region::Point;
use super::{Iteration, Options, Phase, Status, Verdict, WarmStart};
use crate::etrs::Case;
use crate::problem::{Error, EvaluationError, Problem};
use crate::tune;

/// The steps lost in rounding, without halving the error, after which a phase has stalled.
const IDLE_STEPS: usize = 8;

/// The least radius. Variables are scaled by their size, so this moves only those near zero.
const NARROWEST: f64 = 1e-30;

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
    pub(super) violation: f64,
    pub(super) infeasibility: f64,
    pub(super) kkt_error: f64,
    pub(super) first_order: FirstOrder,
    pub(super) merit: Merit,
    pub(super) progress: Progress,
    pub(super) drift: Drift,
    stalls: usize,

    pub(super) trial: Point,
    /// The second-order correction of the step, its next part, and what that is to repair.
    pub(super) correction: Vec<f64>,
    pub(super) extension: Vec<f64>,
    pub(super) row_errors: Vec<f64>,
    /// The variables at whose bounds the problem may be undefined.
    pub(super) shuns_bound: Vec<bool>,
    /// Why the last undefined trial point was so.
    pub(super) undefined: Option<EvaluationError>,
    /// Whether the last step widened the radius.
    pub(super) is_growing: bool,
    /// The steps accepted on the promise of a correction since the merit last fell.
    pub(super) trusted: usize,
    /// The steps lost in rounding since the error last halved, and the error then.
    pub(super) idle: usize,
    least_error: f64,
    /// Whether the Hessian has yet to see any estimate of the multipliers.
    is_unpriced: bool,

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
        crate::linalg::scale(&mut multipliers, local.evaluator.sign);

        let mut run = Self {
            options: options.clone(),
            drift: Drift::new(&origin),
            stalls: 0,
            origin,
            fitted: multipliers.clone(),
            multipliers,
            violation: f64::NAN,
            infeasibility: f64::NAN,
            kkt_error: f64::NAN,
            first_order: FirstOrder::new(variables),
            merit: Merit::default(),
            progress: Progress::default(),
            trial: local.point.clone(),
            correction: vec![0.0; variables],
            extension: vec![0.0; variables],
            row_errors: vec![0.0; rows],
            shuns_bound: vec![false; variables],
            undefined: None,
            is_growing: true,
            trusted: 0,
            idle: 0,
            least_error: f64::INFINITY,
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
            run.best.violation = run.violation;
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

    /// Builds the model at an iterate whose first derivatives are known, and takes its measure.
    pub(super) fn arrive(&mut self, problem: &mut dyn Problem) -> Evaluated {
        let local = &mut self.local;

        local.weigh(&self.multipliers);
        let refits_rows = local.scaling.refits_rows;
        local.build(problem)?;
        self.violation = local.region.violation(&local.point);
        self.infeasibility = local.infeasibility(&local.point);
        self.kkt_error = self.first_order.error(local, &self.multipliers);
        local.negligible = match local.phase {
            Phase::Optimality => {
                tune("negl", 1e-4) * self.options.tolerance * self.first_order.objective_size(local)
            }
            Phase::Feasibility => 0.0,
        };
        let distances = local
            .region
            .rows()
            .map(|index| local.scaling.factor(index) / local.scaled.norms[index]);
        local.negligible_violation =
            tune("neglv", 0.1) * self.options.tolerance * distances.fold(1.0, f64::min);
        if refits_rows {
            if self.best.violation.is_finite() {
                self.best.infeasibility = local.infeasibility(&self.best.point);
            }
            self.merit.cap = self.merit.cap.max(tune("ecap", 1.0) * self.infeasibility);
            self.merit.forget();
            (self.progress.anchor, self.progress.slow_steps) = (self.infeasibility, 0);
        }
        self.keep_if_best();
        Ok(())
    }

    /// Takes up a phase at the iterate.
    pub(super) fn enter(&mut self, problem: &mut dyn Problem, phase: Phase) -> Evaluated {
        self.local.enter(phase);
        self.merit.forget();
        (self.idle, self.least_error, self.trusted) = (0, f64::INFINITY, 0);
        self.is_unpriced = true;
        self.arrive(problem)?;
        (self.progress.anchor, self.progress.slow_steps) = (self.infeasibility, 0);
        Ok(())
    }

    /// Changes to the other phase.
    pub(super) fn switch(&mut self, problem: &mut dyn Problem, phase: Phase) -> Next {
        self.local.radius = self.local.radius.max(tune("rswitch", 0.1));
        self.multipliers.fill(0.0);
        self.local.failure = self.enter(problem, phase).err();
        Next::Recompute
    }

    /// Either tries one step and returns `None`, or finds that the solve has ended.
    pub(crate) fn advance(&mut self, problem: &mut dyn Problem) -> Option<Status> {
        // The Hessian may be evaluated again at the same iterate, but not for ever.
        for pass in 0.. {
            if self.ending.is_some() {
                break;
            }
            let next = match pass {
                0..10 => self.compute_and_try(problem, pass < 2),
                _ => self.end_stalled(),
            };
            if next != Next::Recompute {
                break;
            }
        }
        self.ending.as_ref().map(|(status, _)| *status)
    }

    fn compute_and_try(&mut self, problem: &mut dyn Problem, may_reweigh: bool) -> Next {
        if self.local.failure.is_none() {
            if !self.is_stationary(ROUNDING_ALLOWANCE * self.options.tolerance)
                && let Some(next) = self.break_crawl(problem)
            {
                return next;
            }
            self.local
                .ask(problem, |stepper, program| stepper.solve(program));
        }
        if let Some(status) = self.local.clock.alarm() {
            return self.end_on_limit(status);
        }
        if let Some(error) = &self.local.failure {
            return self.end_at_best(
                Status::EvaluationError,
                format!("The derivatives failed at an iterate: {error}."),
            );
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
        crate::trace!(
            "it {} {:?} f {:.10e} h {:.2e} v {:.1e} kkt {:.1e} r {:.1e} |d| {:.1e} n {:.1e} df {:.2e} dh {:.2e} nu {:.1e} y {:.1e} noise {:.0e} last {:?} {:.2?}",
            self.iterations,
            self.local.phase,
            self.local.point.objective,
            self.infeasibility,
            self.violation,
            self.kkt_error,
            self.local.radius,
            forecast.length,
            self.local.stepper.normal_length(),
            forecast.fall.objective,
            forecast.fall.infeasibility,
            self.merit.penalty,
            crate::linalg::largest(&self.multipliers),
            forecast.noise,
            self.log.verdict,
            self.log.ratio
        );
        if self.local.phase == Phase::Optimality && self.is_feasibility_slow(&forecast) {
            return self.switch(problem, Phase::Feasibility);
        }
        if !self.is_idle()
            && !std::mem::take(&mut self.drift.is_stuck)
            && self.local.radius > NARROWEST
            && self.try_step(problem, &forecast)
        {
            return Next::Report;
        }
        match self.local.phase {
            Phase::Optimality => self.stall_in_optimality(problem),
            Phase::Feasibility => self.stall_in_feasibility(problem),
        }
    }

    /// Whether the steps are lost in rounding and no longer lower the error.
    fn is_idle(&mut self) -> bool {
        let error = match self.local.phase {
            Phase::Optimality => self.kkt_error.max(self.violation),
            Phase::Feasibility => self.infeasibility,
        };
        if error < tune("halve", 0.7) * self.least_error {
            (self.idle, self.least_error) = (0, error);
        }
        self.idle >= IDLE_STEPS
    }

    /// Decides what follows a step computed in the optimality phase.
    fn review_optimality(&mut self, problem: &mut dyn Problem, may_reweigh: bool) -> Next {
        self.improve_multipliers(problem);
        if let Some(ended) = self.end_if_unbounded(problem) {
            return ended;
        }
        let is_stationary = self.is_stationary(self.options.tolerance);
        let is_unpriced = std::mem::take(&mut self.is_unpriced);
        if is_unpriced && !is_stationary {
            self.multipliers.copy_from_slice(&self.fitted);
            self.kkt_error = self.first_order.error(&self.local, &self.multipliers);
        }
        if (is_unpriced || (is_stationary && may_reweigh)) && !self.is_hessian_current() {
            self.local.failure = self.arrive(problem).err();
            return Next::Recompute;
        }
        let is_rounded = self.idle > 0
            && self.kkt_error.max(self.violation) >= 0.7 * self.least_error
            && self.is_stationary(ROUNDING_ALLOWANCE * self.options.tolerance);
        if (is_stationary || is_rounded)
            && self.is_step_negligible()
            && let Some(next) = self.conclude(problem)
        {
            return next;
        }
        Next::Try
    }

    /// Ends the solve at a stationary point, unless there is a way down from it.
    fn conclude(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        let curvature = self.test_curvature(problem);
        if curvature.is_some_and(|curvature| !curvature.passed) {
            if self.best.point.values == self.local.point.values {
                self.best.curvature = curvature;
            }
            return None;
        }
        // A probe that finds undefined derivatives loses the multipliers.
        self.fitted.copy_from_slice(&self.multipliers);
        self.first_order.error(&self.local, &self.multipliers);
        if tune("probe", 1.0) > 0.0 && self.escape_flat(problem, curvature) {
            return Some(Next::Report);
        }
        self.multipliers.copy_from_slice(&self.fitted);
        Some(self.end_optimal(curvature))
    }

    /// Decides what follows when no step lowers the merit.
    fn stall_in_optimality(&mut self, problem: &mut dyn Problem) -> Next {
        let allowance = ROUNDING_ALLOWANCE * self.options.tolerance;
        if self.is_stationary(allowance)
            && let Some(next) = self.conclude(problem)
        {
            return next;
        }
        if self.violation > allowance {
            return self.switch(problem, Phase::Feasibility);
        }
        while self.stalls < tune("stalls", 3.0) as usize {
            self.stalls += 1;
            self.local.scaling.rotate();
            self.scatter(tune("kick", 1e-4) * 30.0_f64.powi(self.stalls as i32 - 1));
            if self.begin_at_trial(problem, Phase::Optimality) {
                return Next::Report;
            }
        }
        self.end_stalled()
    }

    /// The latest row of the log.
    pub(crate) fn iteration(&self) -> Iteration<'_> {
        Iteration {
            number: self.iterations,
            x: self.local.point.x(),
            objective: self.local.evaluator.sign * self.local.point.objective,
            violation: self.violation,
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
