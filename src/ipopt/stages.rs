//! Solves until Ipopt's tests for an ending hold as well as the solver's own.
//!
//! Usually one solve does. Another goes on from its result, with a tighter tolerance if an absolute
//! error is still too large, or with the acceptable tolerance if the desired one is out of reach.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::ending::{Early, Ending, Residuals};
use super::keywords::Keywords;
use super::log::Log;
use super::row::{Row, Rows};
use crate::drivers::MultiStart;
use crate::model::Model;
use crate::problem::{Error, Problem};
use crate::report::number::counted;
use crate::sqp::{
    Evaluations, Iteration, Options, ScaleFactors, Solution, Solver, Status, Verdict, WarmStart,
};

/// Ipopt's defaults for the options of these names.
const CONSTR_VIOL_TOL: f64 = 1e-4;
const ACCEPTABLE_TOL: f64 = 1e-6;
const ACCEPTABLE_CONSTR_VIOL_TOL: f64 = 1e-2;
const ACCEPTABLE_ITER: usize = 15;

/// The factor on the tolerance while an absolute error is too large. It is about what one step
/// gains near a solution.
const TIGHTENING: f64 = 1e-2;

/// The solver's relative tolerance, and the absolute ones that Ipopt adds.
#[derive(Clone, Copy)]
struct Targets {
    tolerance: f64,
    violation: Option<f64>,
    stationarity: Option<f64>,
    complementarity: Option<f64>,
}

impl Targets {
    fn desired(keywords: &Keywords, options: &Options) -> Self {
        let default = keywords.name.default_for_ipopt(CONSTR_VIOL_TOL);
        Self {
            tolerance: options.tolerance,
            violation: keywords.constr_viol_tol.or(default),
            stationarity: keywords.dual_inf_tol,
            complementarity: keywords.compl_inf_tol,
        }
    }

    fn acceptable(keywords: &Keywords, options: &Options) -> Option<Self> {
        let default = keywords.name.default_for_ipopt(ACCEPTABLE_TOL);
        let tolerance = keywords.acceptable_tol.or(default)?;
        let violation = keywords.acceptable_constr_viol_tol;
        Some(Self {
            tolerance: tolerance.min(1f64.next_down()).max(options.tolerance),
            violation: violation.or(Some(ACCEPTABLE_CONSTR_VIOL_TOL)),
            stationarity: keywords.acceptable_dual_inf_tol,
            complementarity: keywords.acceptable_compl_inf_tol,
        })
    }

    /// A sentence about the first absolute tolerance that `solution` misses.
    fn missed(&self, solution: &Solution, problem: &mut dyn Problem) -> Option<String> {
        self.stationarity.or(self.complementarity)?;
        let errors = Residuals::at(solution, problem)?;
        // At a kink, the gradient of one side says nothing.
        let is_smooth = formulas(problem).and_then(Model::kinks).is_none();
        let tests = [
            (
                "stationarity",
                errors.stationarity,
                self.stationarity.filter(|_| is_smooth),
            ),
            (
                "complementarity",
                errors.complementarity,
                self.complementarity,
            ),
        ];
        tests.into_iter().find_map(|(what, error, limit)| {
            let limit = limit.filter(|&limit| error > limit)?;
            Some(format!(
                "The absolute error in {what} is {error:.1e}, above the limit of {limit:e}."
            ))
        })
    }
}

type Observer<'a> = &'a mut dyn FnMut(&Row<'_>) -> ControlFlow<()>;

/// What a front end has to solve.
pub(crate) struct Task<'a> {
    pub(crate) problem: &'a mut dyn Problem,
    pub(crate) start: Option<WarmStart>,
    /// The user's, which count only with `nlp_scaling_method=user-scaling`.
    pub(crate) factors: ScaleFactors,
    pub(crate) observer: Observer<'a>,
    pub(crate) interrupt: Arc<AtomicBool>,
}

fn formulas(problem: &dyn Problem) -> Option<&Model> {
    problem.formulas()?.downcast_ref()
}

pub(crate) fn solve<'a>(
    task: Task<'a>,
    keywords: &Keywords,
    log: &'a mut Log,
) -> Result<Ending, Error> {
    let mut options = keywords.settings.over(&Options::default());
    options.scaling = keywords.factors(task.factors);
    let desired = Targets::desired(keywords, &options);
    let acceptable = Targets::acceptable(keywords, &options);
    let is_asked_for = keywords.acceptable_tol.is_some() || keywords.acceptable_iter.is_some();
    let patience = keywords.acceptable_iter.unwrap_or(ACCEPTABLE_ITER);
    let mut stages = Stages {
        problem: task.problem,
        observer: task.observer,
        rows: Rows::default(),
        log,
        options,
        start: task.start,
        search: keywords.starts.map(|count| (count.get(), keywords.seed)),
        interrupt: task.interrupt,
        began: Instant::now(),
        iterations: 0,
        evaluations: Evaluations::default(),
        watch: Watch {
            largest: keywords.diverging_iterates_tol.unwrap_or(f64::INFINITY),
            acceptable: acceptable
                .filter(|_| is_asked_for && patience > 0)
                .map(|targets| (targets.tolerance, patience)),
            streak: 0,
            early: None,
        },
    };

    let mut solution = stages.reach(desired)?;
    let mut early = stages.watch.early.take();
    let error = solution.kkt_error.max(solution.violation);
    if solution.acceptable && keywords.acceptable_tol.is_some_and(|limit| error > limit) {
        (solution.status, solution.acceptable) = (Status::Stalled, false);
        solution.message = format!("The error is {error:.1e}, above `tol` and `acceptable_tol`.");
    }
    let settles = |targets: &Targets| {
        early == Some(Early::Acceptable)
            || (solution.status == Status::Stalled && error <= targets.tolerance)
    };
    if let Some(targets) = acceptable.filter(settles) {
        stages.watch.acceptable = None;
        solution = stages.reach(targets)?;
        let settled = (solution.status == Status::Optimal).then_some(Early::Acceptable);
        early = stages.watch.early.or(settled);
    }
    Ok(Ending { solution, early })
}

/// Looks at each step for a reason to end early.
struct Watch {
    /// The size of a variable that counts as diverging.
    largest: f64,
    /// A tolerance, and how many steps in a row within it are enough.
    acceptable: Option<(f64, usize)>,
    streak: usize,
    early: Option<Early>,
}

impl Watch {
    fn see(&mut self, iteration: &Iteration<'_>) -> ControlFlow<()> {
        if iteration.x.iter().any(|value| value.abs() > self.largest) {
            self.early = Some(Early::Diverging);
        } else if let Some((tolerance, enough)) = self.acceptable
            && matches!(iteration.verdict, Verdict::Accepted | Verdict::Corrected)
        {
            let is_within = iteration.kkt_error <= tolerance && iteration.violation <= tolerance;
            self.streak = if is_within { self.streak + 1 } else { 0 };
            self.early = (self.streak >= enough).then_some(Early::Acceptable);
        }
        match self.early {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        }
    }
}

/// Solves that go on from one another, and share the limits, the counts and the log.
struct Stages<'a> {
    problem: &'a mut dyn Problem,
    observer: Observer<'a>,
    rows: Rows,
    log: &'a mut Log,
    options: Options,
    start: Option<WarmStart>,
    /// The number of starts and their seed, for the first solve.
    search: Option<(usize, u64)>,
    interrupt: Arc<AtomicBool>,
    began: Instant,
    iterations: usize,
    evaluations: Evaluations,
    watch: Watch,
}

impl Stages<'_> {
    /// A solution that is `optimal` only if it meets all the targets.
    fn reach(&mut self, mut targets: Targets) -> Result<Solution, Error> {
        let asked = targets.tolerance;
        loop {
            let mut solution = self.solve(&targets)?;
            // To miss a tolerance that was tightened here is not to miss the user's.
            let error = solution.kkt_error.max(solution.violation);
            solution.acceptable &= targets.tolerance == asked || error > asked;
            if solution.status != Status::Optimal {
                return Ok(solution);
            }
            self.watch.early = None;
            let Some(message) = targets.missed(&solution, self.problem) else {
                return Ok(solution);
            };
            targets.tolerance *= TIGHTENING;
            if targets.tolerance < f64::EPSILON {
                (solution.status, solution.message) = (Status::Stalled, message);
                solution.acceptable = false;
                return Ok(solution);
            }
        }
    }

    fn solve(&mut self, targets: &Targets) -> Result<Solution, Error> {
        let mut options = self.options.clone();
        options.tolerance = targets.tolerance;
        options.absolute_violation = targets.violation.filter(|limit| limit.is_finite());
        options.max_iterations = options.max_iterations.saturating_sub(self.iterations);
        let spare = |limit: usize| limit.saturating_sub(self.evaluations.functions);
        options.max_evaluations = options.max_evaluations.map(spare);
        let left = |limit: Duration| limit.saturating_sub(self.began.elapsed());
        options.time_limit = options.time_limit.map(left);

        let (start, interrupt) = (self.start.take(), Arc::clone(&self.interrupt));
        let mut solution = if let Some((count, seed)) = self.search.take() {
            let search = MultiStart::new(count).seed(seed).options(options);
            let search = start.into_iter().fold(search, MultiStart::warm_start);
            let refusal = || Error::value("starts", "needs a model that threads can share");
            let model = formulas(self.problem).ok_or_else(refusal)?;
            search.interrupt(interrupt).solve(model)?.best
        } else {
            let solver = Solver::new(options).observer(|iteration| {
                let row = self.rows.next(iteration, self.iterations);
                self.log.row(&row);
                (self.observer)(&row)?;
                self.watch.see(iteration)
            });
            let solver = start.into_iter().fold(solver, Solver::warm_start);
            solver.interrupt(interrupt).solve(self.problem)?
        };

        if let Some(moved) = &solution.moved_start {
            let (count, cause) = (counted(moved.variables.len(), "variable"), &moved.cause);
            self.log.warn(&format!(
                "warning: the problem is undefined at the start, so {count} began nearby: {cause}"
            ));
        }
        self.start = Some(WarmStart::from(&solution));
        self.iterations += solution.iterations;
        self.evaluations.functions += solution.evaluations.functions;
        self.evaluations.gradients += solution.evaluations.gradients;
        self.evaluations.hessians += solution.evaluations.hessians;
        (solution.iterations, solution.evaluations) = (self.iterations, self.evaluations);
        Ok(solution)
    }
}
