//! The verdict: the only place that grants `optimal`, `infeasible` and `unbounded`.
//!
//! It judges the iterate and its multipliers, whichever method found them, by tests that no scaling
//! of the variables, the rows or the objective changes. Each module uses only those listed after it.

mod optimality;

mod refutation;
mod saddle;

pub(crate) mod infeasibility;
pub(crate) mod unbounded;

mod backward_error;
mod projection;
mod ray;

mod ending;
mod tangent;

pub(crate) use ending::{Ending, list_in_order};
pub(crate) use infeasibility::Certificate;
pub(crate) use optimality::{Judge, Ruling};
pub(crate) use ray::{Ray, Rays};
pub(crate) use refutation::{has_unbounded_multipliers, is_linear_up_to};
pub(crate) use tangent::{NEGATIVE_CURVATURE, SecondOrder, Tangent, WEAK_CURVATURE};
