//! Multipliers that show the rows of a convex quadratic program to be inconsistent.

use super::problem::{BarrierProblem, Position};
use crate::linalg::dot;
use crate::sqp::iterate::Iterate;

/// No certificate of infeasibility is sought below this scaled violation.
const LEAST_INFEASIBILITY: f64 = 1e-6;
/// A certificate has to rule out every point within this multiple of the iterate's size.
const FARKAS_RADIUS: f64 = 1e3;

/// Whether the multipliers rule out every point within a large multiple of the position's
/// size, by Farkas's lemma.
pub(super) fn is_inconsistent(
    barrier: &BarrierProblem,
    position: &Position,
    iterate: &Iterate,
) -> bool {
    // A step to a feasible point has to do at least this much work against the constraints' pull.
    let work = -dot(&position.multipliers, &position.residuals)
        - dot(&position.bound_multipliers, &position.slacks);
    if work <= 0.0 || position.infeasibility <= LEAST_INFEASIBILITY {
        return false;
    }
    let mut pulls = vec![0.0; barrier.unknowns()];
    barrier.balance(iterate.jacobian(), &position.multipliers, &mut pulls);
    barrier.balance_bounds(&position.bound_multipliers, &mut pulls);
    let free = (0..pulls.len()).filter(|&at| barrier.scales[at] > 0.0);
    let most = free.map(|at| pulls[at].abs() * barrier.scales[at].max(position.unknowns[at].abs()));
    work > FARKAS_RADIUS * most.sum::<f64>()
}
