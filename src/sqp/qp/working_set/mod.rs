//! The constraints that a step holds at their bounds, and the ways of changing them.

mod degenerate;
mod exchange;
mod pivot;
mod set;
mod soft;

pub(super) use exchange::Reached;
pub(super) use pivot::{Guard, Stage};
pub(super) use set::WorkingSet;
pub(super) use soft::lower_violation;
