//! Arithmetic on slices, and the matrices and factorizations under the SQP step.

mod kkt;
mod null_space;
mod sparse_rows;
mod symmetric;
mod vector;

pub(crate) use kkt::{Kkt, Ordering};
pub(crate) use null_space::NullSpace;
pub(crate) use sparse_rows::SparseRows;
pub(crate) use symmetric::Symmetric;
pub(crate) use vector::{add_scaled, dot, largest, norm, scale, zeros};
