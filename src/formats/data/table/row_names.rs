//! The tables of R's `write.table`, whose header has no cell above the row names.

use super::Table;
use crate::formats::FileError;
use crate::formats::data::number::{is_datum, is_number};
use crate::formats::data::rows::Row;
use crate::formats::wording::counted;

impl Table<'_> {
    /// Gives a header that R wrote its missing corner.
    pub(super) fn align_header(&mut self) {
        if let Some(index) = self
            .short_header()
            .filter(|&index| self.is_quoted_like_r(index))
        {
            self.head[index].shift();
        }
    }

    /// Whether the header at `index` and the rows under it have quotes around every name of a
    /// column or a row, and around no number.
    fn is_quoted_like_r(&self, index: usize) -> bool {
        let written = |row: &Row| self.text[row.bytes.clone()].trim_end();
        let quoted = |row: &Row| written(row).matches('"').count() / 2;
        let (header, mut rows) = (&self.head[index], self.rows_under(index).peekable());
        // A title above rows in which everything is quoted is no header.
        let is_like_r = |top: &&Row| {
            quoted(top) < top.written_width()
                || (top.cell(0) == "1" && !top.cells().skip(1).any(is_number))
        };
        quoted(header) >= header.written_width()
            && rows.peek().is_some_and(is_like_r)
            && rows.all(|row| written(row).starts_with('"'))
    }

    /// Which of the first rows is the top one, if it is one cell shorter than all the others.
    pub(super) fn short_header(&self) -> Option<usize> {
        let index = self.head.iter().position(|row| !row.is_comment)?;
        let (header, mut rows) = (&self.head[index], self.rows_under(index).peekable());
        let is_short = header.filled().count() == header.written_width()
            && rows.peek().is_some_and(|top| top.width() > header.width())
            && rows.all(|row| row.written_width() == header.width() + 1);
        is_short.then_some(index)
    }

    /// The error for a `row` that is too long for a short header without R's quotes. Its extra
    /// cell could be anywhere.
    pub(super) fn unnamed_cell(&self, row: &Row, width: usize) -> Option<FileError> {
        let header = &self.head[self.short_header()?];
        (header.width() == width && row.width() == width + 1 && !header.cells().any(is_datum)).then(
            || {
                let (names, cells) = (counted(width, "name", "names"), width + 1);
                let message = format!("the header has {names}, but the rows have {cells} cells");
                self.error(row, width, message).help(
                "if they start with row names, as R writes them, add a name at the start of the \
                 header; a cell that holds the delimiter needs quotes",
            )
            },
        )
    }

    fn rows_under(&self, header: usize) -> impl Iterator<Item = &Row> {
        self.head[header + 1..].iter().filter(|row| !row.is_comment)
    }
}
