//! The iteration table.

use super::number::scientific;
use crate::etrs::Case;
use crate::sqp::{Iteration, Phase, Verdict};

pub(super) const HEADER: &str =
    " iter        objective  violation  KKT error   radius    ratio  eTRS case  step";

/// One line under [`HEADER`].
pub(super) fn row(iteration: &Iteration<'_>) -> String {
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
        "{:>5}  {:>15}  {:>9}  {:>9}  {:>7}  {ratio:>7}  {:<9}  {verdict}{phase}",
        iteration.number,
        scientific(iteration.objective, 8),
        scientific(iteration.violation, 2),
        scientific(iteration.kkt_error, 2),
        scientific(iteration.radius, 1),
        iteration.case.map_or("-", Case::as_str),
    )
}
