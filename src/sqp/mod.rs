//! The trust-region SQP loop.

mod balance;
mod clock;
mod crawl;
mod ending;
mod evaluator;
mod feasibility;
mod first_order;
mod forecast;
mod iterate;
mod iteration;
mod local;
mod merit;
mod multipliers;
mod optimality;
mod options;
mod probe;
mod radius;
mod region;
mod run;
mod scaling;
mod secant;
mod shunned;
mod solution;
mod solver;
mod stall;
mod start;
mod step;
mod trial;
mod unbounded;

pub use iteration::{Iteration, Phase, Verdict};
pub use options::{HessianMode, Options, Route};
pub(crate) use run::Run;
pub use solution::{Activity, Curvature, Evaluations, Solution, Status, WarmStart};
pub use solver::{Solver, solve};
