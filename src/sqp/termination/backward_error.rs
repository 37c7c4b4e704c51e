//! The componentwise backward error of the optimality conditions (Oettli and Prager).
//!
//! Each condition is measured against its own terms, so no other variable or row can hide it. With
//! `r = ∇f − Jᵀy` and `t = |∇f| + |J|ᵀ|y| + |H|s`:
//!
//! ```text
//! row i        |violationᵢ| / (|bᵢ| + (|J||x|)ᵢ)
//! variable j   |rⱼ|/tⱼ · min(1, slackⱼ/sⱼ)
//! multiplier   maxⱼ |Jᵢⱼyᵢ|/tⱼ · min(1, slackᵢ/(|bᵢ| + (|J|s)ᵢ))
//! ```
//!
//! A second-order cone counts as one multiplier, and shares one `t` among its variables.
//!
//! A slack is the distance to the bound that the sign of `rⱼ` or `yᵢ` calls for. `sⱼ` is `|xⱼ|`, or
//! the variable's typical size if it is smaller and has no weight in the objective.

use super::tangent::Tangent;
use crate::linalg::{Buffer, SparseRows, buffer, largest, zeros};
use crate::problem::Problem;
use crate::sqp::iterate::{ConeResidual, Iterate, State};

/// An error is no doubt if it could gain only this share of the tolerance in the objective, all the
/// way to its bound, or over this many sizes and at least one of the user's units.
const HARMLESS_GAIN: f64 = 0.1;
const FARTHEST: f64 = 1e6;

/// An error that is not acceptable is gross above this. A point is nearby within this many sizes.
pub(super) const GROSS_ERROR: f64 = 1e-3;
const NEARBY: f64 = 10.0;

/// A row is dropped only if that leaves this share of the error that is allowed.
const LOADED_SHARE: f64 = 0.25;

#[derive(Default)]
pub(super) struct BackwardError {
    /// `s`, `|H|s`, `t`, `r`, and `y` without the rows that bear no load.
    pub(super) sizes: Buffer<f64>,
    curvature: Buffer<f64>,
    terms: Buffer<f64>,
    residual: Buffer<f64>,
    pub(super) multipliers: Buffer<f64>,
    /// The variables, and then the rows, whose errors exceed the acceptable tolerance.
    pub(super) doubted: Buffer<usize>,
    /// The largest error in a row, and in the other conditions.
    pub(super) primal: f64,
    pub(super) dual: f64,
    /// The most that a gross error could gain in the objective nearby.
    pub(super) gain: f64,
}

impl BackwardError {
    pub(super) fn error(&self) -> f64 {
        self.primal.max(self.dual)
    }

    pub(super) fn is_gross(&self, state: &State) -> bool {
        self.dual > GROSS_ERROR.max(state.acceptable_tolerance())
    }

    pub(super) fn measure(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        tangent: &mut dyn Tangent,
    ) {
        let limit = state.acceptable_tolerance();
        self.choose_sizes(problem, state, tangent);
        self.multipliers.assign(state.iterate.multipliers());
        self.measure_dual(state);
        if self.dual > limit && !self.multipliers.is_empty() {
            self.drop_unloaded_rows(&state.iterate, limit);
            self.measure_dual(state);
        }
        self.measure_primal(problem, &mut state.iterate, limit);
    }

    /// A variable that tends to zero has no size of its own. But one that is small and still moves
    /// the objective, as `a` does in `a·exp(60)`, is measured by its own.
    fn choose_sizes(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        tangent: &mut dyn Tangent,
    ) {
        self.sizes.clear();
        (self.sizes).extend(state.iterate.point().x().iter().map(|value| value.abs()));
        zeros(&mut self.curvature, self.sizes.len());
        tangent.curvature_terms(problem, state, &self.sizes, &mut self.curvature);
        let iterate = &state.iterate;
        let weightless = state.acceptable_tolerance() * iterate.objective_size();
        let mut has_grown = false;
        for (at, size) in self.sizes.iter_mut().enumerate() {
            let weight = *size * (iterate.gradient()[at].abs() + self.curvature[at]);
            if weight <= weightless && *size < iterate.typical(at) {
                (*size, has_grown) = (iterate.typical(at), true);
            }
        }
        if !has_grown {
            return;
        }
        tangent.curvature_terms(problem, state, &self.sizes, &mut self.curvature);
        // Nor may the error that is allowed in such a variable have any weight.
        let (x, allowed) = (state.iterate.point().x(), state.acceptable_tolerance());
        let mut has_shrunk = false;
        for ((size, curvature), value) in self.sizes.iter_mut().zip(&self.curvature).zip(x) {
            let weight = allowed * allowed * *size * curvature;
            if weight > weightless && *size > value.abs() {
                (*size, has_shrunk) = (value.abs().max(*size * (weightless / weight).sqrt()), true);
            }
        }
        if has_shrunk {
            tangent.curvature_terms(problem, state, &self.sizes, &mut self.curvature);
        }
    }

    fn measure_dual(&mut self, state: &State) {
        let (iterate, limit) = (&state.iterate, state.acceptable_tolerance());
        let (region, jacobian, point) = (iterate.region(), iterate.jacobian(), iterate.point());
        self.residual.assign(iterate.gradient());
        self.terms.clear();
        let own = self.residual.iter().zip(&self.curvature);
        self.terms
            .extend(own.map(|(slope, curvature)| slope.abs() + curvature));
        let loaded = || {
            self.multipliers
                .iter()
                .enumerate()
                .filter(|it| *it.1 != 0.0)
        };
        for (row, multiplier) in loaded() {
            for (at, entry) in jacobian.row(row) {
                self.residual[at] -= multiplier * entry;
                self.terms[at] += (multiplier * entry).abs();
            }
        }
        (self.dual, self.gain) = (0.0, 0.0);
        self.doubted.clear();

        let harmless = HARMLESS_GAIN * state.tolerance() * point.objective.abs();
        let slack = |index: usize, sign: f64| region.slack(index, point.values[index], sign);
        let mut note = |index: usize, multiplier: f64, slack: f64, share: f64, size: f64| {
            if multiplier.abs() * slack.min((FARTHEST * size).max(1.0)) <= harmless {
                return;
            }
            let error = share * (slack / size).min(1.0);
            self.dual = self.dual.max(error);
            if error > GROSS_ERROR.max(limit) {
                self.gain = self.gain.max(multiplier.abs() * slack.min(NEARBY * size));
            }
            if error > limit {
                self.doubted.push(index);
            }
        };
        // The terms of a cone are those of all its variables.
        let mut multiplier = Buffer::new();
        for cone in &region.cones {
            let (s, residual) = (
                &point.values[cone.clone()],
                &mut self.residual[cone.clone()],
            );
            let own = ConeResidual::split(s, residual, &mut multiplier);
            let terms = largest(&self.terms[cone.clone()]).max(f64::MIN_POSITIVE);
            self.terms[cone.clone()].fill(terms);
            let size = largest(&self.sizes[cone.clone()]);
            let share = own.multiplier / terms;
            note(cone.start, own.multiplier, own.slack, share, size);
        }
        for (at, &residual) in self.residual.iter().enumerate().filter(|it| *it.1 != 0.0) {
            let share = residual.abs() / self.terms[at];
            note(at, residual, slack(at, residual), share, self.sizes[at]);
        }
        for (row, &multiplier) in loaded() {
            let index = region.variables + row;
            if region.lower[index] == region.upper[index] {
                continue;
            }
            let (mut share, mut size) = (0.0_f64, point.values[index].abs());
            for (at, entry) in jacobian.row(row).filter(|it| it.1 != 0.0) {
                share = share.max((multiplier * entry).abs() / self.terms[at]);
                size += entry.abs() * self.sizes[at];
            }
            note(index, multiplier, slack(index, multiplier), share, size);
        }
    }

    /// Sets to zero the multipliers that balance nothing but each other, such as what a barrier
    /// leaves on idle rows. A row is loaded if it has a share in a variable on which the objective
    /// or another loaded row bears.
    fn drop_unloaded_rows(&mut self, iterate: &Iterate, limit: f64) {
        let (jacobian, gradient) = (iterate.jacobian(), iterate.gradient());
        let transposed = jacobian.positions().map(|(row, column)| (column, row));
        let (mut columns, places) = SparseRows::with_pattern(gradient.len(), transposed);
        columns.assemble(&places, &jacobian.values);
        let mut is_reached: Buffer<bool> = gradient.iter().map(|&slope| slope != 0.0).collect();
        let mut pending: Buffer<usize> = (0..gradient.len()).filter(|&at| is_reached[at]).collect();
        self.multipliers.fill(0.0);
        let cones = &iterate.region().cones;
        while let Some(variable) = pending.pop() {
            // A cone's tail bears on its head, and that on the whole tail.
            let next = cones.get(cones.partition_point(|cone| cone.end <= variable));
            if let Some(cone) = next.filter(|cone| cone.start <= variable) {
                let end = if variable == cone.start {
                    cone.end
                } else {
                    cone.start + 1
                };
                let others = cone.start..end;
                pending.extend(others.filter(|&at| !std::mem::replace(&mut is_reached[at], true)));
            }
            for (row, entry) in columns.row(variable) {
                let multiplier = iterate.multipliers()[row];
                if self.multipliers[row] == 0.0
                    && (multiplier * entry).abs() > LOADED_SHARE * limit * self.terms[variable]
                {
                    self.multipliers[row] = multiplier;
                    let others = jacobian.row(row).map(|it| it.0);
                    pending
                        .extend(others.filter(|&at| !std::mem::replace(&mut is_reached[at], true)));
                }
            }
        }
    }

    /// All terms of `x·y = 0` vanish together, so a row also passes if it holds with the variables
    /// that are next to zero set to zero. `x·y = 1e-14` does not.
    fn measure_primal(&mut self, problem: &mut dyn Problem, iterate: &mut Iterate, limit: f64) {
        self.primal = 0.0;
        let mut snapped = None;
        for (row, index) in iterate.region().rows().enumerate() {
            let mut error = iterate.componentwise_violation(row);
            if error > limit {
                let values =
                    snapped.get_or_insert_with(|| values_at_zeros(problem, iterate, limit));
                if let Some(values) = values {
                    let excess = iterate.region().excess(index, values[index]);
                    let bound = values[index] - excess;
                    let kept = iterate
                        .jacobian()
                        .row(row)
                        .map(|(at, it)| (it * values[at]).abs());
                    let terms = bound.abs() + kept.sum::<f64>();
                    error = error.min(if excess == 0.0 {
                        0.0
                    } else {
                        excess.abs() / terms
                    });
                }
            }
            self.primal = self.primal.max(error);
            if error > limit {
                self.doubted.push(index);
            }
        }
    }

    /// What rounding `x` can change in the objective, also in the residuals of a sum of squares.
    pub(super) fn objective_rounding(&self, iterate: &Iterate) -> f64 {
        let (value, x) = (iterate.point().objective.abs(), iterate.point().x());
        let weighted = |terms: &[f64]| terms.iter().zip(x).map(|(a, b)| (a * b).abs()).sum::<f64>();
        let squares = f64::EPSILON * f64::EPSILON * weighted(&self.curvature);
        f64::EPSILON * (value + weighted(iterate.gradient())) + (value * squares).sqrt() + squares
    }

    /// The way down that each doubted variable or multiplier points to, a size long.
    pub(super) fn descent(&self, iterate: &Iterate) -> Buffer<f64> {
        let mut slopes = buffer![0.0; self.sizes.len()];
        for &index in &self.doubted {
            match index.checked_sub(slopes.len()) {
                None => slopes[index] += self.residual[index],
                Some(row) => iterate
                    .jacobian()
                    .add_row(&mut slopes, self.multipliers[row], row),
            }
        }
        let way = |(slope, size): (&f64, &f64)| f64::from(*slope != 0.0) * -size.copysign(*slope);
        slopes.iter().zip(&self.sizes).map(way).collect()
    }
}

/// `x` and `c(x)` where each variable within `share` of its typical size of zero is zero.
fn values_at_zeros(
    problem: &mut dyn Problem,
    iterate: &mut Iterate,
    share: f64,
) -> Option<Buffer<f64>> {
    let mut point = iterate.point().clone();
    for (at, value) in point.split().0.iter_mut().enumerate() {
        if value.abs() <= share * iterate.typical(at) {
            *value = iterate.region().project(at, 0.0);
        }
    }
    let is_new = point.x() != iterate.point().x();
    (is_new && iterate.evaluate(problem, &mut point).is_ok()).then_some(point.values)
}
