//! What it costs to load a problem file, and to evaluate its functions and their derivatives.
//!
//! `cargo bench --bench derivatives [-- FILE_OR_NAME...]`

mod models;

use std::error::Error;
use std::hint::black_box;

use etrsqp::{EvaluationError, FileProblem, Problem};
use models::{cases, seconds};

/// The orders are timed in turn, so that a busy moment does not distort their ratios.
const ROUNDS: usize = 8;

/// A problem, with room for all that it computes.
struct Evaluator {
    problem: FileProblem,
    /// Two points, used in turn so that no result is served from the one before.
    points: [Vec<f64>; 2],
    weights: Vec<f64>,
    constraints: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Vec<f64>,
    coefficients: Vec<f64>,
    vectors: Vec<f64>,
}

impl Evaluator {
    fn new(problem: FileProblem) -> Option<Self> {
        let structure = problem.structure();
        let point = |shift: f64| {
            let variables = structure.variables().iter().zip(1..);
            let moved = variables.map(|(variable, index)| {
                let inside = variable.start.clamp(variable.lower, variable.upper);
                let step = shift * (1.5 + f64::from(index).sin());
                if inside + step <= variable.upper {
                    inside + step
                } else {
                    (inside - step).max(variable.lower)
                }
            });
            moved.collect()
        };
        let rows = structure.constraint_bounds().len();
        let (terms, positions) = structure.outer_product_positions();
        Some(Self {
            points: [point(1e-3), point(2e-3)],
            weights: vec![0.5; rows],
            constraints: vec![0.0; rows],
            gradient: vec![0.0; structure.variables().len()],
            jacobian: vec![0.0; structure.jacobian_positions().len()],
            hessian: vec![0.0; structure.hessian_positions()?.len()],
            coefficients: vec![0.0; terms],
            vectors: vec![0.0; positions.len()],
            problem,
        })
    }

    /// Evaluates the functions and their derivatives up to `order` at a new point.
    fn evaluate(&mut self, order: usize) -> Result<(), EvaluationError> {
        self.points.swap(0, 1);
        let (problem, x, weights) = (&mut self.problem, &self.points[0], &self.weights);
        black_box(problem.values(x, &mut self.constraints)?);
        if order >= 1 {
            problem.gradients(x, &mut self.gradient, &mut self.jacobian)?;
        }
        if order >= 2 {
            problem.hessian(x, 1.0, weights, &mut self.hessian)?;
        }
        if order >= 2 && !self.coefficients.is_empty() {
            problem.outer_products(x, 1.0, weights, &mut self.coefficients, &mut self.vectors)?;
        }
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "{:<22}{:>10}{:>10}{:>10}{:>11}{:>12}{:>11}{:>12}",
        "problem",
        "variables",
        "nonzeros",
        "load ms",
        "values µs",
        "+ gradients",
        "+ Hessian",
        "ns/nonzero"
    );
    for case in cases() {
        let mut evaluator = Evaluator::new(case.load()?).ok_or("the Hessian is not a matrix")?;
        evaluator.evaluate(2)?;
        let load = seconds(|| drop(black_box(case.load())));
        let mut times = [f64::INFINITY; 3];
        for order in (0..ROUNDS).flat_map(|_| 0..3) {
            let time = seconds(|| drop(black_box(evaluator.evaluate(order))));
            times[order] = times[order].min(time);
        }
        let [values, first, second] = times;
        let nonzeros = evaluator.hessian.len() + evaluator.vectors.len();
        println!(
            "{:<22}{:>10}{nonzeros:>10}{:>10.2}{:>11.2}{:>11.1}×{:>10.1}×{:>12.1}",
            case.name(),
            evaluator.gradient.len(),
            load * 1e3,
            values * 1e6,
            first / values,
            second / values,
            (second - first).max(0.0) * 1e9 / nonzeros.max(1) as f64,
        );
    }
    Ok(())
}
