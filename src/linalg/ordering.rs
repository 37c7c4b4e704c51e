//! Elimination orders that keep the factors of a symmetric matrix sparse.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::SparseRows;

/// An upper triangle by columns, which is the lower one by rows.
pub(super) struct Triangle {
    starts: Vec<u32>,
    pub(super) entries: SparseRows,
}

impl Triangle {
    pub(super) fn new(entries: SparseRows) -> Self {
        let starts = entries.starts().iter().map(|&at| at as u32).collect();
        Self { starts, entries }
    }

    pub(super) fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.entries.rows();
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, self.entries.columns())
    }
}

/// An elimination order, and what a factorization in that order costs.
#[derive(Clone)]
pub(crate) struct Ordering {
    pub(super) place_of: Vec<u32>,
    pub(crate) multiplications: f64,
    pub(crate) nonzeros: usize,
}

impl Ordering {
    /// Approximate minimum degree. `None` if the matrix is too large to index.
    pub(super) fn minimum_degree(triangle: &Triangle) -> Option<Self> {
        let (size, nonzeros) = (triangle.entries.rows(), triangle.entries.values.len());
        let (mut order, mut place_of) = (vec![0; size], vec![0; size]);
        let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, nonzeros)).ok()?;
        let (pattern, stack) = (triangle.pattern(), MemStack::new(&mut memory));
        let control = Default::default();
        let cost = amd::order(&mut order, &mut place_of, pattern, control, stack).ok()?;
        Some(Self {
            place_of,
            multiplications: cost.n_mult_subs_ldl,
            nonzeros,
        })
    }
}
