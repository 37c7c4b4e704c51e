//! Smooth constrained nonlinear optimization by active-set SQP and interior-point methods.
//!
//! The solver finds a local minimum of `f(x)` under bounds on `x` and on constraints `c(x)`.
//! Wherever the constraints leave a choice, both methods take their step from the global solution of
//! an extended trust-region subproblem (eTRS), in a subspace if the problem is large. So they use
//! indefinite Hessians as they are, and walk off saddle points. There are no integer variables.
//!
//! ```
//! use etrsqp::{Model, Options, Status};
//!
//! let mut model = Model::new();
//! let x = model.variables("x", 2).start(1.0).bounds(0.0..);
//! let decay = |time: f64| x[0] * (-x[1] * time).exp();
//! for (time, seen) in [(0.0, 2.05), (1.0, 1.18), (2.0, 0.76), (3.0, 0.43)] {
//!     model.residuals(decay(time) - seen);
//! }
//! model.at_most("late", decay(5.0), 0.1);
//!
//! let mut fit = model.compile(Options::default())?;
//! let found = fit.solve()?;
//! assert_eq!(found.status, Status::Optimal);
//! assert!((found.value(decay(5.0)) - 0.1).abs() < 1e-7);
//! # Ok::<(), etrsqp::Error>(())
//! ```
//!
//! # Describing a problem
//!
//! | you have | use |
//! | --- | --- |
//! | formulas in Rust, of any size | a [`Model`] of [`Expr`]essions |
//! | a small function that branches | [`Program::builder`] with closures over [`Dual`] numbers |
//! | your own derivatives, a black box, or matrices | [`Function`], and [`check_derivatives`] |
//! | a large sparse problem | the [`Problem`] trait |
//! | a model in YAML | [`ProblemFile`] |
//! | an objective written for argmin | [`ArgminSolver`] |
//! | a quadratic over a ball and a half-space | the [`etrs`] module |
//!
//! # Solving it
//!
//! [`solve`] uses the defaults. [`Solver`] adds [`Options`], a warm start, an observer and an
//! interrupt flag, and [`MultiStart`] looks for several local minima.
//!
//! Bad input is an [`Error`]. However else a solve ends, it returns a [`Solution`] at the best
//! point found, so check its [`Status`].
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use etrsqp::{Options, Program, Solver, Status};
//!
//! let mut problem = Program::builder(&[-1.2, 1.0])
//!     .minimize(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2))
//!     .build()?;
//! let rough = Solver::new(Options::default())
//!     .observer(|step| match step.objective {
//!         ..1.0 => ControlFlow::Break(()),
//!         _ => ControlFlow::Continue(()),
//!     })
//!     .solve(&mut problem)?;
//! assert_eq!(rough.status, Status::Interrupted);
//!
//! let mut options = Options::default();
//! options.tolerance = 1e-10;
//! let exact = Solver::new(options).warm_start(&rough).solve(&mut problem)?;
//! assert!((exact.x[0] - 1.0).abs() < 1e-8);
//! # Ok::<(), etrsqp::Error>(())
//! ```
//!
//! The library does not print and solves share no state, so solves may run on several threads.
//!
//! # Features
//!
//! The default feature `cli` builds the `etrsqp` command. A library user can leave out its
//! dependencies with `default-features = false`. The feature `python` is for building the Python
//! package, and `capi` for a shared library with Ipopt's C interface.

// Some helpers of the readers and the model serve only the command line.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

/// Runs the manual's code as doctests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

#[cfg(doctest)]
#[doc = include_str!("../docs/models.md")]
struct Models;

#[cfg(doctest)]
#[doc = include_str!("../docs/solving-again.md")]
struct SolvingAgain;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(feature = "python")]
mod python;

#[cfg(feature = "capi")]
mod capi;

#[cfg(feature = "cli")]
mod ipopt;

#[cfg(feature = "cli")]
mod flags;

#[cfg(feature = "cli")]
mod report;

mod formats;

mod modelling;

mod model;

mod drivers;

mod sqp;

mod problem;

pub mod etrs;

mod linalg;

mod resources;

mod time;

pub use formats::{Data, Family, FileError, FileProblem, Label, ProblemFile};

pub use modelling::{
    Array, CompiledModel, Condition, Constraints, Derivatives, Expr, Exprs, Model, Real, Shape,
    Solved, Table,
};

pub use drivers::{ArgminSolver, Minima, Minimum, MultiStart};

pub use problem::{
    AsMatrix, Builder, Dual, Error, EvaluationError, Function, Loss, Mismatch, Problem, Program,
    Structure, Variable, check_derivatives,
};

pub use sqp::{
    Activity, Curvature, Evaluations, Fit, HessianMode, Iteration, Method, Methods, MovedStart,
    Options, Phase, Restart, Route, ScaleFactors, Solution, Solver, Status, Steps, Subproblem,
    Verdict, WarmStart, solve,
};
pub use sqp::{Differentiability, Sensitivity};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
