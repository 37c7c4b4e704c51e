//! CSV files: numbers by position, or cells to be matched by label.

mod block;
mod cells;
mod doubts;
mod header;
mod margins;
mod notes;
mod numbers;
mod row_names;
mod sheet;
mod suspects;
mod triangle;

use std::path::PathBuf;

use super::number::{is_datum, is_number};
use super::rows::{Delimiter, Row, Rows};
use crate::formats::FileError;
use crate::formats::error::clipped;
use crate::formats::wording::{folded, suggestion};
use crate::formats::yaml::{Fault, Node};
pub(crate) use header::Header;
pub(crate) use notes::Notes;
pub(super) use numbers::read;
pub(crate) use sheet::{Cell, Places, Sheet, Spot};

/// The delimiters that are tried where the numbers do not show the right one.
const DELIMITERS: [Delimiter; 6] = [
    Delimiter::Byte(b'\t'),
    Delimiter::SEMICOLON,
    Delimiter::Byte(b'|'),
    Delimiter::COMMA,
    Delimiter::NONE,
    Delimiter::Spaces,
];

pub(super) struct DataFile {
    pub(super) path: PathBuf,
    pub(super) text: String,
}

struct Table<'a> {
    file: &'a DataFile,
    /// The file's text without its footer.
    text: &'a str,
    delimiter: Delimiter,
    /// The first rows.
    head: Vec<Row>,
    /// A doubt about the footer.
    warning: Option<FileError>,
}

impl DataFile {
    fn error(
        &self,
        delimiter: Delimiter,
        row: &Row,
        column: usize,
        message: impl Into<String>,
    ) -> FileError {
        let span = Rows::new(&self.text, 0, delimiter).locate(row, column);
        FileError::at(&self.path, &self.text, span, message)
    }
}

impl<'a> Table<'a> {
    fn new(file: &'a DataFile, start: usize, delimiter: Delimiter) -> Self {
        let mut head: Vec<_> = Rows::new(&file.text, start, delimiter).sample().collect();
        let widest = head.iter().map(Row::width).max().unwrap_or(0);
        let footer = margins::footer(&file.text, start, delimiter, widest);
        let end = footer.map_or(file.text.len(), |footer| footer.start);
        head.retain(|row| row.bytes.start < end);
        let warning = footer.filter(|footer| !footer.is_sure).map(|_| {
            let message = "this is taken for a note under the table, and is not read";
            let warning = FileError::at(&file.path, &file.text, end..file.text.len(), message);
            warning.help("if it is a row, fill in its cells or move it up")
        });
        let mut table = Self {
            file,
            text: &file.text[..end],
            delimiter,
            head,
            warning,
        };
        table.align_header();
        table
    }

    fn rows(&self, start: usize) -> Rows<'a> {
        Rows::new(self.text, start.min(self.text.len()), self.delimiter)
    }

    fn error(&self, row: &Row, column: usize, message: impl Into<String>) -> FileError {
        self.file.error(self.delimiter, row, column, message)
    }

    fn no_numbers(&self) -> FileError {
        let error = FileError::at(
            &self.file.path,
            self.text,
            0..0,
            "this file has no rows of numbers",
        );
        error
            .help("if its cells are not told apart, name the `delimiter`; `skip` passes over lines")
    }

    /// The width of the last row examined, which is no title. Empty cells at its end count if
    /// another row of data fills them.
    fn width(&self) -> usize {
        let Some(last) = self.head.iter().rfind(|row| row.width() > 0) else {
            return 0;
        };
        let fills =
            |row: &Row| row.width() == last.written_width() && is_number(row.cell(row.width() - 1));
        if self.head.iter().any(fills) {
            last.written_width()
        } else {
            last.width()
        }
    }

    /// Which of the first rows is the first with data, after any titles and header.
    fn first_data(&self) -> Result<usize, FileError> {
        let width = self.width();
        let is_title =
            |row: &Row| row.width() < width && !is_datum(row.cell(0)) && row.width() == 1;
        let is_data = |row: &Row| {
            !row.is_comment
                && !row.is_shifted
                && !is_title(row)
                && (row.cells().any(is_datum) || (width, row.width()) == (1, 0))
        };
        let mut rows = self.head.iter().enumerate().skip(self.preamble());
        let first = rows.find(|&(index, row)| is_data(row) && !self.has_units_at(index));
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

    /// Whether this one of the first rows gives the units of the header above it.
    fn has_units_at(&self, index: usize) -> bool {
        let (Some(above), Some([row, next])) =
            (index.checked_sub(1), self.head.get(index..index + 2))
        else {
            return false;
        };
        !self.head[above].cells().any(is_number) && margins::are_units(row, next)
    }

    /// The byte at which the rows under this one of the first rows start, past any units.
    fn below(&self, header: usize) -> usize {
        self.head[header + usize::from(self.has_units_at(header + 1))]
            .bytes
            .end
    }

    /// Which of the first rows names the columns of the data that start at the row `first`.
    fn header_above(&self, first: usize) -> Option<usize> {
        let last = first.checked_sub(1)?;
        Some(last - usize::from(self.has_units_at(last)))
    }

    /// The column that `name` gives by its number, if it is one within the table.
    fn position(&self, name: &str) -> Option<usize> {
        let number = name.parse().ok()?;
        (1..=self.widest()).contains(&number).then(|| number - 1)
    }

    fn widest(&self) -> usize {
        self.head.iter().map(Row::width).max().unwrap_or(0)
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

    fn no_column(&self, name: &str, blamed: &Node) -> Fault {
        let widest = self.widest();
        if widest == 0 {
            return blamed.fault(format!("`{}` is empty", self.file.path.display()));
        }
        let above = &self.head[..self.first_data().unwrap_or(self.head.len())];
        let help = match above.iter().rev().max_by_key(|row| row.width()) {
            Some(header) => suggestion(name, &header.cells().collect::<Vec<_>>(), "columns"),
            None => format!("it has no header, so give the column's number, from 1 to {widest}"),
        };
        let message = format!(
            "`{}` has no column `{}`",
            self.file.path.display(),
            clipped(name)
        );
        blamed.fault(message).help(help)
    }
}
