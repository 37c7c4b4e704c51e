//! Warnings about what is read by position, and may not be meant so.

use super::block::Block;
use super::suspects::{ROUNDED_TOTAL, Sum, Suspects};
use super::{Notes, Table};
use crate::formats::FileError;
use crate::formats::data::number::is_number;
use crate::formats::data::rows::Row;

/// How far a total may be from its sum where no label speaks for one.
const EXACT_TOTAL: f64 = 1e-12;

/// A row's label is sought in this many columns, which leaves room for an index and a number.
const LABEL_COLUMNS: usize = 3;

/// The first cell beside `block` that starts with a letter, or else the row's first.
pub(super) fn label_column(row: &Row, block: &Block) -> usize {
    let mut beside = (0..LABEL_COLUMNS).filter(|column| !block.columns.contains(column));
    beside
        .find(|&column| row.cell(column).starts_with(char::is_alphabetic))
        .unwrap_or(0)
}

impl Table<'_> {
    /// Warns of totals and notes among the rows of `values`, whose labels `suspects` has seen.
    pub(super) fn doubt_rows(
        &self,
        block: &Block,
        suspects: &Suspects,
        values: &[f64],
        notes: &mut Notes,
    ) {
        let width = block.columns.len();
        for (index, message, help) in
            suspects.rows(width, |row, column| values[row * width + column])
        {
            let is_read = |row: &Row| !row.is_comment && (row.width() > 0 || block.width == 1);
            let row = self.rows(block.start).filter(is_read).nth(index);
            notes.warn(row.map(|row| {
                self.error(&row, label_column(&row, block), message)
                    .help(help)
            }));
        }
    }

    /// A warning if the `last` row is the sum of the others, and has no label.
    pub(super) fn hidden_total(
        &self,
        block: &Block,
        last: &Row,
        values: &[f64],
    ) -> Option<FileError> {
        let width = block.columns.len();
        let (above, totals) = values.split_at(values.len() - width);
        let (least_rows, tolerance) = match block.columns.start {
            _ if label_column(last, block) > 0 => return None,
            0 => (3, EXACT_TOTAL),
            _ if last.cell(0).is_empty() => (2, ROUNDED_TOTAL),
            _ => return None,
        };
        let mut terms = 0;
        let adds_up = totals.iter().enumerate().all(|(column, &total)| {
            let entries = above.iter().copied().skip(column).step_by(width);
            let sum = entries.fold(Sum::default(), Sum::with);
            terms = terms.max(sum.terms);
            sum.is(total, tolerance)
        });
        (adds_up && terms >= least_rows).then(|| {
            let message = "this last row is read as data, but looks like the total of the others";
            self.error(last, block.columns.start, message)
                .help("remove it if it is a total, or give it a label")
        })
    }

    /// A warning if a column of a whole table is named like a total, and is one.
    pub(super) fn total_column(&self, block: &Block, values: &[f64]) -> Option<FileError> {
        let (header, width) = (&self.head[block.header?], block.columns.len());
        // A header may have no cell above the labels.
        let start = block
            .columns
            .start
            .saturating_sub(block.width.saturating_sub(header.written_width()));
        let mut suspects = Suspects::default();
        (start..start + width).for_each(|column| suspects.see(header.cell(column)));
        // The first column may hold years or other numbers that are not summed.
        let column = [0, 1].into_iter().find_map(|first| {
            suspects.total(values.len() / width, |column, row| {
                if column < first {
                    f64::NAN
                } else {
                    values[row * width + column]
                }
            })
        })?;
        let message = "this column is read as data, but looks like the total of others";
        let warning = self.error(header, start + column, message);
        Some(warning.help("remove it, or give it another name if it is data"))
    }

    /// A warning if the first row is `0,1,…`, as pandas heads columns without names, and the others
    /// are unlike it.
    pub(super) fn numbered_top(&self, block: &Block) -> Option<FileError> {
        let (top, below) = self.head.split_first()?;
        let is_numbered = top
            .cells()
            .zip(0..)
            .all(|(cell, number)| cell.parse() == Ok(number));
        if !is_numbered
            || top.bytes.start != block.start
            || top.width() != block.width
            || below.is_empty()
        {
            return None;
        }
        let cells = || below.iter().flat_map(Row::filled).map(|(_, cell)| cell);
        let are_floats = cells().all(|cell| cell.parse::<i64>().is_err());
        let is_unlike = match block.width {
            // A series may well start at 0, but whoever writes `2.0` writes `0.0`.
            1 => are_floats && cells().any(|cell| cell.ends_with(".0")),
            2 => are_floats,
            // A square table that starts so may hold distances.
            width => are_floats || below.len() >= width,
        };
        is_unlike.then(|| {
            let message =
                "this row is read as data, but looks like a header that numbers the columns";
            self.error(top, 0, message)
                .help("add `skip: 1` if it is a header, or `skip: 0` if it is data")
        })
    }

    /// What may be a lost number. In a table of one column, an empty cell looks like a blank row,
    /// and a spoilt first cell like a title.
    pub(super) fn lost_number(&self, block: &Block, top_is_known: bool) -> Option<FileError> {
        if block.width > 1 {
            return None;
        }
        let mut above = self.head.iter().filter(|row| row.bytes.end <= block.start);
        let title = above.next_back();
        if let Some(title) = title
            && !top_is_known
            && !title.is_comment
            && title.cell(0).split(' ').any(is_number)
        {
            let warning = self.error(
                title,
                0,
                "this line holds a number, but is taken for a title",
            );
            return Some(warning.help("correct it if it is data, or pass over it with `skip`"));
        }
        let start = if title.is_none() && !top_is_known {
            0
        } else {
            block.start
        };
        let mut offset = start;
        let mut lines = self.text[start..].trim_end().split_inclusive('\n');
        lines.find(|line| {
            offset += line.len();
            line.trim().is_empty()
        })?;
        let message = "this blank line is skipped, but could be an empty cell";
        let warning = FileError::at(&self.file.path, self.text, offset - 1..offset - 1, message);
        Some(warning.help("fill it in, or remove it"))
    }
}
