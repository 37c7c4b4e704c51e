//! What is worth knowing of an optimum besides its place: whether it and its prices are unique,
//! and how certain a fit is.

mod active;
mod flat;
mod optimum;
mod polish;
mod prices;

pub(crate) use optimum::{examine, examine_known};
pub(crate) use polish::polish;
