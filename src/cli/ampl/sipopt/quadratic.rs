//! The quadratic program at an optimum, whose solution follows a change through new active sets.
//!
//! With `d = x − x*`, the Lagrangian's Hessian `H` and the change `Δc` in the rows, it is
//!
//! ```text
//! optimize ∇fᵀd + ½dᵀHd   subject to the problem's bounds on   x   and on   c + Δc + Jd.
//! ```

use crate::problem::{EvaluationError, Problem, Structure};
use crate::sqp::{Options, Solution, Solver, Status};

struct Quadratic<'a> {
    problem: &'a mut dyn Problem,
    structure: Structure,
    optimum: &'a Solution,
    change: &'a [f64],
}

/// `None` unless it has an optimum.
pub(super) fn solve(
    problem: &mut dyn Problem,
    optimum: &Solution,
    change: &[f64],
) -> Option<Solution> {
    let mut quadratic = Quadratic {
        structure: problem.structure().residuals(0, []),
        problem,
        optimum,
        change,
    };
    let options = Options {
        restarts: 0,
        ..Options::default()
    };
    let solution = Solver::new(options)
        .warm_start(optimum)
        .solve(&mut quadratic);
    solution.ok().filter(|it| it.status == Status::Optimal)
}

impl Quadratic<'_> {
    /// The weights of the rows in `weight·H`.
    fn weights(&self, weight: f64) -> Vec<f64> {
        let prices = self.optimum.multipliers.iter();
        prices.map(|price| -weight * price).collect()
    }

    fn step(&self, x: &[f64]) -> Vec<f64> {
        x.iter()
            .zip(&self.optimum.x)
            .map(|(x, old)| x - old)
            .collect()
    }

    /// `Hd`, from whichever form the problem has.
    fn product(&mut self, d: &[f64]) -> Result<Vec<f64>, EvaluationError> {
        let (x, weights) = (&self.optimum.x, self.weights(1.0));
        let mut product = vec![0.0; d.len()];
        let Some(positions) = self.structure.hessian_positions() else {
            self.problem
                .hessian_product(x, 1.0, &weights, d, &mut product)?;
            return Ok(product);
        };
        let mut entries = vec![0.0; positions.len()];
        self.problem.hessian(x, 1.0, &weights, &mut entries)?;
        for (&(row, column), entry) in positions.iter().zip(entries) {
            product[row] += entry * d[column];
            if row != column {
                product[column] += entry * d[row];
            }
        }
        let (count, positions) = self.structure.outer_product_positions();
        let (mut coefficients, mut entries) = (vec![0.0; count], vec![0.0; positions.len()]);
        self.problem
            .outer_products(x, 1.0, &weights, &mut coefficients, &mut entries)?;
        let mut along = vec![0.0; count];
        for (&(term, column), entry) in positions.iter().zip(&entries) {
            along[term] += entry * d[column];
        }
        for (&(term, column), entry) in positions.iter().zip(&entries) {
            product[column] += coefficients[term] * along[term] * entry;
        }
        Ok(product)
    }
}

impl Problem for Quadratic<'_> {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        let d = self.step(x);
        let product = self.product(&d)?;
        let positions = self.structure.jacobian_positions();
        let (mut gradient, mut jacobian) = (vec![0.0; x.len()], vec![0.0; positions.len()]);
        self.problem
            .gradients(&self.optimum.x, &mut gradient, &mut jacobian)?;
        for (row, value) in constraints.iter_mut().enumerate() {
            *value = self.optimum.constraints[row] + self.change[row];
        }
        for (&(row, column), entry) in positions.iter().zip(jacobian) {
            constraints[row] += entry * d[column];
        }
        let terms = (0..x.len()).map(|index| d[index] * (gradient[index] + 0.5 * product[index]));
        Ok(self.optimum.objective + terms.sum::<f64>())
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let product = self.product(&self.step(x))?;
        self.problem
            .gradients(&self.optimum.x, gradient, jacobian)?;
        gradient
            .iter_mut()
            .zip(product)
            .for_each(|(slope, more)| *slope += more);
        Ok(())
    }

    fn hessian(
        &mut self,
        _: &[f64],
        weight: f64,
        _: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (x, weights) = (&self.optimum.x, self.weights(weight));
        self.problem.hessian(x, weight, &weights, entries)
    }

    fn outer_products(
        &mut self,
        _: &[f64],
        weight: f64,
        _: &[f64],
        coefficients: &mut [f64],
        vectors: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (x, weights) = (&self.optimum.x, self.weights(weight));
        self.problem
            .outer_products(x, weight, &weights, coefficients, vectors)
    }

    fn hessian_product(
        &mut self,
        _: &[f64],
        weight: f64,
        _: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (x, weights) = (&self.optimum.x, self.weights(weight));
        self.problem
            .hessian_product(x, weight, &weights, vector, product)
    }
}
