//! One column of a CSV file, or all of it.

mod cells;

use std::ops::Range;
use std::path::Path;

use super::dialect;
use super::number::is_number;
use super::rows::{Delimiter, Row, Rows};
use super::{Array, Entries, Request};
use crate::formats::FileError;
use crate::formats::error::clipped;
use crate::formats::wording::{folded, suggestion};
use crate::formats::yaml::{Fault, Node};

/// What programs write for a value that is missing. None of these is taken for a header.
const MISSING: [&str; 7] = ["na", "n/a", "nan", "null", "none", "-", "?"];

struct Table<'a> {
    path: &'a Path,
    text: &'a str,
    delimiter: Delimiter,
    /// The first rows.
    head: Vec<Row>,
}

/// The part of a table that holds the numbers.
struct Block {
    /// The byte at which its first row starts.
    start: usize,
    columns: Range<usize>,
    /// The most cells that a row may have.
    width: usize,
}

/// Reads what `request` asks for. `blamed` is where the problem file asks for it.
pub(super) fn read(
    path: &Path,
    text: &str,
    request: &Request,
    blamed: &Node,
    warnings: &mut Vec<String>,
) -> Result<Array, Fault> {
    cells::check_widths(path, text)?;
    let (start, delimiter) = dialect::delimiter(text, request);
    let head = Rows::new(text, start, delimiter).sample().collect();
    let table = Table {
        path,
        text,
        delimiter,
        head,
    };
    let block = match &request.column {
        Some(column) => table.column(column, blamed)?,
        None => table.whole(request)?,
    };
    let mark = request.mark.map_or_else(|| table.mark(&block), Ok)?;
    let values = table.values(&block, mark)?;
    let is_named = request.column.as_ref().is_some_and(|name| !is_number(name));
    let doubt = table.doubt(&block, is_named || request.skip.is_some());
    warnings.extend(doubt.map(FileError::into_warning));
    let (rows, columns) = (values.len() / block.columns.len(), block.columns.len());
    let entries = Entries::Dense(values);
    Ok(match request.column {
        Some(_) => Array {
            extents: vec![rows],
            entries,
            is_line: false,
        },
        None => Array::matrix(rows, columns, entries),
    })
}

impl Table<'_> {
    fn rows(&self, start: usize) -> Rows<'_> {
        Rows::new(self.text, start, self.delimiter)
    }

    fn error(&self, row: &Row, column: usize, message: impl Into<String>) -> FileError {
        let span = self.rows(0).locate(row, column);
        FileError::at(self.path, self.text, span, message)
    }

    fn no_numbers(&self) -> FileError {
        let error = FileError::at(
            self.path,
            self.text,
            0..0,
            "this file has no rows of numbers",
        );
        error
            .help("if its cells are not told apart, name the `delimiter`; `skip` passes over lines")
    }

    /// The width of the last row examined, which is no title.
    fn width(&self) -> usize {
        let mut widths = self.head.iter().map(Row::width);
        widths.rfind(|&width| width > 0).unwrap_or(0)
    }

    /// Which of the first rows is the first with data, after any titles and header.
    fn first_data(&self) -> Result<usize, FileError> {
        let width = self.width();
        let is_title =
            |row: &Row| row.width() < width && !is_datum(row.cell(0)) && row.width() == 1;
        let is_data = |row: &Row| {
            !row.is_comment
                && !is_title(row)
                && (row.cells().any(is_datum) || (width, row.width()) == (1, 0))
        };
        let mut rows = self.head.iter().enumerate().skip(self.preamble());
        let first = rows.find(|(_, row)| is_data(row));
        first
            .map(|(first, _)| first)
            .ok_or_else(|| self.no_numbers())
    }

    /// The count of notes such as `Trial,3` above a header, which is the first row as wide as
    /// the table. Without a header they could be rows with missing cells.
    fn preamble(&self) -> usize {
        let width = self.width();
        let ends = |row: &Row| row.width() == width || is_datum(row.cell(0));
        let end = self.head.iter().position(ends);
        end.filter(|&end| !self.head[end].cells().any(is_datum))
            .unwrap_or(0)
    }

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
        }
    }

    fn whole(&self, request: &Request) -> Result<Block, FileError> {
        let first = self.first_data()?;
        let mut block = self.unnamed(first);
        let mut data = self.head[first..].iter().filter(|row| !row.is_comment);
        let has_labels = block.width > 1 && data.all(|row| !is_datum(row.cell(0)));
        let (top, is_headed) = (&self.head[first], first > 0 || request.skip.is_some());
        if has_labels && !is_headed && counts_up(top) {
            let error = self.error(top, 1, "this row could be a header or data");
            return Err(error.help("add `skip: 1` if it is a header, or `skip: 0` if it is data"));
        }
        block.columns.start =
            usize::from(has_labels && self.head[first..].iter().any(|row| !row.cell(0).is_empty()));
        Ok(block)
    }

    fn column(&self, name: &str, blamed: &Node) -> Result<Block, Fault> {
        let widest = self
            .head
            .iter()
            .map(Row::width)
            .max()
            .ok_or_else(|| self.no_numbers())?;
        if let Ok(number) = name.parse::<usize>()
            && (1..=widest).contains(&number)
        {
            let block = self.unnamed(self.first_data()?);
            return Ok(Block {
                columns: number - 1..number,
                width: widest,
                ..block
            });
        }
        let mut found: Option<(&Row, usize)> = None;
        for row in &self.head {
            // A title may repeat a column's name, so the last match above the numbers counts.
            if found.is_some_and(|(_, column)| is_number(row.cell(column))) {
                break;
            }
            found = self.find(row, name)?.map(|column| (row, column)).or(found);
        }
        let (header, column) = found.ok_or_else(|| self.no_column(name, widest, blamed))?;
        Ok(Block {
            start: header.bytes.end,
            columns: column..column + 1,
            width: header.written_width(),
        })
    }

    /// The cell of `row` that is `name` exactly, or else apart from letter case and spaces.
    fn find(&self, row: &Row, name: &str) -> Result<Option<usize>, FileError> {
        let matching = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..row.width())
                .filter(|&column| matches(row.cell(column)))
                .collect()
        };
        let mut columns = matching(&|cell| cell == name);
        if columns.is_empty() {
            let name = folded(name);
            columns = matching(&|cell| folded(cell.trim_start_matches('#')) == name);
        }
        if let [first, second, ..] = columns[..] {
            let error = self.error(
                row,
                second,
                format!("two columns are named `{}`", clipped(name)),
            );
            let (first, second) = (first + 1, second + 1);
            return Err(error.help(format!(
                "rename one, or write `column: {first}` or `column: {second}`"
            )));
        }
        Ok(columns.pop())
    }

    fn no_column(&self, name: &str, widest: usize, blamed: &Node) -> Fault {
        let above = &self.head[..self.first_data().unwrap_or(self.head.len())];
        let help = match above.iter().max_by_key(|row| row.width()) {
            Some(header) => suggestion(name, &header.cells().collect::<Vec<_>>(), "columns"),
            None => format!("it has no header, so give the column's number, from 1 to {widest}"),
        };
        let message = format!(
            "`{}` has no column `{}`",
            self.path.display(),
            clipped(name)
        );
        blamed.fault(message).help(help)
    }
}

/// Whether `cell` is a number or a failed attempt at one, which must not be skipped as a header.
fn is_datum(cell: &str) -> bool {
    let has_digit = cell.contains(|c: char| c.is_ascii_digit());
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    is_number(cell)
        || (has_digit && letters <= 2 && !cell.starts_with(char::is_alphabetic) && !is_date(cell))
        || MISSING
            .iter()
            .any(|missing| cell.eq_ignore_ascii_case(missing) && cell != "Na")
        || (cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell == "#N/A"))
}

fn is_date(cell: &str) -> bool {
    ['-', '/', '.']
        .iter()
        .any(|&mark| cell.split(mark).filter(|part| !part.is_empty()).count() == 3)
}

/// Whether the cells after the first run like `0, 1, 2` or `2020, 2021, 2022`.
fn counts_up(row: &Row) -> bool {
    let numbers: Option<Vec<i32>> = row.cells().skip(1).map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        numbers.len() > 1
            && numbers
                .windows(2)
                .all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    })
}
