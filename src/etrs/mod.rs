//! The extended trust-region subproblem (eTRS): the global minimizer of a quadratic, convex or not,
//! over a ball and one half-space.
//!
//! ```text
//! minimize x'Ax + 2a'x   subject to   x'x ≤ δ,   b'x ≤ β
//! ```
//!
//! The method is that of Salahi, Taati and Wolkowicz, *Local Nonglobal Minima for Solving Large Scale
//! Extended Trust Region Subproblems*. The minimizer is one of three candidates ([`Case`]), and each
//! comes from an eigenvalue problem. `A` may be dense, sparse or known only by its products
//! ([`Matrix`]). `docs/etrs.md` describes the method, and where it departs from the paper.
//!
//! ```
//! use etrsqp::etrs::{Case, Problem, Status};
//!
//! let matrix = [[-2.0, 0.0], [0.0, 1.0]];
//! let solution = Problem::new(&matrix, &[0.5, 0.0], 1.0)
//!     .half_space(&[-1.0, 0.0], 0.25)
//!     .solve()?;
//!
//! // The half-space cuts off (-1, 0), and leaves the other local minimizer over the ball.
//! assert_eq!((solution.status, solution.case), (Status::Optimal, Case::Lngm));
//! assert_eq!(solution.x, [1.0, 0.0]);
//! assert!(!solution.strong_duality);
//! # Ok::<(), etrsqp::etrs::Error>(())
//! ```

mod algorithm;
mod classes;
mod dense;
mod error;
pub(crate) mod factored;
mod krylov;
mod matrix;
mod options;
mod problem;
mod scaled_norm;
mod secular;
mod solution;
mod standard;
mod tridiagonal;
mod units;
mod vector;

pub use classes::{Class, Instance};
pub(crate) use dense::{Step, Workspace};
pub use error::Error;
pub use matrix::Matrix;
pub use options::{Method, Options};
pub use problem::Problem;
pub use solution::{Analysis, Case, Lngm, Multipliers, Solution, Status};
