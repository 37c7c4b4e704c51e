//! The minimization of a program whose rows may be violated.

use super::pivot::{Guard, Stage};
use super::set::WorkingSet;
use crate::linalg::largest;
use crate::sqp::qp::quadratic::{Quadratic, Side};

/// Minimizes a program with soft rows, starting from no step.
pub(crate) fn lower_violation(
    set: &mut WorkingSet,
    previous: &[Side],
    program: &Quadratic,
    scratch: &mut [f64],
) {
    set.start_at_origin(program);
    for constraint in (0..previous.len()).filter(|&index| !program.is_equality(index)) {
        let side = previous[constraint];
        let stays = !program.is_soft(constraint)
            && side.is_held()
            && program.bound(constraint, side) == 0.0;
        if let Some(side) = program
            .broken_side(constraint, 0.0, 0.0)
            .or(stays.then_some(side))
        {
            set.hold(program, constraint, side);
        }
    }
    set.evaluate(program);
    if program.hessian.is_some() || largest(&set.gradient) > 0.0 {
        set.pivot(
            program,
            Stage::Aim(Guard::None),
            set.pivot_budget(program),
            scratch,
        );
    }
}
