//! Calls to the problem: counted, checked for finite results, and turned into a minimization.

use super::region::Point;
use crate::linalg::{self, Buffer, SparseRows, Symmetric, add_scaled, buffer, norm, scale};
use crate::problem::{EvaluationError, Problem, Structure};
use crate::sqp::Evaluations;

/// Residuals that have fallen below this share are evaluated again.
const LEAST_LEFT: f64 = 1e-2;

pub(crate) type Evaluated = Result<(), EvaluationError>;

/// The function `objective·f + Σ constraints[i]·cᵢ` that a phase takes second derivatives of.
pub(crate) struct Weights {
    pub(crate) objective: f64,
    pub(crate) constraints: Buffer<f64>,
}

/// The residuals of an objective that is `factor` times the sum of their squares, and a constant.
pub(crate) struct Residuals {
    pub(crate) factor: f64,
    pub(crate) values: Buffer<f64>,
    pub(crate) jacobian: SparseRows,
    places: Buffer<u32>,
    /// Whether they are linear beside curved rows, so that an update saves a pass over those.
    is_updated: bool,
    /// Where they were last evaluated, if so.
    at: Buffer<f64>,
}

impl Residuals {
    /// Adds `J(x − at)` once, unless that is not known or cancels too many digits.
    fn follow(&mut self, x: &[f64]) -> bool {
        let mut back = std::mem::take(&mut self.at);
        if back.is_empty() {
            return false;
        }
        add_scaled(&mut back, -1.0, x);
        let before = norm(&self.values);
        for (row, value) in self.values.iter_mut().enumerate() {
            *value -= self.jacobian.row_dot(row, &back);
        }
        norm(&self.values) > LEAST_LEFT * before
    }
}

pub(crate) struct Evaluator {
    sign: f64,
    counts: Evaluations,
    /// The points that the latest first derivatives were differenced at.
    differenced_points: usize,
    is_assembled: bool,
    /// Where the problem's entries go in the matrices.
    jacobian_places: Buffer<u32>,
    hessian_places: Buffer<u32>,
    outer_places: Buffer<u32>,
    entries: Buffer<f64>,
    residuals: Option<Residuals>,
    spare_residuals: usize,
}

impl Evaluator {
    /// An evaluator, and a Jacobian with the problem's pattern.
    pub(crate) fn new(structure: &Structure) -> (Self, SparseRows) {
        let positions = structure.jacobian.iter().copied();
        let (jacobian, jacobian_places) = structure
            .workspace
            .pattern(structure.constraints.len(), positions);
        let evaluator = Self {
            sign: if structure.maximize { -1.0 } else { 1.0 },
            counts: Evaluations::default(),
            differenced_points: 0,
            is_assembled: structure.is_hessian_assembled,
            jacobian_places,
            hessian_places: Buffer::new(),
            outer_places: Buffer::new(),
            entries: Buffer::new(),
            spare_residuals: structure
                .residual_count
                .saturating_sub(structure.variables.len()),
            residuals: (structure.residual_count > 0).then(|| {
                let (count, positions) = structure.residual_positions();
                let (jacobian, places) = structure
                    .workspace
                    .pattern(count, positions.iter().copied());
                Residuals {
                    factor: structure.residual_factor,
                    values: buffer![0.0; count],
                    jacobian,
                    places,
                    is_updated: structure.has_linear_residuals && structure.has_curved_rows,
                    at: Buffer::new(),
                }
            }),
        };
        (evaluator, jacobian)
    }

    /// `-1` for a maximization.
    pub(crate) fn sign(&self) -> f64 {
        self.sign
    }

    pub(crate) fn has_residuals(&self) -> bool {
        self.residuals.is_some()
    }

    /// How many more residuals than variables there are.
    pub(crate) fn spare_residuals(&self) -> usize {
        self.spare_residuals
    }

    /// The points that the next step is likely to evaluate.
    pub(crate) fn points_of_step(&self) -> usize {
        1 + self.differenced_points
    }

    /// Goes on with the counts of an earlier run.
    pub(crate) fn continue_from(&mut self, counts: Evaluations) {
        self.counts = counts;
    }

    pub(crate) fn counts(&self) -> Evaluations {
        self.counts
    }

    /// A Hessian with the problem's pattern, for [`Self::hessian`] to fill.
    pub(crate) fn lay_out_hessian(&mut self, structure: &Structure) -> Symmetric {
        let positions = structure.hessian_positions().unwrap_or_default().iter();
        let triangle = positions.map(|&(row, column)| (row.max(column), row.min(column)));
        let (lower, outer);
        (lower, self.hessian_places) = structure
            .workspace
            .pattern(structure.variables.len(), triangle);
        (outer, self.outer_places) = structure.workspace.pattern(
            structure.outer_count,
            structure.outer_entries.iter().copied(),
        );
        Symmetric::new(lower, outer)
    }

    /// Evaluates the objective and the constraints at the point's `x`. On failure they are NaN.
    pub(crate) fn values(&mut self, problem: &mut dyn Problem, point: &mut Point) -> Evaluated {
        self.counts.functions += 1;
        let (x, constraints) = point.split();
        constraints.fill(0.0);
        let objective = problem.values(x, constraints).and_then(|objective| {
            check(&[objective], |_| "the objective".into())?;
            check(constraints, |row| {
                format!("the constraint `{}`", problem.constraint_name(row))
            })?;
            Ok(objective)
        });
        if objective.is_err() {
            constraints.fill(f64::NAN);
        }
        point.objective = objective
            .as_ref()
            .map_or(f64::NAN, |objective| self.sign * objective);
        objective.map(drop)
    }

    pub(crate) fn gradients(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut SparseRows,
    ) -> Evaluated {
        self.counts.gradients += 1;
        gradient.fill(0.0);
        let entries = zeros(&mut self.entries, self.jacobian_places.len());
        let evaluated = problem.gradients(x, gradient, entries);
        let differencers = problem.differencers().iter_mut();
        self.differenced_points = differencers.map(|it| it.take_points()).max().unwrap_or(0);
        self.counts.functions += self.differenced_points;
        evaluated?;
        jacobian.assemble(&self.jacobian_places, entries);
        check(gradient, |variable| {
            format!(
                "the objective's derivative by `{}`",
                problem.variable_name(variable)
            )
        })?;
        scale(gradient, self.sign);
        check(&jacobian.values, |place| {
            let (row, variable) = jacobian.positions().nth(place).unwrap_or_default();
            format!(
                "the derivative of `{}` by `{}`",
                problem.constraint_name(row),
                problem.variable_name(variable)
            )
        })
    }

    pub(crate) fn hessian(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        weights: &Weights,
        hessian: &mut Symmetric,
    ) -> Evaluated {
        if self.is_assembled {
            let (mut unit, mut column) = (buffer![0.0; x.len()], buffer![0.0; x.len()]);
            for row in 0..x.len() {
                unit.fill(0.0);
                unit[row] = 1.0;
                self.product(problem, x, weights, &unit, &mut column)?;
                let span = hessian.lower.span(row);
                hessian.lower.values[span].copy_from_slice(&column[..=row]);
            }
            return Ok(());
        }
        self.counts.hessians += 1;
        let objective = self.sign * weights.objective;
        let entries = zeros(&mut self.entries, self.hessian_places.len());
        problem.hessian(x, objective, &weights.constraints, entries)?;
        hessian.lower.assemble(&self.hessian_places, entries);
        check(&hessian.lower.values, |place| {
            let (row, column) = hessian.lower.positions().nth(place).unwrap_or_default();
            format!(
                "the second derivative by `{}` and `{}`",
                problem.variable_name(row),
                problem.variable_name(column)
            )
        })?;
        if hessian.weights.is_empty() {
            return Ok(());
        }
        let vectors = zeros(&mut self.entries, self.outer_places.len());
        hessian.weights.fill(0.0);
        problem.outer_products(
            x,
            objective,
            &weights.constraints,
            &mut hessian.weights,
            vectors,
        )?;
        hessian.outer.assemble(&self.outer_places, vectors);
        check(&hessian.weights, |term| {
            format!("the coefficient of outer product {term}")
        })?;
        check(vectors, |entry| {
            format!("entry {entry} of the outer products")
        })
    }

    /// `None` if the objective is no sum of squares, or they are undefined.
    pub(crate) fn residuals(&mut self, problem: &mut dyn Problem, x: &[f64]) -> Option<&Residuals> {
        let residuals = self.residuals.as_mut()?;
        if residuals.follow(x) {
            return Some(residuals);
        }
        let entries = zeros(&mut self.entries, residuals.places.len());
        residuals.values.fill(0.0);
        problem.residuals(x, &mut residuals.values, entries).ok()?;
        residuals.jacobian.assemble(&residuals.places, entries);
        let is_finite = residuals
            .values
            .iter()
            .chain(&*entries)
            .all(|it| it.is_finite());
        if is_finite && residuals.is_updated {
            residuals.at.assign(x);
        }
        is_finite.then_some(residuals)
    }

    pub(crate) fn product(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        weights: &Weights,
        vector: &[f64],
        product: &mut [f64],
    ) -> Evaluated {
        self.counts.hessian_products += 1;
        product.fill(0.0);
        problem.hessian_product(
            x,
            self.sign * weights.objective,
            &weights.constraints,
            vector,
            product,
        )?;
        check(product, |variable| {
            format!(
                "the Hessian product's entry for `{}`",
                problem.variable_name(variable)
            )
        })
    }
}

fn zeros(buffer: &mut Buffer<f64>, length: usize) -> &mut [f64] {
    linalg::zeros(buffer, length);
    buffer
}

/// Fails with the name of the first value that is not finite.
fn check(values: &[f64], name: impl Fn(usize) -> String) -> Evaluated {
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(index) => Err(EvaluationError::new(format!(
            "{} is {}",
            name(index),
            values[index]
        ))),
    }
}
