//! The face of either route.

use std::ops::{Deref, DerefMut};

use super::dense::DenseFace;
use super::interface::Face;
use super::sparse::SparseFace;
use crate::linalg::Boxed;
use crate::sqp::Subproblem;

/// As a `Box<dyn Face>`, whose memory could not go back to the pool.
pub(crate) enum AnyFace {
    Dense(Boxed<DenseFace>),
    Sparse(Boxed<SparseFace>),
}

impl AnyFace {
    pub(crate) fn dense(variables: usize, subproblem: Subproblem) -> Self {
        Self::Dense(Boxed::new(DenseFace::new(variables, subproblem)))
    }
}

impl Deref for AnyFace {
    type Target = dyn Face;

    #[inline]
    fn deref(&self) -> &Self::Target {
        match self {
            Self::Dense(face) => &**face,
            Self::Sparse(face) => &**face,
        }
    }
}

impl DerefMut for AnyFace {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Dense(face) => &mut **face,
            Self::Sparse(face) => &mut **face,
        }
    }
}
