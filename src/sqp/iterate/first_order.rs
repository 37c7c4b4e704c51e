//! The KKT error: how far the iterate and its multipliers are from stationarity.

use super::cone_residual::ConeResidual;
use super::region::{Point, Region};
use super::rounding::{self, ROUNDINGS};
use crate::linalg::{Buffer, SparseRows, Symmetric, buffer, largest, largest_product};
use crate::sqp::Options;

/// The terms of one entry count as at least this share of the largest.
const LEAST_TERMS: f64 = 1e-4;

/// A scale has collapsed below this share of the variable's typical size.
const COLLAPSED: f64 = 1e-8;

/// A point with its first derivatives, and the natural unit of each variable.
pub(super) struct Linearization<'a> {
    pub(super) region: &'a Region,
    pub(super) point: &'a Point,
    pub(super) gradient: &'a [f64],
    pub(super) jacobian: &'a SparseRows,
    pub(super) scales: &'a [f64],
    /// Their sizes at the start, or nothing.
    pub(super) typical: &'a [f64],
}

/// The first-order test. It is made in the variables' natural units, which do not depend on the
/// user's, and again in those of the start if one has collapsed since. Neither asks for more than rounding the variables allows.
pub(super) struct FirstOrder {
    tolerance: f64,
    /// The size below which gradients and objectives are not measured against themselves: the
    /// largest gradient seen in natural units, up to `highest_floor`.
    floor: f64,
    /// One, or less where the user has said that the objective is small.
    highest_floor: f64,
    /// `∇f − Jᵀy` for the latest multipliers measured.
    residual: Buffer<f64>,
    /// What has been taken off it for each cone.
    cones: Buffer<ConeResidual>,
    /// The sum of the sizes of the terms in each of its entries, and the largest seen.
    terms: Buffer<f64>,
    steepest: Buffer<f64>,
    /// What rounding the variables can change in each entry.
    rounding: Buffer<f64>,
    is_first: bool,
    /// The largest slope at the start, in natural units.
    first_slope: Option<f64>,
}

impl FirstOrder {
    pub(super) fn new(variables: usize, options: &Options) -> Self {
        let zeros = || buffer![0.0; variables];
        Self {
            tolerance: options.tolerance,
            floor: f64::MIN_POSITIVE,
            highest_floor: options
                .scaling
                .objective
                .map_or(1.0, |it| it.recip().min(1.0)),
            residual: zeros(),
            cones: Buffer::new(),
            terms: zeros(),
            steepest: zeros(),
            rounding: zeros(),
            is_first: true,
            first_slope: None,
        }
    }

    pub(super) fn floor(&self) -> f64 {
        self.floor
    }

    pub(super) fn raise_floor(&mut self, slope: f64) {
        self.floor = self.floor.max(slope).min(self.highest_floor);
    }

    pub(super) fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub(super) fn steepest(&self) -> &[f64] {
        &self.steepest
    }

    pub(super) fn rounding(&self) -> &[f64] {
        &self.rounding
    }

    pub(super) fn forget_curvature(&mut self) {
        self.rounding.fill(0.0);
    }

    /// Bounds the gradient's rounding by the Hessian, but only up to the tolerance of the slopes
    /// seen, or foretold by the first exact Hessian. Far out, or at the tip of a cone, rounding
    /// would explain any gradient.
    pub(super) fn note_curvature(
        &mut self,
        x: &[f64],
        scales: &[f64],
        hessian: &Symmetric,
        is_exact: bool,
    ) {
        let error = |at: usize| f64::EPSILON * x[at].abs().max(scales[at]);
        hessian.absolute_product(error, &mut self.rounding);
        let is_first = std::mem::take(&mut self.is_first) && is_exact;
        for (error, seen) in self.rounding.iter_mut().zip(&mut self.steepest) {
            if is_first {
                *seen = seen.max(*error / f64::EPSILON);
            }
            *error = error.min(self.tolerance * *seen / ROUNDINGS);
        }
    }

    /// The KKT error. Each multiplier has to be small, or else its constraint active.
    pub(super) fn error(&mut self, at: &Linearization, multipliers: &[f64]) -> f64 {
        self.residual.copy_from_slice(at.gradient);
        for (terms, slope) in self.terms.iter_mut().zip(at.gradient) {
            *terms = slope.abs();
        }
        if self.floor < self.highest_floor {
            self.raise_floor(largest_product(at.gradient, at.scales));
        }
        for (row, &multiplier) in multipliers.iter().enumerate().filter(|it| *it.1 != 0.0) {
            for (variable, entry) in at.jacobian.row(row) {
                self.residual[variable] -= multiplier * entry;
                self.terms[variable] += (multiplier * entry).abs();
            }
        }
        if !(largest(&self.residual) + largest(multipliers)).is_finite() {
            return f64::INFINITY;
        }
        self.cones.clear();
        let mut multiplier = Buffer::new();
        for cone in &at.region.cones {
            let (s, residual) = (
                &at.point.x()[cone.clone()],
                &mut self.residual[cone.clone()],
            );
            (self.cones).push(ConeResidual::split(s, residual, &mut multiplier));
            let terms = &mut self.terms[cone.clone()];
            terms.fill(largest(&*terms));
        }
        for (seen, terms) in self.steepest.iter_mut().zip(&self.terms) {
            *seen = seen.max(*terms);
        }
        (self.first_slope).get_or_insert_with(|| largest_product(&self.steepest, at.scales));
        let natural = self.error_in(at, multipliers, |index| at.scales[index], self.floor, 0.0);
        let mut both = at.scales.iter().zip(at.typical);
        if !both.any(|(scale, typical)| *scale < COLLAPSED * typical) {
            return natural;
        }
        let scale = |index: usize| at.scales[index].max(at.typical[index]);
        self.error_in(at, multipliers, scale, self.floor, natural)
    }

    /// The error that was last measured, with all scales taken as one.
    pub(super) fn unscaled_error(&self, at: &Linearization, multipliers: &[f64]) -> f64 {
        self.error_in(at, multipliers, |_| 1.0, 1.0, 0.0)
    }

    /// The larger of `worst` and the error in these units.
    fn error_in(
        &self,
        at: &Linearization,
        multipliers: &[f64],
        scale: impl Fn(usize) -> f64,
        floor: f64,
        mut worst: f64,
    ) -> f64 {
        let larger = |size: f64, (index, entry): (usize, f64)| match entry.abs() * scale(index) {
            own if own > size => own,
            _ => size,
        };
        let slope = |row: usize| at.jacobian.row(row).fold(0.0, larger);
        let steepest = at.gradient.iter().copied().enumerate().fold(0.0, larger);
        let weighted = multipliers.iter().enumerate().filter(|it| *it.1 != 0.0);
        let mut whole = steepest.max(floor);
        if whole < 1.0 && steepest > 0.0 {
            let terms = weighted
                .clone()
                .map(|(row, multiplier)| multiplier.abs() * slope(row));
            whole = terms.fold(whole, f64::max).min(1.0);
        }
        // An entry is measured against its own terms, down to this. A large multiplier on one variable
        // would otherwise hide the slope along another.
        let least = whole.min(1.0).max(LEAST_TERMS * whole);
        let objective = at.point.objective.abs().max(floor);
        // The lesser of a multiplier's share in the gradient and its weighted distance from its bound.
        let error = |index: usize, multiplier: f64, share: f64, scale: f64, rounding: f64| {
            let value = at.point.values[index];
            // Beside a pole, even a slack of a few roundings is worth much.
            let harmless = self.tolerance * self.first_slope.unwrap_or_default() / multiplier.abs();
            let slack = (at.region.slack(index, value, multiplier)
                - harmless.min(ROUNDINGS * rounding))
            .max(0.0);
            let weight =
                (multiplier.abs() / objective).max(share.min(1.0) / value.abs().max(scale));
            share.min(slack * weight)
        };
        // Most entries are ruled out by a bound that takes no division and no pass over a row.
        let lightest = objective.min(least);
        let is_harmless = |index: usize, multiplier: f64, worst: f64| {
            multiplier.abs() * at.region.slack(index, at.point.values[index], multiplier)
                <= worst * lightest
        };
        for (index, &multiplier) in self.residual.iter().enumerate() {
            if multiplier.abs() * scale(index) <= worst * least
                || is_harmless(index, multiplier, worst)
            {
                continue;
            }
            let size = (self.terms[index] * scale(index)).max(least).min(whole) / scale(index);
            let size = size.max(ROUNDINGS * self.rounding[index] / self.tolerance);
            worst = worst.max(error(
                index,
                multiplier,
                multiplier.abs() / size,
                scale(index),
                0.0,
            ));
        }
        for (cone, residual) in at.region.cones.iter().zip(&self.cones) {
            let (head, scale) = (cone.start, scale(cone.start));
            let size = (self.terms[head] * scale).max(least).min(whole) / scale;
            let share = residual.multiplier / size;
            let distance = share.min(1.0) * residual.slack / at.point.values[head].max(scale);
            worst = worst.max(share.min(distance.max(residual.gap / objective)));
        }
        for (row, &multiplier) in weighted {
            let index = at.region.variables + row;
            if is_harmless(index, multiplier, worst) {
                continue;
            }
            let (slope, rounding) = (slope(row), rounding::of_row(at.jacobian, row, at.point.x()));
            // A multiplier on a flat row has no share in the gradient, but it is wrong all the same.
            let slope = if slope > 0.0 { slope } else { 1.0 };
            let share = multiplier.abs() * slope / whole;
            worst = worst.max(error(index, multiplier, share, slope, rounding));
        }
        worst
    }
}
