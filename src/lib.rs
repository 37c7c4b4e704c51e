//! Smooth constrained nonlinear optimization by trust-region SQP.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod formats;

mod model;

mod drivers;

mod sqp;

mod problem;

pub mod etrs;

mod linalg;

pub use formats::{Family, FileError, FileProblem, ProblemFile};

pub use drivers::{ArgminSolver, Minima, Minimum, MultiStart};

pub use problem::{
    AsMatrix, Builder, Dual, Error, EvaluationError, Function, Mismatch, Problem, Program,
    Structure, Variable, check_derivatives,
};

pub use sqp::{
    Activity, Curvature, Evaluations, HessianMode, Iteration, Options, Phase, Route, Solution,
    Solver, Status, Verdict, WarmStart, solve,
};
