//! How a solve ends: its status, and the sentence that says why.

use crate::linalg::{Buffer, Text, text};
use crate::problem::{EvaluationError, Problem};
use crate::resources::{Halt, shortage};
use crate::sqp::iterate::State;
use crate::sqp::{Curvature, Status};

/// The most names in one sentence.
const NAMED: usize = 5;

/// A variable is said to run away if it has gone this share as far as the farthest, or further.
const NAMED_DIVERGENCE: f64 = 1e-3;

/// An ending at the state's best point. Those that speak of the iterate make it the best point.
#[derive(Clone)]
pub(crate) struct Ending {
    status: Status,
    pub(crate) message: Text,
    /// Whether an optimum meets only a looser tolerance than was asked for.
    pub(crate) is_acceptable: bool,
}

impl Ending {
    fn new(status: Status, message: impl Into<Text>) -> Self {
        Self {
            status,
            message: message.into(),
            is_acceptable: false,
        }
    }

    pub(crate) fn status(&self) -> Status {
        self.status
    }

    /// The iterate has passed the tests, with this componentwise violation.
    pub(super) fn optimal(
        state: &mut State,
        curvature: Option<Curvature>,
        componentwise: f64,
    ) -> Self {
        state.keep_iterate();
        state.best.curvature = curvature;
        let tests = match curvature {
            Some(_) => "The point is feasible and passes the first- and second-order tests",
            None => {
                "The point is feasible and passes the first-order test; without second derivatives there is no second-order test"
            }
        };
        let (error, tolerance) = (state.iterate.error(), state.tolerance());
        let acceptable = state.acceptable_tolerance();
        let mut message = match error <= tolerance {
            true => text!("{tests} (error {error:.1e}, tolerance {tolerance:e})."),
            false => text!(
                "{tests}, as far as steps still gain (error {error:.1e}, tolerance {tolerance:e}, acceptable at a standstill {acceptable:.0e})."
            ),
        };
        if componentwise > acceptable {
            message += &text!(
                " Beside its own terms, a constraint holds only to {componentwise:.1e}, and further steps did not improve on that."
            );
        }
        Self {
            is_acceptable: error > tolerance || componentwise > acceptable,
            ..Self::new(Status::Optimal, message)
        }
    }

    /// The iterate is as good as the functions can tell, and so is any better point before it.
    pub(super) fn accurate_enough(state: &mut State, reason: &str) -> Self {
        // A violation within the noise is paid for, and then some to be safe from the noise.
        let objective = state.iterate.point().objective + 2.0 * state.iterate.owed();
        if !state.has_seen_better(objective) {
            state.keep_iterate();
        }
        let (error, tolerance) = (state.best.kkt_error, state.tolerance());
        let message = text!("{reason} (KKT error {error:.1e}, tolerance {tolerance:e}).");
        Self {
            is_acceptable: true,
            ..Self::new(Status::Optimal, message)
        }
    }

    /// The point passes the tests, but this sentence tells of a wrong derivative there.
    pub(crate) fn on_wrong_derivatives(sentence: &str) -> Self {
        let message = format!("The point is stationary only by the derivatives given.{sentence}");
        Self::new(Status::Stalled, message)
    }

    /// The iterate has run away.
    pub(super) fn unbounded(problem: &dyn Problem, state: &mut State) -> Self {
        let far = state
            .farthest()
            .powf(0.25)
            .min(NAMED_DIVERGENCE * state.farthest());
        let diverged = state
            .divergences()
            .enumerate()
            .filter(|&(_, divergence)| divergence >= far);
        let names = list(diverged.collect(), |index| problem.variable_name(index));
        let objective = state.iteration().objective;
        state.keep_iterate();
        let message = format!(
            "The objective has reached {objective:.1e} and keeps improving as these variables run away: {names}."
        );
        Self::new(Status::Unbounded, message)
    }

    pub(super) fn infeasible(state: &State, measure: &str, ground: &str, conflict: &str) -> Self {
        let (violation, tolerance) = (state.best.violation, state.tolerance());
        let message = format!(
            "{measure} has a local minimum here (violation {violation:.1e}, tolerance {tolerance:e}), and {ground}. In conflict: {conflict}."
        );
        Self::new(Status::Infeasible, message)
    }

    pub(super) fn among_minima(state: &State, measure: &str, conflict: &str) -> Self {
        let (violation, tolerance) = (state.best.violation, state.tolerance());
        let message = format!(
            "{measure} has a local minimum here (violation {violation:.1e}, tolerance {tolerance:e}). No two starts ended alike, so a feasible point may well lie elsewhere. In conflict here: {conflict}."
        );
        Self::new(Status::Stalled, message)
    }

    pub(crate) fn stalled(state: &State, failure: Option<&EvaluationError>) -> Self {
        let (best, tolerance) = (&state.best, state.tolerance());
        let mut message = if best.violation > tolerance && best.kkt_error <= tolerance
            || best.violation > state.acceptable_tolerance()
        {
            format!(
                "No step lowers the violation below {:.1e} (tolerance {tolerance:e}), but the point is not a clear minimum of it.",
                best.violation
            )
        } else if best
            .curvature
            .is_some_and(|test| test.least.is_some_and(f64::is_nan))
        {
            "The point is stationary, but the second-order test could not be made, as its linear solves failed.".into()
        } else if best.curvature.is_some_and(|test| !test.passed) {
            "The point is stationary, but it fails the second-order test, and no step gains from that.".into()
        } else if best.kkt_error <= tolerance {
            format!(
                "No step makes progress. The KKT error is {:.1e} (tolerance {tolerance:e}), but the model still promises a gain.",
                best.kkt_error
            )
        } else {
            format!(
                "No step makes progress, but the point fails the optimality tests, with a KKT error of {:.1e} (tolerance {tolerance:e}).",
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
        Self::new(status, state.options().describe_limit(status))
    }

    /// A factorization was left unfinished.
    pub(crate) fn halted(state: &State, halt: Halt) -> Self {
        let Halt::Memory(bytes) = halt else {
            return Self::limit(state, state.clock().alarm().unwrap_or(Status::Interrupted));
        };
        let message = format!(
            "The problem {}. This is the best point so far.",
            shortage(Some(bytes))
        );
        Self::new(Status::Stalled, message)
    }

    /// The problem is undefined at the iterate, which is the start.
    pub(crate) fn undefined_start(state: &mut State, error: &EvaluationError) -> Self {
        state.best.point.copy_from(state.iterate.point());
        let message = format!(
            "The problem is undefined at the start: {error}. Nor was a defined point found near it. Give a start where it is defined."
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

/// The names of the largest items, and a count of the rest. Empty and repeated names are left out.
pub(crate) fn list(mut items: Vec<(usize, f64)>, name: impl Fn(usize) -> String) -> String {
    items.sort_by(|a, b| b.1.total_cmp(&a.1));
    list_in_order(items.iter().map(|item| name(item.0))).into_string()
}

/// The same for names that are in order already.
pub(crate) fn list_in_order(names: impl Iterator<Item = impl AsRef<str>>) -> Text {
    let (mut all, mut spans) = (Text::default(), Buffer::new());
    for name in names.filter(|name| !name.as_ref().is_empty()) {
        spans.push((all.len(), all.len() + name.as_ref().len()));
        all += name.as_ref();
    }
    let name = |span: &(usize, usize)| &all[span.0..span.1];
    spans.sort_unstable_by_key(|span| (name(span), span.0));
    let same = spans.chunk_by(|a, b| name(a) == name(b));
    let mut firsts: Buffer<_> = same.map(|spans| spans[0]).collect();
    firsts.sort_unstable();
    let mut listed = Text::default();
    for (count, span) in firsts.iter().take(NAMED).enumerate() {
        for words in [if count == 0 { "`" } else { ", `" }, name(span), "`"] {
            listed += words;
        }
    }
    if firsts.len() > NAMED {
        listed += &text!(" and {} more", firsts.len() - NAMED);
    }
    listed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Structure, Variable};
    use crate::sqp::Options;
    use crate::sqp::clock::Clock;

    #[test]
    fn a_stall_tells_a_test_that_failed_from_one_that_could_not_be_made() {
        let (structure, clock) = (
            Structure::new([Variable::new(0.0)]),
            Clock::start(None, None),
        );
        let mut state = State::new(structure, &Options::default(), None, clock).unwrap();
        (state.best.violation, state.best.kkt_error) = (0.0, 0.0);
        for (least, words) in [
            (-1.0, "it fails the second"),
            (f64::NAN, "could not be made"),
        ] {
            state.best.curvature = Some(Curvature {
                passed: false,
                least: Some(least),
            });
            let message = Ending::stalled(&state, None).message;
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn a_list_names_the_largest_once_and_counts_the_rest() {
        let names = ["a", "b", "", "c", "c", "d", "e", "f", "g"];
        let items = (0..names.len())
            .map(|index| (index, index as f64))
            .collect();
        assert_eq!(
            list(items, |index| names[index].into()),
            "`g`, `f`, `e`, `d`, `c` and 2 more"
        );
    }
}
