//! Rows and columns that are read as data, but may be totals or notes.

use super::margins::{hints_at_total, starts_note};

/// How far a total may be from its sum, relative to the sizes summed. A sheet is saved with its
/// numbers rounded as they are shown.
pub(super) const ROUNDED_TOTAL: f64 = 5e-3;

/// The labels along one side of a table. A line is a row or a column, counted from 0.
#[derive(Default)]
pub(super) struct Suspects {
    count: usize,
    /// The lines that are labelled like totals.
    totals: Vec<usize>,
    /// The first line that is labelled like a note.
    note: Option<usize>,
    /// How many of the labels are no notes and have no colon, and how many have one.
    plain: usize,
    prefixed: usize,
}

/// The sum of some cells, without those that are missing.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    value: f64,
    size: f64,
    /// How many are not zero.
    pub(super) terms: usize,
}

impl Sum {
    pub(super) fn with(self, term: f64) -> Self {
        if term.is_nan() || term == 0.0 {
            return self;
        }
        Self {
            value: self.value + term,
            size: self.size + term.abs(),
            terms: self.terms + 1,
        }
    }

    pub(super) fn is(self, total: f64, tolerance: f64) -> bool {
        self.size.is_finite() && (self.value - total).abs() <= tolerance * self.size
    }
}

impl Suspects {
    /// Takes in the label of the next line.
    pub(super) fn see(&mut self, label: &str) {
        if starts_note(label) {
            self.note.get_or_insert(self.count);
        } else if label.contains(':') {
            self.prefixed += 1;
        } else {
            self.plain += 1;
        }
        if hints_at_total(label) {
            self.totals.push(self.count);
        }
        self.count += 1;
    }

    pub(super) fn may_have_total(&self) -> bool {
        !self.totals.is_empty()
    }

    /// The first total and the first note among rows, each with a message and its help. `value` is as for
    /// [`total`](Self::total).
    pub(super) fn rows(
        &self,
        columns: usize,
        value: impl Fn(usize, usize) -> f64,
    ) -> impl Iterator<Item = (usize, &'static str, &'static str)> {
        let help = "remove it, or give it another label if it is data";
        let total = self.total(columns, value).map(|row| {
            (
                row,
                "this row is read as data, but looks like the total of others",
                help,
            )
        });
        // Among labels such as `Sink: B`, `Source: A` is one more.
        let note = self.note.filter(|_| self.plain > 0 && self.prefixed == 0);
        let note = note.map(|row| (row, "this row is read as data, but looks like a note", help));
        total.into_iter().chain(note)
    }

    /// The first line that is labelled like a total and adds up all the others, or those since the
    /// last such line. `value` gives a line's cell at each of `places`, or NaN.
    ///
    /// A price is not summed where a quantity is, so half of the cells suffice. Fewer may add up by chance.
    pub(super) fn total(
        &self,
        places: usize,
        value: impl Fn(usize, usize) -> f64,
    ) -> Option<usize> {
        let (mut tried, mut found, mut first) = (0, 0, None::<usize>);
        for place in (0..places).take_while(|_| self.may_have_total()) {
            let add = |sum: Sum, line| sum.with(value(line, place));
            let others = (0..self.count).filter(|line| self.totals.binary_search(line).is_err());
            let (whole, mut start) = (others.fold(Sum::default(), add), 0);
            for &line in &self.totals {
                let (total, part) = (value(line, place), (start..line).fold(Sum::default(), add));
                start = line + 1;
                if total.is_nan() || whole.terms < 2 {
                    continue;
                }
                tried += 1;
                if [whole, part]
                    .iter()
                    .any(|sum| sum.terms >= 2 && sum.is(total, ROUNDED_TOTAL))
                {
                    found += 1;
                    first = Some(first.map_or(line, |first| first.min(line)));
                }
            }
        }
        first.filter(|_| 2 * found >= tried)
    }
}
