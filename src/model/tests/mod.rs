//! Derivatives against finite differences, and what they share.

mod functions;
mod random;
mod singular;
mod structure;

use super::{Definition, Expr, Graph, Model};
use crate::problem::{EvaluationError, Problem, SecondDerivatives, Structure, Variable};

/// The model whose objective and constraints are the formulas that `build` returns.
fn model_of(variables: &[Variable], build: impl FnOnce(&mut Graph, &[Expr]) -> Vec<Expr>) -> Model {
    Model::new(definition_of(variables, build)).unwrap()
}

fn definition_of(
    variables: &[Variable],
    build: impl FnOnce(&mut Graph, &[Expr]) -> Vec<Expr>,
) -> Definition {
    let mut definition = Definition::default();
    let declare = |(index, &variable)| definition.add_variable(format_args!("x{index}"), variable);
    let x: Vec<Expr> = variables.iter().enumerate().map(declare).collect();
    let formulas = build(&mut definition.graph, &x);
    definition.objective = Some(formulas[0]);
    for (index, &formula) in formulas.iter().enumerate().skip(1) {
        definition.add_constraint(format_args!("c{index}"), formula, 0.0, 0.0);
    }
    definition
}

fn free(count: usize) -> Vec<Variable> {
    vec![Variable::new(0.0); count]
}

/// Numbers in (-1, 1) without a pattern that could hide a swapped index.
fn scattered(count: usize, seed: f64) -> Vec<f64> {
    let number = |index| (seed + 12.9898 * index as f64 * (1.0 + seed)).sin();
    (1..=count).map(number).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The weighted sum of a model's formulas. The first weight is the objective's.
struct Lagrangian {
    model: Model,
    structure: Structure,
    weights: Vec<f64>,
}

impl Lagrangian {
    fn new(model: Model) -> Self {
        let structure = model.structure();
        Self {
            weights: scattered(structure.constraints.len() + 1, 0.3),
            model,
            structure,
        }
    }

    fn entries(&self) -> &[(usize, usize)] {
        match &self.structure.hessian {
            SecondDerivatives::Sparse(entries) => entries,
            _ => &[],
        }
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, EvaluationError> {
        let mut values = vec![0.0; self.weights.len()];
        values[0] = self.model.values(x, &mut values[1..])?;
        Ok(dot(&values, &self.weights))
    }

    fn gradient(&mut self, x: &[f64]) -> Result<Vec<f64>, EvaluationError> {
        let mut gradient = vec![0.0; x.len()];
        let mut jacobian = vec![0.0; self.structure.jacobian.len()];
        self.model.gradients(x, &mut gradient, &mut jacobian)?;
        gradient.iter_mut().for_each(|g| *g *= self.weights[0]);
        for (&(row, column), value) in self.structure.jacobian.iter().zip(jacobian) {
            gradient[column] += self.weights[row + 1] * value;
        }
        Ok(gradient)
    }

    fn hessian_times(&mut self, x: &[f64], v: &[f64]) -> Result<Vec<f64>, EvaluationError> {
        let mut product = vec![0.0; x.len()];
        let mut values = vec![0.0; self.entries().len()];
        let (model, first, rest) = (&mut self.model, self.weights[0], &self.weights[1..]);
        if self.structure.hessian == SecondDerivatives::Products {
            model.hessian_product(x, first, rest, v, &mut product)?;
            return Ok(product);
        }
        let positions = &self.structure.outer_entries;
        let mut coefficients = vec![0.0; self.structure.outer_count];
        let mut vectors = vec![0.0; positions.len()];
        model.hessian(x, first, rest, &mut values)?;
        model.outer_products(x, first, rest, &mut coefficients, &mut vectors)?;

        for (&(row, column), value) in self.entries().iter().zip(values) {
            product[row] += value * v[column];
            if row != column {
                product[column] += value * v[row];
            }
        }
        let mut projections = vec![0.0; coefficients.len()];
        for (&(term, column), value) in positions.iter().zip(&vectors) {
            projections[term] += value * v[column];
        }
        for (&(term, column), value) in positions.iter().zip(&vectors) {
            product[column] += coefficients[term] * projections[term] * value;
        }
        Ok(product)
    }

    /// Compares the gradient and the Hessian along `v` with central differences of fourth order.
    #[track_caller]
    fn assert_derivatives(&mut self, x: &[f64], v: &[f64]) {
        // The differences err by about STEP⁴ from truncation, and by 1e-16/STEP from rounding.
        const STEP: f64 = 1e-4;
        const TOLERANCE: f64 = 1e-7;
        let (mut slope, mut change) = (0.0, vec![0.0; x.len()]);
        for (offset, weight) in [(-2.0, 1.0), (-1.0, -8.0), (1.0, 8.0), (2.0, -1.0)] {
            let moved = x.iter().zip(v).map(|(x, v)| x + offset * STEP * v);
            let point: Vec<f64> = moved.collect();
            let weight = weight / (12.0 * STEP);
            slope += weight * self.value(&point).unwrap();
            for (sum, entry) in change.iter_mut().zip(self.gradient(&point).unwrap()) {
                *sum += weight * entry;
            }
        }
        let product = self.hessian_times(x, v).unwrap();
        let exact = dot(&self.gradient(x).unwrap(), v);
        let size = 1.0 + exact.abs() + 1e-3 * self.value(x).unwrap().abs();
        assert!(
            (exact - slope).abs() <= TOLERANCE * size,
            "{exact} ≠ {slope}"
        );
        let size = product.iter().fold(1.0, |size, x| x.abs().max(size));
        for (index, (exact, change)) in product.iter().zip(change).enumerate() {
            let error = (exact - change).abs();
            assert!(error <= TOLERANCE * size, "row {index}: {exact} ≠ {change}");
        }

        assert!(self.structure.jacobian.is_sorted_by(|a, b| a < b));
        assert!(self.entries().is_sorted_by(|a, b| a < b));
        assert!(self.entries().iter().all(|(row, column)| row >= column));
    }
}

/// Checks a model of `count` variables at two points, and returns it for a look at its structure.
#[track_caller]
fn checked(count: usize, build: impl FnOnce(&mut Graph, &[Expr]) -> Vec<Expr>) -> Lagrangian {
    let mut lagrangian = Lagrangian::new(model_of(&free(count), build));
    for seed in [0.1, 0.7] {
        lagrangian.assert_derivatives(&scattered(count, seed), &scattered(count, seed + 1.0));
    }
    lagrangian
}
