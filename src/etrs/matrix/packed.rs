//! The storage that products are fastest in: sliced ELLPACK, with rows sorted inside each block.
//!
//! Rows of like length go four at a time. The inner loop's length then rarely changes, so it is
//! predicted, and four independent sums hide the latency of the scattered reads.

use std::array::from_fn;

use rayon::prelude::*;
use sprs::{CsMat, CsMatViewI, SpIndex};

use crate::etrs::vector::largest;

/// The rows in a block. Its products with four vectors fill half of a 32 KiB cache.
pub(in crate::etrs) const BLOCK: usize = 512;

const SLICE: usize = 4;

/// With fewer stored entries than this, packing is over before another thread wakes.
const PARALLEL_ENTRIES: usize = 50_000;

pub(in crate::etrs) struct Packed {
    size: usize,
    blocks: Vec<Block>,
}

struct Block {
    slices: Vec<Slice>,
    /// The entries of each slice in turn. A short row is padded with zeros.
    entries: Vec<Entries>,
    largest: f64,
    gershgorin: f64,
}

struct Slice {
    /// Counted from the block's first row. The last slice may run past the matrix, with empty rows.
    rows: [u16; SLICE],
    length: u32,
}

/// One entry from each row of a slice.
struct Entries {
    columns: [u32; SLICE],
    values: [f64; SLICE],
}

impl Packed {
    /// The symmetric part of the matrix with these entries.
    pub(super) fn from_dense(entries: &[f64], n: usize) -> Self {
        Self::new(
            n,
            n * n,
            |_| n,
            |i| (0..n).map(move |j| (j, entries[i * n + j].midpoint(entries[j * n + i]))),
        )
    }

    /// The symmetric part of a square matrix.
    pub(super) fn from_sparse<I: SpIndex, P: SpIndex>(matrix: &CsMatViewI<'_, f64, I, P>) -> Self {
        let (test, pack) = (|| is_symmetric(matrix), || Self::from_symmetric(matrix));
        let packed = match matrix.nnz() {
            ..PARALLEL_ENTRIES => test().then(pack),
            _ => match rayon::join(test, pack) {
                (true, packed) => Some(packed),
                (false, _) => None,
            },
        };
        if let Some(packed) = packed {
            return packed;
        }
        let mut half: CsMat<f64> = matrix.to_other_types();
        half.scale(0.5);
        let sum = &half + &half.transpose_view();
        Self::from_symmetric(&sum.view())
    }

    fn from_symmetric<I: SpIndex, P: SpIndex>(matrix: &CsMatViewI<'_, f64, I, P>) -> Self {
        let (pointers, indices, values) = (matrix.indptr(), matrix.indices(), matrix.data());
        let length = |i| pointers.nnz_in_outer_sz(i);
        Self::new(matrix.rows(), matrix.nnz(), length, |i| {
            pointers
                .outer_inds_sz(i)
                .map(|at| (indices[at].index(), values[at]))
        })
    }

    fn new<Row: Iterator<Item = (usize, f64)>>(
        size: usize,
        stored: usize,
        length: impl Fn(usize) -> usize + Sync,
        row: impl Fn(usize) -> Row + Sync,
    ) -> Self {
        let block = |index: usize| {
            let first = index * BLOCK;
            Block::new(first, BLOCK.min(size - first), &length, &row)
        };
        let indices = 0..size.div_ceil(BLOCK);
        let blocks = if stored < PARALLEL_ENTRIES {
            indices.map(block).collect()
        } else {
            indices.into_par_iter().map(block).collect()
        };
        Self { size, blocks }
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn stored(&self) -> usize {
        self.blocks
            .iter()
            .map(|block| block.entries.len() * SLICE)
            .sum()
    }

    /// The largest magnitude, which is not finite if any entry is not.
    pub(super) fn largest(&self) -> f64 {
        largest(self.blocks.iter().map(|block| &block.largest))
    }

    /// The left end of the leftmost Gershgorin disc.
    pub(super) fn gershgorin(&self) -> f64 {
        let ends = self.blocks.iter().map(|block| block.gershgorin);
        ends.fold(f64::INFINITY, f64::min)
    }

    /// One block of rows times `LANES` vectors, whose entries lie side by side.
    #[inline(always)]
    pub(in crate::etrs) fn multiply_block<const LANES: usize>(
        &self,
        index: usize,
        x: &[[f64; LANES]],
        product: &mut [[f64; LANES]; BLOCK],
    ) {
        let block = &self.blocks[index];
        let mut rest = &block.entries[..];
        for slice in &block.slices {
            let (own, others) = rest.split_at(slice.length as usize);
            rest = others;
            let mut sums = [[0.0; LANES]; SLICE];
            for entries in own {
                for (row, sum) in sums.iter_mut().enumerate() {
                    let x = &x[entries.columns[row] as usize];
                    for lane in 0..LANES {
                        sum[lane] += entries.values[row] * x[lane];
                    }
                }
            }
            for (&row, sum) in slice.rows.iter().zip(sums) {
                product[usize::from(row) % BLOCK] = sum;
            }
        }
    }

    pub(super) fn multiply(&self, x: &[f64], product: &mut [f64]) {
        let mut buffer = [[0.0]; BLOCK];
        for (index, rows) in product.chunks_mut(BLOCK).enumerate() {
            self.multiply_block::<1>(index, x.as_chunks().0, &mut buffer);
            rows.copy_from_slice(&buffer.as_flattened()[..rows.len()]);
        }
    }

    /// Visits the entries that are not zero.
    pub(super) fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for (index, block) in self.blocks.iter().enumerate() {
            let mut rest = block.entries.iter();
            for slice in &block.slices {
                for entries in rest.by_ref().take(slice.length as usize) {
                    for at in (0..SLICE).filter(|&at| entries.values[at] != 0.0) {
                        let row = index * BLOCK + usize::from(slice.rows[at]);
                        visit(row, entries.columns[at] as usize, entries.values[at]);
                    }
                }
            }
        }
    }
}

impl Block {
    fn new<Row: Iterator<Item = (usize, f64)>>(
        first: usize,
        count: usize,
        length: impl Fn(usize) -> usize,
        row: impl Fn(usize) -> Row,
    ) -> Self {
        let padded = |i| if i < count { length(first + i) } else { 0 };
        let mut order: Vec<(u32, u16)> = (0..count.next_multiple_of(SLICE))
            .map(|i| (padded(i) as u32, i as u16))
            .collect();
        order.sort_unstable_by_key(|&(length, _)| length);
        let slices: Vec<Slice> = (order.as_chunks::<SLICE>().0.iter())
            .map(|rows| Slice {
                rows: rows.map(|(_, row)| row),
                length: rows[SLICE - 1].0,
            })
            .collect();

        let mut entries =
            Vec::with_capacity(slices.iter().map(|slice| slice.length as usize).sum());
        let mut gershgorin = f64::INFINITY;
        for slice in &slices {
            let start = entries.len();
            entries.resize_with(start + slice.length as usize, || Entries {
                columns: from_fn(|_| first as u32),
                values: [0.0; SLICE],
            });
            let rows = slice.rows.iter().map(|&i| first + usize::from(i));
            for (at, i) in rows.enumerate().filter(|&(_, i)| i < first + count) {
                let mut left_end = 0.0;
                for (target, (column, value)) in entries[start..].iter_mut().zip(row(i)) {
                    (target.columns[at], target.values[at]) = (column as u32, value);
                    left_end += if column == i { value } else { -value.abs() };
                }
                gershgorin = gershgorin.min(left_end);
            }
        }
        Self {
            largest: largest(entries.iter().flat_map(|entries| &entries.values)),
            slices,
            entries,
            gershgorin,
        }
    }
}

/// Indices are sorted, so going down the rows meets each row's mirror entries in their own order.
fn is_symmetric<I: SpIndex, P: SpIndex>(matrix: &CsMatViewI<'_, f64, I, P>) -> bool {
    let (pointers, indices, values) = (matrix.indptr(), matrix.indices(), matrix.data());
    let mut unmatched: Vec<_> = pointers.iter_outer_sz().collect();
    (0..matrix.rows()).all(|i| {
        unmatched[i].clone().all(|at| {
            let j = indices[at].index();
            let is_mirror =
                |other: usize| indices[other].index() == i && values[other] == values[at];
            j >= i && unmatched[j].next().is_some_and(is_mirror)
        })
    })
}
