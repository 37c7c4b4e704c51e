//! What the loop does when steps alone do not lead on.

mod infeasible;
mod leap;
mod policy;
pub(crate) mod probe;
mod start;

pub(crate) use policy::{Next, Recovery, TURN, Trouble};
pub(crate) use start::{are_rows_linear, elsewhere};
