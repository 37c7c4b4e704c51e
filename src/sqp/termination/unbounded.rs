//! The tests behind the status `unbounded`.

use crate::linalg::{add_scaled, dot, norm};
use crate::problem::Problem;
use crate::sqp::active_set::LocalModel;
use crate::sqp::iterate::{LogEntry, SLIGHT, State};
use crate::sqp::{Phase, Verdict};

/// A variable has run away at this many times its start, if the model sees no end to the way,
/// and at this many in any case.
const RUNAWAY: f64 = 1e20;
const BEYOND_DOUBT: f64 = 1e30;

/// An objective below this is about to overflow in the squares that a step takes.
const BOTTOMLESS: f64 = -1e100;

/// Whether the iterate has run away.
pub(crate) fn has_diverged(state: &State) -> bool {
    let bottom = BOTTOMLESS.min(-BEYOND_DOUBT * state.first_objective().abs());
    let is_bottomless = state.iterate.point().objective < bottom;
    state.farthest() > if is_bottomless { 1.0 } else { RUNAWAY }
}

/// Whether the iterates have run away while lowering the objective, and the step would go on.
pub(crate) fn is_unbounded(state: &State, model: &LocalModel) -> bool {
    model.qp().value() < 0.0
        && (is_beyond_doubt(state) || (is_falling_away(state) && is_way_open(state, model)))
}

/// Whether they have run so far that no model need be asked.
pub(crate) fn is_beyond_doubt(state: &State) -> bool {
    is_falling_away(state) && state.farthest() > BEYOND_DOUBT
}

/// Steps from the best point, which has to be feasible, so far along a ray that the iterate has run
/// away. Returns whether the problem bears the ray out there, and otherwise moves back.
pub(crate) fn follow_ray(problem: &mut dyn Problem, state: &mut State, ray: &[f64]) -> bool {
    let mut far = state.best.point.clone();
    let sizes = far.x().iter().zip(state.origin()).zip(ray);
    let lengths = sizes.map(|((at, start), way)| at.abs().max(start.abs()).max(1.0) / way.abs());
    let length = 2.0 * RUNAWAY * lengths.fold(f64::INFINITY, f64::min);
    add_scaled(far.split().0, length, ray);
    let promised = length * dot(state.iterate.gradient(), ray);
    if state.iterate.evaluate(problem, &mut far).is_err()
        || far.objective - state.best.point.objective > (1.0 - SLIGHT) * promised
    {
        return false;
    }
    state.iterate.move_to(&far);
    let is_defined = state.iterate.differentiate(problem).is_ok();
    state.iterate.measure();
    let holds = is_defined && is_falling_away(state);
    if holds {
        state.log.write(LogEntry {
            verdict: Verdict::Accepted,
            ..LogEntry::start(length * norm(ray), Phase::Optimality)
        });
    } else {
        let _ = state.iterate.step_back(problem);
        state.iterate.measure();
    }
    holds
}

fn is_falling_away(state: &State) -> bool {
    has_diverged(state)
        && state.has_been_feasible()
        && state.iterate.point().objective <= state.best.point.objective
        && state.is_feasible_to_rounding()
}

/// Whether the model would go on falling along the step, with no row in the way.
fn is_way_open(state: &State, model: &LocalModel) -> bool {
    let (scaled, qp) = (model.scaled(), model.qp());
    let length = norm(qp.step());
    let mut rows = qp.row_changes().iter().zip(state.iterate.region().rows());
    let is_blocked = rows.any(|(&change, index)| {
        let bound = if change > 0.0 {
            scaled.upper[index]
        } else {
            scaled.lower[index]
        };
        let is_heading = change.abs() > SLIGHT * scaled.norms[index] * length;
        is_heading && bound.is_finite()
    });
    let slope = dot(&scaled.gradient, qp.step());
    !is_blocked && slope < 0.0 && qp.value() <= (1.0 - SLIGHT) * slope
}
