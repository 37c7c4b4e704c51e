//! The trait that every problem implements, the closure builder and the derivative checker.

mod builder;
mod check;
pub(crate) mod differences;
mod dual;
mod error;
mod function;
mod loss;
mod matrix;
mod program;
mod structure;
pub(crate) mod triangle;

pub use builder::Builder;
pub(crate) use builder::ends;
pub use check::{Mismatch, check_derivatives};
pub(crate) use differences::Differencer;
pub use dual::Dual;
pub use error::{Error, EvaluationError};
pub use function::Function;
pub use loss::Loss;
pub use matrix::AsMatrix;
pub(crate) use matrix::Nonzeros;
pub use program::Program;
pub(crate) use structure::SecondDerivatives;
pub use structure::{Structure, Variable};

/// A smooth nonlinear program: optimize `f(x)` subject to bounds on `x` and on `c(x)`.
///
/// The solver never passes an `x` outside the variables' bounds. A method that fails, or writes
/// a value that is not finite, makes the solver try a shorter step. Output slices arrive filled
/// with zeros. Calls may come in any order, but derivatives are usually wanted at the point of
/// the latest call, so it pays to keep what they share.
pub trait Problem {
    /// The sizes, bounds, start and sparsity. Read once, before any other call.
    fn structure(&self) -> Structure;

    /// Returns `f(x)` and writes `c(x)`.
    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError>;

    /// Writes `∇f(x)`, and the Jacobian of `c` in the order of [`Structure::jacobian`].
    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError>;

    /// Writes `objective_weight·∇²f(x) + Σ weights[i]·∇²cᵢ(x)` in the order of
    /// [`Structure::hessian`]. Needed only where that is declared.
    fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let _ = (x, objective_weight, weights, entries);
        Err(EvaluationError::not_implemented("hessian"))
    }

    /// Writes the part `Σ coefficients[k]·uₖuₖᵀ` of the same weighted Hessian that
    /// [`hessian`](Self::hessian) leaves out, with the entries of the vectors `uₖ` in the order
    /// of [`Structure::outer_products`]. Needed only where that is declared.
    fn outer_products(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        coefficients: &mut [f64],
        vectors: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let _ = (x, objective_weight, weights, coefficients, vectors);
        Err(EvaluationError::not_implemented("outer_products"))
    }

    /// Writes the product of the weighted Hessian with `vector`. Needed only where
    /// [`Structure::hessian_products`] is declared. Products are asked for at points already
    /// accepted, so one that fails may end the solve with an evaluation error.
    fn hessian_product(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let _ = (x, objective_weight, weights, vector, product);
        Err(EvaluationError::not_implemented("hessian_product"))
    }

    /// Writes the residuals whose squares add up to the objective, and their Jacobian in the order
    /// of [`Structure::residuals`]. Needed only where that is declared.
    fn residuals(
        &mut self,
        x: &[f64],
        residuals: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let _ = (x, residuals, jacobian);
        Err(EvaluationError::not_implemented("residuals"))
    }

    /// Not part of the API: writes how the residuals change between two points whose values have just
    /// been asked for, if that can be had without their Jacobian.
    #[doc(hidden)]
    fn residual_changes(&mut self, from: &[f64], to: &[f64], changes: &mut [f64]) -> bool {
        let _ = (from, to, changes);
        false
    }

    /// Not part of the API: whatever takes differences for `gradients`. The solver counts their
    /// points, and tells them how accurate to be.
    #[doc(hidden)]
    fn differencers(&mut self) -> &mut [Differencer] {
        &mut []
    }

    /// Not part of the API: the compiled formulas, if this problem is nothing but those.
    #[doc(hidden)]
    fn formulas(&self) -> Option<&dyn std::any::Any> {
        None
    }

    /// How messages name a variable.
    fn variable_name(&self, index: usize) -> String {
        format!("x[{index}]")
    }

    /// How messages name a constraint.
    fn constraint_name(&self, index: usize) -> String {
        format!("c[{index}]")
    }
}
