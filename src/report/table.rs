//! The iteration table.

use super::number::scientific;
use crate::etrs::Case;
use crate::sqp::{Iteration, Method, Phase, Restart, Verdict};

pub(crate) const HEADER: &str = " iter        objective  violation  KKT error       mu    shift   length   radius    ratio  eTRS case  method    step";

/// The end of [`HEADER`], which is about the step.
pub(crate) const STEP_HEADER: &str = "   radius    ratio  eTRS case  method    step";

/// Whether a row belongs in the short table: the first hundred, then every tenth up to 200, every
/// hundredth up to 2,000 and so on, and every start.
pub(crate) fn is_shown(iteration: &Iteration<'_>) -> bool {
    let number = iteration.number;
    number <= 100
        || iteration.verdict == Verdict::Start
        || number.is_multiple_of(10_usize.pow((5 * (number - 1)).ilog10() - 1))
}

/// One line under [`HEADER`].
pub(crate) fn row(iteration: &Iteration<'_>) -> String {
    format!(
        "{:>5}  {:>15}  {:>9}  {:>9}  {:>7}  {:>7}  {:>7}{}",
        iteration.number,
        scientific(iteration.objective, 8),
        scientific(iteration.violation, 2),
        scientific(iteration.kkt_error, 2),
        figure(iteration.mu),
        figure(iteration.shift),
        figure(iteration.step_length),
        step(iteration),
    )
}

/// A dash stands for what the step does not have.
fn figure(value: Option<f64>) -> String {
    match value {
        Some(0.0) => "0".into(),
        Some(1.0) => "1".into(),
        Some(value) if value.is_finite() => scientific(value, 1),
        _ => "-".into(),
    }
}

/// The columns under [`STEP_HEADER`].
pub(crate) fn step(iteration: &Iteration<'_>) -> String {
    let ratio = match iteration.ratio {
        Some(ratio) if ratio.abs() < 1e3 => format!("{ratio:.2}"),
        Some(ratio) => scientific(ratio, 0),
        None => "-".into(),
    };
    let verdict = match iteration.verdict {
        Verdict::Start => match iteration.restart {
            None => "start",
            Some(Restart::Stall) => "restart: no step gained",
            Some(Restart::Undefined) => "restart: derivatives undefined",
            Some(Restart::Infeasible) => "restart: violation stuck",
            Some(Restart::LowerNearby) => "restart: lower point nearby",
            Some(Restart::BetterEarlier) => "restart: better point earlier",
            Some(Restart::Fit) => "restart: fit in other units",
            Some(Restart::Method) => "restart: other method",
            Some(Restart::Kink) => "restart: kink",
            Some(Restart::Presolve) => "restart: presolve undone",
        },
        Verdict::Accepted => "accepted",
        Verdict::Corrected => "corrected",
        Verdict::Rejected => "rejected",
        Verdict::Undefined => "undefined",
    };
    let method = match iteration.method {
        Method::ActiveSet => "active",
        Method::Interior => "interior",
    };
    let rise = if iteration.has_merit_risen {
        ", merit rose"
    } else {
        ""
    };
    let phase = match iteration.phase {
        Phase::Optimality => "",
        Phase::Feasibility => " (feasibility)",
    };
    format!(
        "  {:>7}  {ratio:>7}  {:<9}  {method:<8}  {verdict}{rise}{phase}",
        figure(Some(iteration.radius)),
        iteration.case.map_or("-", Case::as_str),
    )
}
