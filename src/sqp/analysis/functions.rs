//! The last work on a problem that is given as code, and not as formulas.

use super::diagnosis::{find_wrong_curvature, find_wrong_slope};
use super::inside::step_inside;
use crate::problem::Problem;
use crate::sqp::Status;
use crate::sqp::iterate::State;
use crate::sqp::termination::Ending;

/// A limit of fewer steps is the user's way to stop early, and no sign of a fault.
const LONG_SOLVE: usize = 100;

/// A last step that gains this many times its promise casts doubt on the gradient.
const ODD_RATIO: f64 = 10.0;

/// Takes an optimum inside its inequalities, and looks for the cause of a failure in the derivatives.
pub(crate) fn finish(problem: &mut dyn Problem, state: &mut State, mut ending: Ending) -> Ending {
    match ending.status() {
        _ if problem.formulas().is_some() || state.clock().has_run_out() => {}
        Status::Optimal => {
            step_inside(problem, state);
            // Steps can lead downhill all the way to where a wrong gradient vanishes.
            let is_odd = state
                .log
                .last()
                .ratio
                .is_some_and(|it| it.abs() > ODD_RATIO);
            let is_due = is_odd && problem.differencers().is_empty();
            if let Some(sentence) = is_due.then(|| find_wrong_slope(problem, state)).flatten() {
                return Ending::on_wrong_derivatives(&sentence);
            }
        }
        Status::IterationLimit if state.log.iterations() < LONG_SOLVE => {}
        Status::Stalled | Status::IterationLimit | Status::Infeasible => {
            let sentence = find_wrong_slope(problem, state);
            let sentence = sentence.or_else(|| find_wrong_curvature(problem, state));
            ending.message += &sentence.unwrap_or_default();
        }
        _ => {}
    }
    ending
}
