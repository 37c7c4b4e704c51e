//! Models written as Rust expressions, compiled once and solved many times.
//!
//! An [`Expr`] is a handle into the graph of its [`Model`], which lives in the [`arena`] of the
//! thread that builds it. From there on a model takes the same way as a problem file.

mod arena;
mod array;
mod checks;
mod compiled;
mod constraints;
mod expr;
mod model;
mod real;
mod solved;

pub use array::{Array, Exprs, Shape};
pub use compiled::CompiledModel;
pub use constraints::Constraints;
pub use expr::{Condition, Expr};
pub use model::Model;
pub use real::{Real, Table};
pub use solved::{Derivatives, Solved};
