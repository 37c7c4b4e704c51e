//! One Python function with its Jacobian, or with what differences it.

use std::ops::Range;

use pyo3::prelude::*;
use pyo3::types::PyFloat;

use super::arrays::{self, Floats, Indices, array, intervals};
use crate::problem::{Differencer, Variable};

/// `etrsqp._functions.Function`.
#[derive(FromPyObject)]
pub(super) struct Function<'py> {
    pub(super) name: String,
    fun: Bound<'py, PyAny>,
    /// Turns whatever `fun` returned into an array, or raises.
    checked: Bound<'py, PyAny>,
    /// The values at the start.
    pub(super) first: Floats,
    pub(super) lower: Floats,
    pub(super) upper: Floats,
    /// Gives the Jacobian's entries. Without it they are found by differences.
    pub(super) entries: Option<Bound<'py, PyAny>>,
    /// Where those entries lie, unless the Jacobian is dense.
    positions: Option<(Indices, Indices)>,
    wants_central: bool,
    /// The least absolute and relative step of each variable's differences.
    least_steps: Option<(Floats, Floats)>,
}

impl Function<'_> {
    /// The `(row, column)` of each entry of the Jacobian, for `size` variables.
    pub(super) fn positions(&self, size: usize) -> PyResult<Vec<(usize, usize)>> {
        let all = 0..self.first.item_count() * size;
        match &self.positions {
            Some(sparse) => arrays::positions(self.fun.py(), sparse),
            None => Ok(all.map(|at| (at / size, at % size)).collect()),
        }
    }

    fn least_steps(&self) -> PyResult<Vec<(f64, f64)>> {
        let steps = self.least_steps.as_ref();
        steps.map_or(Ok(Vec::new()), |it| intervals(self.fun.py(), &it.0, &it.1))
    }
}

/// A function, and its place among all values and all first derivatives.
pub(super) struct Block<'py> {
    pub(super) function: Function<'py>,
    pub(super) rows: Range<usize>,
    pub(super) entries: Range<usize>,
}

impl Block<'_> {
    pub(super) fn evaluate(&self, x: &[f64], values: &mut [f64]) -> PyResult<()> {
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

/// The differencers of the functions that have no Jacobian, and the blocks that each one serves.
/// Dense functions with the same steps are called at the same points, so that they can share a
/// costly simulation.
pub(super) fn differencers(
    blocks: &[Block<'_>],
    variables: &[Variable],
    has_residuals: bool,
) -> PyResult<(Vec<Differencer>, Vec<Vec<usize>>)> {
    let is_residuals = |index: usize| has_residuals && index == 0;
    let is_shared = |at: usize| blocks[at].function.positions.is_none() && !is_residuals(at);
    let (mut served, mut steps) = (Vec::<Vec<usize>>::new(), Vec::new());
    for (index, block) in blocks.iter().enumerate() {
        if block.function.entries.is_some() || block.rows.is_empty() {
            continue;
        }
        let own = block.function.least_steps()?;
        let fits = |&at: &usize| is_shared(index) && is_shared(served[at][0]) && steps[at] == own;
        if let Some(at) = (0..served.len()).find(fits) {
            served[at].push(index);
        } else {
            served.push(vec![index]);
            steps.push(own);
        }
    }
    let mut differencers = Vec::new();
    for (indices, steps) in served.iter().zip(steps) {
        let (first, own) = (&blocks[indices[0]], indices.iter().map(|&at| &blocks[at]));
        let is_sparse = first.function.positions.is_some();
        let positions = is_sparse.then(|| first.function.positions(variables.len()));
        let positions = positions.transpose()?;
        let differencer = if is_residuals(indices[0]) {
            Differencer::of_residuals(variables, first.rows.len(), positions.as_deref())
        } else {
            let rows = own.clone().flat_map(|block| block.rows.clone());
            let functions = rows.map(|row| row + 1 - blocks[0].rows.end).collect();
            Differencer::new(variables, functions, positions.as_deref())
        };
        let is_central = own.clone().any(|block| block.function.wants_central);
        differencers.push(differencer.steered(is_central, steps));
    }
    Ok((differencers, served))
}
