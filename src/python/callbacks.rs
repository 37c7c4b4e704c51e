//! A [`Problem`] made of Python functions.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;

use super::arrays::{self, Floats, Indices, array, intervals};
use super::function::{Block, Function, differencers};
use super::squares::Squares;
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
    /// The loss and its scale, if the first function gives residuals.
    loss: Option<(Bound<'py, PyAny>, f64)>,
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

/// The first block is the objective, or its residuals.
pub(super) struct Callbacks<'py> {
    py: Python<'py>,
    structure: Structure,
    blocks: Vec<Block<'py>>,
    squares: Option<Squares<'py>>,
    /// What differences the functions that have no Jacobian, and the blocks that each one serves.
    differencers: Vec<Differencer>,
    served: Vec<Vec<usize>>,
    hessian: Option<Bound<'py, PyAny>>,
    hessian_product: Option<Bound<'py, PyAny>>,
    /// The latest points, each with its values.
    known: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The point at which the given Jacobians are in `derivatives`.
    differentiated: Option<Vec<f64>>,
    derivatives: Vec<f64>,
    /// How often the objective was called, and how often for a difference.
    pub(super) calls: usize,
    pub(super) difference_calls: usize,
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

        let (mut blocks, mut first) = (Vec::new(), Vec::new());
        let (mut bounds, mut positions) = (Vec::new(), Vec::new());
        for function in program.functions {
            let (top, before) = (first.len(), positions.len());
            first.extend(function.first.to_vec(py)?);
            bounds.extend(intervals(py, &function.lower, &function.upper)?);
            let own = function.positions(size)?.into_iter();
            positions.extend(own.map(|(row, column)| (top + row, column)));
            blocks.push(Block {
                function,
                rows: top..first.len(),
                entries: before..positions.len(),
            });
        }

        let (top, (of_objective, of_constraints)) = (
            blocks[0].rows.end,
            positions.split_at(blocks[0].entries.end),
        );
        structure = structure
            .constraints(bounds.into_iter().skip(top))
            .jacobian(of_constraints.iter().map(|it| (it.0 - top, it.1)));
        let squares = program.loss.map(|(loss, scale)| Squares::new(loss, scale));
        if squares.is_some() {
            structure = structure.residuals(top, of_objective.iter().copied());
            structure.residual_factor = 0.5;
        }
        if let Some(sparse) = &program.hessian_positions {
            structure = structure.hessian(arrays::positions(py, sparse)?);
        } else if program.hessian_product.is_some() {
            structure = structure.hessian_products();
        }
        let (differencers, served) =
            differencers(&blocks, &structure.variables, squares.is_some())?;
        Ok(Self {
            py,
            structure,
            blocks,
            squares: squares.transpose()?,
            differencers,
            served,
            hessian: program.hessian,
            hessian_product: program.hessian_product,
            known: VecDeque::from([(start, first)]),
            differentiated: None,
            derivatives: vec![0.0; positions.len()],
            calls: 0,
            difference_calls: 0,
            raised: Raised::default(),
        })
    }

    /// The values of all functions.
    fn values_at(&mut self, x: &[f64]) -> Result<&[f64], EvaluationError> {
        if let Some(at) = self.known.iter().position(|known| known.0 == x) {
            // The iterate is asked for again and again, and so stays known.
            self.known.make_contiguous()[..=at].rotate_right(1);
            return Ok(&self.known[0].1);
        }
        let mut values = vec![0.0; self.known[0].1.len()];
        let mut blocks = self.blocks.iter();
        self.raised.guard(|| {
            self.calls += 1;
            blocks.try_for_each(|block| block.evaluate(x, &mut values))
        })?;
        self.known.truncate(REMEMBERED - 1);
        self.known.push_front((x.to_vec(), values));
        Ok(&self.known[0].1)
    }

    /// The entries of all Jacobians.
    fn derivatives_at(&mut self, x: &[f64]) -> Result<&[f64], EvaluationError> {
        if self.differentiated.as_deref() != Some(x) {
            self.differentiated = None;
            for block in &self.blocks {
                if let Some(entries) = &block.function.entries {
                    let place = &mut self.derivatives[block.entries.clone()];
                    let call = || arrays::copy(&entries.call1((array(self.py, x)?,))?, place);
                    self.raised.guard(call)?;
                }
            }
            self.differentiated = Some(x.to_vec());
        }
        if !self.differencers.is_empty() {
            self.difference(x)?;
        }
        Ok(&self.derivatives)
    }

    fn difference(&mut self, x: &[f64]) -> Result<(), EvaluationError> {
        let mut values = self.values_at(x)?.to_vec();
        for (differencer, served) in self.differencers.iter_mut().zip(&self.served) {
            let blocks = || served.iter().map(|&index| &self.blocks[index]);
            let rows = || blocks().flat_map(|block| block.rows.clone());
            let center: Vec<_> = rows().map(|row| values[row]).collect();
            let slopes = differencer.run(x, &center, &mut |point, own| {
                let called = self.raised.guard(|| {
                    self.calls += usize::from(served[0] == 0);
                    self.difference_calls += usize::from(served[0] == 0);
                    blocks().try_for_each(|block| block.evaluate(point, &mut values))
                });
                for (own, row) in own.iter_mut().zip(rows()) {
                    *own = if called.is_ok() {
                        values[row]
                    } else {
                        f64::NAN
                    };
                }
            });
            let places = blocks().flat_map(|block| block.entries.clone());
            for (place, slope) in places.zip(slopes) {
                self.derivatives[place] = *slope;
            }
        }
        self.raised.guard(|| Ok(()))
    }

    /// The objective at `x`. A sum of squares is left with the weights there.
    fn objective_at(&mut self, x: &[f64]) -> Result<f64, EvaluationError> {
        let top = self.blocks[0].rows.end;
        let own = self.values_at(x)?[..top].to_vec();
        let Some(squares) = &mut self.squares else {
            return Ok(own[0]);
        };
        self.raised.guard(|| squares.load(own))?;
        Ok(squares.cost())
    }

    /// The values of all functions at `x` and the entries of all Jacobians, or NaN.
    pub(super) fn snapshot(&mut self, x: &[f64]) -> [Vec<f64>; 2] {
        let sizes = [self.known[0].1.len(), self.derivatives.len()];
        let values = self.values_at(x).map(<[f64]>::to_vec);
        let entries = self.derivatives_at(x).map(<[f64]>::to_vec);
        [(values, sizes[0]), (entries, sizes[1])]
            .map(|(found, size)| found.unwrap_or_else(|_| vec![f64::NAN; size]))
    }

    /// The factor on each residual's row of the Jacobian at the point last differentiated, as SciPy
    /// reports it.
    pub(super) fn reported_factors(&self) -> Vec<f64> {
        (self.squares.as_ref()).map_or_else(Vec::new, Squares::reported_factors)
    }
}

impl Problem for Callbacks<'_> {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        let top = self.blocks[0].rows.end;
        constraints.copy_from_slice(&self.values_at(x)?[top..]);
        self.objective_at(x)
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let end = self.blocks[0].entries.end;
        jacobian.copy_from_slice(&self.derivatives_at(x)?[end..]);
        if self.squares.is_some() {
            self.objective_at(x)?;
        }
        let (entries, positions) = (&self.derivatives[..end], &self.structure.residual_entries);
        match &self.squares {
            Some(squares) => squares.add_gradient(positions, entries, gradient),
            None => gradient.copy_from_slice(entries),
        }
        Ok(())
    }

    fn residuals(
        &mut self,
        x: &[f64],
        residuals: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let end = self.blocks[0].entries.end;
        jacobian.copy_from_slice(&self.derivatives_at(x)?[..end]);
        self.objective_at(x)?;
        let squares = self.squares.as_ref();
        let squares = squares.ok_or_else(|| EvaluationError::new("there are no residuals"))?;
        squares.weigh(&self.structure.residual_entries, residuals, jacobian);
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

    fn residual_changes(&mut self, from: &[f64], to: &[f64], changes: &mut [f64]) -> bool {
        let reached = self
            .values_at(to)
            .map(|it| changes.copy_from_slice(&it[..changes.len()]));
        let is_known = reached.is_ok() && self.objective_at(from).is_ok();
        let squares = self.squares.as_ref().filter(|_| is_known);
        squares.map(|it| it.weigh_changes(changes)).is_some()
    }

    fn differencers(&mut self) -> &mut [Differencer] {
        &mut self.differencers
    }

    fn constraint_name(&self, index: usize) -> String {
        let row = self.blocks[0].rows.end + index;
        let owner = self.blocks.partition_point(|block| block.rows.end <= row);
        let Block { function, rows, .. } = &self.blocks[owner];
        match rows.len() {
            1 => function.name.clone(),
            _ => format!("{}[{}]", function.name, row - rows.start),
        }
    }
}
