//! The iteration table.

use super::number::scientific;
use crate::etrs::Case;
use crate::sqp::{Iteration, Phase, Verdict};

pub(crate) const HEADER: &str =
    " iter        objective  violation  KKT error   radius    ratio  eTRS case  step";

/// The end of [`HEADER`], which is about the step.
pub(super) const STEP_HEADER: &str = "   radius    ratio  eTRS case  step";

/// One line under [`HEADER`].
pub(crate) fn row(iteration: &Iteration<'_>) -> String {
    format!(
        "{:>5}  {:>15}  {:>9}  {:>9}{}",
        iteration.number,
        scientific(iteration.objective, 8),
        scientific(iteration.violation, 2),
        scientific(iteration.kkt_error, 2),
        step(iteration),
    )
}

/// The columns under [`STEP_HEADER`].
pub(super) fn step(iteration: &Iteration<'_>) -> String {
    let ratio = match iteration.ratio {
        Some(ratio) if ratio.abs() < 1e3 => format!("{ratio:.2}"),
        Some(ratio) => scientific(ratio, 0),
        None => "-".into(),
    };
    let verdict = match iteration.verdict {
        Verdict::Start => "start",
        Verdict::Accepted => "accepted",
        Verdict::Corrected => "corrected",
        Verdict::Rejected => "rejected",
        Verdict::Undefined => "undefined",
    };
    let phase = match iteration.phase {
        Phase::Optimality => "",
        Phase::Feasibility => " (feasibility)",
    };
    format!(
        "  {:>7}  {ratio:>7}  {:<9}  {verdict}{phase}",
        scientific(iteration.radius, 1),
        iteration.case.map_or("-", Case::as_str),
    )
}
