//! A matrix in compressed rows, whose pattern is fixed and whose values change.
//!
//! sprs cannot refill a matrix from its triplets, and building it anew takes 35 times as long.

use std::ops::Range;

use super::{Buffer, Workspace, buffer};

#[derive(Clone, Debug)]
pub(crate) struct SparseRows {
    starts: Buffer<usize>,
    columns: Buffer<u32>,
    pub(crate) values: Buffer<f64>,
    pub(super) workspace: Workspace,
}

impl Default for SparseRows {
    /// A matrix without rows.
    fn default() -> Self {
        Self::with_lengths(0, |_| 0)
    }
}

impl SparseRows {
    /// A zero matrix with the given `(row, column)` pattern, and the place in `values` of each
    /// entry. Repeated entries share a place.
    pub(crate) fn with_pattern(
        rows: usize,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> (Self, Buffer<u32>) {
        let mut ends = buffer![0; rows + 1];
        for (row, _) in entries.clone() {
            ends[row + 1] += 1;
        }
        for row in 0..rows {
            ends[row + 1] += ends[row];
        }
        let mut by_row = buffer![(0, 0); ends[rows]];
        for (entry, (row, column)) in entries.enumerate() {
            by_row[ends[row]] = (column as u32, entry as u32);
            ends[row] += 1;
        }

        let mut places = buffer![0; by_row.len()];
        let mut columns = Buffer::with_capacity(by_row.len());
        let mut starts = Buffer::with_capacity(rows + 1);
        starts.push(0);
        let mut begin = 0;
        for &end in &ends[..rows] {
            let row = &mut by_row[begin..end];
            row.sort_unstable();
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                for &(_, entry) in same {
                    places[entry as usize] = columns.len() as u32;
                }
                columns.push(same[0].0);
            }
            starts.push(columns.len());
            begin = end;
        }
        let values = buffer![0.0; columns.len()];
        let matrix = Self {
            starts,
            columns,
            values,
            workspace: Workspace::default(),
        };
        (matrix, places)
    }

    /// A zero matrix whose row `i` has entries in its first `length(i)` columns.
    pub(crate) fn with_lengths(rows: usize, length: impl Fn(usize) -> usize) -> Self {
        let (mut starts, mut columns) = (buffer![0; 1], Buffer::new());
        for row in 0..rows {
            columns.extend(0..length(row) as u32);
            starts.push(columns.len());
        }
        let values = buffer![0.0; columns.len()];
        Self {
            starts,
            columns,
            values,
            workspace: Workspace::default(),
        }
    }

    /// Adds a row with these `(column, value)` entries, by rising column.
    pub(crate) fn push_row(&mut self, entries: impl Iterator<Item = (usize, f64)> + Clone) {
        (self.columns).extend(entries.clone().map(|entry| entry.0 as u32));
        self.values.extend(entries.map(|entry| entry.1));
        self.starts.push(self.values.len());
    }

    /// Sets the values from those of the entries that gave the pattern.
    pub(crate) fn assemble(&mut self, places: &[u32], entries: &[f64]) {
        self.values.fill(0.0);
        for (&place, entry) in places.iter().zip(entries) {
            self.values[place as usize] += entry;
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// Where a row's entries lie in `values`.
    #[inline]
    pub(crate) fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// A row's `(column, value)` entries, by rising column.
    #[inline]
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let columns = self.columns[self.span(row)].iter();
        columns
            .zip(&self.values[self.span(row)])
            .map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, row: usize) -> impl Iterator<Item = (usize, &mut f64)> {
        let span = self.span(row);
        let columns = self.columns[span.clone()].iter();
        columns
            .map(|&column| column as usize)
            .zip(&mut self.values[span])
    }

    /// Every `(row, column)` of the pattern, in the order of `values`.
    pub(crate) fn positions(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        (0..self.rows()).flat_map(|row| self.row(row).map(move |(column, _)| (row, column)))
    }

    #[inline]
    pub(crate) fn row_dot(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(column, value)| value * x[column]).sum()
    }

    /// `y += factor·row`.
    #[inline]
    pub(crate) fn add_row(&self, y: &mut [f64], factor: f64, row: usize) {
        if factor != 0.0 {
            for (column, value) in self.row(row) {
                y[column] += factor * value;
            }
        }
    }

    /// `y += factor·Aᵀweights`.
    pub(crate) fn add_rows(&self, y: &mut [f64], factor: f64, weights: &[f64]) {
        for (row, weight) in weights.iter().enumerate() {
            self.add_row(y, factor * weight, row);
        }
    }

    /// Multiplies entry `(i, j)` by `row_factor(i)·column_factors[j]`.
    pub(crate) fn rescale(&mut self, row_factor: impl Fn(usize) -> f64, column_factors: &[f64]) {
        for row in 0..self.rows() {
            let factor = row_factor(row);
            for (column, value) in self.row_mut(row) {
                *value *= factor * column_factors[column];
            }
        }
    }
}
