//! The result of a solve.

use super::ending::Ending;
use crate::sqp::state::State;
use crate::sqp::{Activity, Solution};

/// The best point, in the user's terms.
pub(crate) fn solution(state: &State, ending: Ending, factorizations: usize) -> Solution {
    let (status, message) = ending.into_parts();
    let (best, region, sign) = (
        &state.best,
        state.iterate.region(),
        state.iterate.evaluator().sign(),
    );
    let near = state.tolerance().max(best.violation.min(state.allowance()));
    let values = best.point.values.iter().enumerate();
    let mut bound_activity: Vec<_> = values
        .map(|(index, &value)| region.activity(index, value, near))
        .collect();
    let constraint_activity = bound_activity.split_off(region.variables);
    let bound_price = |(&price, activity): (&f64, &Activity)| match activity {
        Activity::Inactive => 0.0,
        Activity::Lower => price.max(0.0),
        Activity::Upper => price.min(0.0),
        Activity::Equality => price,
    };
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
        factorizations,
        evaluations: state.iterate.evaluator().counts(),
        elapsed: state.clock().elapsed(),
    }
}
