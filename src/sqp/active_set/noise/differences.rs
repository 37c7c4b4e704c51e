//! When one-sided differences give way to central ones.

use crate::problem::{Differencer, Problem};
use crate::sqp::Phase;
use crate::sqp::active_set::model::LocalModel;
use crate::sqp::active_set::prediction::is_on_ball;
use crate::sqp::iterate::State;

/// The next differences are central once the errors are this small, or the step is this many of
/// theirs. That leaves a few steps to make up for the one-sided ones.
const NEARLY_THERE: (f64, f64) = (1e-3, 100.0);

/// From here on, those at the iterate are taken again.
const TOO_NEAR: (f64, f64) = (1e-5, 1.0);

/// Ends the one-sided differences when they may mislead. Returns whether those at the iterate have to
/// be taken again. A fit that ends by its gain keeps them, as their error falls with its residuals.
pub(super) fn sharpen(
    problem: &mut dyn Problem,
    state: &State,
    model: &LocalModel,
    is_failing: bool,
) -> bool {
    let differencers = problem.differencers();
    let was_forward = differencers.iter().any(Differencer::was_forward);
    let is_spared = model.is_fit() && state.options().objective_tolerance.is_some();
    let is_within = |(error, steps): (f64, f64)| {
        let moves = model.qp().step().iter().zip(model.scaling().variables());
        let is_short = |(at, (step, scale)): (usize, (&f64, &f64))| {
            (differencers.iter()).all(|it| (step * scale).abs() < steps * it.step(at))
        };
        let is_short = !is_on_ball(model) && moves.enumerate().all(is_short);
        !is_spared && (state.iterate.error() < error || is_short)
    };
    let is_urgent = is_failing || model.phase() == Phase::Feasibility || is_within(TOO_NEAR);
    if is_urgent || is_within(NEARLY_THERE) {
        differencers.iter_mut().for_each(Differencer::sharpen);
    }
    is_urgent && was_forward
}
