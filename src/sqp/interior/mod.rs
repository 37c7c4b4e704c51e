//! Barrier steps, for sparse problems: about one factorization a step, however many inequalities
//! there are. Slacks, multipliers and `μ` are kept from step to step.
//!
//! The method follows Wächter and Biegler, *On the implementation of an interior-point filter
//! line-search algorithm for large-scale nonlinear programming*, with directions from the eTRS.
//! Each module uses only those listed after it.

mod method;

mod conclusion;

mod tangent;

mod opening;

mod homotopy;

mod divergence;

mod restoration;

mod start;

mod line_search;

mod barrier_update;

mod residuals;

mod direction;

mod filter;

mod stagnation;

mod newton;

mod hessian;

mod problem;

pub(crate) use method::{Advance, Interior};
pub(crate) use opening::Approach;
pub(crate) use tangent::Examined;
