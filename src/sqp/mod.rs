//! The trust-region SQP loop.

mod iteration;
mod options;
mod run;
mod solution;
mod solver;

pub use iteration::{Iteration, Phase, Verdict};
pub use options::{HessianMode, Options, Route};
pub(crate) use run::Run;
pub use solution::{Activity, Curvature, Evaluations, Solution, Status, WarmStart};
pub use solver::{Solver, solve};
