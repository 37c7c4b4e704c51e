//! Arithmetic on slices, and the matrices and factorizations under the SQP step.

pub(crate) mod cone;
mod matching;
mod null_space;
mod ordering;
mod pivoted;
mod pivoted_kkt;
mod pool;
mod saddle;
pub(crate) mod small;
mod sparse_rows;
mod symmetric;
mod vector;
mod workspace;

pub(crate) use matching::Matching;
pub(crate) use null_space::NullSpace;
pub(crate) use pivoted_kkt::{Inertia, PivotedKkt};
pub(crate) use pool::{Boxed, Buffer, Kept, Pool, Text, buffer, keep, take_kept, text};
pub(crate) use sparse_rows::SparseRows;
pub(crate) use symmetric::Symmetric;
pub(crate) use vector::{Vector, add_scaled, dot, largest, largest_product, norm, scale, zeros};
pub(crate) use workspace::Workspace;
