//! The step of one iteration: a normal step towards the constraints, and from there the
//! minimization of the quadratic model by a sequence of eTRS on working sets.

mod davidson;
mod degenerate;
mod dense;
mod exchange;
mod face;
mod interior;
mod least_distance;
mod normal;
mod pivot;
mod predictor;
mod quadratic;
mod route;
mod sparse;
mod stepper;
mod subspace;
mod system;
mod tangential;
mod weak;
mod working_set;

pub(super) use quadratic::{Products, Quadratic, Side};
pub(super) use route::is_dense;
pub(super) use stepper::Stepper;
