//! The solver's options from a dictionary, under the names that problem files use.

use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::formats::{HESSIANS, OPTION_KEYS, ROUTES, SUBPROBLEMS, suggestion};
use crate::sqp::{HessianMode, Options, Route, Subproblem};

/// The options that are given.
#[derive(Default)]
pub(super) struct Settings {
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    max_evaluations: Option<usize>,
    objective_tolerance: Option<f64>,
    time_limit: Option<Duration>,
    hessian: Option<HessianMode>,
    route: Option<Route>,
    restarts: Option<usize>,
    subproblem: Option<Subproblem>,
    threads: Option<usize>,
}

impl Settings {
    /// The caller has taken out the options named `others`, which are for the message only.
    pub(super) fn read(given: &Bound<'_, PyDict>, others: &[&str]) -> PyResult<Self> {
        let mut settings = Self::default();
        for (key, value) in given.iter().filter(|(_, value)| !value.is_none()) {
            match key.extract::<String>()?.as_str() {
                key @ "tolerance" => settings.tolerance = Some(number(key, &value)?),
                key @ "max_iterations" => settings.max_iterations = Some(count(key, &value)?),
                key @ "max_evaluations" => settings.max_evaluations = Some(count(key, &value)?),
                key @ "objective_tolerance" => {
                    settings.objective_tolerance = Some(number(key, &value)?);
                }
                key @ "time_limit" => settings.time_limit = Some(seconds(key, &value)?),
                key @ "hessian" => settings.hessian = Some(choice(key, &value, &HESSIANS)?),
                key @ "route" => settings.route = Some(choice(key, &value, &ROUTES)?),
                key @ "restarts" => settings.restarts = Some(count(key, &value)?),
                key @ "threads" => settings.threads = Some(count(key, &value)?),
                key @ "subproblem" => {
                    settings.subproblem = Some(choice(key, &value, &SUBPROBLEMS)?)
                }
                key => {
                    let help =
                        suggestion(key, &[&OPTION_KEYS.concat(), others].concat(), "options");
                    let message = format!("there is no option `{key}`; {help}");
                    return Err(PyValueError::new_err(message));
                }
            }
        }
        Ok(settings)
    }

    /// `options`, with each one replaced that is given.
    pub(super) fn over(&self, mut options: Options) -> Options {
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.max_iterations = self.max_iterations.unwrap_or(options.max_iterations);
        options.max_evaluations = self.max_evaluations.or(options.max_evaluations);
        options.objective_tolerance = self.objective_tolerance.or(options.objective_tolerance);
        options.time_limit = self.time_limit.or(options.time_limit);
        options.hessian = self.hessian.unwrap_or(options.hessian);
        options.route = self.route.unwrap_or(options.route);
        options.restarts = self.restarts.unwrap_or(options.restarts);
        options.subproblem = self.subproblem.unwrap_or(options.subproblem);
        options.threads = self.threads.or(options.threads);
        options
    }
}

fn refusal(key: &str, value: &Bound<'_, PyAny>, expected: &str) -> PyErr {
    PyValueError::new_err(format!("`{key}` must be {expected}, but is {value:?}"))
}

pub(super) fn number(key: &str, value: &Bound<'_, PyAny>) -> PyResult<f64> {
    value.extract().map_err(|_| refusal(key, value, "a number"))
}

/// A float counts too, as people write `1e4`.
pub(super) fn count(key: &str, value: &Bound<'_, PyAny>) -> PyResult<usize> {
    match number(key, value)? {
        count if count >= 0.0 && count == count.floor() => Ok(count as usize),
        _ => Err(refusal(key, value, "a whole number, at least 0")),
    }
}

pub(super) fn seconds(key: &str, value: &Bound<'_, PyAny>) -> PyResult<Duration> {
    match number(key, value)? {
        time if time >= 0.0 => Ok(Duration::try_from_secs_f64(time).unwrap_or(Duration::MAX)),
        _ => Err(refusal(key, value, "a number of seconds, at least 0")),
    }
}

pub(super) fn choice<T: Copy>(
    key: &str,
    value: &Bound<'_, PyAny>,
    choices: &[(&str, T)],
) -> PyResult<T> {
    let word = value.extract::<String>().unwrap_or_default();
    let chosen = choices.iter().find(|c| c.0.eq_ignore_ascii_case(&word));
    chosen.map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        refusal(key, value, &format!("one of {}", names.join(", ")))
    })
}
