//! The factors `L` and `D`, and the solves with them.

use super::panel::Panels;
use super::pivot::Inverse;
use crate::resources::Halt;
use crate::resources::memory::reserve;

/// `L` is kept in runs of this many entries of one column. Most columns are short, and a loop over
/// each would spend its time on mispredicted branches.
const RUN: usize = 4;

/// The columns in the order in which they were eliminated. Those outside `panels` lack their zeros.
#[derive(Clone, Default)]
pub(super) struct Factors {
    /// The column of each run, and the row and the value of each of the first `length` entries.
    columns: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
    length: usize,
    pub(super) panels: Panels,
    /// For each panel, the number of runs before it.
    breaks: Vec<usize>,
    /// The inverse of each unknown's 1×1 pivot, or one if it has none here.
    inverses: Vec<f64>,
    pairs: Vec<([u32; 2], Inverse)>,
    pub(super) negative: usize,
    /// The unknowns whose columns had vanished. They solve to zero.
    pub(super) null: Vec<u32>,
}

/// The last column of `L`, while it is written.
pub(super) struct Column<'a> {
    unknown: u32,
    columns: &'a mut [u32],
    rows: &'a mut [u32],
    values: &'a mut [f64],
    length: usize,
    total: &'a mut usize,
}

impl Column<'_> {
    #[inline(always)]
    pub(super) fn push(&mut self, row: u32, value: f64) {
        self.columns[self.length / RUN] = self.unknown;
        (self.rows[self.length], self.values[self.length]) = (row, value);
        self.length += usize::from(value != 0.0);
    }

    #[inline(always)]
    pub(super) fn end(self) {
        self.rows[self.length..][..RUN].fill(self.unknown);
        self.values[self.length..][..RUN].fill(0.0);
        *self.total += self.length.next_multiple_of(RUN);
    }
}

impl Factors {
    pub(super) fn clear(&mut self, size: usize) {
        self.inverses.clear();
        self.inverses.resize(size, 1.0);
        self.pairs.clear();
        self.null.clear();
        self.panels.clear();
        self.breaks.clear();
        (self.length, self.negative) = (0, 0);
    }

    pub(super) fn add_unknown(&mut self) {
        self.inverses.push(1.0);
    }

    /// Makes room for this many more entries in runs.
    #[inline(always)]
    pub(super) fn reserve_runs(&mut self, entries: usize) -> Result<(), Halt> {
        match self.length + entries <= self.rows.len() {
            true => Ok(()),
            false => self.grow(self.length + entries),
        }
    }

    /// Adds a 1×1 pivot, which is zero if it has vanished, and returns its inverse.
    #[inline(always)]
    pub(super) fn push_single(&mut self, unknown: u32, pivot: f64) -> f64 {
        let inverse = if pivot == 0.0 {
            self.null.push(unknown);
            0.0
        } else {
            pivot.recip()
        };
        self.inverses[unknown as usize] = inverse;
        self.negative += usize::from(inverse < 0.0);
        inverse
    }

    #[inline(always)]
    pub(super) fn push_pair(&mut self, pair: [u32; 2], inverse: Inverse) {
        self.pairs.push((pair, inverse));
        self.negative += inverse.negative;
    }

    /// Begins a column of `L` with at most `most` entries below its diagonal, which are reserved.
    #[inline(always)]
    pub(super) fn begin(&mut self, unknown: u32, most: usize) -> Column<'_> {
        let end = self.length + most + RUN;
        Column {
            unknown,
            columns: &mut self.columns[self.length / RUN..],
            rows: &mut self.rows[self.length..end],
            values: &mut self.values[self.length..end],
            length: 0,
            total: &mut self.length,
        }
    }

    /// Adds a column of `L` with these entries below its diagonal.
    #[inline(always)]
    pub(super) fn push_column(
        &mut self,
        unknown: u32,
        rows: &[u32],
        values: &[f64],
    ) -> Result<(), Halt> {
        self.reserve_runs(rows.len() + RUN)?;
        let mut column = self.begin(unknown, rows.len());
        for (&row, &value) in rows.iter().zip(values) {
            column.push(row, value);
        }
        column.end();
        Ok(())
    }

    /// Notes that a panel has been added after the runs so far.
    pub(super) fn note_panel(&mut self) {
        self.breaks.push(self.length / RUN);
    }

    #[cold]
    fn grow(&mut self, length: usize) -> Result<(), Halt> {
        let length = (length + length / 8).next_multiple_of(RUN);
        reserve(&mut self.columns, length / RUN)?;
        reserve(&mut self.rows, length)?;
        reserve(&mut self.values, length)?;
        self.columns.resize(length / RUN, 0);
        self.rows.resize(length, 0);
        self.values.resize(length, 0.0);
        Ok(())
    }

    /// The runs before a panel, or after the last.
    #[inline(always)]
    fn runs(
        &self,
        panel: usize,
    ) -> impl DoubleEndedIterator<Item = (usize, &[u32; RUN], &[f64; RUN])> {
        let start = panel.checked_sub(1).map_or(0, |before| self.breaks[before]);
        let span = start..self.breaks.get(panel).map_or(self.length / RUN, |&end| end);
        let rows = &self.rows.as_chunks::<RUN>().0[span.clone()];
        let values = &self.values.as_chunks::<RUN>().0[span.clone()];
        let runs = self.columns[span].iter().zip(rows).zip(values);
        runs.map(|((&column, rows), values)| (column as usize, rows, values))
    }

    /// `x ← D⁻¹L⁻¹x`.
    pub(super) fn solve_forward(&mut self, x: &mut [f64]) {
        for panel in 0..=self.breaks.len() {
            for (column, rows, values) in self.runs(panel) {
                let own = x[column];
                for (&row, value) in rows.iter().zip(values) {
                    x[row as usize] -= value * own;
                }
            }
            if panel < self.breaks.len() {
                self.panels.solve(panel, x, true);
            }
        }
        for (value, inverse) in x.iter_mut().zip(&self.inverses) {
            *value *= inverse;
        }
        for (pair, inverse) in &self.pairs {
            let [first, second] = pair.map(|unknown| unknown as usize);
            (x[first], x[second]) = inverse.apply(x[first], x[second]);
        }
    }

    /// `x ← L⁻ᵀx`.
    pub(super) fn solve_backward(&mut self, x: &mut [f64]) {
        for panel in (0..=self.breaks.len()).rev() {
            if panel < self.breaks.len() {
                self.panels.solve(panel, x, false);
            }
            for (column, rows, values) in self.runs(panel).rev() {
                let term = |at: usize| values[at] * x[rows[at] as usize];
                x[column] -= (term(0) + term(1)) + (term(2) + term(3));
            }
        }
    }
}
