//! A solution in terms of the model's expressions.

use std::ops::Deref;

use nalgebra::DMatrix;

use super::arena::foreign;
use super::array::listed;
use super::{CompiledModel, Constraints, Expr, Exprs};
use crate::problem::Error;
use crate::sqp::{Differentiability, Sensitivities, Sensitivity, Solution};

/// A [`Solution`] of a [`CompiledModel`], which it dereferences to.
#[derive(Clone, Copy, Debug)]
pub struct Solved<'a> {
    compiled: &'a CompiledModel,
    solution: &'a Solution,
}

/// The derivatives of some expressions by some parameters, as the optimum follows those.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivatives {
    /// A row for each expression, and a column for each parameter.
    pub matrix: DMatrix<f64>,
    /// The weakest sense in which a column holds.
    pub differentiability: Differentiability,
    /// For each parameter, those of the objective, of all variables and of the shadow prices.
    pub by_parameter: Vec<Sensitivity>,
}

impl CompiledModel {
    /// Solves the model for the present parameters. The next solve starts from the result and its
    /// multipliers if that is optimal or was stopped by a limit, and otherwise from the model's start.
    ///
    /// # Errors
    ///
    /// If the options are not allowed, or the parameters make bounds cross.
    pub fn solve(&mut self) -> Result<Solved<'_>, Error> {
        self.run()?;
        Ok(self.solved().expect("it has just been stored"))
    }

    /// The result of the last solve, unless a parameter has been set since.
    pub fn solved(&self) -> Option<Solved<'_>> {
        Some(Solved {
            compiled: self,
            solution: self.solution()?,
        })
    }
}

impl Solved<'_> {
    /// The value of a variable, or of any other expression. Only a variable's is a mere look-up.
    ///
    /// # Panics
    ///
    /// Where [`values`](Self::values) returns an error.
    pub fn value(&self, expression: Expr) -> f64 {
        let own = self.variable(expression);
        own.unwrap_or_else(|| {
            self.values(expression)
                .unwrap_or_else(|error| panic!("{error}"))[0]
        })
    }

    fn variable(&self, expression: Expr) -> Option<f64> {
        let index = expression
            .node
            .as_variable()
            .filter(|_| expression.owner == self.compiled.owner)?;
        self.x.get(index).copied()
    }

    /// The values of several expressions. One that is undefined here is not finite.
    ///
    /// # Errors
    ///
    /// If one is not of this model, or was formed after the [`Model`](super::Model) was dropped.
    pub fn values(&self, expressions: impl Exprs) -> Result<Vec<f64>, Error> {
        if let Some(values) = expressions.exprs().map(|it| self.variable(it)).collect() {
            return Ok(values);
        }
        let expressions = listed(expressions);
        let whole = self.compiled.whole(&expressions)?;
        let slots = whole.values(self.compiled.model.inputs(), &self.x);
        Ok(expressions
            .iter()
            .map(|it| whole.read(it.node, &slots))
            .collect())
    }

    /// The shadow prices of some constraints.
    ///
    /// # Errors
    ///
    /// If they are not of the compiled model.
    pub fn shadow_prices(&self, constraints: Constraints) -> Result<&[f64], Error> {
        let prices = self.multipliers.get(constraints.positions());
        prices
            .filter(|_| constraints.owner == self.compiled.owner)
            .ok_or_else(|| foreign("constraints"))
    }

    /// The derivatives of `expressions` by `parameters`. They take one factorization, and then one
    /// solve with it for each parameter.
    ///
    /// # Errors
    ///
    /// Those of [`values`](Self::values), and if `parameters` holds any other expression.
    pub fn sensitivity(
        &self,
        expressions: impl Exprs,
        parameters: impl Exprs,
    ) -> Result<Derivatives, Error> {
        let inputs = parameters.exprs().map(|it| self.compiled.input(it));
        let inputs = inputs.collect::<Result<Vec<_>, _>>()?;
        let (expressions, model) = (listed(expressions), &self.compiled.model);
        let whole = self.compiled.whole(&expressions)?;
        let mut optimum = Sensitivities::new(&mut model.clone(), self.solution);
        let perturbation = model.perturbations_at(&self.x, &self.multipliers);
        let rates = whole.rates_at(model.inputs(), &self.x);
        let mut matrix = DMatrix::zeros(expressions.len(), inputs.len());
        let mut by_parameter = Vec::new();
        for (column, input) in inputs.into_iter().enumerate() {
            let input_rates = model.unit_rates(input);
            let found = optimum.by(&perturbation(&input_rates));
            let slots = rates(&input_rates, &found.x);
            for (row, expression) in expressions.iter().enumerate() {
                matrix[(row, column)] = whole.read(expression.node, &slots);
            }
            by_parameter.push(found);
        }
        let senses = by_parameter.iter().map(|it| it.differentiability);
        Ok(Derivatives {
            matrix,
            differentiability: senses.max().unwrap_or(Differentiability::TwoSided),
            by_parameter,
        })
    }
}

impl Deref for Solved<'_> {
    type Target = Solution;

    fn deref(&self) -> &Solution {
        self.solution
    }
}
