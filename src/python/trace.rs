//! The graph that Python's stand-ins for numbers record on, and the solve of that model.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyTuple};

use super::arrays::{Floats, Indices, indices, intervals};
use super::minimize::{linearize, solve_compiled};
use super::options::choice;
use crate::formats::{Fold, Function};
use crate::model::{Binary, Comparison, Definition, Expr, Graph, Model};
use crate::problem::{Loss, Variable};

/// An `int` is the handle of an expression, and a `float` is a number.
#[derive(IntoPyObject)]
enum Operand {
    Handle(usize),
    Number(f64),
}

impl FromPyObject<'_, '_> for Operand {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match value.cast::<PyFloat>() {
            Ok(number) => Ok(Self::Number(number.value())),
            Err(_) => value.extract().map(Self::Handle),
        }
    }
}

#[pyclass(module = "etrsqp._native")]
pub(super) struct Recording {
    graph: Graph,
    /// By handle. The variables come first.
    expressions: Vec<Expr>,
}

/// A recording that has been compiled.
#[pyclass(module = "etrsqp._native")]
pub(super) struct Compiled(Model);

fn too_large() -> PyErr {
    PyValueError::new_err(format!(
        "the traced model has over {} terms",
        Graph::MAX_SIZE
    ))
}

#[pymethods]
impl Recording {
    #[new]
    fn new(variables: usize) -> PyResult<Self> {
        if variables > Graph::MAX_SIZE {
            return Err(too_large());
        }
        let expressions = (0..variables).map(Expr::variable).collect();
        Ok(Self {
            graph: Graph::default(),
            expressions,
        })
    }

    /// An operator, `if`, or a function of problem files. A result that is constant is a number.
    fn apply(&mut self, name: &str, operands: Vec<Operand>) -> PyResult<Operand> {
        let (operands, graph) = (self.read(&operands)?, &mut self.graph);
        let result = match (name, Function::named(name), &*operands) {
            ("-", _, &[a, b]) => graph.subtract(a, b),
            ("/", _, &[a, b]) => graph.divide(a, b),
            ("^", _, &[a, b]) => graph.binary(Binary::Power, a, b),
            ("<", _, &[a, b]) => graph.compare(a, Comparison::Less, b),
            ("<=", _, &[a, b]) => graph.compare(a, Comparison::LessOrEqual, b),
            ("==", _, &[a, b]) => graph.compare(a, Comparison::Equal, b),
            ("!=", _, &[a, b]) => graph.compare(a, Comparison::NotEqual, b),
            (">=", _, &[a, b]) => graph.compare(a, Comparison::GreaterOrEqual, b),
            (">", _, &[a, b]) => graph.compare(a, Comparison::Greater, b),
            ("if", _, &[condition, a, b]) => graph.select(condition, a, b),
            (_, Some(&Function::Unary(function)), &[a]) => graph.unary(function, a),
            (_, Some(Function::Atan2), &[a, b]) => graph.binary(Binary::Atan2, a, b),
            (_, Some(Function::Fold(Fold::Min)), &[a, b]) => {
                extremum(graph, Binary::Min, f64::INFINITY, a, b)
            }
            (_, Some(Function::Fold(Fold::Max)), &[a, b]) => {
                extremum(graph, Binary::Max, f64::NEG_INFINITY, a, b)
            }
            (_, Some(Function::Fold(Fold::Sum)), _) => graph.sum(operands),
            (_, Some(Function::Fold(Fold::Product)), _) => graph.product(operands),
            (_, Some(Function::Fold(Fold::Norm)), _) => graph.norm(operands),
            (_, Some(Function::Fold(Fold::LogSumExp)), _) => graph.log_sum_exp(operands),
            _ => {
                return Err(PyValueError::new_err(format!(
                    "`{name}` does not take {} operands",
                    operands.len()
                )));
            }
        };
        self.keep(result)
    }

    /// The product of a matrix in compressed rows with `vector`.
    fn multiply(
        &mut self,
        py: Python<'_>,
        ends: Indices,
        columns: Indices,
        entries: Floats,
        vector: Vec<Operand>,
    ) -> PyResult<Vec<Operand>> {
        let (vector, columns, entries) = (
            self.read(&vector)?,
            indices(py, &columns)?,
            entries.to_vec(py)?,
        );
        let row = |span: &[usize]| {
            let term = |at: usize| {
                Some(self.graph.multiply(
                    *vector.get(*columns.get(at)?)?,
                    Expr::constant(*entries.get(at)?),
                ))
            };
            let terms: Option<Vec<Expr>> = (span[0]..span[1]).map(term).collect();
            let sum = self
                .graph
                .sum(terms.ok_or_else(|| PyValueError::new_err("the sparse matrix is malformed"))?);
            self.keep(sum)
        };
        indices(py, &ends)?.windows(2).map(row).collect()
    }

    /// `½ Σ scale²·ρ(residual²/scale²)` for the loss `ρ` of this name.
    fn cost(
        &mut self,
        residuals: Vec<Operand>,
        loss: &Bound<'_, PyAny>,
        scale: f64,
    ) -> PyResult<Operand> {
        let (loss, scale) = (choice("loss", loss, &Loss::NAMES)?, Expr::constant(scale));
        let residuals = self.read(&residuals)?.into_iter();
        let terms: Vec<_> = residuals
            .map(|it| self.graph.loss(loss, scale, &[it]))
            .collect();
        let sum = self.graph.sum(terms);
        let cost = self.graph.multiply(sum, Expr::constant(0.5));
        self.keep(cost)
    }

    /// The broken line through the points, at `x`.
    fn interpolate(&mut self, x: Operand, xs: Vec<f64>, ys: Vec<f64>) -> PyResult<Operand> {
        let table = self.graph.linear_table(&xs, &ys);
        let table = table.map_err(|cause| PyValueError::new_err(cause.to_string()))?;
        let x = self.read(&[x])?[0];
        let result = self.graph.look_up(table, x);
        self.keep(result)
    }

    /// `variables` are the starts and the bounds. `formulas` are the objective and then the rows, and
    /// `names` give the name and the number of rows of each constraint.
    fn compile(
        &self,
        py: Python<'_>,
        variables: [Floats; 3],
        formulas: Vec<Operand>,
        bounds: [Floats; 2],
        names: Vec<(String, usize)>,
    ) -> PyResult<Compiled> {
        let mut definition = Definition::default();
        definition.graph = self.graph.copy();
        let starts = variables[0].to_vec(py)?.into_iter();
        for (index, (start, (lower, upper))) in starts
            .zip(intervals(py, &variables[1], &variables[2])?)
            .enumerate()
        {
            definition.add_variable(
                format_args!("x[{index}]"),
                Variable::new(start).at_least(lower).at_most(upper),
            );
        }
        let mut formulas = self.read(&formulas)?.into_iter();
        definition.objective = formulas.next();
        let names = names.iter().flat_map(|(name, rows)| {
            (0..*rows).map(move |row| {
                if *rows == 1 {
                    name.clone()
                } else {
                    format!("{name}[{row}]")
                }
            })
        });
        for ((name, body), (lower, upper)) in names
            .zip(formulas)
            .zip(intervals(py, &bounds[0], &bounds[1])?)
        {
            definition.add_constraint(name, body, lower, upper);
        }
        let model = py.detach(|| Model::new(definition));
        model
            .map(Compiled)
            .map_err(|cause| PyValueError::new_err(cause.to_string()))
    }
}

#[pymethods]
impl Compiled {
    /// As the function `minimize`.
    fn minimize<'py>(
        &mut self,
        options: &Bound<'py, PyDict>,
        start: Option<(Floats, Floats)>,
        observer: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        solve_compiled(&mut self.0, options, start, observer)
    }

    /// The rows' values at `x`, and the entries of their Jacobian with the row and column of each.
    fn linearize<'py>(&mut self, py: Python<'py>, x: Floats) -> PyResult<Bound<'py, PyTuple>> {
        linearize(py, &mut self.0, &x.to_vec(py)?)
    }
}

impl Recording {
    fn read(&self, operands: &[Operand]) -> PyResult<Vec<Expr>> {
        let read = |operand: &Operand| match *operand {
            Operand::Number(number) => Some(Expr::constant(number)),
            Operand::Handle(handle) => self.expressions.get(handle).copied(),
        };
        let found: Option<_> = operands.iter().map(read).collect();
        found.ok_or_else(|| PyValueError::new_err("a handle is not of this recording"))
    }

    fn keep(&mut self, result: Expr) -> PyResult<Operand> {
        if self.graph.size() > Graph::MAX_SIZE {
            return Err(too_large());
        }
        Ok(result.as_constant().map_or_else(
            || {
                self.expressions.push(result);
                Operand::Handle(self.expressions.len() - 1)
            },
            Operand::Number,
        ))
    }
}

/// An infinite operand stands for no bound, as in `np.clip(x, 0, np.inf)`.
fn extremum(graph: &mut Graph, function: Binary, neutral: f64, a: Expr, b: Expr) -> Expr {
    match [a, b].map(|it| it.as_constant() == Some(neutral)) {
        [true, _] => b,
        [_, true] => a,
        _ => graph.binary(function, a, b),
    }
}
