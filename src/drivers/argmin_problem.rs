//! An objective written for argmin, seen as a [`Problem`].

use std::any::Any;

use argmin::core::{self as framework, CostFunction};

use crate::model::Model;
use crate::problem::triangle::{self, DENSE_HESSIAN_LIMIT};
use crate::problem::{Error, EvaluationError, Nonzeros, Problem, SecondDerivatives, Structure};
use crate::sqp::Host;

/// Calls one of argmin's derivative traits and converts the result.
pub(super) type Derivative<O, T> =
    fn(&mut framework::Problem<O>, &<O as CostFunction>::Param) -> Result<T, framework::Error>;

/// An argmin objective added to the problem that holds the constraints. The executor lends the
/// objective for one step at a time, so this lives no longer than that.
pub(super) struct Combined<'a, O: CostFunction> {
    pub(super) objective: &'a mut framework::Problem<O>,
    pub(super) constraints: &'a mut dyn Problem,
    pub(super) parts: &'a mut Parts<O>,
}

/// What is kept from step to step.
pub(super) struct Parts<O: CostFunction> {
    /// A vector of the objective's own type, through which each point is passed to it.
    argument: O::Param,
    gradient: Derivative<O, Vec<f64>>,
    /// Its entries follow those of the constraints.
    hessian: Option<Derivative<O, Nonzeros>>,
    /// The objective's variables. A smooth model that stands in for kinks has more after them.
    size: usize,
}

impl<O: CostFunction> Parts<O>
where
    for<'p> &'p mut O::Param: IntoIterator<Item = &'p mut f64>,
{
    pub(super) fn new(
        argument: O::Param,
        gradient: Derivative<O, Vec<f64>>,
        hessian: Option<Derivative<O, Nonzeros>>,
        constraints: &Structure,
    ) -> Self {
        let hessian = hessian.filter(|_| constraints.variables.len() <= DENSE_HESSIAN_LIMIT);
        Self {
            argument,
            gradient,
            hessian,
            size: constraints.variables.len(),
        }
    }

    /// `x` in the objective's own type.
    pub(super) fn load(&mut self, x: &[f64]) -> &O::Param {
        for (entry, &value) in (&mut self.argument).into_iter().zip(x) {
            *entry = value;
        }
        &self.argument
    }
}

fn failure(error: framework::Error) -> EvaluationError {
    EvaluationError::new(format!("{error:#}"))
}

impl<O: CostFunction<Output = f64>> Host for Combined<'_, O>
where
    for<'p> &'p mut O::Param: IntoIterator<Item = &'p mut f64>,
{
    fn formulas(&self) -> Option<&dyn Any> {
        self.constraints.formulas()
    }

    fn addend(&mut self, x: &[f64]) -> f64 {
        self.objective.cost(self.parts.load(x)).unwrap_or(f64::NAN)
    }

    fn lend<R>(
        &mut self,
        stand_in: Option<&mut Model>,
        work: impl FnOnce(&mut dyn Problem) -> R,
    ) -> R {
        let Some(constraints) = stand_in else {
            return work(self);
        };
        work(&mut Combined {
            objective: self.objective,
            constraints,
            parts: self.parts,
        })
    }
}

impl<O: CostFunction<Output = f64>> Problem for Combined<'_, O>
where
    for<'p> &'p mut O::Param: IntoIterator<Item = &'p mut f64>,
{
    fn structure(&self) -> Structure {
        // With the cost added, the objective is no longer a sum of squares.
        let mut structure = self.constraints.structure().residuals(0, []);
        match (&mut structure.hessian, self.parts.hessian) {
            (SecondDerivatives::Sparse(positions), Some(_)) => {
                positions.extend(triangle::positions(self.parts.size));
                structure
            }
            (hessian, _) => {
                *hessian = SecondDerivatives::None;
                structure.outer_products(0, [])
            }
        }
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        let cost = self.objective.cost(self.parts.load(x)).map_err(failure)?;
        Ok(cost + self.constraints.values(x, constraints)?)
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.constraints.gradients(x, gradient, jacobian)?;
        let differentiate = self.parts.gradient;
        let terms = differentiate(self.objective, self.parts.load(x)).map_err(failure)?;
        Error::check_size("gradient", self.parts.size, terms.len())?;
        for (entry, term) in gradient.iter_mut().zip(terms) {
            *entry += term;
        }
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let missing = || EvaluationError::new("the objective has no Hessian");
        let (differentiate, size) = (self.parts.hessian.ok_or_else(missing)?, self.parts.size);
        let (sparse, dense) = entries.split_at_mut(entries.len() - size * (size + 1) / 2);
        self.constraints
            .hessian(x, objective_weight, weights, sparse)?;
        if objective_weight != 0.0 {
            let matrix = differentiate(self.objective, self.parts.load(x)).map_err(failure)?;
            triangle::add(
                &matrix.symmetric_part("hessian", size)?,
                objective_weight,
                dense,
            );
        }
        Ok(())
    }

    fn outer_products(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        coefficients: &mut [f64],
        vectors: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.constraints
            .outer_products(x, objective_weight, weights, coefficients, vectors)
    }

    fn differencers(&mut self) -> &mut [crate::problem::Differencer] {
        self.constraints.differencers()
    }

    fn variable_name(&self, index: usize) -> String {
        self.constraints.variable_name(index)
    }

    fn constraint_name(&self, index: usize) -> String {
        self.constraints.constraint_name(index)
    }
}
