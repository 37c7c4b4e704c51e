//! The step of one iteration: a normal step towards the constraints, and from there the
//! minimization of the quadratic model by a sequence of eTRS on working sets.

mod face;
mod low_rank;
mod normal;
mod quadratic;
mod route;
mod solver;
mod tangential;
#[cfg(test)]
mod tests;
mod weak;
mod working_set;

pub(super) use quadratic::{Products, Quadratic, Side};
pub(super) use route::{DENSE_STURDIER, FILLS_IN, is_dense};
pub(super) use solver::QpSolver;
