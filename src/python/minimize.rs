//! One solve of a problem made of Python functions.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use super::arrays::{Floats, array};
use super::callbacks::{Callbacks, Program};
use super::options::Settings;
use super::threads;
use crate::model::Model;
use crate::problem::{Error, Problem};
use crate::report::table;
use crate::sqp::{Activity, Iteration, Options, Solution, Solver, WarmStart};

/// Returns what was found. An exception of a callback is not raised but stands under `raised`, as
/// the caller goes on from the point found if a sparse matrix has only outgrown its pattern.
#[pyfunction]
pub(super) fn minimize<'py>(
    py: Python<'py>,
    program: Program<'py>,
    options: &Bound<'py, PyDict>,
    start: Option<(Floats, Floats)>,
    observer: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    threads::work_alone_if_forked()?;
    let options = Settings::read(options, &[])?.over(Options::default());
    let mut problem = Callbacks::new(py, program)?;
    let observer = Observer(py, observer);
    let solution = solve(&mut problem, options, warm_start(py, start)?, &observer)?;

    let found = describe(py, &mut problem, &solution)?;
    // Whatever is undefined there is NaN.
    let [values, entries] = problem.snapshot(&solution.x);
    for (key, values) in [
        ("values", &values),
        ("entries", &entries),
        ("factors", &problem.reported_factors()),
    ] {
        found.set_item(key, array(py, values)?)?;
    }
    found.set_item("calls", problem.calls)?;
    found.set_item("difference_calls", problem.difference_calls)?;
    let raised = problem.raised.exception.map(|error| error.into_value(py));
    found.set_item("raised", raised)?;
    Ok(found)
}

/// The same for a compiled model, which calls no Python function but the observer.
pub(super) fn solve_compiled<'py>(
    model: &mut Model,
    options: &Bound<'py, PyDict>,
    start: Option<(Floats, Floats)>,
    observer: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    threads::work_alone_if_forked()?;
    let (py, mut raised, mut shown) = (options.py(), None, None);
    let observer = Observer(py, observer);
    let solver = Solver::new(Settings::read(options, &[])?.over(Options::default()));
    let solver = solver.observer(|iteration| {
        let is_new = shown.replace(iteration.number) != Some(iteration.number);
        observer
            .show(iteration, is_new)
            .unwrap_or_else(|exception| {
                raised = Some(exception.into_value(py));
                ControlFlow::Break(())
            })
    });
    let solver = warm_start(py, start)?
        .into_iter()
        .fold(solver, Solver::warm_start);
    let solution = { solver }.solve(model)?;
    let found = describe(py, model, &solution)?;
    found.set_item("calls", solution.evaluations.functions)?;
    found.set_item("difference_calls", 0)?;
    found.set_item("raised", raised)?;
    Ok(found)
}

/// The rows' values, and the entries of their Jacobian with the row and the column of each. Whatever
/// is undefined is NaN.
pub(super) fn linearize<'py>(
    py: Python<'py>,
    model: &mut Model,
    x: &[f64],
) -> PyResult<Bound<'py, PyTuple>> {
    let structure = model.structure();
    Error::check_size("x", structure.variables.len(), x.len())?;
    let mut values = vec![0.0; structure.constraints.len()];
    let (mut gradient, mut entries) = (x.to_vec(), vec![0.0; structure.jacobian.len()]);
    if model.values(x, &mut values).is_err() {
        values.fill(f64::NAN);
    }
    if model.gradients(x, &mut gradient, &mut entries).is_err() {
        entries.fill(f64::NAN);
    }
    let (rows, columns): (Vec<_>, Vec<_>) = structure.jacobian.into_iter().unzip();
    (array(py, &values)?, array(py, &entries)?, rows, columns).into_pyobject(py)
}

fn warm_start(py: Python<'_>, start: Option<(Floats, Floats)>) -> PyResult<Option<WarmStart>> {
    let start = start.map(|(x, prices)| {
        PyResult::Ok(WarmStart::new(&x.to_vec(py)?).multipliers(&prices.to_vec(py)?))
    });
    start.transpose()
}

/// What every result has.
fn describe<'py>(
    py: Python<'py>,
    problem: &mut dyn Problem,
    solution: &Solution,
) -> PyResult<Bound<'py, PyDict>> {
    let mut gradient = vec![0.0; solution.x.len()];
    let mut jacobian = vec![0.0; problem.structure().jacobian.len()];
    if (problem.gradients(&solution.x, &mut gradient, &mut jacobian)).is_err() {
        gradient.fill(f64::NAN);
    }
    let activity = solution.constraint_activity.iter();
    let is_active = activity.map(|&it| f64::from(it != Activity::Inactive));
    let found = PyDict::new(py);
    for (key, values) in [
        ("is_active", &is_active.collect()),
        ("x", &solution.x),
        ("gradient", &gradient),
        ("constraints", &solution.constraints),
        ("multipliers", &solution.multipliers),
        ("bound_multipliers", &solution.bound_multipliers),
    ] {
        found.set_item(key, array(py, values)?)?;
    }
    let counts = solution.evaluations;
    for (key, count) in [
        ("iterations", solution.iterations),
        ("gradients", counts.gradients),
        ("hessians", counts.hessians + counts.hessian_products),
    ] {
        found.set_item(key, count)?;
    }
    found.set_item("status", solution.status.as_str())?;
    found.set_item("acceptable", solution.acceptable)?;
    let moved = solution.moved_start.as_ref().map(|moved| {
        format!(
            " The problem is undefined at `x0`, so the solve began nearby: {}.",
            moved.cause
        )
    });
    found.set_item(
        "message",
        solution.message.clone() + &moved.unwrap_or_default(),
    )?;
    found.set_item("objective", solution.objective)?;
    found.set_item("violation", solution.violation)?;
    found.set_item("kkt_error", solution.kkt_error)?;
    Ok(found)
}

/// An exception of the observer ends the solve as one of a function does.
fn solve(
    problem: &mut Callbacks<'_>,
    options: Options,
    start: Option<WarmStart>,
    observer: &Observer<'_>,
) -> PyResult<Solution> {
    let interrupt = Arc::clone(&problem.raised.interrupt);
    let (mut raised, mut shown) = (None, None);
    let solver = Solver::new(options).interrupt(Arc::clone(&interrupt));
    let solver = solver.observer(|iteration| {
        if interrupt.load(Ordering::Relaxed) {
            return ControlFlow::Break(());
        }
        let is_new = shown.replace(iteration.number) != Some(iteration.number);
        observer
            .show(iteration, is_new)
            .unwrap_or_else(|exception| {
                raised = Some(exception);
                interrupt.store(true, Ordering::Relaxed);
                ControlFlow::Break(())
            })
    });
    let solver = start.into_iter().fold(solver, Solver::warm_start);
    let solution = { solver }.solve(problem)?;
    problem.raised.exception = problem.raised.exception.take().or(raised);
    Ok(solution)
}

/// A Python function, if any, that is given each step and returns whether to stop.
struct Observer<'py>(Python<'py>, Option<Bound<'py, PyAny>>);

impl Observer<'_> {
    /// Also looks for Ctrl-C.
    fn show(&self, iteration: &Iteration<'_>, is_new: bool) -> PyResult<ControlFlow<()>> {
        let py = self.0;
        py.check_signals()?;
        let Some(observer) = &self.1 else {
            return Ok(ControlFlow::Continue(()));
        };
        let step = PyDict::new(py);
        step.set_item("number", iteration.number)?;
        step.set_item("is_new", is_new)?;
        step.set_item("x", array(py, iteration.x)?)?;
        step.set_item("objective", iteration.objective)?;
        step.set_item("violation", iteration.violation)?;
        step.set_item("kkt_error", iteration.kkt_error)?;
        step.set_item("radius", iteration.radius)?;
        step.set_item("header", table::HEADER)?;
        step.set_item("row", table::row(iteration))?;
        Ok(match observer.call1((step,))?.is_truthy()? {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        })
    }
}
