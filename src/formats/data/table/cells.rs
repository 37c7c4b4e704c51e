//! The checks on rows and cells that every way of reading a table shares.

use super::{DataFile, Notes, Table};
use crate::formats::data::dialect::{self, Finding};
use crate::formats::data::number::{self, Mark, is_error_value, is_missing, is_number};
use crate::formats::data::rows::{Delimiter, Row};
use crate::formats::error::clipped;
use crate::formats::wording::{counted, grouped};
use crate::formats::{FileError, limits};

/// A cause and its mend, which the caller places.
pub(super) type Complaint = (String, &'static str);

/// Reads the numbers of a table, and sees that each column keeps to one currency.
pub(super) struct Reader {
    mark: Mark,
    currencies: Vec<Option<char>>,
}

impl Reader {
    /// The reader of the columns that `is_read`, in the rows from the byte `start` on.
    pub(super) fn new(
        table: &Table<'_>,
        start: usize,
        is_read: &dyn Fn(usize) -> bool,
        given: Option<Mark>,
        notes: &mut Notes,
    ) -> Result<Self, FileError> {
        let help = "beside `file`, add `decimal: point` or `decimal: comma`";
        let found = || dialect::mark(table.rows(start), is_read, table.delimiter);
        let mark = match given.map_or_else(found, Finding::Sure) {
            Finding::Sure(mark) => mark,
            Finding::Likely(mark, row, column) => {
                let cell = row.cell(column);
                let value = number::parse(cell, mark).unwrap_or_default();
                let message = format!(
                    "`{cell}` is read as {value}, going by the decimal marks in other columns"
                );
                notes.warn(Some(table.error(&row, column, message).help(help)));
                mark
            }
            Finding::Open(row, column) => {
                let cell = row.cell(column);
                let message = format!("`{cell}` could have decimals or separated thousands");
                return Err(table.error(&row, column, message).help(help));
            }
        };
        let currencies = Vec::new();
        Ok(Self { mark, currencies })
    }

    /// The number in `cell`, or `None` if it does not even look like one.
    pub(super) fn number(&mut self, cell: &str, column: usize) -> Result<Option<f64>, Complaint> {
        let Some(value) = number::parse(cell, self.mark) else {
            if !is_number(cell) {
                return Ok(None);
            }
            let mark = if self.mark == Mark::Point {
                "point"
            } else {
                "comma"
            };
            let message = format!(
                "`{}` does not fit a table with a decimal {mark}",
                clipped(cell)
            );
            return Err((message, "write all numbers the same way"));
        };
        if let Some(sign) = number::currency(cell) {
            self.currencies
                .resize(self.currencies.len().max(column + 1), None);
            let first = *self.currencies[column].get_or_insert(sign);
            if first != sign {
                let message = format!("this is in {sign}, but the column starts in {first}");
                return Err((message, "convert the amounts to one currency"));
            }
        }
        Ok(Some(value))
    }
}

/// What is wrong with a cell that holds no number.
pub(super) fn no_number(cell: &str, column: usize) -> Complaint {
    let help = if is_missing(cell) {
        "fill it in, or add `missing: 0` or `missing: keep` beside `file`; it is not read as zero"
    } else if is_error_value(cell) {
        "a formula failed in the spreadsheet; mend it there, or empty the cell and add `missing` beside `file`"
    } else if cell.starts_with('#') && column == 0 {
        COMMENT
    } else {
        "leave out units and notes; `column` picks one column, and `skip` passes over lines at the top"
    };
    match cell {
        "" => (format!("the cell in column {} is empty", column + 1), help),
        _ => (format!("`{}` is not a number", clipped(cell)), help),
    }
}

const COMMENT: &str = "a comment starts with `#` and a space";

/// Finds a row that starts with `#` where others do not.
#[derive(Default)]
pub(super) struct Hashes {
    first: Option<Row>,
    has_others: bool,
}

impl Hashes {
    pub(super) fn see(&mut self, table: &Table<'_>, row: &Row) {
        let is_value = || is_missing(row.cell(0)) || is_error_value(row.cell(0));
        if !table.text[row.bytes.start..].starts_with('#') || is_value() {
            self.has_others = true;
        } else if self.first.is_none() {
            self.first = Some(row.clone());
        }
    }

    pub(super) fn doubt(self, table: &Table<'_>) -> Option<FileError> {
        let row = self.first.filter(|_| self.has_others)?;
        let warning = table.error(&row, 0, "this row looks commented out, but is read as data");
        Some(warning.help(format!(
            "{COMMENT}; put a label that starts with `#` in quotes"
        )))
    }
}

impl Table<'_> {
    /// Refuses a row that has swallowed others, or whose cells have moved out of their columns.
    pub(super) fn check_row(
        &self,
        row: &Row,
        width: usize,
        is_ragged: bool,
    ) -> Result<(), FileError> {
        let written = self.text[row.bytes.clone()].trim_end();
        if written.contains('\n') && written.matches('"').count() % 2 == 1 {
            let quote = row.bytes.start + written.find('"').unwrap_or(0);
            return Err(FileError::at(
                &self.file.path,
                self.text,
                quote..quote + 1,
                "this quote is not closed",
            ));
        }
        let is_short = self.delimiter == Delimiter::Spaces && row.width() < width && !is_ragged;
        if row.is_comment || (row.width() <= width && !is_short) {
            return Ok(());
        }
        if let Some(error) = self.unnamed_cell(row, width) {
            return Err(error);
        }
        let cells = counted(row.width(), "cell", "cells");
        let message = format!(
            "this row has {cells}, but the table has {}",
            counted(width, "column", "columns")
        );
        let help = "give every row the same cells; a cell that holds the delimiter needs quotes";
        Err(self.error(row, width, message).help(help))
    }
}

/// A row is held whole, with eight bytes for each cell however short it is.
pub(super) fn check_widths(DataFile { path, text }: &DataFile) -> Result<(), FileError> {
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
