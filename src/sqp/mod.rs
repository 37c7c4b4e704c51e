//! The trust-region SQP loop. Each module uses only those listed after it.

mod solver;

mod kinks;

mod run;

mod strategy;

mod analysis;

mod termination;

mod interior;

mod active_set;

mod scaling;

mod hessian;

mod qp;

mod iterate;

mod shift;

mod clock;
mod fit;
mod iteration;
mod options;
mod random;
mod solution;

pub use fit::Fit;
pub use iteration::{Iteration, Phase, Restart, Verdict};
pub(crate) use kinks::{Course, Host};
pub use options::{HessianMode, Options, Route, ScaleFactors};
use run::Run;
pub use solution::{
    Activity, Curvature, Evaluations, MovedStart, Solution, Status, Steps, WarmStart,
};
pub use solver::{Solver, solve};
