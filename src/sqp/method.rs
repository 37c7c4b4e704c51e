//! What the loop asks of a method, and what a method tells it.

use super::analysis::Flatness;
use super::iterate::{Evaluated, Point, State};
use super::termination::{Certificate, Tangent};
use crate::problem::{EvaluationError, Problem};

/// How a method begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Approach {
    /// With the iterate's multipliers, and with what is active at the start.
    Warm,
    /// Without multipliers.
    Cold,
    /// The constraints are met before the objective is looked at.
    FeasibilityFirst,
    /// Only a feasible point is wanted.
    FeasibilityOnly,
    /// With the variables' scales chosen afresh.
    Rescaled,
    /// A fit, with each variable's own size as its scale.
    Relative,
    /// With the radius and the infeasibility held to this size.
    Cautious(f64),
    /// The sum of the squared violations is minimized without the rows' scales.
    Unweighted,
}

/// What has come of a call for a step. Only [`termination`](super::termination) decides whether a
/// proposal is right.
pub(super) enum Event {
    /// There is a new entry in the log.
    Stepped,
    /// The model has changed, and the step with it.
    Changed,
    /// The method proposes the iterate as a solution. At a standstill, no step gains any more.
    Converged { is_standstill: bool },
    /// It proposes the iterate as the best that the functions or the user can tell, for this reason.
    AccurateEnough(String),
    /// It proposes the iterate as a local minimum of the violation.
    LeastInfeasible(Certificate),
    /// Many steps have passed without an end in sight.
    Crawling,
    /// The working set changes faster than the pivots can follow.
    OutOfPivots,
    /// No step gains.
    Stalled,
    /// The derivatives are undefined at the iterate.
    Undefined,
    /// A limit on steps or time forbids another step.
    Limit,
}

/// A way of taking steps. It grants no status, and never starts again by itself.
pub(super) trait StepMethod: Tangent + Flatness {
    /// Moves the iterate to `x` or near it, forgets all earlier steps, and logs a start. After a
    /// failure it has to begin again before anything else.
    fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        approach: Approach,
    ) -> Evaluated;

    /// Takes one step, unless there is something else to tell.
    fn step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Event;

    /// Learns that its proposal was refused, so that the next call takes a step.
    fn go_on(&mut self);

    /// The measure of all violations together that its steps lower.
    fn infeasibility(&self, state: &State, point: &Point) -> f64;

    /// The last evaluation that failed, at a trial point or at the iterate.
    fn failure(&self) -> Option<&EvaluationError>;

    fn factorizations(&self) -> usize;
}
