//! The factors `L` and `D`, and the solves with them.

/// A column of `L` below its unit diagonal, with its part of `D⁻¹`.
#[derive(Clone, Copy)]
struct Column {
    unknown: u32,
    length: u32,
    inverse: f64,
}

/// The columns in the order in which they were eliminated, without their zeros.
#[derive(Default)]
pub(super) struct Factors {
    columns: Vec<Column>,
    /// The two unknowns of each 2×2 pivot, and the entry of `D⁻¹` between them.
    pairs: Vec<(u32, u32, f64)>,
    /// Longer than `nonzeros`, so that a column can be written without a branch on each entry.
    rows: Vec<u32>,
    values: Vec<f64>,
    nonzeros: usize,
    between: Vec<f64>,
    pub(super) negative: usize,
    /// The unknowns whose columns had vanished. They solve to zero.
    pub(super) null: Vec<u32>,
}

impl Factors {
    pub(super) fn clear(&mut self) {
        self.columns.clear();
        self.pairs.clear();
        self.null.clear();
        (self.nonzeros, self.negative) = (0, 0);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, unknown: u32, inverse: f64, rows: &[u32], values: &[f64]) {
        let end = self.nonzeros + rows.len();
        if self.rows.len() < end {
            self.rows.resize(end + end / 8, 0);
            self.values.resize(end + end / 8, 0.0);
        }
        let own_rows = &mut self.rows[self.nonzeros..end];
        let own_values = &mut self.values[self.nonzeros..end];
        let mut length = 0;
        for (&row, &value) in rows.iter().zip(values) {
            (own_rows[length], own_values[length]) = (row, value);
            length += usize::from(value != 0.0);
        }
        self.nonzeros += length;
        self.columns.push(Column {
            unknown,
            length: length as u32,
            inverse,
        });
    }

    pub(super) fn couple(&mut self, first: u32, second: u32, inverse: f64) {
        self.pairs.push((first, second, inverse));
    }

    pub(super) fn solve(&mut self, x: &mut [f64]) {
        let mut at = 0;
        for column in &self.columns {
            let span = at..at + column.length as usize;
            at = span.end;
            let pivot = x[column.unknown as usize];
            if pivot != 0.0 {
                for (&row, value) in self.rows[span.clone()].iter().zip(&self.values[span]) {
                    x[row as usize] -= value * pivot;
                }
            }
        }
        self.between.clear();
        self.between.resize(x.len(), 0.0);
        for &(first, second, inverse) in &self.pairs {
            self.between[first as usize] = inverse * x[second as usize];
            self.between[second as usize] = inverse * x[first as usize];
        }
        for column in self.columns.iter().rev() {
            let span = at - column.length as usize..at;
            at = span.start;
            let unknown = column.unknown as usize;
            // Two sums, as each addition waits for the one before it.
            let mut sums = [column.inverse * x[unknown], self.between[unknown]];
            let (rows, last_row) = self.rows[span.clone()].as_chunks::<2>();
            let (values, last_value) = self.values[span].as_chunks::<2>();
            for (rows, values) in rows.iter().zip(values) {
                sums[0] -= values[0] * x[rows[0] as usize];
                sums[1] -= values[1] * x[rows[1] as usize];
            }
            if let ([row], [value]) = (last_row, last_value) {
                sums[0] -= value * x[*row as usize];
            }
            x[unknown] = sums[0] + sums[1];
        }
    }
}
