//! Barrier steps, for sparse problems: about one factorization a step, however many inequalities
//! there are. Slacks, prices and `μ` are kept from step to step.
//!
//! The method follows Wächter and Biegler, *On the implementation of an interior-point filter
//! line-search algorithm for large-scale nonlinear programming*, with directions from the eTRS.
//! Each module uses only those listed after it.

mod method;

mod conclusion;

mod elastic;

mod start;

mod line;

mod schedule;

mod direction;

mod filter;

mod newton;

mod hessian;

mod space;

pub(crate) use conclusion::Examined;
pub(crate) use method::{Barrier, Outcome, Plan};
