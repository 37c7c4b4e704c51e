//! The tests behind the status `optimal`.

use super::local::Local;
use super::run::Run;
use super::{Curvature, Phase};
use crate::linalg::{largest, norm};
use crate::problem::Problem;

/// Where rounding stops all progress, errors this many times the tolerance are accepted.
pub(super) const ROUNDING_ALLOWANCE: f64 = 100.0;

/// Curvature is negative if it is below this share of the Hessian's size. Multipliers that are
/// right to the tolerance can make a flat direction look curved by about a hundredth of it.
const NEGATIVE: f64 = 1e-6;

/// A multiplier is as good as zero below this share of the gradient.
const WEAK: f64 = 1e-6;

/// The first-order test, in the problem's own units.
pub(super) struct FirstOrder {
    /// The size below which gradients and objectives are not measured against themselves: one,
    /// or the largest gradient seen or foretold by the curvature, if that is less.
    floor: f64,
    /// `∇f − Jᵀy` for the latest multipliers measured.
    pub(super) residual: Vec<f64>,
}

impl FirstOrder {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            floor: f64::MIN_POSITIVE,
            residual: vec![0.0; variables],
        }
    }

    pub(super) fn floor(&self) -> f64 {
        self.floor
    }

    /// The size against which a change in the objective is measured.
    pub(super) fn objective_size(&self, local: &Local) -> f64 {
        local.point.objective.abs().max(self.floor)
    }

    /// The KKT error. Each multiplier has to be small, or else its constraint active.
    pub(super) fn error(&mut self, local: &Local, multipliers: &[f64]) -> f64 {
        let steepest = largest(&local.gradient);
        if self.floor < 1.0 {
            let curved = if local.phase == Phase::Optimality && local.is_exact() {
                local.scaled.hessian.size() / largest(&local.scaling.variables)
            } else {
                0.0
            };
            self.floor = self.floor.max(steepest).max(curved).min(1.0);
        }
        let (gradient_size, objective_size) =
            (steepest.max(self.floor), self.objective_size(local));
        self.residual.copy_from_slice(&local.gradient);
        local
            .jacobian
            .add_rows(&mut self.residual, -1.0, multipliers);

        let mut worst: f64 = 0.0;
        for (index, &price) in self.residual.iter().chain(multipliers).enumerate() {
            if !price.is_finite() {
                return f64::INFINITY;
            }
            let row = index.checked_sub(local.region.variables);
            let slope = row.map_or(1.0, |row| {
                largest(&local.jacobian.values[local.jacobian.span(row)])
            });
            let share = price.abs() * slope.max(1.0) / gradient_size;
            if share > worst {
                let value = local.point.values[index];
                let gap = local.region.gap(index, value, price);
                let slackness = (price.abs() / objective_size)
                    .max(share.min(1.0) / value.abs().max(slope).max(1.0));
                if crate::tune("trace", 0.0) > 1.0 && share.min(gap * slackness) > worst {
                    eprintln!(
                        "  # {index} price {price:e} gap {gap:e} share {share:e} slack {slackness:e}"
                    );
                }
                worst = worst.max(share.min(gap * slackness));
            }
        }
        worst
    }
}

impl Run {
    /// Shrinks the multipliers as far as that brings `Jᵀy` nearer to the gradient. Large ones
    /// would otherwise feed on the curvature that they put into the Hessian.
    pub(super) fn damp_multipliers(&mut self) {
        let (local, image) = (&self.local, &mut self.extension);
        image.fill(0.0);
        local.jacobian.add_rows(image, 1.0, &self.multipliers);
        let free = (0..image.len()).filter(|&index| !local.stepper.sides()[index].is_held());
        let size = |vector: &[f64]| {
            free.clone()
                .map(|index| vector[index].abs() * local.scaling.variables[index])
                .fold(0.0, f64::max)
        };
        let share = crate::tune("damp", 100.0) * size(&local.gradient) / size(image);
        if share < 1.0 {
            crate::linalg::scale(&mut self.multipliers, share);
        }
    }

    /// Takes the step's multipliers if they fit the iterate better than those it has.
    pub(super) fn improve_multipliers(&mut self, problem: &mut dyn Problem) {
        let fitted = &mut self.fitted;
        self.local.ask(problem, |stepper, program| {
            stepper.estimate(program, fitted)
        });
        self.local.unscale_multipliers(fitted);
        let error = self.first_order.error(&self.local, fitted);
        if error < self.kkt_error {
            self.multipliers.copy_from_slice(fitted);
            self.kkt_error = error;
        }
    }

    /// Whether the iterate is feasible and stationary to `tolerance`.
    pub(super) fn is_stationary(&self, tolerance: f64) -> bool {
        self.violation <= tolerance && self.kkt_error <= tolerance
    }

    /// Whether the step promises nothing worth having. A short step that the model predicted
    /// well proves nothing while the radius is still growing.
    pub(super) fn is_step_negligible(&self) -> bool {
        let size = self.first_order.objective_size(&self.local);
        let gain = -self.local.stepper.value();
        let is_cut_short = self.is_growing
            && self.local.radius >= 1.0
            && norm(self.local.stepper.step()) > 0.9 * self.local.radius;
        let share = if is_cut_short {
            f64::EPSILON
        } else {
            self.options.tolerance
        };
        gain <= share * size || !self.local.is_exact()
    }

    /// Whether the Hessian was evaluated with multipliers that are still good.
    pub(super) fn is_hessian_current(&self) -> bool {
        let rows = self
            .multipliers
            .iter()
            .zip(&self.local.weights.constraints)
            .zip(&self.local.scaling.rows);
        let (change, size) = rows.fold(
            (0.0, 0.0),
            |(change, size): (f64, f64), ((new, old), factor)| {
                (
                    change.max((new + old).abs() / factor),
                    size.max(new.abs() / factor),
                )
            },
        );
        change <= NEGATIVE * size || !self.local.is_exact()
    }

    /// Looks for negative curvature along the active constraints, and off those that nothing
    /// presses on. If it finds some, the stepper is left with a step that follows it.
    pub(super) fn test_curvature(&mut self, problem: &mut dyn Problem) -> Option<Curvature> {
        if !self.local.is_exact() {
            return None;
        }
        let (size, slope) = match self.local.phase {
            Phase::Optimality => (
                self.first_order.objective_size(&self.local),
                largest(&self.local.scaled.gradient),
            ),
            Phase::Feasibility => (self.infeasibility.powi(2), self.infeasibility),
        };
        let gain = self.options.tolerance * size;
        let direction = &mut self.correction;
        let (least, passed) = self.local.ask(problem, |stepper, program| {
            let least = stepper.least_curvature(program, direction);
            let curved = program.hessian.map_or(0.0, |hessian| hessian.size());
            let threshold = NEGATIVE * curved.max(slope).max(gain);
            if least.is_some_and(|least| least.is_nan() || least < -threshold) {
                stepper.solve(program);
                return (least, false);
            }
            let gain = gain
                .min(0.5 * threshold * program.radius.powi(2))
                .max(0.5 * threshold * program.radius.min(1.0).powi(2));
            (
                least,
                !stepper.leave_weak(program, WEAK * slope.max(curved.min(1.0)), gain),
            )
        });
        let units = &self.local.scaling.variables;
        let length: f64 = direction
            .iter()
            .zip(units)
            .map(|(entry, unit)| (entry * unit).powi(2))
            .sum();
        Some(Curvature {
            passed: passed && self.local.failure.is_none(),
            least: least.map(|least| least / length),
        })
    }
}
