//! What the loop does when steps alone do not lead on.

mod infeasible;
mod pattern_move;
mod policy;
pub(crate) mod probe;
mod relay;
mod start;

pub(crate) use policy::{Next, Recovery, Trouble};
pub(crate) use relay::Relay;
