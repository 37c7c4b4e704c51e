//! The scaled quadratic model of the problem around the iterate, and the step that minimizes it.

mod balance;
mod hessian;
mod local;
pub(crate) mod multipliers;
mod scaling;
mod secant;
mod shunned;

pub(crate) use local::Model;
