//! Matchings of a matrix's rows to its columns, and the parts that cannot be matched.

use super::SparseRows;

const NONE: u32 = u32::MAX;

/// A largest set of entries, no two in one row or column.
pub(crate) struct Matching {
    column_of: Vec<u32>,
    row_of: Vec<u32>,
}

impl Matching {
    /// Matches by the entries of positive `weight(row, column, value)`, heavy ones first. The
    /// weights are relative, the best of a row being near one.
    pub(crate) fn new(
        matrix: &SparseRows,
        columns: usize,
        weight: impl Fn(usize, usize, f64) -> f64,
    ) -> Self {
        /// Lighter entries are admitted in stages, for the rows that are still unmatched.
        const STAGES: [f64; 4] = [0.5, 1e-2, 1e-6, 0.0];
        let mut matching = Self {
            column_of: vec![NONE; matrix.rows()],
            row_of: vec![NONE; columns],
        };
        let entries = matrix.positions().zip(&matrix.values);
        let weights: Vec<f64> = entries
            .map(|((row, column), &value)| weight(row, column, value))
            .collect();
        let mut is_seen = vec![false; columns];
        let mut path = Vec::new();
        for least in STAGES {
            // A pass visits each column once, as in the method of Pothen and Fan.
            let mut has_grown = true;
            while std::mem::take(&mut has_grown) {
                is_seen.fill(false);
                for row in 0..matrix.rows() {
                    if matching.column_of[row] == NONE {
                        let admit = |place: usize| Some(weights[place]).filter(|&it| it > least);
                        has_grown |= matching.augment(matrix, row, admit, &mut is_seen, &mut path);
                    }
                }
            }
        }
        matching
    }

    /// Searches depth first for an alternating path from `start` to a free column, and flips it.
    fn augment(
        &mut self,
        matrix: &SparseRows,
        start: usize,
        admit: impl Fn(usize) -> Option<f64>,
        is_seen: &mut [bool],
        path: &mut Vec<(usize, usize)>,
    ) -> bool {
        let column_at = |place: usize| matrix.columns()[place] as usize;
        path.clear();
        path.push((start, matrix.span(start).start));
        while let Some(&(row, next)) = path.last() {
            let span = matrix.span(row);
            let free = (span.clone().take_while(|_| next == span.start))
                .filter(|&place| self.row_of[column_at(place)] == NONE)
                .filter_map(|place| Some((admit(place)?, column_at(place))))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, column)) = free {
                let mut column = column as u32;
                for &(row, _) in path.iter().rev() {
                    self.row_of[column as usize] = row as u32;
                    column = std::mem::replace(&mut self.column_of[row], column);
                }
                return true;
            }
            path.pop();
            let is_open = |&place: &usize| !is_seen[column_at(place)] && admit(place).is_some();
            if let Some(place) = (next..span.end).find(is_open) {
                is_seen[column_at(place)] = true;
                let deeper = self.row_of[column_at(place)] as usize;
                path.extend([(row, place + 1), (deeper, matrix.span(deeper).start)]);
            }
        }
        false
    }

    pub(crate) fn column_of(&self, row: usize) -> Option<usize> {
        Some(self.column_of[row] as usize).filter(|&column| column != NONE as usize)
    }

    pub(crate) fn row_of(&self, column: usize) -> Option<usize> {
        Some(self.row_of[column] as usize).filter(|&row| row != NONE as usize)
    }
}
