//! The tests behind each status, and the result that they lead to.

mod ending;
pub(crate) mod infeasibility;
pub(crate) mod optimality;
mod report;
pub(crate) mod unbounded;

pub(crate) use ending::{Ending, Findings, Uniqueness};
pub(crate) use report::solution;
