//! What both methods share: the iterate and its measures, the best point and the log. All
//! of it is in the problem's own units, with a maximization turned into a minimization.

mod best;
mod cone_residual;
mod evaluator;
mod first_order;
mod log;
mod precision;
mod primal_dual;
mod region;
mod rounding;
mod rows;
mod state;

pub(crate) use best::Best;
pub(crate) use cone_residual::ConeResidual;
pub(crate) use evaluator::{Evaluated, Residuals, Weights};
pub(crate) use log::LogEntry;
pub(crate) use precision::{ROUNDOFF, SOLVE_ERROR};
pub(crate) use primal_dual::Iterate;
pub(crate) use region::{Point, activity};
pub(crate) use rounding::ROUNDINGS;
pub(crate) use state::State;
