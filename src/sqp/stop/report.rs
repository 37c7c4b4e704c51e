//! The result of a solve.

use super::ending::{Ending, Prices};
use crate::sqp::state::State;
use crate::sqp::{Activity, Solution};

/// The best point, in the user's terms.
pub(crate) fn solution(state: &State, ending: Ending, factorizations: usize) -> Solution {
    let (status, message, findings) = ending.into_parts();
    let (best, region, sign) = (
        &state.best,
        state.iterate.region(),
        state.iterate.evaluator().sign(),
    );
    let mut bound_activity: Vec<_> = state.best_activity().collect();
    let constraint_activity = bound_activity.split_off(region.variables);
    let bound_price = |(&price, activity): (&f64, &Activity)| activity.admissible(price);
    debug_assert!(
        !state.has_seen_better(best.point.objective),
        "a better feasible point was lost"
    );
    // Adding zero turns -0 into 0.
    let signed = |price: f64| sign * price + 0.0;
    Solution {
        status,
        message,
        x: best.point.x().to_vec(),
        objective: signed(best.point.objective),
        constraints: best.point.constraints().to_vec(),
        multipliers: best.multipliers.iter().copied().map(signed).collect(),
        bound_multipliers: best
            .residual
            .iter()
            .zip(&bound_activity)
            .map(bound_price)
            .map(signed)
            .collect(),
        constraint_activity,
        bound_activity,
        violation: region.violation(&best.point),
        kkt_error: best.kkt_error,
        curvature: best.curvature,
        iterations: state.log.iterations(),
        steps: state.log.steps(),
        factorizations: factorizations + findings.factorizations,
        undetermined: findings.undetermined,
        has_unique_multipliers: findings.prices == Prices::Unique,
        fit: findings.fit,
        moved_start: state.moved_start().cloned(),
        objective_size: best.point.objective.abs().max(state.iterate.floor()),
        evaluations: state.iterate.evaluator().counts(),
        elapsed: state.clock().elapsed(),
    }
}
