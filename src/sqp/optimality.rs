//! The optimality phase, and the tests behind the status `optimal`.

use super::radius::FAIR;
use super::run::{Next, Run};
use super::{Curvature, Phase};
use crate::linalg::{largest, norm};
use crate::problem::Problem;

/// Where rounding stops all progress, errors this many times the tolerance are accepted, up to
/// a size beyond which rounding is an unlikely cause.
pub(super) const ROUNDING_ALLOWANCE: f64 = 100.0;
const MOST_ALLOWED: f64 = 1e-6;

/// Curvature is negative if it is below this share of the Hessian's size. Multipliers that are
/// right to the tolerance can make a flat direction look curved by about a hundredth of it.
const NEGATIVE: f64 = 1e-6;

/// A multiplier is as good as zero below this share of the gradient.
const WEAK: f64 = 1e-6;

impl Run {
    /// The error that is accepted where rounding stops all progress.
    pub(super) fn allowance(&self) -> f64 {
        let tolerance = self.options.tolerance;
        (ROUNDING_ALLOWANCE * tolerance)
            .min(MOST_ALLOWED)
            .max(tolerance)
    }

    /// The larger of the violation and the KKT error.
    pub(super) fn error(&self) -> f64 {
        self.violation.max(self.kkt_error)
    }

    /// Decides what follows a step computed in the optimality phase.
    pub(super) fn review_optimality(
        &mut self,
        problem: &mut dyn Problem,
        may_reweigh: bool,
    ) -> Next {
        self.improve_multipliers(problem);
        if let Some(ended) = self.end_if_unbounded(problem) {
            return ended;
        }
        let is_stationary = self.error() <= self.options.tolerance;
        let is_unpriced = std::mem::take(&mut self.is_unpriced);
        if is_unpriced && !is_stationary {
            self.multipliers.copy_from_slice(&self.fitted);
            self.damp_multipliers();
            self.kkt_error = self.first_order.error(&self.local, &self.multipliers);
        }
        if (is_unpriced || (is_stationary && may_reweigh)) && !self.is_hessian_current() {
            self.local.failure = self.arrive(problem).err();
            return Next::Recompute;
        }
        let is_rounded = self.error() <= self.allowance() && self.stall.is_rounded(self.error());
        if (is_stationary || is_rounded) && self.is_step_negligible() {
            return self.conclude(problem).unwrap_or(Next::Try);
        }
        Next::Try
    }

    /// Ends the solve at a stationary point, unless there is a way down from it.
    pub(super) fn conclude(&mut self, problem: &mut dyn Problem) -> Option<Next> {
        if !self.is_hessian_current() {
            self.local.failure = self.arrive(problem).err();
            self.local
                .ask(problem, |stepper, program| stepper.solve(program));
        }
        let curvature = self.test_curvature(problem);
        if let Some(status) = self.local.clock.alarm() {
            return Some(self.end_on_limit(status));
        }
        if curvature.is_some_and(|curvature| !curvature.passed) {
            if self.best.point.values == self.local.point.values {
                self.best.curvature = curvature;
            }
            return None;
        }
        // A probe that finds undefined derivatives loses the multipliers.
        self.fitted.copy_from_slice(&self.multipliers);
        self.first_order.error(&self.local, &self.multipliers);
        if self.escape_flat(problem, curvature) {
            return Some(Next::Report);
        }
        self.multipliers.copy_from_slice(&self.fitted);
        Some(self.end_optimal(curvature))
    }

    /// Whether the step promises nothing worth having. A short step that the model predicted
    /// well proves nothing while the radius is still growing.
    fn is_step_negligible(&self) -> bool {
        let size = self.first_order.objective_size(&self.local);
        // What the step gains merely by meeting the constraints is for the first-order test to
        // judge.
        let rows = self.multipliers.iter().zip(self.local.region.rows());
        let owed: f64 = rows
            .map(|(multiplier, index)| {
                (multiplier
                    * self
                        .local
                        .region
                        .excess(index, self.local.point.values[index]))
                .abs()
            })
            .sum();
        let gain = -self.local.stepper.value() - owed;
        let is_cut_short = self.is_growing
            && self.local.radius >= 1.0
            && norm(self.local.stepper.step()) > 0.9 * self.local.radius;
        let share = if is_cut_short {
            f64::EPSILON
        } else {
            self.options.tolerance
        };
        // An estimated Hessian's promise counts only while its last one was kept.
        let is_believed = self.local.is_exact()
            || self
                .log
                .ratio
                .is_none_or(|ratio| (FAIR..2.0).contains(&ratio));
        gain <= share * size || !is_believed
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
            Phase::Feasibility => (self.infeasibility.powi(2), self.infeasibility.powi(2)),
        };
        let gain = self.options.tolerance * size;
        let direction = &mut self.trial.correction;
        let curved = self.local.scaled.hessian.size();
        let threshold = NEGATIVE * curved.max(slope).max(gain);
        let near = self.options.tolerance;
        let scaled = self.local.ask(problem, |stepper, program| {
            if stepper.is_predicted() {
                stepper.hold_active(program, near);
            }
            stepper.least_curvature(program, direction)
        });
        let units = direction.iter().zip(&self.local.scaling.variables);
        let squared_length: f64 = units.map(|(entry, unit)| (entry * unit).powi(2)).sum();
        let least = scaled.map(|scaled| scaled / squared_length);
        // Curvature that is slight in the step's units may not be so in the problem's own.
        let is_negative = scaled.is_some_and(|scaled| {
            let is_plainly =
                scaled / squared_length < -NEGATIVE * self.local.curvature_size.max(1.0);
            scaled.is_nan() || scaled < -threshold || (is_plainly && scaled < -NEGATIVE * threshold)
        });
        let passed = self.local.ask(problem, |stepper, program| {
            if is_negative {
                stepper.solve(program);
                return false;
            }
            let gain_within = |radius: f64| 0.5 * threshold * radius * radius;
            let gain = gain
                .min(gain_within(program.radius))
                .max(gain_within(program.radius.min(1.0)));
            !stepper.leave_weak(program, WEAK * slope.max(curved.min(1.0)), gain)
        });
        // A search that the clock cut short has not shown anything.
        let is_complete = self.local.failure.is_none() && !self.local.clock.has_run_out();
        Some(Curvature {
            passed: passed && is_complete,
            least,
        })
    }
}
