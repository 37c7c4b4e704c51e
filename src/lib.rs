//! Smooth constrained nonlinear optimization by trust-region SQP.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod formats;

mod model;

mod sqp;

mod problem;

pub mod etrs;

mod linalg;

pub use formats::{Family, FileError, FileProblem, ProblemFile};

pub use problem::{Error, EvaluationError, Problem, Structure, Variable};

pub use sqp::{
    Activity, Curvature, Evaluations, HessianMode, Iteration, Options, Phase, Route, Solution,
    Solver, Status, Verdict, WarmStart, solve,
};
