//! One solve of a problem made of Python functions.

use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Floats, array};
use super::callbacks::{Callbacks, Program};
use super::options::Settings;
use super::threads;
use crate::report::table;
use crate::sqp::{Iteration, Options, Solution, Solver, Status, Verdict, WarmStart};

/// Differences are one-sided until the errors are this small. Their own error is far smaller
/// still, and a few steps are left in which to make up for it.
const NEARLY_THERE: f64 = 1e-3;

/// A step that lands this near is too close to their error to go on. The solve starts again there.
const TOO_NEAR: f64 = 1e-5;

/// They also end when so many steps in a row have failed, for which a rough gradient may be to blame.
const MOST_FAILURES: usize = 3;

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
    let start = start.map(|(x, prices)| {
        PyResult::Ok(WarmStart::new(&x.to_vec(py)?).multipliers(&prices.to_vec(py)?))
    });
    let observer = Observer(py, observer);
    let solution = solve(&mut problem, options, start.transpose()?, &observer)?;

    let size = solution.x.len();
    let gradient = match problem.derivatives_at(&solution.x) {
        Ok(derivatives) => derivatives[..size].to_vec(),
        Err(_) => vec![f64::NAN; size],
    };
    let found = PyDict::new(py);
    for (key, values) in [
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
        ("calls", problem.calls),
        ("gradients", counts.gradients),
        ("hessians", counts.hessians + counts.hessian_products),
    ] {
        found.set_item(key, count)?;
    }
    found.set_item("status", solution.status.as_str())?;
    let moved = solution.moved_start.map(|moved| {
        format!(
            " The problem is undefined at `x0`, so the solve began nearby: {}.",
            moved.cause
        )
    });
    found.set_item("message", solution.message + &moved.unwrap_or_default())?;
    found.set_item("objective", solution.objective)?;
    found.set_item("violation", solution.violation)?;
    found.set_item("kkt_error", solution.kkt_error)?;
    let raised = problem.raised.exception.map(|error| error.into_value(py));
    found.set_item("raised", raised)?;
    Ok(found)
}

/// A second solve follows if the first has ended on one-sided differences, as no verdict may rest
/// on those.
fn solve(
    problem: &mut Callbacks<'_>,
    mut options: Options,
    start: Option<WarmStart>,
    observer: &Observer<'_>,
) -> PyResult<Solution> {
    let (first, is_too_near) = stage(problem, options.clone(), start, observer, None)?;
    let verdicts = [Status::Optimal, Status::Infeasible, Status::Stalled];
    let is_doubtful = problem.refine(&first.x) && verdicts.contains(&first.status);
    if !(is_doubtful || is_too_near) {
        return Ok(first);
    }
    options.max_iterations = options.max_iterations.saturating_sub(first.iterations);
    let left = |limit: Duration| limit.saturating_sub(first.elapsed);
    options.time_limit = options.time_limit.map(left);
    let (start, earlier) = (Some(WarmStart::from(&first)), Some(first.iterations));
    let (mut second, _) = stage(problem, options, start, observer, earlier)?;
    second.moved_start = first.moved_start;
    second.iterations += first.iterations;
    second.evaluations.gradients += first.evaluations.gradients;
    second.evaluations.hessians += first.evaluations.hessians;
    second.evaluations.hessian_products += first.evaluations.hessian_products;
    Ok(second)
}

/// One solve, after an `earlier` one of so many steps. Also returns whether it was stopped for
/// being [`TOO_NEAR`].
fn stage(
    problem: &mut Callbacks<'_>,
    options: Options,
    start: Option<WarmStart>,
    observer: &Observer<'_>,
    earlier: Option<usize>,
) -> PyResult<(Solution, bool)> {
    let interrupt = Arc::clone(&problem.raised.interrupt);
    let is_rough = Rc::clone(&problem.is_rough);
    let (mut raised, mut failures, mut is_too_near) = (None, 0, false);
    let solver = Solver::new(options).interrupt(Arc::clone(&interrupt));
    let solver = solver.observer(|iteration| {
        if interrupt.load(Ordering::Relaxed) {
            return ControlFlow::Break(());
        }
        if earlier.is_none() || iteration.number > 0 {
            let mut shown = *iteration;
            shown.number += earlier.unwrap_or(0);
            observer.show(&shown).unwrap_or_else(|exception| {
                raised = Some(exception);
                interrupt.store(true, Ordering::Relaxed);
                ControlFlow::Break(())
            })?;
        }
        let error = iteration.kkt_error.max(iteration.violation);
        let has_failed = iteration.verdict == Verdict::Rejected;
        failures = if has_failed { failures + 1 } else { 0 };
        is_too_near |= is_rough.get() && error < TOO_NEAR;
        if error < NEARLY_THERE || failures >= MOST_FAILURES {
            is_rough.set(false);
        }
        match is_too_near {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    let solver = start.into_iter().fold(solver, Solver::warm_start);
    let solution = { solver }.solve(problem)?;
    problem.raised.exception = problem.raised.exception.take().or(raised);
    Ok((solution, is_too_near))
}

/// A Python function, if any, that is given each step and returns whether to stop.
struct Observer<'py>(Python<'py>, Option<Bound<'py, PyAny>>);

impl Observer<'_> {
    /// Also looks for Ctrl-C.
    fn show(&self, iteration: &Iteration<'_>) -> PyResult<ControlFlow<()>> {
        let py = self.0;
        py.check_signals()?;
        let Some(observer) = &self.1 else {
            return Ok(ControlFlow::Continue(()));
        };
        let step = PyDict::new(py);
        step.set_item("number", iteration.number)?;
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
