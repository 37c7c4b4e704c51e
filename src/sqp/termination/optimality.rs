//! The tests behind the status `optimal`.

use crate::linalg::largest;
use crate::problem::Problem;
use crate::sqp::active_set::ActiveSet;
use crate::sqp::active_set::LocalModel;
use crate::sqp::active_set::multipliers::is_hessian_current;
use crate::sqp::active_set::{is_on_ball, radius::FAIR};
use crate::sqp::iterate::{ROUNDINGS, SLIGHT, State};
use crate::sqp::{Curvature, Phase};

/// The outcome of the second-order test.
pub(crate) struct SecondOrder {
    pub(crate) curvature: Curvature,
    /// The scaled direction of least curvature, if there is next to none along it.
    pub(crate) flat: Option<Vec<f64>>,
}

/// Whether the iterate passes the first-order test, as well as rounding lets it, and the step
/// promises nothing worth having.
pub(crate) fn is_stationary(state: &State, method: &ActiveSet) -> bool {
    let error = state.iterate.error();
    let is_rounded = error <= state.acceptable_tolerance() && method.progress().is_rounded(error);
    (error <= state.tolerance() || is_rounded) && is_step_negligible(state, method)
}

/// The same once no step gains, when errors up to the acceptable tolerance are put down to rounding.
pub(crate) fn is_stationary_to_rounding(state: &State, model: &LocalModel) -> bool {
    state.iterate.error() <= state.acceptable_tolerance()
        && promised_gain(state, model)
            <= state.acceptable_tolerance() * state.iterate.objective_size()
}

/// What the step promises beyond rounding, and beyond what it gains merely by meeting the
/// constraints. A collapsed radius proves nothing, so that is extrapolated to a radius of one.
fn promised_gain(state: &State, model: &LocalModel) -> f64 {
    let gain = -model.qp().value() - state.iterate.owed();
    let reach = if is_on_ball(model) {
        model.radius().min(1.0)
    } else {
        1.0
    };
    gain / reach - ROUNDINGS * state.iterate.objective_rounding()
}

fn is_step_negligible(state: &State, method: &ActiveSet) -> bool {
    let (iterate, model, tolerance) = (&state.iterate, method.model(), state.tolerance());
    // A step that the model predicted well proves nothing while the radius is still growing.
    let is_cut_short = method.is_growing() && model.radius() >= 1.0 && is_on_ball(model);
    let share = if is_cut_short {
        f64::EPSILON
    } else {
        tolerance
    };
    // An objective near zero is measured against its slopes, but far more finely if the step is
    // still long, and in a fit, whose residuals may well be tiny.
    let fineness = match largest(model.qp().step()) <= SLIGHT.sqrt() {
        _ if model.is_fit() && iterate.evaluator().spare_residuals() > 0 => tolerance * tolerance,
        true => 1.0,
        false => tolerance,
    };
    let size = iterate
        .point()
        .objective
        .abs()
        .max(fineness * iterate.floor());
    // An estimated Hessian's promise counts only while its last one was kept.
    let is_believed = model.is_exact()
        || state
            .log
            .last()
            .ratio
            .is_none_or(|ratio| (FAIR..2.0).contains(&ratio));
    promised_gain(state, model) <= share * size || !is_believed
}

/// The second-order test with the iterate's latest multipliers.
pub(crate) fn second_order(
    problem: &mut dyn Problem,
    state: &mut State,
    method: &mut ActiveSet,
) -> Option<SecondOrder> {
    if !is_hessian_current(state, method.model()) || method.model().is_gauss_newton() {
        method.model_mut().prefer_gauss_newton(false);
        method.rebuild(problem, state);
        method.model_mut().solve(problem, &mut state.iterate);
    }
    test_curvature(problem, state, method.model_mut())
}

/// Looks for negative curvature along the active constraints, and off those that nothing presses
/// on. If it finds some, the model is left with a step that follows it.
pub(super) fn test_curvature(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut LocalModel,
) -> Option<SecondOrder> {
    if !model.is_exact() {
        return None;
    }
    let (tolerance, iterate) = (state.tolerance(), &mut state.iterate);
    let (size, slope) = match model.phase() {
        Phase::Optimality => (iterate.objective_size(), largest(&model.scaled().gradient)),
        Phase::Feasibility => (model.infeasibility().powi(2), model.infeasibility().powi(2)),
    };
    let gain = tolerance * size;
    let mut direction = vec![0.0; iterate.gradient().len()];
    let curved = model.scaled().hessian.size();
    let threshold = SLIGHT * curved.max(slope).max(gain);
    let scaled = model.ask(problem, iterate, |qp, program| {
        qp.least_curvature(program, &mut direction)
    });
    let scales = direction.iter().zip(model.scaling().variables());
    let squared_length: f64 = scales.map(|(entry, scale)| (entry * scale).powi(2)).sum();
    let least = scaled.map(|scaled| scaled / squared_length);
    // Curvature that is slight in the step's units may not be so in the problem's own.
    let is_negative = scaled.is_some_and(|scaled| {
        let is_plainly = scaled / squared_length < -SLIGHT * model.curvature_size().max(1.0);
        scaled.is_nan() || scaled < -threshold || (is_plainly && scaled < -SLIGHT * threshold)
    });
    let passed = model.ask(problem, iterate, |qp, program| {
        if is_negative {
            qp.solve(program);
            return false;
        }
        let gain_within = |radius: f64| 0.5 * threshold * radius * radius;
        let gain = gain
            .min(gain_within(program.radius))
            .max(gain_within(program.radius.min(1.0)));
        !qp.leave_weak(program, SLIGHT * slope.max(curved.min(1.0)), gain)
    });
    // A search that the clock cut short has not shown anything.
    let passed = passed && model.failure().is_none() && !state.clock().has_run_out();
    Some(SecondOrder {
        curvature: Curvature { passed, least },
        // Newton's method stops short of an inflection point, at the root of the slope left.
        flat: scaled
            .filter(|&it| it <= SLIGHT.sqrt() * state.iterate.floor())
            .map(|_| direction),
    })
}
