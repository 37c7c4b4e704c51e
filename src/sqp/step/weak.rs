//! The second-order test off constraints that are active, but that nothing presses on.

use super::pivot::{Guard, Stage};
use super::quadratic::Quadratic;
use super::stepper::Stepper;
use super::working_set::WorkingSet;

/// The most weakly active constraints that are tried one by one where each costs a factorization.
const SPARSE_PROBES: usize = 10;

impl Stepper {
    /// Looks for a step that leaves constraints whose multipliers are within `weak` of zero along
    /// negative curvature. Returns whether it lowered the objective by more than `gain`.
    pub(crate) fn leave_weak(&mut self, program: &Quadratic, weak: f64, gain: f64) -> bool {
        let set = &mut self.set;
        let program = &Quadratic {
            lower: &self.lower,
            upper: &self.upper,
            ..*program
        };
        let is_weak =
            |set: &WorkingSet, index| set.pressure(program, index).is_some_and(|it| it <= weak);
        set.saved.copy_from_slice(&set.sides);
        for constraint in 0..set.sides.len() {
            if is_weak(set, constraint) {
                set.release(program, constraint);
            }
        }
        let is_convex = set.sides == set.saved
            || (set
                .face
                .least_curvature(program, &set.sides, &mut self.scratch))
            .is_none_or(|least| -0.5 * least * program.radius.powi(2) <= gain);
        set.restore(program);
        if is_convex {
            return false;
        }
        let goal = set.value - gain;
        let budget = set.pivot_budget(program);
        let mut probes = if set.face.is_updated() {
            usize::MAX
        } else {
            SPARSE_PROBES
        };
        for constraint in 0..set.sides.len() {
            if probes == 0 || !is_weak(set, constraint) {
                continue;
            }
            probes -= 1;
            let side = set.sides[constraint];
            set.release(program, constraint);
            set.forget_implied(program);
            let guard = if program.is_soft(constraint) {
                Guard::None
            } else {
                Guard::Row(constraint, side)
            };
            set.pivot(program, Stage::Aim(guard), budget, &mut self.scratch);
            if set.value < goal {
                return true;
            }
        }
        false
    }
}
