//! The trust-region SQP loop. Each module uses only those listed after it.

mod solver;

mod kinks;

mod run;

mod relay;

mod recover;

mod examine;

mod stop;

mod barrier;

mod search;

mod accept;

mod model;

mod step;

mod state;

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
