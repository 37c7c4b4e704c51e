//! Where in a table the numbers are that are read by position.

use std::ops::Range;

use super::Table;
use crate::formats::FileError;
use crate::formats::data::number::{is_datum, is_number};
use crate::formats::data::request::Request;
use crate::formats::data::rows::Row;
use crate::formats::yaml::{Fault, Node};

/// The part of a table that holds the numbers.
pub(super) struct Block {
    /// The byte at which its first row starts.
    pub(super) start: usize,
    pub(super) columns: Range<usize>,
    /// The most cells that a row may have.
    pub(super) width: usize,
    /// Which of the first rows names the columns, if the table is read whole.
    pub(super) header: Option<usize>,
    pub(super) corner: Corner,
}

/// What a first column of numbers is, under a header that gives it no name.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Corner {
    /// There is no such column.
    Named,
    /// It counts the rows, as pandas and R write it.
    RowIndex,
    Unknown,
}

impl Table<'_> {
    /// The block of a table without a named column, from the row `first` of the head on.
    fn unnamed(&self, first: usize) -> Block {
        let top = &self.head[first];
        // Another row that fills the written cells shows that this row's last ones are missing.
        let mut others = self.head[first.saturating_sub(1)..].iter();
        let is_filled = others.any(|row| !row.is_comment && row.width() == top.written_width());
        let width = if is_filled {
            top.written_width()
        } else {
            top.width()
        };
        Block {
            start: top.bytes.start,
            columns: 0..width,
            width,
            header: None,
            corner: Corner::Named,
        }
    }

    pub(super) fn whole(&self, request: &Request<'_>) -> Result<Block, FileError> {
        let mut first = self.first_data()?;
        if self.is_numbered_header(first) {
            first += 1;
        }
        let mut block = self.unnamed(first);
        block.header = self.header_above(first);
        let data = || self.head[first..].iter().filter(|row| !row.is_comment);
        let has_labels = block.width > 1 && data().all(|row| !is_datum(row.cell(0)));
        let (top, is_headed) = (&self.head[first], first > 0 || request.skip.is_some());
        if has_labels && !is_headed && top.width() > 2 && counts_up(top.cells().skip(1)).is_some() {
            let error = self.error(top, 1, "this row could be a header or data");
            return Err(error.help("add `skip: 1` if it is a header, or `skip: 0` if it is data"));
        }
        let header = block.header.map(|header| &self.head[header]);
        if !has_labels
            && header.is_some_and(|header| lacks_corner(header) && header.width() >= block.width)
        {
            block.corner = match counts_up(data().map(|row| row.cell(0))) {
                Some(0 | 1) => Corner::RowIndex,
                _ => Corner::Unknown,
            };
        }
        // Without quotes, a short header could be a title.
        if block.header.is_some()
            && block.header == self.short_header()
            && counts_up(data().map(|row| row.cell(0))) == Some(1)
        {
            block.corner = Corner::Unknown;
        }
        let is_labelled = has_labels && data().any(|row| !row.cell(0).is_empty());
        block.columns.start = usize::from(is_labelled || block.corner == Corner::RowIndex);
        Ok(block)
    }

    /// Whether this one of the first rows is a header such as `,0,1,2`, above rows with labels.
    fn is_numbered_header(&self, index: usize) -> bool {
        let (row, below) = (&self.head[index], &self.head[index + 1..]);
        let labels = || below.iter().map(|row| row.cell(0));
        let Some(first) = counts_up(row.cells().skip(1)).filter(|_| lacks_corner(row)) else {
            return false;
        };
        let are_words =
            row.width() > 2 && labels().all(|label| !label.is_empty() && !is_datum(label));
        let are_counted = matches!(first, 0 | 1) && counts_up(labels()) == Some(first);
        !below.is_empty() && (are_words || are_counted)
    }

    pub(super) fn column(&self, name: &str, blamed: &Node) -> Result<Block, Fault> {
        if self.head.is_empty() {
            return Err(self.no_numbers().into());
        }
        if let Some(column) = self.position(name) {
            let first = self.first_data()?;
            return Ok(Block {
                columns: column..column + 1,
                width: self.widest(),
                ..self.unnamed(first + usize::from(self.is_numbered_header(first)))
            });
        }
        let mut found: Option<(usize, usize)> = None;
        for (index, row) in self.head.iter().enumerate() {
            // A title may repeat a column's name, so the last match above the numbers counts.
            if found.is_some_and(|(_, column)| is_number(row.cell(column))) {
                break;
            }
            found = self
                .find(row, name)?
                .map(|column| (index, column))
                .or(found);
        }
        let (header, column) = found.ok_or_else(|| self.no_column(name, blamed))?;
        Ok(Block {
            start: self.below(header),
            columns: column..column + 1,
            width: self.head[header].written_width(),
            header: None,
            corner: Corner::Named,
        })
    }
}

/// Whether only the first cell of a header is without a name. pandas gives such a column the name
/// `Unnamed: 0` when it reads the file, and writes that back.
fn lacks_corner(header: &Row) -> bool {
    let mut others = header.cells().skip(1);
    matches!(header.cell(0), "" | "Unnamed: 0")
        && header.width() > 1
        && others.all(|cell| !cell.is_empty())
}

/// The first of `cells`, if they run like `0, 1, 2` or `2020, 2021, 2022`.
fn counts_up<'a>(mut cells: impl Iterator<Item = &'a str>) -> Option<i64> {
    let first = i64::from(cells.next()?.parse::<i32>().ok()?);
    let follows = cells
        .by_ref()
        .zip(first + 1..)
        .all(|(cell, next)| cell.parse() == Ok(next));
    follows.then_some(first)
}
