//! The rows and cells of a delimited text.

use std::ops::Range;

use csv::{Reader, ReaderBuilder, StringRecord};

/// The rows examined for the delimiter and the header. Titles and notes are far shorter.
const SAMPLED_ROWS: usize = 200;

/// Of a wide table, only this many bytes are examined, beyond a title, a header and two rows.
const SAMPLED_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
}

impl Delimiter {
    pub(super) const COMMA: Self = Self::Byte(b',');
    pub(super) const SEMICOLON: Self = Self::Byte(b';');
    /// For a single column: the unit separator of ASCII, which no text holds.
    pub(super) const NONE: Self = Self::Byte(0x1f);
}

/// A row that is not blank.
#[derive(Clone, Default)]
pub(super) struct Row {
    /// Its bytes in the whole text.
    pub(super) bytes: Range<usize>,
    /// Whether it starts with `# `, which is not part of its first cell.
    pub(super) is_comment: bool,
    /// Whether an empty first cell was put before those that are written.
    pub(super) is_shifted: bool,
    record: StringRecord,
}

pub(super) struct Rows<'a> {
    text: &'a str,
    start: usize,
    delimiter: Delimiter,
    reader: Reader<&'a [u8]>,
}

impl<'a> Rows<'a> {
    /// The rows of `text` from the byte `start` on.
    pub(super) fn new(text: &'a str, start: usize, delimiter: Delimiter) -> Self {
        let mut builder = ReaderBuilder::new();
        match delimiter {
            Delimiter::Byte(byte) => builder.delimiter(byte),
            Delimiter::Spaces => builder.delimiter(b' '),
        };
        let builder = builder.has_headers(false).flexible(true);
        Self {
            text,
            start,
            delimiter,
            reader: builder.from_reader(&text.as_bytes()[start..]),
        }
    }

    /// The first rows.
    pub(super) fn sample(self) -> impl Iterator<Item = Row> {
        let (mut bytes, mut long_rows) = (0, 0);
        self.take(SAMPLED_ROWS).take_while(move |row| {
            bytes += row.bytes.len();
            long_rows += usize::from(bytes > SAMPLED_BYTES);
            long_rows <= 4
        })
    }

    /// Reads the next row into `row`, unless the text is at its end.
    pub(super) fn advance(&mut self, row: &mut Row) -> bool {
        loop {
            let from = self.offset();
            // Reading valid text from memory, with rows of any length, has no way to fail.
            if !self.reader.read_record(&mut row.record).unwrap_or(false) {
                return false;
            }
            let end = self.offset();
            let written = self.text[from..end].trim_start_matches('\n');
            row.bytes = end - written.len()..end;
            row.is_comment = written.starts_with("# ") || written.trim_end() == "#";
            if row.is_comment || self.delimiter == Delimiter::Spaces {
                self.tidy(row);
            }
            // `""` is how a table of one column spells an empty cell.
            if written.trim_end() == "\"\"" || (row.width() > 0 && !written.starts_with("```")) {
                return true;
            }
        }
    }

    fn offset(&self) -> usize {
        self.start + self.reader.position().byte() as usize
    }

    fn tidy(&self, row: &mut Row) {
        let cells = row
            .record
            .iter()
            .enumerate()
            .map(|(column, cell)| match column {
                0 if row.is_comment => cell.trim_start_matches('#'),
                _ => cell,
            });
        row.record = match self.delimiter {
            Delimiter::Spaces => cells
                .flat_map(|cell| cell.split('\t'))
                .filter(|cell| !cell.is_empty())
                .collect(),
            Delimiter::Byte(_) => cells.collect(),
        };
    }

    /// The bytes of a cell, or the end of the row if it is too short.
    pub(super) fn locate(&self, row: &Row, column: usize) -> Range<usize> {
        let written = self.text[row.bytes.clone()].trim_end_matches('\n');
        let mut quoted = false;
        let cells = written.split(|character: char| {
            quoted ^= character == '"';
            !quoted
                && match self.delimiter {
                    Delimiter::Byte(byte) => character == char::from(byte),
                    Delimiter::Spaces => matches!(character, ' ' | '\t'),
                }
        });
        let mut start = row.bytes.start;
        let spans = cells.map(|cell| {
            let span = start + cell.len() - cell.trim_start().len()..start + cell.len();
            start = span.end + 1;
            span
        });
        let mut spans =
            spans.filter(|span| self.delimiter != Delimiter::Spaces || !span.is_empty());
        let end = row.bytes.start + written.len();
        let column = column.saturating_sub(usize::from(row.is_shifted));
        spans.nth(column).unwrap_or(end..end)
    }
}

impl Iterator for Rows<'_> {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        let mut row = Row::default();
        self.advance(&mut row).then_some(row)
    }
}

impl Row {
    /// A cell without the spaces and quotes around it. One beyond the row's end is empty.
    pub(super) fn cell(&self, column: usize) -> &str {
        let cell = self.record.get(column).unwrap_or("").trim();
        let unquoted = |quote| cell.strip_prefix(quote)?.strip_suffix(quote);
        unquoted('"')
            .or_else(|| unquoted('\''))
            .map_or(cell, str::trim)
    }

    /// The cells up to the last that is not empty.
    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    pub(super) fn width(&self) -> usize {
        let last = (0..self.record.len()).rfind(|&column| !self.cell(column).is_empty());
        last.map_or(0, |column| column + 1)
    }

    /// The cells that are not empty, with their columns.
    pub(super) fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells()
            .enumerate()
            .filter(|(_, cell)| !cell.is_empty())
    }

    /// Moves the cells one column to the right.
    pub(super) fn shift(&mut self) {
        self.record = std::iter::once("").chain(&self.record).collect();
        self.is_shifted = true;
    }

    /// The count of cells, empty ones at the end included.
    pub(super) fn written_width(&self) -> usize {
        self.record.len()
    }
}
