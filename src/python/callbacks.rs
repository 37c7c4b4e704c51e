//! A [`Problem`] made of Python functions.

use std::cell::Cell;
use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;
use pyo3::types::PyFloat;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::arrays::{self, Floats, Indices, array};
use crate::problem::{Differencer, EvaluationError, Problem, Structure, Variable};

/// The points whose values are kept. The solver comes back to a trial point after it has tried a
/// correction or a longer step.
const REMEMBERED: usize = 8;

/// `etrsqp._program.Program`.
#[derive(FromPyObject)]
pub(super) struct Program<'py> {
    start: Floats,
    lower: Floats,
    upper: Floats,
    /// The objective, then the constraints.
    functions: Vec<Function<'py>>,
    hessian: Option<Bound<'py, PyAny>>,
    hessian_positions: Option<(Indices, Indices)>,
    hessian_product: Option<Bound<'py, PyAny>>,
    /// Whether differences may be one-sided at first.
    starts_rough: bool,
}

/// `etrsqp._functions.Function`.
#[derive(FromPyObject)]
struct Function<'py> {
    name: String,
    fun: Bound<'py, PyAny>,
    /// Turns whatever `fun` returned into an array, or raises.
    checked: Bound<'py, PyAny>,
    /// The values at the start.
    first: Floats,
    lower: Floats,
    upper: Floats,
    /// Gives the Jacobian's entries. Without it they are found by differences.
    entries: Option<Bound<'py, PyAny>>,
    /// Where those entries lie, unless the Jacobian is dense.
    positions: Option<(Indices, Indices)>,
}

/// A function, and its place among all values and all first derivatives.
struct Block<'py> {
    function: Function<'py>,
    rows: Range<usize>,
    entries: Range<usize>,
}

impl Block<'_> {
    fn evaluate(&self, x: &[f64], values: &mut [f64]) -> PyResult<()> {
        let Function { fun, checked, .. } = &self.function;
        let returned = fun.call1((array(fun.py(), x)?,))?;
        let values = &mut values[self.rows.clone()];
        if let ([value], Ok(float)) = (&mut *values, returned.cast::<PyFloat>()) {
            *value = float.value();
            return Ok(());
        }
        let is_native = |floats: &Floats| floats.format() == c"d";
        match Floats::get(&returned).ok().filter(is_native) {
            Some(floats) if floats.item_count() == values.len() => {
                floats.copy_to_slice(fun.py(), values)
            }
            _ => arrays::copy(&checked.call1((returned,))?, values),
        }
    }
}

/// The first exception of any callback. It ends the solve, and no callback runs after it.
#[derive(Default)]
pub(super) struct Raised {
    pub(super) exception: Option<PyErr>,
    pub(super) interrupt: Arc<AtomicBool>,
}

impl Raised {
    fn guard(&mut self, call: impl FnOnce() -> PyResult<()>) -> Result<(), EvaluationError> {
        if self.exception.is_none() {
            self.exception = call().err();
        }
        if self.exception.is_none() {
            return Ok(());
        }
        self.interrupt.store(true, Ordering::Relaxed);
        Err(EvaluationError::new("a function raised an exception"))
    }
}

/// The objective is row 0 of the values, and its gradient comes first among the derivatives.
pub(super) struct Callbacks<'py> {
    py: Python<'py>,
    structure: Structure,
    blocks: Vec<Block<'py>>,
    /// The block of each row.
    owners: Vec<usize>,
    /// The rows of the functions that have no Jacobian.
    differenced: Vec<usize>,
    differencer: Differencer,
    /// Whether differences are still one-sided.
    pub(super) is_rough: Rc<Cell<bool>>,
    /// The hashes of the points whose latest derivatives were one-sided.
    rough_points: FxHashSet<u64>,
    hessian: Option<Bound<'py, PyAny>>,
    hessian_product: Option<Bound<'py, PyAny>>,
    /// The latest points, each with its values.
    known: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The point of `derivatives`, if they are whole.
    differentiated: Option<Vec<f64>>,
    derivatives: Vec<f64>,
    /// How often the objective was called.
    pub(super) calls: usize,
    pub(super) raised: Raised,
}

impl<'py> Callbacks<'py> {
    pub(super) fn new(py: Python<'py>, program: Program<'py>) -> PyResult<Self> {
        let start = program.start.to_vec(py)?;
        let size = start.len();
        let variables = start
            .iter()
            .zip(intervals(py, &program.lower, &program.upper)?);
        let variables =
            variables.map(|(&x, (low, high))| Variable::new(x).at_least(low).at_most(high));
        let mut structure = Structure::new(variables);

        let (mut blocks, mut owners, mut differenced) = (Vec::new(), Vec::new(), Vec::new());
        let (mut first, mut bounds, mut positions) = (Vec::new(), Vec::new(), Vec::new());
        for function in program.functions {
            let (top, before) = (first.len(), positions.len());
            first.extend(function.first.to_vec(py)?);
            bounds.extend(intervals(py, &function.lower, &function.upper)?);
            let rows = top..first.len();
            if let Some(sparse) = &function.positions {
                let sparse = arrays::positions(py, sparse)?.into_iter();
                positions.extend(sparse.map(|(row, column)| (top + row, column)));
            } else {
                positions.extend(
                    rows.clone()
                        .flat_map(|row| (0..size).map(move |j| (row, j))),
                );
            }
            if function.entries.is_none() {
                differenced.extend(rows.clone());
            }
            owners.resize(rows.end, blocks.len());
            let entries = before..positions.len();
            blocks.push(Block {
                function,
                rows,
                entries,
            });
        }

        let jacobian = positions.iter().skip(size);
        structure = structure
            .constraints(bounds.into_iter().skip(1))
            .jacobian(jacobian.map(|&(row, column)| (row - 1, column)));
        if let Some(sparse) = &program.hessian_positions {
            structure = structure.hessian(arrays::positions(py, sparse)?);
        } else if program.hessian_product.is_some() {
            structure = structure.hessian_products();
        }
        if !differenced.is_empty() {
            let free = structure.variables.iter().filter(|v| v.lower < v.upper);
            structure.differenced_points = 2 * free.count();
        }
        Ok(Self {
            py,
            structure,
            blocks,
            owners,
            is_rough: Rc::new(Cell::new(program.starts_rough && !differenced.is_empty())),
            rough_points: FxHashSet::default(),
            differenced,
            differencer: Differencer::default(),
            hessian: program.hessian,
            hessian_product: program.hessian_product,
            known: VecDeque::from([(start, first)]),
            differentiated: None,
            derivatives: vec![0.0; positions.len()],
            calls: 0,
            raised: Raised::default(),
        })
    }

    fn values_at(&mut self, x: &[f64]) -> Result<&[f64], EvaluationError> {
        if let Some(at) = self.known.iter().position(|known| known.0 == x) {
            return Ok(&self.known[at].1);
        }
        let mut values = vec![0.0; self.owners.len()];
        let mut blocks = self.blocks.iter();
        self.raised.guard(|| {
            self.calls += 1;
            blocks.try_for_each(|block| block.evaluate(x, &mut values))
        })?;
        self.known.truncate(REMEMBERED - 1);
        self.known.push_front((x.to_vec(), values));
        Ok(&self.known[0].1)
    }

    /// Takes second-order differences from now on. Returns whether those at `x` were not.
    pub(super) fn refine(&mut self, x: &[f64]) -> bool {
        self.is_rough.set(false);
        let was_rough = self.rough_points.contains(&hash(x));
        if was_rough {
            self.differentiated = None;
        }
        was_rough
    }

    /// The gradient, then the Jacobian's entries.
    pub(super) fn derivatives_at(&mut self, x: &[f64]) -> Result<&[f64], EvaluationError> {
        if self.differentiated.as_deref() == Some(x) {
            return Ok(&self.derivatives);
        }
        self.differentiated = None;
        for block in &self.blocks {
            if let Some(entries) = &block.function.entries {
                let place = &mut self.derivatives[block.entries.clone()];
                let call = || arrays::copy(&entries.call1((array(self.py, x)?,))?, place);
                self.raised.guard(call)?;
            }
        }
        if !self.differenced.is_empty() {
            self.difference(x)?;
        }
        self.differentiated = Some(x.to_vec());
        Ok(&self.derivatives)
    }

    /// Calls each function at most once for a point, however many of its rows are wanted there.
    fn difference(&mut self, x: &[f64]) -> Result<(), EvaluationError> {
        let center = self.values_at(x)?.to_vec();
        self.differencer.is_rough = self.is_rough.get();
        match self.differencer.is_rough {
            true => self.rough_points.insert(hash(x)),
            false => self.rough_points.remove(&hash(x)),
        };
        let (blocks, owners) = (&self.blocks, &self.owners);
        let evaluate = |point: &[f64], rows: &[usize], values: &mut [f64]| {
            for run in rows.chunk_by(|&a, &b| owners[a] == owners[b]) {
                let owner = owners[run[0]];
                self.calls += usize::from(owner == 0);
                let call = || blocks[owner].evaluate(point, values);
                if self.raised.guard(call).is_err() {
                    values[blocks[owner].rows.clone()].fill(f64::NAN);
                }
            }
        };
        let store = |row: usize, column: usize, slope: f64| {
            let block = &blocks[owners[row]];
            let offset = (row - block.rows.start) * x.len() + column;
            self.derivatives[block.entries.start + offset] = slope;
        };
        let (variables, rows) = (&self.structure.variables, &self.differenced);
        self.differencer
            .run_rows(variables, x, &center, rows, evaluate, store);
        self.raised.guard(|| Ok(()))
    }
}

fn hash(x: &[f64]) -> u64 {
    let bits: Vec<_> = x.iter().map(|entry| entry.to_bits()).collect();
    FxBuildHasher.hash_one(bits)
}

fn intervals(py: Python<'_>, lower: &Floats, upper: &Floats) -> PyResult<Vec<(f64, f64)>> {
    let ends = lower.to_vec(py)?.into_iter().zip(upper.to_vec(py)?);
    Ok(ends.collect())
}

impl Problem for Callbacks<'_> {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        let values = self.values_at(x)?;
        constraints.copy_from_slice(&values[1..]);
        Ok(values[0])
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (of_objective, of_constraints) = self.derivatives_at(x)?.split_at(x.len());
        gradient.copy_from_slice(of_objective);
        jacobian.copy_from_slice(of_constraints);
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (py, weights) = (self.py, [&[objective_weight], weights].concat());
        let hessian = self.hessian.as_ref();
        let hessian = hessian.ok_or_else(|| EvaluationError::new("there is no Hessian"))?;
        self.raised.guard(|| {
            let returned = hessian.call1((array(py, x)?, array(py, &weights)?))?;
            arrays::copy(&returned, entries)
        })
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (py, weights) = (self.py, [&[objective_weight], weights].concat());
        let multiply = self.hessian_product.as_ref();
        let multiply = multiply.ok_or_else(|| EvaluationError::new("there is no Hessian"))?;
        self.raised.guard(|| {
            let arguments = (array(py, x)?, array(py, &weights)?, array(py, vector)?);
            arrays::copy(&multiply.call1(arguments)?, product)
        })
    }

    fn extra_points(&self) -> usize {
        self.differencer.extra_points
    }

    fn constraint_name(&self, index: usize) -> String {
        let Block { function, rows, .. } = &self.blocks[self.owners[index + 1]];
        match rows.len() {
            1 => function.name.clone(),
            _ => format!("{}[{}]", function.name, index + 1 - rows.start),
        }
    }
}
