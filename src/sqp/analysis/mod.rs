//! What is worth knowing of an optimum besides its place: whether it and its multipliers are
//! unique, and how certain a fit is. Each module uses only those listed after it.

mod report;

mod optimum;

mod multipliers;

mod active;

pub(crate) use active::Active;
pub(crate) use multipliers::Uniqueness;
pub(crate) use optimum::{Dependence, Findings, Flatness, examine};
pub(crate) use report::solution;
