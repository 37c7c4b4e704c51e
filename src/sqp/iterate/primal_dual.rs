//! The iterate: a point, its first derivatives, its multipliers, and how far from optimal it is.

use super::evaluator::{Evaluated, Evaluator, Residuals, Weights};
use super::first_order::{FirstOrder, Linearization};
use super::region::{Point, Region};
use super::rounding::{self, ROUNDINGS};
use crate::linalg::{Buffer, SparseRows, Symmetric, buffer};
use crate::problem::{Problem, Structure};
use crate::sqp::Options;

/// To move it: [`move_to`](Self::move_to) an evaluated point, [`differentiate`](Self::differentiate),
/// set the multipliers, and [`measure`](Self::measure).
pub(crate) struct Iterate {
    pub(super) region: Region,
    evaluator: Evaluator,
    pub(super) point: Point,
    /// The point before the last move.
    former: Point,
    gradient: Buffer<f64>,
    pub(super) jacobian: SparseRows,
    /// Such that `∇f = Jᵀy` where no bound is active.
    multipliers: Buffer<f64>,
    /// The change in each variable that counts as one of natural size.
    pub(super) scales: Buffer<f64>,
    /// The first scales that were chosen, or the sizes at the start where those are smaller.
    typical: Buffer<f64>,
    /// The signature of each row's first gradient, which tells the linear rows.
    pub(super) first_slopes: Buffer<f64>,
    /// The largest value or derivative of each row, wherever it was sized.
    pub(super) row_sizes: Buffer<f64>,
    /// The most that a row may be missed by, and the error that is accepted at most.
    pub(super) absolute_violation: f64,
    pub(super) acceptable_tolerance: f64,
    pub(super) tolerance: f64,
    first_order: FirstOrder,
    /// The measured noise in the objective and in each row, or nothing.
    noise: Buffer<f64>,
    pub(super) violation: f64,
    kkt_error: f64,
}

impl Iterate {
    /// An iterate at `x`, moved inside the bounds, with nothing evaluated yet.
    pub(crate) fn new(structure: &Structure, options: &Options, x: &[f64]) -> Self {
        let region = Region::new(structure);
        let (evaluator, jacobian) = Evaluator::new(structure);
        let mut point = Point::new(&region);
        for (index, value) in point.split().0.iter_mut().enumerate() {
            *value = region.project(index, x[index]);
        }
        Self {
            former: point.clone(),
            gradient: buffer![0.0; x.len()],
            multipliers: buffer![0.0; jacobian.rows()],
            scales: buffer![1.0; x.len()],
            typical: Buffer::new(),
            first_slopes: Buffer::new(),
            tolerance: options.tolerance,
            row_sizes: buffer![0.0; jacobian.rows()],
            first_order: FirstOrder::new(x.len(), options),
            absolute_violation: options.absolute_violation.unwrap_or(f64::INFINITY),
            acceptable_tolerance: options.acceptable_tolerance(),
            noise: Buffer::new(),
            violation: f64::NAN,
            kkt_error: f64::NAN,
            region,
            evaluator,
            point,
            jacobian,
        }
    }

    pub(crate) fn region(&self) -> &Region {
        &self.region
    }

    pub(crate) fn evaluator_mut(&mut self) -> &mut Evaluator {
        &mut self.evaluator
    }

    pub(crate) fn evaluator(&self) -> &Evaluator {
        &self.evaluator
    }

    pub(crate) fn point(&self) -> &Point {
        &self.point
    }

    pub(crate) fn former(&self) -> &Point {
        &self.former
    }

    pub(crate) fn gradient(&self) -> &[f64] {
        &self.gradient
    }

    pub(crate) fn jacobian(&self) -> &SparseRows {
        &self.jacobian
    }

    pub(crate) fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// The KKT error is out of date until the next [`measure`](Self::measure).
    pub(crate) fn multipliers_mut(&mut self) -> &mut [f64] {
        &mut self.multipliers
    }

    /// The largest relative violation of a row.
    pub(crate) fn violation(&self) -> f64 {
        self.violation
    }

    pub(crate) fn kkt_error(&self) -> f64 {
        self.kkt_error
    }

    /// The larger of the violation and the KKT error.
    pub(crate) fn error(&self) -> f64 {
        self.violation.max(self.kkt_error)
    }

    /// `∇f − Jᵀy` for the latest multipliers measured.
    pub(crate) fn residual(&self) -> &[f64] {
        self.first_order.residual()
    }

    /// The size below which gradients and objectives are not measured against themselves.
    pub(crate) fn floor(&self) -> f64 {
        self.first_order.floor()
    }

    /// The size against which a change in the objective is measured.
    pub(crate) fn objective_size(&self) -> f64 {
        self.point.objective.abs().max(self.floor())
    }

    /// The signed distance of a variable or a row beyond its bounds.
    pub(crate) fn excess(&self, index: usize) -> f64 {
        self.region.excess(index, self.point.values[index])
    }

    /// What meeting the violated rows would change in the objective, at their multipliers.
    pub(crate) fn owed(&self) -> f64 {
        let rows = self.multipliers.iter().zip(self.region.rows());
        rows.map(|(multiplier, index)| (multiplier * self.excess(index)).abs())
            .sum()
    }

    /// Evaluates the objective and the constraints at the `x` of another point.
    pub(crate) fn evaluate(&mut self, problem: &mut dyn Problem, point: &mut Point) -> Evaluated {
        self.region.enter_cones(point);
        self.evaluator.values(problem, point)
    }

    /// Evaluates the objective and the constraints at the iterate.
    pub(crate) fn evaluate_here(&mut self, problem: &mut dyn Problem) -> Evaluated {
        self.region.enter_cones(&mut self.point);
        self.evaluator.values(problem, &mut self.point)
    }

    pub(crate) fn differentiate(&mut self, problem: &mut dyn Problem) -> Evaluated {
        self.first_order.forget_curvature();
        self.evaluator.gradients(
            problem,
            self.point.x(),
            &mut self.gradient,
            &mut self.jacobian,
        )
    }

    /// A Hessian with the problem's pattern, for [`hessian`](Self::hessian) to fill.
    pub(crate) fn lay_out_hessian(&mut self, structure: &Structure) -> Symmetric {
        self.evaluator.lay_out_hessian(structure)
    }

    pub(crate) fn hessian(
        &mut self,
        problem: &mut dyn Problem,
        weights: &Weights,
        hessian: &mut Symmetric,
    ) -> Evaluated {
        self.evaluator
            .hessian(problem, self.point.x(), weights, hessian)
    }

    pub(crate) fn hessian_product(
        &mut self,
        problem: &mut dyn Problem,
        weights: &Weights,
        vector: &[f64],
        product: &mut [f64],
    ) -> Evaluated {
        self.evaluator
            .product(problem, self.point.x(), weights, vector, product)
    }

    /// Moves to `point`. The derivatives and the measures stay behind.
    pub(crate) fn move_to(&mut self, point: &Point) {
        std::mem::swap(&mut self.point, &mut self.former);
        self.point.copy_from(point);
    }

    /// Moves to `x`, where nothing is evaluated yet.
    pub(super) fn place_at(&mut self, x: &[f64]) {
        std::mem::swap(&mut self.point, &mut self.former);
        self.point.split().0.copy_from_slice(x);
    }

    /// Undoes the last move, and takes the derivatives again. The measures stay behind. If they
    /// fail where they were defined before, so does the next Hessian.
    pub(crate) fn step_back(&mut self, problem: &mut dyn Problem) -> Evaluated {
        std::mem::swap(&mut self.point, &mut self.former);
        self.differentiate(problem)
    }

    /// Puts `point` at the iterate plus each variable's `shift`, or minus it where a bound that
    /// the variable is on forbids that, and then within the bounds.
    pub(crate) fn displace(&self, point: &mut Point, mut shift: impl FnMut(usize, f64) -> f64) {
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

    /// The first-order test, with the linearization and the multipliers that it is made on.
    fn first_order_test(&mut self) -> (&mut FirstOrder, Linearization<'_>, &[f64]) {
        let at = Linearization {
            region: &self.region,
            point: &self.point,
            gradient: &self.gradient,
            jacobian: &self.jacobian,
            scales: &self.scales,
            typical: &self.typical,
        };
        (&mut self.first_order, at, &self.multipliers)
    }

    pub(super) fn measure_kkt_error(&mut self) {
        let (test, at, multipliers) = self.first_order_test();
        self.kkt_error = test.error(&at, multipliers);
    }

    /// The KKT error in the user's own units.
    pub(crate) fn unscaled_kkt_error(&mut self) -> f64 {
        let (test, at, multipliers) = self.first_order_test();
        test.error(&at, multipliers);
        test.unscaled_error(&at, multipliers)
    }

    /// Takes these multipliers if they keep the KKT error within the first limit, and within the
    /// second in the user's units. Scales that have collapsed would hide any residual.
    pub(crate) fn adopt(&mut self, multipliers: &[f64], scaled: f64, unscaled: f64) -> bool {
        let (test, at, _) = self.first_order_test();
        let is_good = test.error(&at, multipliers) <= scaled
            && test.unscaled_error(&at, multipliers) <= unscaled;
        if is_good {
            self.multipliers.copy_from_slice(multipliers);
        }
        self.measure();
        is_good
    }

    /// Takes these multipliers if they lower the KKT error.
    pub(crate) fn prefer(&mut self, multipliers: &[f64]) {
        let (test, at, _) = self.first_order_test();
        let error = test.error(&at, multipliers);
        if error < self.kkt_error {
            self.multipliers.copy_from_slice(multipliers);
            self.kkt_error = error;
        }
    }

    /// Lets the first-order test allow for the rounding that the Lagrangian's Hessian at the
    /// iterate passes on to the gradient.
    pub(crate) fn note_curvature(&mut self, hessian: &Symmetric, is_exact: bool) {
        self.first_order
            .note_curvature(self.point.x(), &self.scales, hessian, is_exact);
    }

    pub(crate) fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// Whether a variable is free, and no derivative has said anything about it.
    pub(crate) fn is_untouched(&self, index: usize) -> bool {
        self.first_order.steepest()[index] == 0.0
            && self.region.lower[index] < self.region.upper[index]
    }

    pub(crate) fn set_scales(&mut self, scales: &[f64]) {
        self.scales.copy_from_slice(scales);
        if self.typical.is_empty() {
            let (region, x) = (&self.region, self.point.x());
            self.typical
                .extend(scales.iter().enumerate().map(|(at, &scale)| {
                    let sizes = [x[at].abs(), region.upper[at] - region.lower[at]];
                    let known = sizes.into_iter().filter(|&size| size > 0.0);
                    known.fold(scale, f64::min)
                }));
        }
    }

    /// A size of a variable that follows any change in the user's units, and none in the iterate.
    pub(crate) fn typical(&self, variable: usize) -> f64 {
        self.typical.get(variable).copied().unwrap_or(1.0)
    }

    /// Evaluates the first derivatives at another point.
    pub(crate) fn linearize(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut SparseRows,
    ) -> Evaluated {
        self.evaluator.gradients(problem, x, gradient, jacobian)
    }

    /// The residuals at the iterate, if the objective is a sum of squares.
    pub(crate) fn residuals(&mut self, problem: &mut dyn Problem) -> Option<&Residuals> {
        self.evaluator.residuals(problem, self.point.x())
    }

    /// Notes a slope that the objective has nearby, as a measure of the problem's scale.
    pub(crate) fn expect_slope(&mut self, slope: f64) {
        self.first_order.raise_floor(slope);
    }

    /// Takes the deviation of the objective's noise, and of each row's. It counts as rounding.
    pub(crate) fn set_noise(&mut self, noise: &[f64]) {
        self.noise.assign(noise);
    }

    /// The deviation of the objective, or of a row counted from 1.
    pub(crate) fn noise(&self, function: usize) -> f64 {
        self.noise.get(function).copied().unwrap_or_default()
    }

    /// The tests allow for many roundings, but should for only two deviations.
    fn noise_as_rounding(&self, function: usize) -> f64 {
        2.0 * self.noise(function) / ROUNDINGS
    }

    /// `∇f + Jᵀ·weights` at another point, if it is defined there.
    pub(crate) fn lagrangian_gradient(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        weights: &[f64],
    ) -> Option<Vec<f64>> {
        let (mut gradient, mut jacobian) = (self.gradient.clone(), self.jacobian.clone());
        (self
            .evaluator
            .gradients(problem, x, &mut gradient, &mut jacobian))
        .ok()?;
        jacobian.add_rows(&mut gradient, 1.0, weights);
        Some(gradient.into_vec())
    }

    /// The error that rounding the variables can cause in a row.
    pub(crate) fn rounding(&self, row: usize) -> f64 {
        rounding::of_row(&self.jacobian, row, self.point.x())
            + f64::EPSILON * self.point.constraints()[row].abs()
            + self.noise_as_rounding(1 + row)
    }

    /// The error that rounding can cause in the objective. The terms with the Hessian are those
    /// of a sum of squares, whose residuals are rounded although its gradient vanishes.
    pub(crate) fn objective_rounding(&self) -> f64 {
        let weighted = |sizes: &[f64]| {
            sizes
                .iter()
                .zip(self.point.x())
                .map(|(size, x)| (size * x).abs())
                .sum::<f64>()
        };
        let value = self.point.objective.abs();
        let squares = f64::EPSILON * weighted(self.first_order.rounding());
        f64::EPSILON * (value + weighted(&self.gradient))
            + ((value * squares).sqrt() + squares)
            + self.noise_as_rounding(0)
    }
}
