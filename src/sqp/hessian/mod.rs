//! The Hessian of the Lagrangian: the problem's own, Gauss-Newton's, or a quasi-Newton estimate.

pub(crate) mod gauss_newton;
mod secant;
mod source;

pub(crate) use source::HessianSource;
