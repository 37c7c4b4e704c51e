//! Expressions, their derivatives and their sparsity.

mod definition;
mod function;
mod graph;

pub(crate) use definition::{Definition, Names, Outline};
pub(crate) use function::{Binary, Unary};
pub(crate) use graph::{Expr, Graph};
