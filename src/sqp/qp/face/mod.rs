//! The linear algebra of a working set, dense and sparse.

mod any;
mod davidson;
mod dense;
mod interface;
mod least_distance;
mod sparse;
mod subspace;
mod system;

pub(super) use any::AnyFace;
pub(super) use dense::DEPENDENT;
pub(super) use interface::{Cut, Minimum};
pub(super) use sparse::SparseFace;
