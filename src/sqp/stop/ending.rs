//! How a solve ends: its status, and the sentence that says why.

use crate::problem::{EvaluationError, Problem};
use crate::sqp::state::State;
use crate::sqp::{Curvature, Status};

/// The most names in one sentence.
const NAMED: usize = 5;

/// An ending at the state's best point. Those that speak of the iterate make it the best point.
#[derive(Clone)]
pub(crate) struct Ending {
    status: Status,
    message: String,
}

impl Ending {
    fn new(status: Status, message: String) -> Self {
        Self { status, message }
    }

    pub(crate) fn status(&self) -> Status {
        self.status
    }

    pub(super) fn into_parts(self) -> (Status, String) {
        (self.status, self.message)
    }

    /// The iterate has passed the tests.
    pub(crate) fn optimal(state: &mut State, curvature: Option<Curvature>) -> Self {
        state.best.keep(&mut state.iterate, 0.0);
        state.best.curvature = curvature;
        let tests = match curvature {
            Some(_) => "The point is feasible and passes the first- and second-order tests",
            None => {
                "The point is feasible and passes the first-order test; without second derivatives there is no second-order test"
            }
        };
        let error = state.iterate.error();
        let message = match error <= state.tolerance() {
            true => format!("{tests}."),
            false => format!("{tests}. Rounding errors limit the accuracy to {error:.1e}."),
        };
        Self::new(Status::Optimal, message)
    }

    /// The iterate has run away.
    pub(crate) fn unbounded(problem: &dyn Problem, state: &mut State) -> Self {
        let far = state.farthest().powf(0.25);
        let fled = state
            .flights()
            .enumerate()
            .filter(|&(_, flight)| flight >= far);
        let names = list(fled.collect(), |index| problem.variable_name(index));
        let objective = state.iteration().objective;
        state.best.keep(&mut state.iterate, 0.0);
        let message = format!(
            "The objective has reached {objective:.1e} and keeps improving as these variables run away: {names}."
        );
        Self::new(Status::Unbounded, message)
    }

    pub(crate) fn infeasible(measure: &str, conflict: &str) -> Self {
        let message = format!(
            "{measure} has a local minimum here, and new starts found no feasible point. In conflict: {conflict}."
        );
        Self::new(Status::Infeasible, message)
    }

    pub(crate) fn stalled(state: &State, failure: Option<&EvaluationError>) -> Self {
        let best = &state.best;
        let mut message = if best.violation > state.allowance() {
            format!(
                "No step lowers the violation below {:.1e}, but the point is not a clear minimum of it.",
                best.violation
            )
        } else if best.curvature.is_some() {
            "The point is stationary, but it fails the second-order test, and no step gains from that.".into()
        } else {
            format!(
                "No step makes progress, but the point fails the optimality tests, with a KKT error of {:.1e}.",
                best.kkt_error
            )
        };
        match failure {
            Some(error) => message += &format!(" A step failed because {error}."),
            None => message += " The problem may be nonsmooth, badly scaled or degenerate there.",
        }
        Self::new(Status::Stalled, message)
    }

    pub(crate) fn limit(state: &State, status: Status) -> Self {
        let cause = match (status, state.options().time_limit) {
            (Status::IterationLimit, _) => format!(
                "The limit of {} iterations was reached",
                state.options().max_iterations
            ),
            (Status::TimeLimit, Some(limit)) => {
                format!("The time limit of {} s was reached", limit.as_secs_f64())
            }
            _ => "The solve was interrupted".into(),
        };
        Self::new(status, format!("{cause}; this is the best point so far."))
    }

    /// The problem is undefined at the iterate, which is the start.
    pub(crate) fn undefined_start(state: &mut State, error: &EvaluationError) -> Self {
        state.best.point.copy_from(state.iterate.point());
        let message = format!(
            "The problem is undefined at the start: {error}. Give a start where it is defined."
        );
        Self::new(Status::EvaluationError, message)
    }

    pub(crate) fn failed_derivatives(error: Option<&EvaluationError>) -> Self {
        let cause = error.map(|error| format!(": {error}")).unwrap_or_default();
        Self::new(
            Status::EvaluationError,
            format!("The derivatives failed at an iterate{cause}."),
        )
    }
}

/// The names of the largest items, and a count of the rest.
pub(super) fn list(mut items: Vec<(usize, f64)>, name: impl Fn(usize) -> String) -> String {
    items.sort_by(|a, b| b.1.total_cmp(&a.1));
    let names: Vec<_> = items
        .iter()
        .take(NAMED)
        .map(|&(index, _)| format!("`{}`", name(index)))
        .collect();
    match items.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
