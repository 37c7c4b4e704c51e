//! What is worth knowing of an optimum besides its place: whether it and its multipliers are
//! unique, and how certain a fit is. Each module uses only those listed after it.

mod report;

mod functions;
mod optimum;

mod diagnosis;
mod inside;
mod multipliers;

mod active;

pub(crate) use active::Active;
pub(crate) use functions::finish;
pub(crate) use multipliers::Uniqueness;
pub(crate) use optimum::{Dependence, Findings, Flatness, examine, examine_fit};
pub(crate) use report::solution;
