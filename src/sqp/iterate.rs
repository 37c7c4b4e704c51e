//! Moving the iterate, and keeping the model and the measures in step with it.

use std::mem::swap;

use super::Phase;
use super::evaluator::Evaluated;
use super::radius::RadiusRule;
use super::run::{Next, Run};
use crate::problem::Problem;

/// The shares of the tolerance to which a step's objective has to be right: on the way, and at an
/// iterate that is stationary already.
const ON_THE_WAY: f64 = 1e-4;
const AT_THE_END: f64 = 0.1;

/// The least radius with which a phase is taken up. The last one may have ended in a collapse.
const FRESH_RADIUS: f64 = 0.1;

impl Run {
    /// Builds the model at an iterate whose first derivatives are known, and takes its measure.
    pub(super) fn arrive(&mut self, problem: &mut dyn Problem) -> Evaluated {
        let local = &mut self.local;
        if local.phase == Phase::Optimality {
            local.scaling.watch_rows(&local.scaled.norms);
        }
        let refits_rows = local.scaling.refits_rows;
        local.weigh(&self.multipliers);
        local.build(problem)?;
        self.violation = local.violation(&local.point);
        self.infeasibility = local.infeasibility(&local.point);
        self.kkt_error = self.first_order.error(local, &self.multipliers);
        if refits_rows {
            if self.best.violation.is_finite() {
                self.best.infeasibility = local.infeasibility(&self.best.point);
            }
            self.merit.cap = self.merit.cap.max(self.infeasibility);
            self.merit.forget();
            self.progress.anchor_at(self.infeasibility);
        }
        self.keep_off_bounds();
        self.set_accuracy();
        self.note_flight();
        self.keep_if_best();
        Ok(())
    }

    /// Tells the step what is too small to matter.
    fn set_accuracy(&mut self) {
        let tolerance = self.options.tolerance;
        let share = match self.local.phase {
            Phase::Feasibility => 0.0,
            Phase::Optimality if self.error() <= tolerance => AT_THE_END,
            Phase::Optimality => ON_THE_WAY,
        };
        let local = &mut self.local;
        local.is_priced = share == AT_THE_END;
        local.negligible = share * tolerance * self.first_order.objective_size(local);
        let distances = local
            .region
            .rows()
            .map(|index| local.scaling.factor(index) / local.scaled.norms[index]);
        local.negligible_violation = AT_THE_END * tolerance * distances.fold(1.0, f64::min);
    }

    /// Takes up a phase at the iterate.
    pub(super) fn enter(&mut self, problem: &mut dyn Problem, phase: Phase) -> Evaluated {
        self.local.enter(phase);
        self.merit.forget();
        self.stall.forget();
        self.radius_rule = RadiusRule::default();
        self.is_unpriced = true;
        self.arrive(problem)?;
        self.progress.anchor_at(self.infeasibility);
        Ok(())
    }

    /// Changes to the other phase.
    pub(super) fn switch(&mut self, problem: &mut dyn Problem, phase: Phase) -> Next {
        self.local.radius = self.local.radius.max(FRESH_RADIUS);
        self.multipliers.fill(0.0);
        self.local.failure = self.enter(problem, phase).err();
        Next::Recompute
    }

    /// Makes the trial point the iterate, unless its derivatives are undefined.
    pub(super) fn move_to_trial(&mut self, problem: &mut dyn Problem) -> Evaluated {
        swap(&mut self.local.point, &mut self.trial.point);
        self.local.weigh(&self.multipliers);
        let moved = self
            .local
            .differentiate_after(problem, &self.trial.point)
            .and_then(|()| {
                self.damp_multipliers();
                self.arrive(problem)
            });
        if moved.is_err() {
            self.step_back(problem);
        }
        moved
    }

    /// Returns to the former iterate, which is the trial point.
    pub(super) fn step_back(&mut self, problem: &mut dyn Problem) {
        swap(&mut self.local.point, &mut self.trial.point);
        self.local.failure = self
            .local
            .differentiate(problem)
            .and_then(|()| self.arrive(problem))
            .err();
    }
}
