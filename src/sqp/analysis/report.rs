//! The result of a solve.

use super::multipliers::Uniqueness;
use super::optimum::Findings;
use crate::sqp::iterate::State;
use crate::sqp::termination::Ending;
use crate::sqp::{Activity, Solution};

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
        message += &format!(" It is not the only one: the objective leaves {names} undetermined.");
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
    let mut bound_activity: Vec<_> = state.best_activity().collect();
    let constraint_activity = bound_activity.split_off(region.variables);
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
        message,
        acceptable: ending.is_acceptable,
        x: best.point.x().to_vec(),
        objective: signed(best.point.objective),
        constraints: best.point.constraints().to_vec(),
        multipliers: best.multipliers.iter().copied().map(signed).collect(),
        bound_multipliers: best
            .residual
            .iter()
            .zip(&bound_activity)
            .map(bound_multiplier)
            .map(signed)
            .collect(),
        constraint_activity,
        bound_activity,
        violation: region.violation(&best.point),
        kkt_error: best.kkt_error,
        curvature: best.curvature,
        iterations: state.log.iterations(),
        steps: state.log.steps(),
        methods: state.log.methods(),
        factorizations: factorizations + findings.factorizations,
        undetermined: findings.undetermined,
        has_unique_multipliers: findings.multipliers == Uniqueness::Unique,
        fit: findings.fit,
        moved_start: state.moved_start().cloned(),
        objective_size: best.point.objective.abs().max(state.iterate.floor()),
        evaluations: state.iterate.evaluator().counts(),
        elapsed: state.clock().elapsed(),
    }
}
