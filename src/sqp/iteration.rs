//! What an observer sees of each step.

use crate::etrs::Case;

/// One row of the iteration log: a trial step, and the iterate after it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// The number of steps tried so far. Row 0 is the start.
    pub number: usize,
    /// The iterate. A rejected step leaves it where it was.
    pub x: &'a [f64],
    /// The objective at `x`.
    pub objective: f64,
    /// The violation at `x`, as in [`Solution::violation`](super::Solution::violation).
    pub violation: f64,
    /// The KKT error at `x`, with the multipliers known so far.
    pub kkt_error: f64,
    /// The trust-region radius that the step had, in the scaled norm. That of a barrier step is the
    /// length of its direction.
    pub radius: f64,
    /// The actual reduction over the predicted one. `None` if there was nothing to compare.
    pub ratio: Option<f64>,
    /// Which eTRS case gave the step. `None` if there was no step or no freedom left for one.
    pub case: Option<Case>,
    /// What became of the step.
    pub verdict: Verdict,
    /// What the step was meant to reduce.
    pub phase: Phase,
    /// Why the solve starts again, on a row with [`Verdict::Start`] other than the first.
    pub restart: Option<Restart>,
    /// Whether the step was accepted although it raised the merit function.
    pub has_merit_risen: bool,
}

/// Why a solve starts again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Restart {
    /// No step gained.
    Stall,
    /// The derivatives were undefined at the iterate.
    Undefined,
    /// The violation could not be lowered.
    Infeasible,
    /// A point near a flat stationary one proved lower.
    LowerNearby,
    /// A feasible point seen earlier was better than the stationary one.
    BetterEarlier,
    /// A fit crawled, or ended where some of its variables have no effect, so it is tried again
    /// from its start in other units.
    Fit,
    /// The other kind of step takes over: barrier steps or working-set steps.
    Method,
    /// The formulas have kinks, and another smooth form of them is solved.
    Kink,
}

/// What became of a trial step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// No step: the solve starts here, or starts again.
    Start,
    /// Accepted.
    Accepted,
    /// Accepted after a second-order correction.
    Corrected,
    /// Rejected for too little progress.
    Rejected,
    /// Rejected because the problem is undefined at its end.
    Undefined,
}

/// What a step is meant to reduce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// The objective and the violation together.
    Optimality,
    /// The violation alone.
    Feasibility,
}
