//! The extended trust-region subproblem.

mod algorithm;
mod dense;
mod duality;
mod secular;
mod units;
mod vector;

pub(crate) use dense::{Step, Workspace};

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
