//! What depends only on a sparsity pattern, kept from one solve of a model to the next.
//!
//! A result is found again by the very positions that it was made from, and is handed out as a
//! copy. So a solve is the same, to the bit, with a workspace as without.

use std::any::Any;
use std::convert::Infallible;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::{Buffer, SparseRows};

/// Room for the four matrices of a problem, and for the orders of each method and of an analysis.
const SLOTS: usize = 12;

/// Clones share their memory. The default keeps nothing.
#[derive(Clone, Default)]
pub(crate) struct Workspace(Option<Arc<[OnceLock<Entry>; SLOTS]>>);

struct Entry {
    key: [u64; 2],
    positions: Vec<(u32, u32)>,
    value: Box<dyn Any + Send + Sync>,
}

impl Workspace {
    pub(crate) fn new() -> Self {
        Self(Some(Arc::default()))
    }

    /// What `make` gives, which has to depend on nothing but `key` and `positions`.
    pub(super) fn recall<T: Any + Clone + Send + Sync>(
        &self,
        key: [u64; 2],
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        make: impl FnOnce() -> T,
    ) -> T {
        let Ok(value) = self.try_recall(key, positions, || Ok::<_, Infallible>(make()));
        value
    }

    /// The same where `make` can fail, which is not remembered.
    pub(super) fn try_recall<T: Any + Clone + Send + Sync, E>(
        &self,
        key: [u64; 2],
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let Some(slots) = &self.0 else {
            return make();
        };
        let positions = positions.map(|(row, column)| (row as u32, column as u32));
        let mut entries = slots
            .iter()
            .map_while(OnceLock::get)
            .filter(|entry| entry.key == key);
        let known = entries.find_map(|entry| {
            let (value, mut kept) = (entry.value.downcast_ref::<T>()?, entry.positions.iter());
            (positions.clone().all(|at| kept.next() == Some(&at)) && kept.len() == 0)
                .then_some(value)
        });
        known.cloned().map(Ok).unwrap_or_else(|| {
            let value = make()?;
            if let Some(slot) = slots.iter().find(|slot| slot.get().is_none()) {
                // Another thread may have been quicker.
                let _ = slot.set(Entry {
                    key,
                    positions: positions.collect(),
                    value: Box::new(value.clone()),
                });
            }
            Ok(value)
        })
    }

    /// As [`SparseRows::with_pattern`]. KKT matrices with this Jacobian keep their analyses here too.
    pub(crate) fn pattern(
        &self,
        rows: usize,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> (SparseRows, Buffer<u32>) {
        let make = || SparseRows::with_pattern(rows, entries.clone());
        let (mut matrix, places) = self.recall([rows as u64, 0], entries.clone(), make);
        matrix.workspace = self.clone();
        (matrix, places)
    }
}

/// What a workspace holds changes no result.
impl PartialEq for Workspace {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Workspace {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Workspace")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_positions_recall_a_result() {
        let workspace = Workspace::new();
        let recall = |key, positions: &[(usize, usize)], value| {
            workspace.recall([key, 0], positions.iter().copied(), || value)
        };
        assert_eq!(recall(1, &[(0, 1), (2, 2)], 'a'), 'a');
        assert_eq!(recall(1, &[(0, 1), (2, 2)], 'b'), 'a');
        assert_eq!(recall(2, &[(0, 1), (2, 2)], 'c'), 'c');
        assert_eq!(recall(1, &[(0, 1)], 'd'), 'd');
        assert_eq!(recall(1, &[(0, 1), (2, 1)], 'e'), 'e');
    }
}
