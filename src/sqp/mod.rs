//! The trust-region SQP loop. Each module uses only those listed after it.

mod solver;

mod run;

mod recover;

mod stop;

mod search;

mod accept;

mod model;

mod step;

mod state;

mod clock;
mod iteration;
mod options;
mod solution;

pub use iteration::{Iteration, Phase, Verdict};
pub use options::{HessianMode, Options, Route, ScaleFactors};
pub(crate) use run::Run;
pub use solution::{Activity, Curvature, Evaluations, Solution, Status, Steps, WarmStart};
pub use solver::{Solver, solve};
