//! What every kind of step shares: the iterate and its measures, the best point and the log. All
//! of it is in the problem's own units, with a maximization turned into a minimization.

mod best;
mod evaluator;
mod first_order;
mod iterate;
mod log;
mod measures;
mod region;
mod rounding;
mod shared;

pub(crate) use best::{Best, SAME_MINIMUM};
pub(crate) use evaluator::{Evaluated, Residuals, Weights};
pub(crate) use iterate::Iterate;
pub(crate) use log::Row;
pub(crate) use measures::{
    ACCURATE, ATTEMPTS, DWARFED, NEGLIGIBLE, NOISE, PATIENCE, REACH, SETBACKS, SLIGHT, SMALL,
};
pub(crate) use region::{Point, activity};
pub(crate) use rounding::ROUNDINGS;
pub(crate) use shared::State;
