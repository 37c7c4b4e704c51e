//! What a solve returns.

use std::fmt;
use std::time::Duration;

/// The result of [`Problem::solve`](super::Problem::solve).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The global minimizer. After a limit or an interrupt it is only feasible. If no point is
    /// feasible, it is the point of the ball nearest the half-space, and the fields below
    /// `objective` mean nothing.
    pub x: Vec<f64>,
    /// `x'Ax + 2a'x`.
    pub objective: f64,
    /// Which candidate won.
    pub case: Case,
    /// Whether the Lagrangian dual has the same value as the problem.
    pub strong_duality: bool,
    /// The Lagrange multipliers.
    pub multipliers: Multipliers,
    /// The error in stationarity, `‖(A + λB)x + a + (μ/2)b‖∞`. Where only one point is feasible,
    /// multipliers need not exist, and this need not be small.
    pub kkt1: f64,
    /// The error in complementary slackness, `λ(x'Bx - δ)`.
    pub kkt2: f64,
    /// The number of vectors that the Krylov method multiplied by `A`, or that were needed to write
    /// out an operator as a dense matrix.
    pub products: usize,
    /// The time that the test of strong duality added to the solve.
    pub duality_time: Duration,
}

/// The multipliers of the Lagrangian `x'Ax + 2a'x + λ(x'Bx - δ) + μ(b'x - β)`. Neither is negative.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Multipliers {
    /// `λ`.
    pub ball: f64,
    /// `μ`.
    pub linear: f64,
}

/// The result of [`Problem::analyze`](super::Problem::analyze). With a scaled norm, eigenvalues are
/// those of `Av = λBv`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// [`Status::Optimal`] if everything converged. Otherwise the other fields are estimates.
    pub status: Status,
    /// `λ₁` and `λ₂`, the two least eigenvalues of `A`. In one dimension `λ₂` is infinite.
    pub eigenvalues: [f64; 2],
    /// `v₁`, a unit eigenvector of `λ₁`.
    pub eigenvector: Vec<f64>,
    /// The local non-global minimizer over the ball, if there is one.
    pub lngm: Option<Lngm>,
}

/// The one local minimizer over the ball that is not global.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lngm {
    /// The point, which lies on the sphere.
    pub x: Vec<f64>,
    /// The ball's multiplier, between `max(0, -λ₂)` and `-λ₁`.
    pub multiplier: f64,
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The global minimizer was found.
    Optimal,
    /// The half-space misses the ball.
    Infeasible,
    /// The Krylov method did not converge.
    IterationLimit,
    /// The time limit came first.
    TimeLimit,
    /// The interrupt flag was set.
    Interrupted,
}

/// Which candidate is the global minimizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Case {
    /// The global minimizer over the ball, which lies in the half-space.
    Trs,
    /// The local non-global minimizer over the ball.
    Lngm,
    /// The minimizer over the ball's intersection with the hyperplane.
    Projected,
}

impl Status {
    /// The status in snake case, such as `iteration_limit`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Infeasible => "infeasible",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
        }
    }
}

impl Case {
    /// The case's name in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Trs => "trs",
            Self::Lngm => "lngm",
            Self::Projected => "projected",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

impl Solution {
    /// A solution whose objective and residuals are still to be measured.
    pub(super) fn new(status: Status, x: Vec<f64>) -> Self {
        Self {
            status,
            x,
            objective: 0.0,
            case: Case::Projected,
            strong_duality: true,
            multipliers: Multipliers::default(),
            kkt1: 0.0,
            kkt2: 0.0,
            products: 0,
            duality_time: Duration::ZERO,
        }
    }
}
