//! The trust-region SQP loop. Each module uses only those listed after it.

mod solver;

mod sensitivity;

mod presolve;

mod kinks;

mod run;

mod strategy;

mod interior;

mod active_set;

mod method;

mod analysis;

mod termination;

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
pub use iteration::{Iteration, Method, Phase, Restart, Verdict};
pub(crate) use kinks::{Course, Host};
pub use options::{HessianMode, Options, Route, ScaleFactors, Subproblem};
use run::Run;
pub(crate) use sensitivity::Sensitivities;
pub use sensitivity::{Differentiability, Sensitivity};
pub(crate) use solution::ChosenScales;
pub use solution::{
    Activity, Curvature, Evaluations, Methods, MovedStart, Solution, Status, Steps, WarmStart,
};
pub(crate) use solver::solve_from;
pub use solver::{Solver, solve};
