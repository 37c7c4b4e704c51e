//! The scaled quadratic model of the problem around the iterate.

use std::cell::RefCell;

use super::balance::Sizes;
use super::clock::Clock;
use super::evaluator::{Evaluated, Evaluator, Weights};
use super::region::{Point, Region};
use super::scaling::Scaling;
use super::secant::Secant;
use super::step::{Products, Quadratic, Side, Stepper, is_dense};
use super::{HessianMode, Options, Phase, Route};
use crate::linalg::{SparseRows, Symmetric, add_scaled, norm, scale};
use crate::problem::{Error, EvaluationError, Problem, SecondDerivatives, Structure};

/// Where second derivatives come from.
enum Source {
    Matrix,
    /// Products with the unit vectors fill a dense matrix.
    Columns,
    Products,
    Secant(Box<Secant>),
}

pub(super) struct Local {
    pub(super) region: Region,
    pub(super) point: Point,
    pub(super) phase: Phase,
    pub(super) radius: f64,
    /// A change in the objective too small to matter.
    pub(super) negligible: f64,
    pub(super) negligible_violation: f64,
    /// Whether the iterate is stationary already.
    pub(super) is_priced: bool,
    /// The first derivatives at `point`, in the problem's own units.
    pub(super) gradient: Vec<f64>,
    pub(super) jacobian: SparseRows,
    /// The size of the Hessian in those units.
    pub(super) curvature_size: f64,
    pub(super) weights: Weights,
    pub(super) scaling: Scaling,
    pub(super) evaluator: Evaluator,
    pub(super) stepper: Stepper,
    pub(super) clock: Clock,
    /// The first product that failed since this was cleared.
    pub(super) failure: Option<EvaluationError>,
    source: Source,
    pub(super) scaled: Scaled,
    work: [Vec<f64>; 2],
}

/// The data of the quadratic program.
pub(super) struct Scaled {
    pub(super) gradient: Vec<f64>,
    pub(super) jacobian: SparseRows,
    pub(super) hessian: Symmetric,
    pub(super) norms: Vec<f64>,
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
}

impl Local {
    pub(super) fn new(
        structure: &Structure,
        options: &Options,
        clock: Clock,
    ) -> Result<Self, Error> {
        let region = Region::new(structure);
        let (variables, all) = (region.variables, region.lower.len());
        let has_matrix =
            structure.hessian_positions().is_some() && options.hessian != HessianMode::Sr1;
        let is_dense = is_dense(options.route, variables, has_matrix)?;
        let (mut evaluator, jacobian) = Evaluator::new(structure);
        let source = match (&structure.hessian, options.hessian) {
            (SecondDerivatives::None, HessianMode::Exact) => {
                return Err(Error::value(
                    "hessian",
                    "is `exact`, but the problem has no second derivatives",
                ));
            }
            (SecondDerivatives::None, _) | (_, HessianMode::Sr1) => {
                Source::Secant(Box::new(Secant::new(variables, is_dense)))
            }
            (SecondDerivatives::Sparse(_), _) => Source::Matrix,
            (SecondDerivatives::Products, _) if is_dense => Source::Columns,
            (SecondDerivatives::Products, _) => Source::Products,
        };
        let hessian = match &source {
            Source::Matrix => evaluator.lay_out_hessian(structure),
            Source::Secant(secant) => secant.matrix.clone(),
            Source::Columns | Source::Products => Symmetric::new(
                SparseRows::with_lengths(variables, |row| if is_dense { row + 1 } else { 0 }),
                SparseRows::with_lengths(0, |_| 0),
            ),
        };
        let route = match source {
            _ if is_dense => Route::Dense,
            Source::Products => Route::MatrixFree,
            _ => options.route,
        };
        Ok(Self {
            point: Point::new(&region),
            phase: Phase::Optimality,
            radius: 1.0,
            curvature_size: 0.0,
            negligible: 0.0,
            is_priced: false,
            negligible_violation: 0.0,
            gradient: vec![0.0; variables],
            weights: Weights {
                objective: 1.0,
                constraints: vec![0.0; jacobian.rows()],
            },
            scaling: Scaling::new(variables, jacobian.rows()),
            stepper: Stepper::new(route, &hessian, &jacobian)?,
            scaled: Scaled {
                gradient: vec![0.0; variables],
                jacobian: jacobian.clone(),
                hessian,
                norms: vec![1.0; all],
                lower: vec![0.0; all],
                upper: vec![0.0; all],
            },
            work: [vec![0.0; variables], vec![0.0; variables]],
            failure: None,
            region,
            jacobian,
            evaluator,
            clock,
            source,
        })
    }

    /// Puts `point` at the iterate plus each variable's `shift`, or minus it where a bound that
    /// the variable is on forbids that, and then within the bounds.
    pub(super) fn displace(&self, point: &mut Point, mut shift: impl FnMut(usize, f64) -> f64) {
        for (index, (new, &old)) in point.split().0.iter_mut().zip(self.point.x()).enumerate() {
            let shift = shift(index, old);
            let ahead = self.region.project(index, old + shift);
            *new = if ahead == old {
                self.region.project(index, old - shift)
            } else {
                ahead
            };
        }
    }

    /// Whether the second derivatives are the problem's own.
    pub(super) fn is_exact(&self) -> bool {
        !matches!(self.source, Source::Secant(_))
    }

    /// The length of the vector of scaled violations, with the rows changed by scaled amounts.
    pub(super) fn infeasibility_after(&self, point: &Point, change: impl Fn(usize) -> f64) -> f64 {
        let squares = self.region.rows().enumerate().map(|(row, index)| {
            let (factor, value) = (self.scaling.rows[row], point.values[index]);
            let below = factor * (self.region.lower[index] - value) - change(row);
            let above = factor * (value - self.region.upper[index]) + change(row);
            below.max(above).max(0.0).powi(2)
        });
        squares.sum::<f64>().sqrt()
    }

    /// A row's violation relative to its bound, or to one, or to its own size if it is a tiny row.
    pub(super) fn row_violation(&self, point: &Point, row: usize) -> f64 {
        let index = self.region.variables + row;
        self.region.relative_excess(
            index,
            point.values[index],
            self.scaling.violation_floor(row),
        )
    }

    pub(super) fn violation(&self, point: &Point) -> f64 {
        (0..self.jacobian.rows())
            .map(|row| self.row_violation(point, row))
            .fold(0.0, f64::max)
    }

    /// The error that rounding the variables can cause in a row at the iterate.
    pub(super) fn rounding(&self, row: usize) -> f64 {
        let terms = self
            .jacobian
            .row(row)
            .map(|(variable, slope)| (slope * self.point.values[variable]).abs());
        f64::EPSILON * (terms.sum::<f64>() + self.point.constraints()[row].abs())
    }

    pub(super) fn infeasibility(&self, point: &Point) -> f64 {
        self.infeasibility_after(point, |_| 0.0)
    }

    /// Takes the step's multipliers to the problem's units. One whose sign belongs to a bound
    /// that the step is not held at becomes zero.
    pub(super) fn unscale_multipliers(&self, multipliers: &mut [f64]) {
        for (multiplier, (row, index)) in multipliers.iter_mut().zip(self.region.rows().enumerate())
        {
            let price = *multiplier * self.scaling.rows[row];
            *multiplier = match self.stepper.sides()[index] {
                _ if !price.is_finite() => 0.0,
                _ if self.region.lower[index] == self.region.upper[index] => price,
                _ if self.stepper.is_predicted()
                    && self.region.gap(index, 0.0, price).is_finite() =>
                {
                    price
                }
                Side::Lower => price.max(0.0),
                Side::Upper => price.min(0.0),
                Side::Free | Side::Implied => 0.0,
            };
        }
    }

    /// Evaluates the first derivatives at `point`.
    pub(super) fn differentiate(&mut self, problem: &mut dyn Problem) -> Evaluated {
        self.evaluator.gradients(
            problem,
            self.point.x(),
            &mut self.gradient,
            &mut self.jacobian,
        )
    }

    /// Evaluates the first derivatives at `point`, and learns from their change since `old`.
    pub(super) fn differentiate_after(
        &mut self,
        problem: &mut dyn Problem,
        old: &Point,
    ) -> Evaluated {
        if self.is_exact() {
            return self.differentiate(problem);
        }
        self.work[0].fill(0.0);
        self.add_weighted_gradient(-1.0);
        self.differentiate(problem)?;
        self.add_weighted_gradient(1.0);
        let [change, step] = &mut self.work;
        step.copy_from_slice(self.point.x());
        add_scaled(step, -1.0, old.x());
        if let Source::Secant(secant) = &mut self.source {
            secant.update(step, change);
        }
        Ok(())
    }

    fn add_weighted_gradient(&mut self, sign: f64) {
        add_scaled(
            &mut self.work[0],
            sign * self.weights.objective,
            &self.gradient,
        );
        self.jacobian
            .add_rows(&mut self.work[0], sign, &self.weights.constraints);
    }

    /// Changes the phase, and forgets the curvature estimated so far.
    pub(super) fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        if let Source::Secant(secant) = &mut self.source {
            secant.reset();
        }
    }

    /// Chooses the function to take second derivatives of: the Lagrangian with these multipliers,
    /// or half the squared infeasibility.
    pub(super) fn weigh(&mut self, multipliers: &[f64]) {
        let is_feasibility = self.phase == Phase::Feasibility;
        self.weights.objective = if is_feasibility { 0.0 } else { 1.0 };
        for (row, index) in self.region.rows().enumerate() {
            self.weights.constraints[row] = match is_feasibility {
                true => {
                    self.scaling.rows[row].powi(2)
                        * self.region.excess(index, self.point.values[index])
                }
                false => -multipliers[row],
            };
        }
    }

    /// Builds the scaled model from the first derivatives and the weights.
    pub(super) fn build(&mut self, problem: &mut dyn Problem) -> Evaluated {
        self.build_hessian(problem)?;
        self.scaling.fit(&Sizes {
            region: &self.region,
            x: self.point.x(),
            constraints: self.point.constraints(),
            gradient: &self.gradient,
            jacobian: &self.jacobian,
            hessian: &self.scaled.hessian,
        });
        self.curvature_size = self.scaled.hessian.size();
        self.scaled.hessian.rescale(&self.scaling.variables);
        let (scaled, scaling) = (&mut self.scaled, &self.scaling);
        for ((entry, slope), unit) in scaled
            .gradient
            .iter_mut()
            .zip(&self.gradient)
            .zip(&scaling.variables)
        {
            *entry = self.weights.objective * slope * unit;
        }
        scaled
            .jacobian
            .values
            .copy_from_slice(&self.jacobian.values);
        scaled
            .jacobian
            .rescale(|row| scaling.rows[row], &scaling.variables);
        for (row, index) in self.region.rows().enumerate() {
            scaled.norms[index] = norm(&scaled.jacobian.values[scaled.jacobian.span(row)]);
        }
        for (index, value) in self.point.values.iter().enumerate() {
            scaled.lower[index] = (self.region.lower[index] - value) * scaling.factor(index);
            scaled.upper[index] = (self.region.upper[index] - value) * scaling.factor(index);
        }
        Ok(())
    }

    fn build_hessian(&mut self, problem: &mut dyn Problem) -> Evaluated {
        let (x, hessian) = (self.point.x(), &mut self.scaled.hessian);
        let [vector, product] = &mut self.work;
        match &self.source {
            Source::Matrix => self.evaluator.hessian(problem, x, &self.weights, hessian)?,
            Source::Secant(secant) => hessian.copy_values(&secant.matrix),
            Source::Columns => {
                for row in 0..x.len() {
                    vector.fill(0.0);
                    vector[row] = 1.0;
                    self.evaluator
                        .product(problem, x, &self.weights, vector, product)?;
                    hessian
                        .lower
                        .row_mut(row)
                        .for_each(|(column, entry)| *entry = product[column]);
                }
            }
            // One product shows whether the Hessian is defined here.
            Source::Products => {
                vector.fill(1.0);
                scale(vector, (x.len() as f64).sqrt().recip());
                self.evaluator
                    .product(problem, x, &self.weights, vector, product)?;
            }
        }
        Ok(())
    }

    /// Hands the stepper the quadratic program.
    pub(super) fn ask<T>(
        &mut self,
        problem: &mut dyn Problem,
        question: impl FnOnce(&mut Stepper, &Quadratic) -> T,
    ) -> T {
        let (x, weights, units) = (self.point.x(), &self.weights, &self.scaling.variables);
        let state = RefCell::new((
            problem,
            &mut self.evaluator,
            &mut self.work,
            &mut self.failure,
        ));
        let products = |sum: &mut [f64], step: &[f64]| {
            let (problem, evaluator, [vector, product], failure) = &mut *state.borrow_mut();
            for ((entry, step), unit) in vector.iter_mut().zip(step).zip(units) {
                *entry = step * unit;
            }
            match evaluator.product(*problem, x, weights, vector, product) {
                Ok(()) => sum
                    .iter_mut()
                    .zip(product.iter().zip(units))
                    .for_each(|(sum, (entry, unit))| *sum += entry * unit),
                Err(error) => drop(failure.get_or_insert(error)),
            }
        };
        let scaled = &self.scaled;
        let program = Quadratic {
            gradient: &scaled.gradient,
            hessian: Some(&scaled.hessian),
            products: matches!(self.source, Source::Products).then_some(&products as Products),
            jacobian: &scaled.jacobian,
            norms: &scaled.norms,
            lower: &scaled.lower,
            upper: &scaled.upper,
            soft: self.phase == Phase::Feasibility,
            radius: self.radius,
            negligible: self.negligible,
            is_priced: self.is_priced,
            negligible_violation: self.negligible_violation,
            clock: &self.clock,
        };
        question(&mut self.stepper, &program)
    }
}
