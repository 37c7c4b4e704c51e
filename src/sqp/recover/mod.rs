//! What the loop does when steps alone do not lead on.

mod drift;
mod policy;
mod probe;
mod start;

pub(crate) use policy::{Next, Recovery, Trouble};
