//! What is worth knowing of an optimum besides its place: whether it and its multipliers are unique,
//! and how certain a fit is.

mod active;
mod flat;
mod multipliers;
mod optimum;
mod polish;

pub(crate) use optimum::{examine, examine_known};
pub(crate) use polish::polish;
