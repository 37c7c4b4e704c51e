//! Multipliers that show the linearized rows to be inconsistent.

use super::problem::{BarrierProblem, Position};
use crate::linalg::{buffer, dot};
use crate::sqp::iterate::Iterate;

/// No certificate of infeasibility is sought below this scaled violation.
const LEAST_INFEASIBILITY: f64 = 1e-6;

/// Whether the multipliers rule out every point within `radius` times the position's
/// size, by Farkas's lemma.
pub(super) fn is_inconsistent(
    barrier: &BarrierProblem,
    position: &Position,
    iterate: &Iterate,
    radius: f64,
) -> bool {
    // A step to a feasible point has to do at least this much work against the constraints' pull.
    let work = -dot(&position.multipliers, &position.residuals) - position.gap();
    if work <= 0.0 || position.infeasibility <= LEAST_INFEASIBILITY {
        return false;
    }
    let mut pulls = buffer![0.0; barrier.unknowns()];
    barrier.balance(iterate.jacobian(), &position.multipliers, &mut pulls);
    barrier.balance_bounds(position, &mut pulls);
    let free = (0..pulls.len()).filter(|&at| barrier.scales[at] > 0.0);
    let most = free.map(|at| pulls[at].abs() * barrier.scales[at].max(position.unknowns[at].abs()));
    work > radius * most.sum::<f64>()
}
