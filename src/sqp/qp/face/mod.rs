//! The linear algebra of a working set, dense and sparse.

mod davidson;
mod dense;
mod interface;
mod least_distance;
mod sparse;
mod subspace;
mod system;

pub(super) use dense::{DEPENDENT, DenseFace};
pub(super) use interface::{Cut, Face, Minimum};
pub(super) use sparse::SparseFace;
