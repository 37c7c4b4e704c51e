//! The tests behind the status `optimal`.

use crate::linalg::{largest, norm};
use crate::problem::Problem;
use crate::sqp::accept::FAIR;
use crate::sqp::model::Model;
use crate::sqp::model::multipliers::is_hessian_current;
use crate::sqp::search::Search;
use crate::sqp::state::State;
use crate::sqp::{Curvature, Phase};

/// Curvature is negative if it is below this share of the Hessian's size. Multipliers that are
/// right to the tolerance can make a flat direction look curved by about a hundredth of it.
const NEGATIVE: f64 = 1e-6;

/// A multiplier is as good as zero below this share of the gradient.
const WEAK: f64 = 1e-6;

/// The outcome of the second-order test.
pub(crate) struct SecondOrder {
    pub(crate) curvature: Curvature,
    /// The scaled direction of least curvature.
    pub(crate) direction: Vec<f64>,
}

/// Whether the iterate passes the first-order test, as well as rounding lets it, and the step
/// promises nothing worth having.
pub(crate) fn is_stationary(state: &State, search: &Search) -> bool {
    let error = state.iterate.error();
    let is_rounded = error <= state.allowance() && search.progress().is_rounded(error);
    (error <= state.tolerance() || is_rounded) && is_step_negligible(state, search)
}

/// A short step that the model predicted well proves nothing while the radius is still growing.
fn is_step_negligible(state: &State, search: &Search) -> bool {
    let (iterate, model) = (&state.iterate, search.model());
    // What the step gains merely by meeting the constraints is for the first-order test to judge.
    let rows = iterate.multipliers().iter().zip(iterate.region().rows());
    let owed: f64 = rows
        .map(|(multiplier, index)| (multiplier * iterate.excess(index)).abs())
        .sum();
    let gain = -model.stepper().value() - owed;
    let is_cut_short = search.is_growing()
        && model.radius() >= 1.0
        && norm(model.stepper().step()) > 0.9 * model.radius();
    let share = if is_cut_short {
        f64::EPSILON
    } else {
        state.tolerance()
    };
    // An estimated Hessian's promise counts only while its last one was kept.
    let is_believed = model.is_exact()
        || state
            .log
            .last()
            .ratio
            .is_none_or(|ratio| (FAIR..2.0).contains(&ratio));
    gain <= share * iterate.objective_size() || !is_believed
}

/// The second-order test with the iterate's latest multipliers.
pub(crate) fn second_order(
    problem: &mut dyn Problem,
    state: &mut State,
    search: &mut Search,
) -> Option<SecondOrder> {
    if !is_hessian_current(&state.iterate, search.model()) {
        search.rebuild(problem, state);
        search.model_mut().solve(problem, &mut state.iterate);
    }
    test_curvature(problem, state, search.model_mut())
}

/// Looks for negative curvature along the active constraints, and off those that nothing presses
/// on. If it finds some, the model is left with a step that follows it.
pub(super) fn test_curvature(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &mut Model,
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
    let threshold = NEGATIVE * curved.max(slope).max(gain);
    let scaled = model.ask(problem, iterate, |stepper, program| {
        if stepper.is_predicted() {
            stepper.hold_active(program, tolerance);
        }
        stepper.least_curvature(program, &mut direction)
    });
    let units = direction.iter().zip(model.scaling().variables());
    let squared_length: f64 = units.map(|(entry, unit)| (entry * unit).powi(2)).sum();
    let least = scaled.map(|scaled| scaled / squared_length);
    // Curvature that is slight in the step's units may not be so in the problem's own.
    let is_negative = scaled.is_some_and(|scaled| {
        let is_plainly = scaled / squared_length < -NEGATIVE * model.curvature_size().max(1.0);
        scaled.is_nan() || scaled < -threshold || (is_plainly && scaled < -NEGATIVE * threshold)
    });
    let passed = model.ask(problem, iterate, |stepper, program| {
        if is_negative {
            stepper.solve(program);
            return false;
        }
        let gain_within = |radius: f64| 0.5 * threshold * radius * radius;
        let gain = gain
            .min(gain_within(program.radius))
            .max(gain_within(program.radius.min(1.0)));
        !stepper.leave_weak(program, WEAK * slope.max(curved.min(1.0)), gain)
    });
    // A search that the clock cut short has not shown anything.
    let passed = passed && model.failure().is_none() && !state.clock().has_run_out();
    Some(SecondOrder {
        curvature: Curvature { passed, least },
        direction,
    })
}
