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

macro_rules! trace { ($($t:tt)*) => { if crate::tune("trace", 0.0) > 0.0 { eprintln!($($t)*) } } }
pub(crate) use trace;
pub(crate) fn count(_: usize) {}
pub(crate) fn tune(name: &str, default: f64) -> f64 {
    static SET: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        let text = std::env::var("TUNE").unwrap_or_default();
        let pairs = text.split(',').filter_map(|pair| pair.split_once('='));
        pairs
            .map(|(name, value)| (name.into(), value.parse().unwrap()))
            .collect()
    });
    SET.iter()
        .find(|it| it.0 == name)
        .map_or(default, |it| it.1)
}
