//! `IpoptSolve`, between the pointers and the solver.

use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use super::approximations::Approximations;
use super::callbacks::Callbacks;
use super::current::Current;
use super::definition::{Definition, Intermediate};
use super::differenced::Differenced;
use crate::ipopt::ending::{self, Early, Ending};
use crate::ipopt::keywords::Keywords;
use crate::ipopt::log::Log;
use crate::ipopt::option_file::with_options_of_file;
use crate::ipopt::release::Name;
use crate::ipopt::row::Row;
use crate::ipopt::stages::{self, Task};
use crate::problem::{Error, Structure, Variable};
use crate::report::Failure;
use crate::sqp::{HessianMode, Options, Phase, ScaleFactors, Status, WarmStart};

/// Those of Ipopt's `ApplicationReturnStatus` that a solve can end with.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) enum Code {
    Succeeded = 0,
    Acceptable = 1,
    Infeasible = 2,
    DirectionTooSmall = 3,
    Diverging = 4,
    UserStop = 5,
    IterationLimit = -1,
    CpuTimeLimit = -4,
    WallTimeLimit = -5,
    InvalidProblem = -11,
    InvalidOption = -12,
    InvalidNumber = -13,
    Unrecoverable = -100,
    InternalError = -199,
}

/// Why no solve took place.
type Refusal = (Code, Failure);

pub(super) struct Start<'a> {
    pub(super) x: Vec<f64>,
    /// Reads `λ`, `z_L` and `z_U`, where they are given.
    pub(super) multipliers: &'a dyn Fn() -> [Option<Vec<f64>>; 3],
}

/// The result, with Ipopt's signs.
pub(super) struct Found {
    pub(super) x: Vec<f64>,
    pub(super) g: Vec<f64>,
    pub(super) objective: f64,
    pub(super) lambda: Vec<f64>,
    pub(super) z_lower: Vec<f64>,
    pub(super) z_upper: Vec<f64>,
}

/// `current` holds the iterate while the intermediate callback runs.
pub(super) fn run(
    definition: &Definition,
    start: Start<'_>,
    user_data: *mut c_void,
    current: &RefCell<Option<Rc<Current>>>,
) -> Result<(Code, Found), Refusal> {
    let invalid_option = |failure| (Code::InvalidOption, failure);
    let keywords = with_options_of_file(&definition.options, Name::Ipopt);
    let mut keywords = keywords.map_err(invalid_option)?;
    let approximations = Approximations::take(&mut keywords).map_err(invalid_option)?;
    keywords.refuse_those_for_files().map_err(invalid_option)?;
    Error::check_finite("x", &start.x).map_err(|error| (Code::InvalidNumber, error.into()))?;
    let callbacks = Rc::new(connect(
        definition,
        &keywords,
        approximations,
        &start.x,
        user_data,
    )?);
    let maximize = callbacks.structure.maximize;
    let warm_start = match keywords.warm_start_init_point {
        Some(true) => Some(warm_start(start, &callbacks.structure)?),
        _ => None,
    };

    flush_the_callers_output();
    let mut log = Log::open(&keywords, &[]).map_err(invalid_option)?;
    log.can_be_silent = true;
    keywords.idle_note().inspect(|note| log.note(note));
    let factors = Rc::new(factors_in_force(definition, &keywords, maximize));
    let mut observer = |row: &Row<'_>| {
        let Some(callback) = definition.intermediate.filter(|_| row.is_new) else {
            return ControlFlow::Continue(());
        };
        current.replace(Some(Rc::new(Current {
            callbacks: Rc::clone(&callbacks),
            factors: Rc::clone(&factors),
            x: row.iteration.x.to_vec(),
            lambda: match maximize {
                true => row.iteration.multipliers.to_vec(),
                false => negated(row.iteration.multipliers),
            },
        })));
        let flow = tell(callback, row, user_data);
        current.take();
        flush_the_callers_output();
        flow
    };
    let mut problem = Differenced::new(&callbacks);
    let task = Task {
        problem: &mut problem,
        start: warm_start,
        factors: definition.factors.clone(),
        observer: &mut observer,
        interrupt: Arc::default(),
    };
    let began = Instant::now();
    let ending = stages::solve(task, &keywords, &mut log);
    let ending = ending.map_err(|error| invalid_option(error.into()))?;
    log.summary(&ending, &mut problem, began.elapsed());
    log.exit(ending.code().1, &ending.message(""));

    let (code, solution) = (code(&ending, &keywords), ending.solution);
    let [z_lower, upper_prices] = ending::bound_multipliers(&solution, maximize);
    let found = Found {
        lambda: negated(&solution.multipliers),
        z_lower,
        z_upper: negated(&upper_prices),
        objective: solution.objective,
        x: solution.x,
        g: solution.constraints,
    };
    Ok((code, found))
}

fn negated(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| 0.0 - value).collect()
}

/// The log does not pass through C's buffer, and would overtake what waits there.
fn flush_the_callers_output() {
    // SAFETY: null stands for all streams.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

/// Asks for the sparsity. A refusal has the code that Ipopt gives it.
fn connect(
    definition: &Definition,
    keywords: &Keywords,
    approximations: Approximations,
    x: &[f64],
    user_data: *mut c_void,
) -> Result<Callbacks, Refusal> {
    let reading = keywords.reading();
    let variables = x
        .iter()
        .zip(&definition.variables)
        .map(|(&start, &bounds)| {
            let (lower, upper) = reading.widened(bounds);
            Variable::new(start).at_least(lower).at_most(upper)
        });
    let rows = definition
        .rows
        .iter()
        .map(|&bounds| reading.widened(bounds));
    let mut structure = Structure::new(variables).constraints(rows);
    if reading.reverses_sense != (reading.heeds_scaling && definition.is_objective_factor_negative)
    {
        structure = structure.maximize();
    }

    let mut callbacks = Callbacks::new(
        structure.clone(),
        approximations,
        definition.functions,
        user_data,
    );
    let failure = || Failure::new("`eval_jac_g` returns false when asked for its positions");
    let positions = callbacks.jacobian_positions();
    structure = structure.jacobian(positions.ok_or_else(|| (Code::Unrecoverable, failure()))?);
    let hessian = keywords.settings.over(&Options::default()).hessian;
    if definition.functions.hessian.is_some()
        && matches!(hessian, HessianMode::Auto | HessianMode::Exact)
    {
        let cause = "`eval_h` returns false when asked for its positions";
        let help = "without a Hessian, set `hessian_approximation` to `limited-memory`";
        let refusal = || {
            (
                Code::InvalidOption,
                Failure::new(format!("{cause}; {help}")),
            )
        };
        structure = structure.hessian(callbacks.hessian_positions().ok_or_else(refusal)?);
    }
    structure
        .validate()
        .map_err(|error| (Code::InvalidProblem, error.into()))?;
    callbacks.structure = structure;
    Ok(callbacks)
}

/// The multipliers of the bounds tell which are active: those that are nearer than their multiplier
/// is large. The variable then starts on its bound, where another solver may have left it inside.
fn warm_start(start: Start<'_>, structure: &Structure) -> Result<WarmStart, Refusal> {
    /// A variable further inside than this, relative to its size, has been put there on purpose.
    const NEAR: f64 = 1e-6;

    let (mut x, multipliers) = (start.x, (start.multipliers)());
    for (name, values) in ["mult_g", "mult_x_L", "mult_x_U"]
        .into_iter()
        .zip(&multipliers)
    {
        let values = values.as_deref().unwrap_or_default();
        Error::check_finite(name, values).map_err(|error| (Code::InvalidNumber, error.into()))?;
    }
    let [lambda, z_lower, z_upper] = multipliers;
    for (index, (x, variable)) in x.iter_mut().zip(structure.variables()).enumerate() {
        for (bound, z) in [(variable.lower, &z_lower), (variable.upper, &z_upper)] {
            let multiplier = z.as_ref().map_or(0.0, |z| z[index].abs());
            if (*x - bound).abs() < multiplier.min(NEAR * x.abs().max(1.0)) {
                *x = bound;
            }
        }
    }
    let prices = lambda.as_deref().map(negated);
    Ok(prices
        .iter()
        .fold(WarmStart::new(&x), WarmStart::multipliers))
}

fn factors_in_force(definition: &Definition, keywords: &Keywords, maximize: bool) -> ScaleFactors {
    let mut factors = keywords.factors(definition.factors.clone());
    let size = factors.objective.unwrap_or(1.0);
    factors.objective = Some(if maximize { -size } else { size });
    factors
}

/// Calls the intermediate callback with the numbers of the log's row. Those that the step does
/// not have are zero.
fn tell(callback: Intermediate, row: &Row<'_>, user_data: *mut c_void) -> ControlFlow<()> {
    let iteration = row.iteration;
    let whole = |count: usize| c_int::try_from(count).unwrap_or(c_int::MAX);
    // SAFETY: the callback is the caller's, and takes no pointer but its own.
    let goes_on = unsafe {
        callback(
            c_int::from(iteration.phase == Phase::Feasibility),
            whole(row.number),
            iteration.objective,
            iteration.violation,
            iteration.kkt_error,
            iteration.mu.unwrap_or(0.0),
            row.distance,
            iteration.shift.unwrap_or(0.0),
            iteration.dual_step_length.unwrap_or(0.0),
            iteration.step_length.unwrap_or(0.0),
            whole(iteration.trials),
            user_data,
        )
    };
    match goes_on {
        0 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    }
}

fn code(ending: &Ending, keywords: &Keywords) -> Code {
    match (ending.early, ending.solution.status) {
        (Some(Early::Acceptable), _) => Code::Acceptable,
        (Some(Early::Diverging), _) | (_, Status::Unbounded) => Code::Diverging,
        (_, Status::Optimal) if ending.solution.acceptable => Code::Acceptable,
        (_, Status::Optimal) => Code::Succeeded,
        (_, Status::Infeasible) => Code::Infeasible,
        (_, Status::Stalled) => Code::DirectionTooSmall,
        (_, Status::Interrupted) => Code::UserStop,
        (_, Status::IterationLimit | Status::EvaluationLimit) => Code::IterationLimit,
        (_, Status::TimeLimit) if keywords.limits_cpu_time => Code::CpuTimeLimit,
        (_, Status::TimeLimit) => Code::WallTimeLimit,
        (_, Status::EvaluationError) => Code::InvalidNumber,
    }
}
