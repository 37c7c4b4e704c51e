//! What a solve returns.

use std::fmt;
use std::time::Duration;

use super::Fit;
use crate::linalg::{Buffer, Text};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// A feasible point that passes the first-order test and, given second derivatives, the
    /// second-order test.
    Optimal,
    /// A local minimum of the violation that is not feasible.
    Infeasible,
    /// Feasible points with an objective beyond every practical bound.
    Unbounded,
    /// No step makes progress, yet the tests for another status fail.
    Stalled,
    /// [`Options::max_iterations`](super::Options::max_iterations) was reached.
    IterationLimit,
    /// [`Options::time_limit`](super::Options::time_limit) was reached.
    TimeLimit,
    /// A function or a derivative is undefined at the start and near it, or a derivative fails
    /// at a point where it has succeeded before.
    EvaluationError,
    /// An observer or the interrupt flag stopped the solve.
    Interrupted,
    /// Another step would pass [`Options::max_evaluations`](super::Options::max_evaluations).
    EvaluationLimit,
}

impl Status {
    /// The name used in reports, such as `iteration_limit`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Stalled => "stalled",
            Self::IterationLimit => "iteration_limit",
            Self::EvaluationLimit => "evaluation_limit",
            Self::TimeLimit => "time_limit",
            Self::EvaluationError => "evaluation_error",
            Self::Interrupted => "interrupted",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

/// Where a variable or a constraint stands in relation to its bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Activity {
    /// Strictly between them.
    Inactive,
    /// At or below the lower bound.
    Lower,
    /// At or above the upper bound.
    Upper,
    /// The two bounds are equal.
    Equality,
}

impl Activity {
    /// The nearest multiplier whose sign suits a minimum.
    pub(crate) fn admissible(self, price: f64) -> f64 {
        match self {
            Self::Inactive => 0.0,
            Self::Lower => price.max(0.0),
            Self::Upper => price.min(0.0),
            Self::Equality => price,
        }
    }
}

/// How a start at which the problem is undefined was left.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MovedStart {
    /// What was undefined.
    pub cause: String,
    /// The variables that were moved.
    pub variables: Vec<usize>,
}

/// The outcome of the second-order test.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curvature {
    /// Whether no direction of negative curvature was found.
    pub passed: bool,
    /// The least curvature of the Lagrangian found along unit directions that keep the active
    /// constraints, with its sign turned for a maximization. `None` if there is no such direction.
    pub least: Option<f64>,
}

/// How often the problem was evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluations {
    /// Points at which the objective and the constraints were evaluated.
    pub functions: usize,
    /// Evaluations of the gradient and the Jacobian.
    pub gradients: usize,
    /// Evaluations of the Hessian.
    pub hessians: usize,
    /// Calls of [`Problem::hessian_product`](crate::Problem::hessian_product).
    pub hessian_products: usize,
}

/// The trial steps, by where they came from. They add up to [`Solution::iterations`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Steps {
    /// Global minimizers over the ball.
    pub trs: usize,
    /// Local non-global minimizers over the ball.
    pub lngm: usize,
    /// Minimizers on the hyperplane of the cut.
    pub projected: usize,
    /// Steps that are no solution of the eTRS module, such as those that the constraints leave no
    /// freedom.
    pub other: usize,
}

/// The trial steps, by the [`Method`](super::Method) that took them. They add up to
/// [`Solution::iterations`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Methods {
    /// Steps of the active-set method.
    pub active_set: usize,
    /// Steps of the interior-point method.
    pub interior: usize,
}

/// The best point found, and what is known about it. A value that is undefined there is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// A sentence that says why.
    pub message: String,
    /// Whether an optimal point meets only a looser tolerance than was asked for, which the
    /// message gives.
    pub acceptable: bool,
    /// The variables.
    pub x: Vec<f64>,
    /// The objective at `x`.
    pub objective: f64,
    /// The constraints' values at `x`.
    pub constraints: Vec<f64>,
    /// Each constraint's shadow price: the change in the optimal objective per unit added to its
    /// active bound, whether minimizing or maximizing.
    pub multipliers: Vec<f64>,
    /// The shadow price of each variable's active bound.
    pub bound_multipliers: Vec<f64>,
    /// Which constraints are active.
    pub constraint_activity: Vec<Activity>,
    /// Which variables' bounds are active.
    pub bound_activity: Vec<Activity>,
    /// The largest distance of a constraint beyond a bound `b`, divided by `max(1, |b|)`.
    pub violation: f64,
    /// The relative error in stationarity and complementarity.
    pub kkt_error: f64,
    /// The second-order test, or `None` if it was not made: without second derivatives, or at a
    /// point that is not stationary.
    pub curvature: Option<Curvature>,
    /// The variables that can move, alone or together, without changing an optimal objective or
    /// leaving the feasible set. Each was seen to differ at another such point.
    pub undetermined: Vec<usize>,
    /// False if the multipliers of an optimum were found to be one choice of many, because active
    /// constraints depend on each other. The least ones are then given.
    pub has_unique_multipliers: bool,
    /// The uncertainty of the variables, at an optimum of a sum of squares.
    pub fit: Option<Fit>,
    /// Set if the problem was undefined at the start, and the solve began nearby instead.
    pub moved_start: Option<MovedStart>,
    /// Steps tried, accepted or not.
    pub iterations: usize,
    /// Where those steps came from.
    pub steps: Steps,
    /// Which method took them.
    pub methods: Methods,
    /// The numeric factorizations made. On the dense route each eTRS counts as one.
    pub factorizations: usize,
    /// How often the problem was evaluated.
    pub evaluations: Evaluations,
    /// How long the solve took.
    pub elapsed: Duration,
    /// The size against which a change in the objective was measured.
    pub(crate) objective_size: f64,
    pub(crate) scales: ChosenScales,
}

/// The variables' scales in barrier steps, which a warm start need not choose again. It is empty if
/// there were no such steps.
#[derive(Clone, Debug, Default)]
pub(crate) struct ChosenScales {
    pub(super) scales: Buffer<f64>,
    /// The sizes of the problem where they were chosen.
    pub(super) sizes: Buffer<f64>,
}

/// They are no part of a result.
impl PartialEq for ChosenScales {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Solution {
    /// Gives its memory to the pool that serves this thread.
    pub(crate) fn recycle(self) {
        drop(Text::from(self.message));
        let numbers = [
            self.x,
            self.constraints,
            self.multipliers,
            self.bound_multipliers,
        ];
        drop(numbers.map(Buffer::from));
        drop([self.constraint_activity, self.bound_activity].map(Buffer::from));
        drop(Buffer::from(self.undetermined));
        self.fit.into_iter().for_each(Fit::recycle);
    }
}

/// A point, and optionally its multipliers, to start from in place of the problem's own start.
#[derive(Clone, Debug, PartialEq)]
pub struct WarmStart {
    pub(crate) x: Buffer<f64>,
    pub(crate) multipliers: Option<Buffer<f64>>,
    pub(crate) scales: ChosenScales,
}

impl WarmStart {
    /// Starts at `x`, moved inside the bounds.
    pub fn new<'a>(x: impl IntoIterator<Item = &'a f64>) -> Self {
        Self {
            x: x.into_iter().copied().collect(),
            multipliers: None,
            scales: ChosenScales::default(),
        }
    }

    /// Adds the constraints' shadow prices. Those of the bounds follow from them.
    #[must_use]
    pub fn multipliers<'a>(mut self, multipliers: impl IntoIterator<Item = &'a f64>) -> Self {
        self.multipliers = Some(multipliers.into_iter().copied().collect());
        self
    }

    /// Takes over the scales that an earlier solve has chosen.
    pub(crate) fn scaled_as(mut self, scales: &ChosenScales) -> Self {
        self.scales.clone_from(scales);
        self
    }
}

impl From<&Solution> for WarmStart {
    fn from(solution: &Solution) -> Self {
        Self::new(&solution.x)
            .multipliers(&solution.multipliers)
            .scaled_as(&solution.scales)
    }
}
