//! The SQP loop as a solver for argmin's executor.

use std::fmt;

use argmin::core::{
    self as framework, CostFunction, Gradient, Hessian, IterState, KV, TerminationReason,
    TerminationStatus,
};

use super::argmin_problem::{Combined, Derivative, Parts};
use crate::problem::{AsMatrix, Error, Nonzeros, Problem};
use crate::sqp::{Course, Options, Solution, Status, Verdict, WarmStart};

type State<P> = IterState<P, (), (), (), (), f64>;
type Step<P> = Result<(State<P>, Option<KV>), framework::Error>;

/// This solver as an [`argmin::core::Solver`], which gives argmin's objectives bounds and
/// constraints.
///
/// The objective comes from argmin's [`CostFunction`], [`Gradient`] and optionally [`Hessian`].
/// The bounds and constraints come from any [`Problem`] that minimizes; its own objective, if it
/// has one, is added to the cost. The start is the state's `param`, which may be a `Vec`, an array
/// or a nalgebra vector.
///
/// ```
/// use argmin::core::{CostFunction, Error, Executor, Gradient, State};
/// use etrsqp::{ArgminSolver, Program};
///
/// struct Slope;
///
/// impl CostFunction for Slope {
///     type Param = Vec<f64>;
///     type Output = f64;
///     fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
///         Ok(3.0 * x[0] + 4.0 * x[1])
///     }
/// }
///
/// impl Gradient for Slope {
///     type Param = Vec<f64>;
///     type Gradient = Vec<f64>;
///     fn gradient(&self, _: &Vec<f64>) -> Result<Vec<f64>, Error> {
///         Ok(vec![3.0, 4.0])
///     }
/// }
///
/// let start = vec![0.5, 0.0];
/// let disc = Program::builder(&start)
///     .constraint(|x| x[0] * x[0] + x[1] * x[1], ..=1.0)
///     .build()?;
/// let result = Executor::new(Slope, ArgminSolver::new(disc))
///     .configure(|state| state.param(start))
///     .run()?;
/// assert!((result.state().get_best_cost() + 5.0).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
///
/// The state's best point is the latest iterate, and at the end the solution: the lowest cost seen
/// may belong to an infeasible point. For the same reason `target_cost` ends the run only at a
/// feasible point. Observers get `violation`, `kkt_error`, `radius` and `accepted`. An `Err` from
/// the objective shortens the step. Checkpoints are not supported.
pub struct ArgminSolver<'a, O: CostFunction> {
    constraints: Box<dyn Problem + 'a>,
    gradient: Derivative<O, Vec<f64>>,
    hessian: Option<Derivative<O, Nonzeros>>,
    options: Options,
    /// What exists once the executor has started.
    active: Option<(Course, Parts<O>)>,
}

impl<'a, O: CostFunction> ArgminSolver<'a, O> {
    /// A solver that uses the objective's gradient, and an estimate in place of its Hessian.
    pub fn new<G>(constraints: impl Problem + 'a) -> Self
    where
        O: Gradient<Param = <O as CostFunction>::Param, Gradient = G>,
        for<'g> &'g G: IntoIterator<Item = &'g f64>,
    {
        Self {
            constraints: Box::new(constraints),
            gradient: |objective, x| Ok((&objective.gradient(x)?).into_iter().copied().collect()),
            hessian: None,
            options: Options::default(),
            active: None,
        }
    }

    /// Uses the objective's Hessian too, provided that the constraints offer theirs as a matrix
    /// and there are at most 1,000 variables.
    #[must_use]
    pub fn with_hessian(mut self) -> Self
    where
        O: Hessian<Param = <O as CostFunction>::Param, Hessian: AsMatrix>,
    {
        self.hessian = Some(|objective, x| Ok(Nonzeros::new(&objective.hessian(x)?)));
        self
    }

    /// Sets the options. The lower of their iteration limit and the state's holds.
    #[must_use]
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// The full result, with its status and multipliers. `None` before the executor has run.
    pub fn solution(&self) -> Option<Solution> {
        Some(self.active.as_ref()?.0.solution())
    }
}

impl<O, P> ArgminSolver<'_, O>
where
    O: CostFunction<Param = P, Output = f64>,
    P: Clone,
    for<'p> &'p mut P: IntoIterator<Item = &'p mut f64>,
{
    /// Tries step number `steps`, or none for 0, and copies the iterate into the state.
    fn advance_to(
        &mut self,
        steps: u64,
        objective: &mut framework::Problem<O>,
        mut state: State<P>,
    ) -> Step<P> {
        let not_started = || Error::value("state", "must start at iteration 0");
        let (run, parts) = self.active.as_mut().ok_or_else(not_started)?;
        let mut problem = Combined {
            objective,
            constraints: &mut *self.constraints,
            parts,
        };
        let mut ended = (steps > 0).then(|| run.advance(&mut problem)).flatten();
        // The executor will not call again at its limit, so let the run reach its verdict now.
        while ended.is_none() && steps >= state.max_iters {
            ended = run.advance(&mut problem);
        }

        let row = run.iteration();
        let accepted = !matches!(row.verdict, Verdict::Rejected | Verdict::Undefined);
        let solution = ended.map(|_| run.solution());
        let (x, cost, violation, kkt_error) = match &solution {
            Some(end) => (&end.x[..], end.objective, end.violation, end.kkt_error),
            None => (row.x, row.objective, row.violation, row.kkt_error),
        };
        let log = argmin::kv!(
            "violation" => violation;
            "kkt_error" => kkt_error;
            "radius" => row.radius;
            "accepted" => accepted;
        );
        let param = parts.load(x).clone();
        state = state.param(param.clone()).cost(cost);
        if accepted || solution.is_some() {
            state.prev_best_param = state.best_param.replace(param);
            (state.prev_best_cost, state.best_cost) = (state.best_cost, cost);
            state.last_best_iter = state.iter;
        }
        let on_target = cost <= state.target_cost && violation <= self.options.tolerance;
        let reason = solution.map(termination_reason);
        if let Some(reason) = reason.or(on_target.then_some(TerminationReason::TargetCostReached)) {
            state.termination_status = TerminationStatus::Terminated(reason);
        }
        Ok((state, Some(log)))
    }
}

impl<O: CostFunction> fmt::Debug for ArgminSolver<'_, O> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ArgminSolver")
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}

fn termination_reason(solution: Solution) -> TerminationReason {
    match solution.status {
        Status::Optimal => TerminationReason::SolverConverged,
        Status::IterationLimit => TerminationReason::MaxItersReached,
        Status::TimeLimit => TerminationReason::Timeout,
        status => TerminationReason::SolverExit(format!("{status}: {}", solution.message)),
    }
}

impl<O, P> framework::Solver<O, State<P>> for ArgminSolver<'_, O>
where
    O: CostFunction<Param = P, Output = f64>,
    P: Clone,
    for<'p> &'p mut P: IntoIterator<Item = &'p mut f64>,
{
    fn name(&self) -> &str {
        "Trust-region SQP (etrsqp)"
    }

    fn init(&mut self, objective: &mut framework::Problem<O>, state: State<P>) -> Step<P> {
        let no_start = || Error::value("param", "must be set with `Executor::configure`");
        let mut argument = state.param.clone().ok_or_else(no_start)?;
        let start = WarmStart::new((&mut argument).into_iter().map(|value| &*value));
        let structure = self.constraints.structure();
        Error::check_size("param", structure.variables.len(), start.x.len())?;
        if structure.maximize {
            return Err(Error::value("constraints", "must minimize, as argmin does").into());
        }
        let mut parts = Parts::new(argument, self.gradient, self.hessian, &structure);

        let mut options = self.options.clone();
        let limit = usize::try_from(state.max_iters).unwrap_or(usize::MAX);
        options.max_iterations = options.max_iterations.min(limit);
        let mut problem = Combined {
            objective,
            constraints: &mut *self.constraints,
            parts: &mut parts,
        };
        let run = Course::new(&mut problem, &options, Some(&start), None)?;
        self.active = Some((run, parts));
        self.advance_to(0, objective, state)
    }

    fn next_iter(&mut self, objective: &mut framework::Problem<O>, state: State<P>) -> Step<P> {
        self.advance_to(state.iter + 1, objective, state)
    }

    /// Each step has already said whether it was the last. The default would accept a target
    /// cost at an infeasible point.
    fn terminate_internal(&mut self, state: &State<P>) -> TerminationStatus {
        state.termination_status.clone()
    }
}
