//! Finite differences that stay within the bounds, with steps fitted to the function.

mod differencer;
pub(crate) mod ecnoise;
mod noisy;
mod pattern;
mod sampler;
mod search;
mod slopes;
mod stencil;
#[cfg(test)]
mod tests;

pub use differencer::Differencer;
pub(crate) use stencil::{Stencil, stencil, visit_stencil};
