//! The quadratic program at the iterate.

use std::cell::RefCell;

use super::scaled_program::{ScaledProgram, foretold_slope};
use super::strict_bounds::StrictBounds;
use crate::linalg::{Buffer, buffer, largest};
use crate::problem::{Error, EvaluationError, Problem};
use crate::sqp::clock::Clock;
use crate::sqp::hessian::HessianSource;
use crate::sqp::hessian::gauss_newton;
use crate::sqp::iterate::{Evaluated, Iterate, Point, State, Weights};
use crate::sqp::qp::{Products, QpSolver, Quadratic, Side, is_dense};
use crate::sqp::random::directions;
use crate::sqp::scaling::Scaling;
use crate::sqp::{Activity, Phase, Route};

/// The rows are scaled again once one of them is this long.
const OUTGROWN_ROW: f64 = 1e4;
/// A step need not resolve less than this share of the tolerance.
const STEP_ACCURACY: f64 = 1e-2;

pub(crate) struct LocalModel {
    phase: Phase,
    radius: f64,
    weights: Weights,
    source: HessianSource,
    /// Whether the objective is a sum of squares whose Gauss-Newton model can be used, and whether
    /// the next model is to be that one.
    is_fit: bool,
    is_gauss_newton: bool,
    scaling: Scaling,
    scaled: ScaledProgram,
    strict: StrictBounds,
    qp: QpSolver,
    is_dense: bool,
    clock: Clock,
    tolerance: f64,
    /// The size of the Hessian in the problem's own units.
    curvature_size: f64,
    /// The length of the vector of scaled violations at the iterate, which the steps lower.
    infeasibility: f64,
    /// The first derivative that failed at the iterate.
    failure: Option<EvaluationError>,
}

impl LocalModel {
    pub(crate) fn new(state: &mut State) -> Result<Self, Error> {
        let structure = &state.structure;
        let (mode, route) = (state.options().hessian, state.options().route);
        let (variables, rows) = (structure.variables.len(), structure.constraints.len());
        let has_matrix = structure.hessian_positions().is_some() && !mode.is_quasi_newton();
        let is_dense = is_dense(route, variables, has_matrix)?;
        let (source, hessian) = HessianSource::new(state, is_dense)?;
        let route = match route {
            _ if is_dense => Route::Dense,
            _ if source.is_products() => Route::MatrixFree,
            route => route,
        };
        let jacobian = state.iterate.jacobian().clone();
        let is_fit = match source.estimate() {
            Some(estimate) => estimate.is_fit(),
            None if source.is_products() => false,
            None => {
                state.structure.residual_count >= variables
                    || gauss_newton::is_distinct(&state.structure)
            }
        };
        let subproblem = state.options().subproblem;
        let qp = match source.estimate().is_some_and(|it| it.is_limited_bfgs()) && rows <= 1 {
            true => QpSolver::of_low_rank(subproblem, &hessian, &jacobian)?,
            false => QpSolver::new(route, subproblem, &hessian, &jacobian)?,
        };
        Ok(Self {
            phase: Phase::Optimality,
            radius: 1.0,
            weights: Weights {
                objective: 1.0,
                constraints: buffer![0.0; rows],
            },
            source,
            is_fit,
            is_dense,
            is_gauss_newton: is_fit,
            scaling: Scaling::new(variables, rows, &state.options().scaling),
            strict: StrictBounds::new(variables),
            qp,
            scaled: ScaledProgram::new(jacobian, hessian),
            clock: state.clock().clone(),
            tolerance: state.tolerance(),
            curvature_size: 0.0,
            infeasibility: f64::NAN,
            failure: None,
        })
    }

    pub(crate) fn phase(&self) -> Phase {
        self.phase
    }

    pub(crate) fn radius(&self) -> f64 {
        self.radius
    }

    pub(crate) fn set_radius(&mut self, radius: f64) {
        self.radius = radius;
    }

    pub(crate) fn weights(&self) -> &Weights {
        &self.weights
    }

    pub(crate) fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// A change takes effect with the next [`build`](Self::build).
    pub(crate) fn scaling_mut(&mut self) -> &mut Scaling {
        &mut self.scaling
    }

    pub(crate) fn scaled(&self) -> &ScaledProgram {
        &self.scaled
    }

    pub(crate) fn qp(&self) -> &QpSolver {
        &self.qp
    }

    pub(crate) fn qp_mut(&mut self) -> &mut QpSolver {
        &mut self.qp
    }

    pub(crate) fn curvature_size(&self) -> f64 {
        self.curvature_size
    }

    pub(crate) fn infeasibility(&self) -> f64 {
        self.infeasibility
    }

    pub(crate) fn failure(&self) -> Option<&EvaluationError> {
        self.failure.as_ref()
    }

    /// Notes whether the derivatives at the iterate could be had.
    pub(crate) fn note(&mut self, evaluated: Evaluated) {
        self.failure = evaluated.err();
    }

    /// Whether the second derivatives are the problem's own.
    pub(crate) fn is_exact(&self) -> bool {
        self.source.is_exact()
    }

    /// Whether they are that, or differences of the gradient at the iterate.
    pub(crate) fn is_measured(&self) -> bool {
        self.source.estimate().is_none_or(|it| it.is_measured())
    }

    /// Has the next build replace an estimated Hessian by differences, if that can be.
    pub(crate) fn ask_to_measure(&mut self) {
        self.source.ask_to_measure();
    }

    /// The length of the vector of scaled violations, with the rows changed by scaled amounts.
    pub(crate) fn infeasibility_after(
        &self,
        iterate: &Iterate,
        point: &Point,
        change: impl Fn(usize) -> f64,
    ) -> f64 {
        let region = iterate.region();
        let squares = region.rows().enumerate().map(|(row, index)| {
            let (factor, value) = (self.scaling.rows()[row], point.values[index]);
            let below = factor * (region.lower[index] - value) - change(row);
            let above = factor * (value - region.upper[index]) + change(row);
            below.max(above).max(0.0).powi(2)
        });
        squares.sum::<f64>().sqrt()
    }

    pub(crate) fn infeasibility_at(&self, iterate: &Iterate, point: &Point) -> f64 {
        self.infeasibility_after(iterate, point, |_| 0.0)
    }

    /// The infeasibility that rounding the variables can cause in the rows that count.
    pub(crate) fn row_rounding(&self, iterate: &Iterate) -> f64 {
        let rows = iterate.region().rows().enumerate().filter(|&(_, index)| {
            self.qp.sides()[index] != Side::Free || iterate.excess(index) != 0.0
        });
        let squares =
            rows.map(|(row, _)| (self.scaling.rows()[row] * iterate.rounding(row)).powi(2));
        squares.sum::<f64>().sqrt()
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.is_dense
    }

    pub(crate) fn is_fit(&self) -> bool {
        self.is_fit
    }

    pub(crate) fn is_gauss_newton(&self) -> bool {
        self.is_gauss_newton && self.phase == Phase::Optimality
    }

    /// Chooses between the Gauss-Newton model and the full one for the next build.
    pub(crate) fn prefer_gauss_newton(&mut self, is_preferred: bool) {
        self.is_gauss_newton = self.is_fit && (is_preferred || !self.is_exact());
    }

    /// Changes the phase, and forgets the curvature estimated so far.
    pub(crate) fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.source.forget();
        self.is_gauss_newton = self.is_fit;
    }

    /// Guesses that what is active at the iterate stays so.
    pub(crate) fn guess_working_set(&mut self, iterate: &Iterate) {
        for (index, side) in self.qp.guess().iter_mut().enumerate() {
            let value = iterate.point().values[index];
            *side = match iterate.activity(index, value, self.tolerance) {
                Activity::Lower => Side::Lower,
                Activity::Upper => Side::Upper,
                Activity::Inactive | Activity::Equality => Side::Free,
            };
        }
    }

    /// Writes `|H|·sizes` in the problem's own units. Products give only `|H·(±sizes)|`.
    pub(crate) fn curvature_terms(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        sizes: &[f64],
        terms: &mut [f64],
    ) {
        let scales = self.scaling.variables();
        (self.scaled.hessian).absolute_product(|at| sizes[at] / scales[at], terms);
        if self.source.is_products() {
            let signed = sizes.iter().zip(scales).zip(directions(0));
            let step: Buffer<f64> = signed
                .map(|((size, scale), way)| way * size / scale)
                .collect();
            let added =
                (self.source).add_product(problem, iterate, &self.weights, scales, terms, &step);
            self.failure = added.err();
        }
        for (term, scale) in terms.iter_mut().zip(scales) {
            *term = term.abs() / scale;
        }
    }

    /// Chooses the function to take second derivatives of: the Lagrangian, or half the squared
    /// infeasibility.
    fn weigh(&mut self, iterate: &Iterate) {
        let is_feasibility = self.phase == Phase::Feasibility;
        self.weights.objective = if is_feasibility { 0.0 } else { 1.0 };
        for (row, index) in iterate.region().rows().enumerate() {
            self.weights.constraints[row] = match is_feasibility {
                true => self.scaling.rows()[row].powi(2) * iterate.excess(index),
                false => -iterate.multipliers()[row],
            };
        }
    }

    /// Builds the model at an iterate whose first derivatives are known, and measures the iterate.
    /// Returns whether the rows have new factors.
    pub(crate) fn build(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
    ) -> Result<bool, EvaluationError> {
        // A row that was nearly flat when its factor was chosen may have outgrown it.
        if self.phase == Phase::Optimality && largest(&self.scaled.norms) > OUTGROWN_ROW {
            self.scaling.refit_rows();
        }
        self.weigh(iterate);
        if !(self.is_gauss_newton() && self.fill_gauss_newton(problem, iterate)?) {
            self.source
                .fill(problem, iterate, &self.weights, &mut self.scaled.hessian)?;
        }
        let hessian = &self.scaled.hessian;
        self.scaling.note_lengths(problem.differencers());
        let has_new_rows = self.scaling.fit(iterate, hessian, self.tolerance);
        if self.qp.is_low_rank() {
            self.scaling.level_diagonal(hessian);
        }
        // A secant estimate may be huge by mistake, and would then excuse any gradient as rounding.
        let is_measured = self.is_measured() || self.is_gauss_newton();
        if self.phase == Phase::Optimality && is_measured {
            iterate.note_curvature(hessian, self.source.is_exact());
        }
        if self.infeasibility.is_nan() && self.source.is_exact() {
            iterate.expect_slope(foretold_slope(iterate, hessian, self.scaling.variables()));
        }
        self.curvature_size = hessian.size();
        (self.scaled).scale(iterate, &self.scaling, self.weights.objective);
        iterate.measure();
        self.infeasibility = self.infeasibility_at(iterate, iterate.point());
        self.keep_off_bounds(iterate);
        self.set_accuracy(iterate);
        Ok(has_new_rows)
    }

    /// Writes the Hessian of the constraints plus the Gauss-Newton matrix. Returns false, now and
    /// for good, if that cannot be had.
    fn fill_gauss_newton(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
    ) -> Result<bool, EvaluationError> {
        let hessian = &mut self.scaled.hessian;
        if !self.source.is_exact() {
            self.source.fill(problem, iterate, &self.weights, hessian)?;
            (iterate.residuals(problem).into_iter()).for_each(|it| self.scaling.note_residuals(it));
            return Ok(true);
        }
        if !self.weights.constraints.is_empty() {
            self.weights.objective = 0.0;
            let filled = self.source.fill(problem, iterate, &self.weights, hessian);
            self.weights.objective = 1.0;
            filled?;
        } else {
            hessian.lower.values.fill(0.0);
            hessian.weights.fill(0.0);
        }
        match iterate
            .residuals(problem)
            .filter(|it| gauss_newton::add_to(hessian, it))
        {
            Some(residuals) => self.scaling.note_residuals(residuals),
            None => (self.is_fit, self.is_gauss_newton) = (false, false),
        }
        Ok(self.is_fit)
    }

    /// Tells the step what is too small to matter.
    fn set_accuracy(&mut self, iterate: &Iterate) {
        let is_optimality = self.phase == Phase::Optimality;
        let (scaled, slight) = (&mut self.scaled, STEP_ACCURACY * self.tolerance);
        scaled.is_stationary = is_optimality && iterate.error() <= self.tolerance;
        scaled.negligible = f64::from(is_optimality) * slight * iterate.objective_size();
    }

    /// Makes strict the bounds that an undefined trial point went to. Returns whether there were any.
    pub(crate) fn make_bounds_strict(&mut self, iterate: &Iterate, trial: &Point) -> bool {
        let any = self.strict.add(iterate, trial);
        self.keep_off_bounds(iterate);
        any
    }

    fn keep_off_bounds(&mut self, iterate: &Iterate) {
        let bounds = [&mut self.scaled.lower[..], &mut self.scaled.upper[..]];
        self.strict.narrow(
            iterate,
            self.scaling.variables(),
            STEP_ACCURACY * self.tolerance,
            bounds,
        );
    }

    /// Puts `point` at the end of the step and a correction. Returns whether it has moved.
    pub(crate) fn place(&self, iterate: &Iterate, correction: &[f64], point: &mut Point) -> bool {
        let ((x, _), region) = (point.split(), iterate.region());
        for (index, (new, &old)) in x.iter_mut().zip(iterate.point().x()).enumerate() {
            let step = self.qp.step()[index] + correction[index];
            let (lower, upper) = (self.scaled.lower[index], self.scaled.upper[index]);
            let [is_strict_lower, is_strict_upper] = self.strict.sides(index);
            *new = match step {
                _ if step <= lower && !is_strict_lower => region.lower[index],
                _ if step >= upper && !is_strict_upper => region.upper[index],
                _ => region.project(
                    index,
                    old + step.max(lower).min(upper) * self.scaling.variables()[index],
                ),
            };
        }
        x != iterate.point().x()
    }

    /// Computes the step.
    pub(crate) fn solve(&mut self, problem: &mut dyn Problem, iterate: &mut Iterate) {
        self.ask(problem, iterate, |qp, program| qp.solve(program));
    }

    /// Computes the step with `tilt` added to the gradient, in the problem's own units.
    pub(crate) fn solve_tilted(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        tilt: &[f64],
    ) {
        let plain = self.scaled.gradient.clone();
        let tilts = tilt.iter().zip(self.scaling.variables());
        for (entry, (tilt, scale)) in self.scaled.gradient.iter_mut().zip(tilts) {
            *entry += tilt * scale;
        }
        self.solve(problem, iterate);
        self.scaled.gradient = plain;
    }

    /// Tells an estimated Hessian that its step has failed. Returns whether that changes it.
    pub(crate) fn doubt_estimate(&mut self, iterate: &Iterate, trial: &Point) -> bool {
        self.phase == Phase::Optimality && self.source.doubt(iterate, trial, &self.weights)
    }

    /// Hands the QP solver the quadratic program.
    pub(crate) fn ask<T>(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        question: impl FnOnce(&mut QpSolver, &Quadratic) -> T,
    ) -> T {
        let (weights, scales) = (&self.weights, self.scaling.variables());
        let has_products = self.source.is_products();
        let parts = RefCell::new((problem, iterate, &mut self.source, &mut self.failure));
        let products = |sum: &mut [f64], step: &[f64]| {
            let (problem, iterate, source, failure) = &mut *parts.borrow_mut();
            if let Err(error) = source.add_product(*problem, iterate, weights, scales, sum, step) {
                failure.get_or_insert(error);
            }
        };
        let scaled = &self.scaled;
        let program = Quadratic {
            gradient: &scaled.gradient,
            hessian: Some(&scaled.hessian),
            products: has_products.then_some(&products as Products),
            jacobian: &scaled.jacobian,
            norms: &scaled.norms,
            lower: &scaled.lower,
            upper: &scaled.upper,
            soft: self.phase == Phase::Feasibility,
            radius: self.radius,
            negligible: scaled.negligible,
            is_stationary: scaled.is_stationary,
            clock: &self.clock,
        };
        question(&mut self.qp, &program)
    }
}
