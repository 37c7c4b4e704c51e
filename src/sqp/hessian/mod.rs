//! The Hessian of the Lagrangian: the problem's own, Gauss-Newton's, or a quasi-Newton estimate.

pub(crate) mod gauss_newton;
mod limited_bfgs;
mod measurer;
mod quasi_newton;
mod secant;
mod source;

pub(crate) use quasi_newton::QuasiNewton;
pub(crate) use source::HessianSource;
