//! The step of one iteration: a normal step towards the constraints, and from there the
//! minimization of the quadratic model by a sequence of eTRS on working sets.

mod degenerate;
mod dense;
mod exchange;
mod face;
mod least_distance;
mod pivot;
mod predictor;
mod quadratic;
mod sparse;
mod stepper;
mod subspace;
mod system;
mod working_set;

pub(super) use quadratic::{Products, Quadratic, Side};
pub(super) use stepper::{Stepper, is_dense};
