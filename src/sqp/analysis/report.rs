//! The result of a solve.

use super::multipliers::Uniqueness;
use super::optimum::Findings;
use crate::linalg::{Buffer, text};
use crate::sqp::iterate::State;
use crate::sqp::termination::Ending;
use crate::sqp::{Activity, Solution};

/// A vector that [`Solution::recycle`] can give back to the pool.
fn pooled(values: impl Iterator<Item = f64>) -> Vec<f64> {
    values.collect::<Buffer<_>>().into_vec()
}

/// The best point, in the user's terms.
pub(crate) fn solution(
    state: &State,
    ending: Ending,
    findings: Findings,
    factorizations: usize,
) -> Solution {
    let (status, mut message, names) = (
        ending.status(),
        ending.message,
        &findings.undetermined_names,
    );
    if !findings.undetermined.is_empty() && !names.is_empty() {
        message += &text!(" It is not the only one: the objective leaves {names} undetermined.");
    }
    message += match findings.multipliers {
        Uniqueness::Unique => "",
        Uniqueness::Least => " The shadow prices are not unique; these are the least.",
        Uniqueness::OneOfMany => " The shadow prices are not unique.",
        Uniqueness::OfOnePiece => " The shadow prices are not unique, and hold for one piece only.",
        Uniqueness::Unbounded => {
            " The constraints are degenerate here, and there are no multipliers to speak of: the shadow prices given outweigh the objective's slopes a millionfold."
        }
    };
    let (best, region, sign) = (
        &state.best,
        state.iterate.region(),
        state.iterate.evaluator().sign(),
    );
    let activity: Buffer<_> = state.best_activity().collect();
    let (bound_activity, constraint_activity) = activity.split_at(region.variables);
    let bound_multiplier =
        |(&multiplier, activity): (&f64, &Activity)| activity.admissible(multiplier);
    debug_assert!(
        !state.has_seen_better(best.point.objective),
        "a better feasible point was lost"
    );
    // Adding zero turns -0 into 0.
    let signed = |multiplier: f64| sign * multiplier + 0.0;
    Solution {
        status,
        message: message.into_string(),
        acceptable: ending.is_acceptable,
        x: pooled(best.point.x().iter().copied()),
        objective: signed(best.point.objective),
        constraints: pooled(best.point.constraints().iter().copied()),
        multipliers: pooled(best.multipliers.iter().copied().map(signed)),
        bound_multipliers: pooled(
            best.residual
                .iter()
                .zip(bound_activity)
                .map(bound_multiplier)
                .map(signed),
        ),
        constraint_activity: Buffer::from(constraint_activity).into_vec(),
        bound_activity: Buffer::from(bound_activity).into_vec(),
        violation: region.violation(&best.point),
        kkt_error: best.kkt_error,
        curvature: best.curvature,
        iterations: state.log.iterations(),
        steps: state.log.steps(),
        methods: state.log.methods(),
        factorizations: factorizations + findings.factorizations,
        undetermined: findings.undetermined.into_vec(),
        has_unique_multipliers: findings.multipliers == Uniqueness::Unique,
        fit: findings.fit,
        moved_start: state.moved_start().cloned(),
        objective_size: best.point.objective.abs().max(state.iterate.floor()),
        scales: state.scales.clone(),
        evaluations: state.iterate.evaluator().counts(),
        elapsed: state.clock().elapsed(),
    }
}
