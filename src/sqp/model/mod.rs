//! The scaled quadratic model of the problem around the iterate, and the step that minimizes it.

mod balance;
mod gauss_newton;
mod hessian;
mod local;
pub(crate) mod multipliers;
mod scaling;
pub(crate) mod secant;
mod shunned;

pub(crate) use local::Model;
