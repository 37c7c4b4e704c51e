//! Every restart and every change of method. A trouble gets the first remedy that is listed for it,
//! has uses left, and applies. Without one, the solve ends.

use self::Remedy::*;
use self::Trouble::*;
use crate::sqp::Method::{self, ActiveSet, Interior};

/// Why the next step is not simply taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    /// The verdict doubts a proposal, and the last steps have not helped.
    Doubted,
    /// The verdict has found a lower point.
    Refuted,
    /// An earlier feasible iterate was lower.
    Outdone,
    /// The proposal has negative curvature.
    Saddle,
    /// The optimum of a fit leaves variables undetermined, or terms have merged.
    DegenerateFit,
    /// The optimum meets only the acceptable tolerance.
    Inaccurate,
    /// There is a ray, but no feasible point from which to follow it.
    Ray,
    /// The violation cannot be lowered, or the iterates run away before any is feasible.
    Infeasible,
    Stalled,
    Crawling,
    OutOfPivots,
    /// A barrier step has failed on constraints that are met as well as their noise allows.
    Noisy,
    /// The derivatives are undefined at the iterate.
    Undefined,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Remedy {
    /// Go on in scales that are chosen at the iterate.
    Rescale,
    /// Begin at the lower point.
    LowerPoint,
    /// Go back to the best point, and stay nearer to it and to the constraints each time.
    BestPoint,
    /// Begin again in place in new scales, and the next time very near.
    Retry,
    /// Fit again from the start, with each variable's own size as its scale.
    Refit,
    /// Drop the multipliers of a warm start.
    ColdStart,
    /// Seek any feasible point.
    FindFeasible,
    /// Begin again at the iterate, off the bounds, with a fresh `μ` and no multipliers.
    Recentre,
    /// Meet the constraints first, from the start.
    FeasibilityFirst,
    /// Begin at a random point, further out each time. `Options::restarts` limits these.
    RandomStart,
    /// The other method goes on from the iterate, if that is nearly a solution.
    SwitchNear,
    /// The other method goes on from the iterate.
    SwitchHere,
    /// The other method begins at the start.
    SwitchAnew,
    /// Find the least violation in the user's own units, for the report.
    Unweighted,
}

/// A remedy, the method that needs it, the troubles that call for it, and how often it is tried.
type Rule = (Remedy, Option<Method>, &'static [Trouble], usize);

const EITHER: Option<Method> = None;
const FAILURES: &[Trouble] = &[Stalled, Infeasible, Undefined];
const UNLIMITED: usize = usize::MAX;

#[rustfmt::skip]
pub(super) const RULES: [Rule; 16] = [
    (Rescale,          Some(ActiveSet), &[Doubted],                          3),
    (LowerPoint,       EITHER,          &[Refuted],                          UNLIMITED),
    (FindFeasible,     EITHER,          &[Ray],                              1),
    (Refit,            EITHER,          &[DegenerateFit, Crawling, Stalled], 1),
    (Rescale,          Some(ActiveSet), &[Crawling],                         UNLIMITED),
    (Retry,            Some(ActiveSet), &[Stalled, Undefined],               2),
    (ColdStart,        Some(Interior),  FAILURES,                            1),
    (SwitchNear,       Some(Interior),  &[Saddle, Stalled, Inaccurate],      5),
    (Recentre,         Some(Interior),  FAILURES,                            1),
    (FeasibilityFirst, Some(Interior),  FAILURES,                            1),
    (BestPoint,        EITHER,          &[Outdone, Infeasible],              5),
    (RandomStart,      EITHER,          FAILURES,                            UNLIMITED),
    (SwitchHere,       Some(ActiveSet), &[OutOfPivots],                      1),
    (SwitchHere,       Some(Interior),  &[Infeasible, Noisy],                1),
    (SwitchAnew,       EITHER,          &[Stalled, Infeasible],              1),
    (Unweighted,       EITHER,          &[Infeasible, Stalled],              1),
];
