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
    /// The trust-region radius that the step had, in the scaled norm. It is infinite for a barrier
    /// step on a convex model, which needs none.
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
    /// The method that took the step, or that starts here.
    pub method: Method,
    /// The barrier parameter `μ` of an interior-point step, for the scaled objective.
    pub mu: Option<f64>,
    /// The multiple of the identity that was added to the scaled Hessian: the multiplier of the
    /// ball, or the shift in the factors of an interior-point step.
    pub shift: Option<f64>,
    /// The share of the direction that was taken. `None` if there was no step.
    pub step_length: Option<f64>,
    /// The same for the multipliers of the bounds.
    pub dual_step_length: Option<f64>,
    /// The points at which the problem was evaluated for this step.
    pub trials: usize,
    /// The rows' multipliers for a minimization, such that `∇f = Jᵀy` where no bound is active.
    pub(crate) multipliers: &'a [f64],
}

/// How inequalities enter the steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Each is held at its bound or ignored, and one is the eTRS's half-space.
    ActiveSet,
    /// Each is a barrier term, and the one that blocks the step is the half-space.
    Interior,
}

impl Method {
    /// The name used in reports, such as `active_set`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::ActiveSet => "active_set",
            Self::Interior => "interior",
        }
    }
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
    /// A feasible point near a stationary one proved lower.
    LowerNearby,
    /// A feasible point seen earlier was better than the stationary one.
    BetterEarlier,
    /// A fit crawled, or ended where some of its variables have no effect, so it is tried again
    /// from its start in other units.
    Fit,
    /// The other [`Method`] takes over.
    Method,
    /// The formulas have kinks, and another smooth form of them is solved.
    Kink,
    /// The steps so far were on the model that the presolve left, and the whole model takes over.
    Presolve,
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
