//! Expressions, their derivatives and their sparsity.
//!
//! A reader builds a [`Definition`] on a [`Graph`]. [`Model::new`] turns that into a [`tape`] for
//! the values, and differentiates the tape once, forwards ([`tangents`]) and backwards
//! ([`adjoints`]), for the [`jacobian`] and the [`hessian`].
//! The [`assembler`] writes the result as [`program`]s. Where the formulas are not smooth,
//! [`kinks`] writes smooth models that stand in for them.

mod adjoints;
mod assembler;
mod code;
mod compiled;

mod definition;
mod diagnosis;
mod excerpt;
mod external;
mod forward;
mod function;
mod graph;
mod hessian;
mod inputs;
mod jacobian;
mod kinks;
mod lookup;
mod outer;
mod perturbation;
mod program;
mod rows;
mod squares;
mod suspects;
mod tangents;
mod tape;
#[cfg(test)]
mod tests;

pub(crate) use assembler::TooLarge;
pub(crate) use compiled::Model;
pub(crate) use definition::{Definition, Names, Outline, Target};
pub(crate) use excerpt::{Excerpt, Whole};
pub(crate) use external::External;
pub(crate) use forward::forward_problem;
pub(crate) use function::{Binary, Comparison, Unary};
pub(crate) use graph::{Expr, Graph, TableId};
pub(crate) use inputs::Guard;
pub(crate) use kinks::{
    Crossing, Kinks, Layout, Norms, Piece, PieceBound, Pin, Place, Plan, Relaxation, ReplacedRow,
};
pub(crate) use lookup::Lookup;
pub(crate) use perturbation::Perturbation;
pub(crate) use rows::RowForm;
