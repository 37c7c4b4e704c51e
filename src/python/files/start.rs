//! Where a solve of a problem file starts.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::formats::FileProblem;
use crate::sqp::{ChosenScales, WarmStart};

/// The values and multipliers of a result, perhaps shifted, to start another solve from.
#[pyclass(frozen, module = "etrsqp._native")]
pub(crate) struct Start {
    /// The problem whose variables and constraints they are.
    pub(super) template: Arc<FileProblem>,
    pub(super) x: Vec<f64>,
    pub(super) multipliers: Vec<f64>,
    pub(super) scales: ChosenScales,
}

#[derive(FromPyObject)]
pub(super) enum Given {
    Earlier(Py<Start>),
    /// Values, and perhaps multipliers, by name.
    Named(Vec<(String, f64)>, Option<Vec<(String, f64)>>),
}

impl Given {
    pub(super) fn place(
        self,
        problem: &FileProblem,
        template: &Arc<FileProblem>,
    ) -> PyResult<WarmStart> {
        match &self {
            Self::Earlier(start) => {
                let Start {
                    template: own,
                    x,
                    multipliers,
                    scales,
                } = start.get();
                if Arc::ptr_eq(own, template) {
                    return Ok(WarmStart::new(x).multipliers(multipliers).scaled_as(scales));
                }
                let outline = own.model().outline();
                let values = outline.variable_names.iter().zip(x.iter().copied());
                let prices = outline
                    .constraint_names
                    .iter()
                    .zip(multipliers.iter().copied());
                by_name(problem, values.collect(), Some(prices.collect()))
            }
            Self::Named(values, prices) => {
                by_name(problem, borrowed(values), prices.as_deref().map(borrowed))
            }
        }
    }
}

fn borrowed(pairs: &[(String, f64)]) -> Vec<(&str, f64)> {
    pairs
        .iter()
        .map(|(name, value)| (name.as_str(), *value))
        .collect()
}

/// An earlier result, which has multipliers, may be of a problem with other members. A name that
/// was typed must exist.
fn by_name(
    problem: &FileProblem,
    values: Vec<(&str, f64)>,
    prices: Option<Vec<(&str, f64)>>,
) -> PyResult<WarmStart> {
    let outline = problem.model().outline();
    let mut x: Vec<_> = outline.variables.iter().map(|v| v.start).collect();
    let is_known = |name: &str| problem.variable_index(name).is_some();
    let is_earlier = prices.is_some() && values.iter().any(|(name, _)| is_known(name));
    for (name, value) in values {
        match problem.variable_index(name) {
            Some(index) => x[index] = value,
            None if is_earlier => {}
            None => {
                let message = format!("`start` names `{name}`, which is no variable");
                return Err(PyValueError::new_err(message));
            }
        }
    }
    let Some(prices) = prices else {
        return Ok(WarmStart::new(&x));
    };
    let mut multipliers = vec![0.0; outline.constraints.len()];
    for (name, price) in prices.into_iter().filter(|(_, price)| price.is_finite()) {
        if let Some(index) = problem.constraint_index(name) {
            multipliers[index] = price;
        }
    }
    Ok(WarmStart::new(&x).multipliers(&multipliers))
}
