//! One eTRS, with matrices from NumPy and SciPy.

use std::sync::OnceLock;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sprs::CsMat;

use super::arrays::{self, Floats, Indices, array};
use super::{options, threads};
use crate::etrs::{Matrix, Method, Options, Problem, Status};

/// A square matrix as `etrsqp._etrs` passes it.
#[derive(FromPyObject)]
pub(super) enum Passed {
    /// The starts of the rows, the columns and the entries.
    Sparse(Indices, Indices, Floats),
    /// The size, and a function that multiplies a vector.
    Operator(usize, Py<PyAny>),
    Dense(Floats),
}

/// The same, in memory that Python cannot change during the solve.
enum Owned {
    Sparse(CsMat<f64>),
    Operator(usize, Py<PyAny>),
    Dense(Vec<f64>),
}

impl Owned {
    fn new(py: Python<'_>, passed: Passed) -> PyResult<Self> {
        Ok(match passed {
            Passed::Sparse(starts, columns, entries) => {
                let size = starts.item_count().saturating_sub(1);
                let (starts, columns) = (
                    arrays::indices(py, &starts)?,
                    arrays::indices(py, &columns)?,
                );
                let matrix = CsMat::try_new((size, size), starts, columns, entries.to_vec(py)?);
                Self::Sparse(
                    matrix.map_err(|refused| PyValueError::new_err(refused.3.to_string()))?,
                )
            }
            Passed::Operator(size, multiply) => Self::Operator(size, multiply),
            Passed::Dense(entries) => Self::Dense(entries.to_vec(py)?),
        })
    }

    /// An operator's first exception goes to `raised`. Its products are NaN from then on, which
    /// ends the solve.
    fn matrix<'a>(&'a self, raised: &'a OnceLock<PyErr>) -> Matrix<'a> {
        match self {
            Self::Sparse(matrix) => matrix.into(),
            Self::Dense(entries) => entries.into(),
            Self::Operator(size, multiply) => Matrix::operator(*size, |vector, product| {
                let call = |py: Python<'_>| {
                    arrays::copy(&multiply.bind(py).call1((array(py, vector)?,))?, product)
                };
                if raised.get().is_none()
                    && let Err(exception) = Python::attach(call)
                {
                    raised.get_or_init(|| exception);
                }
                if raised.get().is_some() {
                    product.fill(f64::NAN);
                }
            }),
        }
    }
}

/// Returns the fields of `etrsqp.EtrsResult`.
#[pyfunction]
pub(super) fn etrs<'py>(
    matrix: Passed,
    linear: Floats,
    delta: f64,
    half_space: Option<(Floats, f64)>,
    norm_matrix: Option<Passed>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = options.py();
    let mut options = read_options(options)?;
    let (matrix, linear) = (Owned::new(py, matrix)?, linear.to_vec(py)?);
    let norm_matrix = norm_matrix.map(|b| Owned::new(py, b)).transpose()?;
    let half_space = half_space.map(|(b, beta)| b.to_vec(py).map(|b| (b, beta)));
    let half_space = half_space.transpose()?;

    let raised = OnceLock::new();
    let solved = threads::interruptibly(py, |interrupt| {
        options.interrupt = Some(interrupt);
        let mut problem = Problem::new(matrix.matrix(&raised), &linear, delta);
        if let Some((b, beta)) = &half_space {
            problem = problem.half_space(b, *beta);
        }
        if let Some(norm_matrix) = &norm_matrix {
            problem = problem.scaled_norm(norm_matrix.matrix(&raised));
        }
        problem.solve_with(&options)
    })?;
    if let Some(exception) = raised.into_inner() {
        return Err(exception);
    }
    let solution = solved.map_err(|error| PyValueError::new_err(error.to_string()))?;

    let is_feasible = solution.status != Status::Infeasible;
    let is_optimal = solution.status == Status::Optimal;
    let found = PyDict::new(py);
    found.set_item("status", solution.status.as_str())?;
    found.set_item("x", array(py, &solution.x)?)?;
    found.set_item("objective", solution.objective)?;
    found.set_item("case", is_feasible.then_some(solution.case.as_str()))?;
    found.set_item(
        "strong_duality",
        is_optimal.then_some(solution.strong_duality),
    )?;
    for (key, value) in [
        ("ball_multiplier", solution.multipliers.ball),
        ("linear_multiplier", solution.multipliers.linear),
        ("kkt1", solution.kkt1),
        ("kkt2", solution.kkt2),
    ] {
        found.set_item(key, is_feasible.then_some(value))?;
    }
    found.set_item("products", solution.products)?;
    Ok(found)
}

fn read_options(given: &Bound<'_, PyDict>) -> PyResult<Options> {
    let methods = [Method::Auto, Method::Pencil, Method::Krylov].map(|m| (m.as_str(), m));
    let mut read = Options::default();
    for (key, value) in given.iter().filter(|(_, value)| !value.is_none()) {
        match key.extract::<String>()?.as_str() {
            key @ "method" => read.method = options::choice(key, &value, &methods)?,
            key @ "tolerance" => read.tolerance = options::number(key, &value)?,
            key @ "max_iterations" => read.max_iterations = options::count(key, &value)?,
            key @ "time_limit" => read.time_limit = Some(options::seconds(key, &value)?),
            "seed" => read.seed = value.extract()?,
            key => return Err(PyValueError::new_err(format!("there is no option `{key}`"))),
        }
    }
    Ok(read)
}
