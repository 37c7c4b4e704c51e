//! Reading the numbers of a table, once it is known where they are.

use std::path::Path;

use super::{Block, Table};
use crate::formats::data::dialect;
use crate::formats::data::number::{self, Mark, is_number};
use crate::formats::data::rows::{Delimiter, Row};
use crate::formats::error::clipped;
use crate::formats::wording::{counted, folded, grouped};
use crate::formats::{FileError, limits};

/// The first cell of a row that sums up the others.
const TOTALS: [&str; 6] = ["total", "totals", "grandtotal", "sum", "average", "mean"];

impl Table<'_> {
    pub(super) fn mark(&self, block: &Block) -> Result<Mark, FileError> {
        let rows = self.rows(block.start);
        dialect::mark(rows, &block.columns, self.delimiter).map_err(|(row, column)| {
            let cell = row.cell(column);
            let message = format!("`{cell}` could have decimals or separated thousands");
            let help = "beside `file`, add `decimal: point` or `decimal: comma`";
            self.error(&row, column, message).help(help)
        })
    }

    pub(super) fn values(&self, block: &Block, mark: Mark) -> Result<Vec<f64>, FileError> {
        let (mut rows, mut row) = (self.rows(block.start), Row::default());
        let (mut values, mut total) = (Vec::new(), None);
        while rows.advance(&mut row) {
            if row.width() == 0 && block.width > 1 {
                continue;
            }
            self.check_row(&row, block)?;
            if row.is_comment {
                continue;
            }
            if values.len() + block.columns.len() > limits::TERMS {
                let message = format!(
                    "this exceeds the limit of {} numbers",
                    grouped(limits::TERMS)
                );
                return Err(self.error(&row, 0, message));
            }
            for column in block.columns.clone() {
                let value = number::parse(row.cell(column), mark);
                values.push(value.ok_or_else(|| self.bad_cell(&row, column, mark))?);
            }
            let label = row.cell(0).trim_end_matches(':');
            let is_total =
                label.starts_with(char::is_alphabetic) && TOTALS.contains(&&*folded(label));
            total = is_total.then(|| row.clone());
        }
        if let Some(row) = total {
            let error = self.error(&row, 0, "this last row seems to sum up the others");
            return Err(error.help("remove the row, or give it another label if it is data"));
        }
        if values.is_empty() {
            return Err(self.no_numbers());
        }
        Ok(values)
    }

    /// What may be a lost number. In a table of one column, an empty cell looks like a blank row,
    /// and a spoilt first cell like a title.
    pub(super) fn doubt(&self, block: &Block, top_is_known: bool) -> Option<FileError> {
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
        let warning = FileError::at(self.path, self.text, offset - 1..offset - 1, message);
        Some(warning.help("fill it in, or remove it"))
    }

    /// Refuses a row that has swallowed others, or whose cells have moved out of their columns.
    fn check_row(&self, row: &Row, block: &Block) -> Result<(), FileError> {
        let written = self.text[row.bytes.clone()].trim_end();
        if written.contains('\n') && written.matches('"').count() % 2 == 1 {
            let quote = row.bytes.start + written.find('"').unwrap_or(0);
            return Err(FileError::at(
                self.path,
                self.text,
                quote..quote + 1,
                "this quote is not closed",
            ));
        }
        let is_short = self.delimiter == Delimiter::Spaces && row.width() < block.width;
        if row.is_comment || (row.width() <= block.width && !is_short) {
            return Ok(());
        }
        let cells = counted(row.width(), "cell", "cells");
        let message = format!(
            "this row has {cells}, but the table has {}",
            counted(block.width, "column", "columns")
        );
        let help = "give every row the same cells; a cell that holds the delimiter needs quotes";
        Err(self.error(row, block.width, message).help(help))
    }

    fn bad_cell(&self, row: &Row, column: usize, mark: Mark) -> FileError {
        let cell = clipped(row.cell(column));
        let (message, help) = if cell.is_empty() {
            let message = format!("the cell in column {} is empty", column + 1);
            (
                message,
                "fill it in or remove the row; an empty cell is not read as zero",
            )
        } else if is_number(&cell) {
            let mark = if mark == Mark::Point {
                "point"
            } else {
                "comma"
            };
            let message = format!("`{cell}` does not fit a table with a decimal {mark}");
            (message, "write all numbers the same way")
        } else {
            let help = "leave out units and notes; `column` picks one column, and `skip` passes over lines at the top";
            (format!("`{cell}` is not a number"), help)
        };
        self.error(row, column, message).help(help)
    }
}

/// A row is held whole, with eight bytes for each cell however short it is.
pub(super) fn check_widths(path: &Path, text: &str) -> Result<(), FileError> {
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        if line.len() > limits::MEMBERS && most_delimiters(line) >= limits::MEMBERS {
            let limit = grouped(limits::MEMBERS);
            let message = format!("this row exceeds the limit of {limit} cells");
            return Err(FileError::at(path, text, start..start + 1, message));
        }
        start += line.len();
    }
    Ok(())
}

/// The count of the most frequent byte that could be a delimiter.
fn most_delimiters(line: &str) -> usize {
    let mut counts = [0; 256];
    for byte in line.bytes().filter(|byte| !byte.is_ascii_alphanumeric()) {
        counts[usize::from(byte)] += 1;
    }
    counts.into_iter().max().unwrap_or(0)
}
