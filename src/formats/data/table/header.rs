//! Finding the delimiter and the header of a table that may have no numbers to show them.

use super::{DELIMITERS, DataFile, Table};
use crate::formats::FileError;
use crate::formats::data::dialect;
use crate::formats::data::request::Request;
use crate::formats::data::rows::{Delimiter, Row};

/// How a table's header is known.
#[derive(Clone, Copy)]
pub(crate) enum Header<'h> {
    /// By the names of columns in the request.
    Named,
    /// By cells that pass this test, in it or below it, or else as `Named`.
    Labels(&'h dyn Fn(&str) -> bool),
}

/// A table, which of its first rows is its header, and the byte at which its data start.
type Found<'a> = (Table<'a>, Option<usize>, usize);

pub(super) fn find_table<'a>(
    file: &'a DataFile,
    request: &Request<'_>,
    header: Header<'_>,
) -> Result<Found<'a>, FileError> {
    let (start, known) = dialect::start(&file.text, request);
    let delimiters = if known.is_some() {
        known.as_slice()
    } else {
        &DELIMITERS
    };
    // Of equals the last is taken, so the likeliest delimiter goes last.
    let tables = || {
        delimiters
            .iter()
            .rev()
            .map(|&delimiter| Table::new(file, start, delimiter))
    };
    let is_label = match header {
        Header::Labels(is_label) => Some(is_label),
        Header::Named => None,
    };
    let headed = tables().filter_map(|table| {
        let found = is_label.and_then(|is_label| table.header_of_labels(is_label));
        Some((found.or_else(|| table.header_of_names(request))?, table))
    });
    // A name may be one word of a title, or of another column's name.
    let best = headed.max_by_key(
        |(
            (row, matches),
            Table {
                delimiter, head, ..
            },
        )| {
            (
                *matches,
                head[*row].is_shifted,
                *delimiter != Delimiter::Spaces,
                head[*row].width(),
                *delimiter == Delimiter::NONE,
            )
        },
    );
    if let Some(((header, _), table)) = best {
        let start = table.below(header);
        return Ok((table, Some(header), start));
    }
    let guessed = Table::new(
        file,
        start,
        known.unwrap_or_else(|| dialect::guess(&file.text, start, request)),
    );
    if let Ok(first) = guessed.first_data() {
        return Ok(guessed.starting_at(first));
    }
    let widest = tables()
        .filter(|table| table.delimiter != Delimiter::Spaces)
        .max_by_key(Table::width);
    let table = widest.unwrap_or(guessed);
    let has_label = |row: &Row| is_label.is_some_and(|is_label| row.cells().any(is_label));
    if let Some(first) = table.head.iter().position(has_label) {
        return Ok(table.starting_at(first));
    }
    let is_named = request
        .columns
        .iter()
        .any(|name| table.position(name).is_none());
    match table
        .head
        .first()
        .filter(|_| request.skip.is_none() && !is_named)
    {
        Some(top) => {
            let help = "name the `column`, or add `skip: 1` if it is a header and `skip: 0` if not";
            Err(table
                .error(top, 0, "this row could be a header or data")
                .help(help))
        }
        None => Ok((table, None, start)),
    }
}

impl<'a> Table<'a> {
    fn starting_at(self, first: usize) -> Found<'a> {
        let (header, start) = (self.header_above(first), self.head[first].bytes.start);
        (self, header, start)
    }

    /// The row that has the most of the names in `request`, and their count. Of several, the
    /// widest is no title.
    fn header_of_names(&self, request: &Request<'_>) -> Option<(usize, usize)> {
        let names = request.columns.iter().chain(&request.by);
        let names: Vec<_> = names.filter(|name| self.position(name).is_none()).collect();
        let mut best: Option<(usize, usize)> = None;
        for (index, row) in self.head.iter().enumerate() {
            let rank = |(index, matches): (usize, usize)| (matches, self.head[index].width());
            let matches = names
                .iter()
                .filter(|name| self.find(row, name) != Ok(None))
                .count();
            if matches > 0 && best.is_none_or(|best| rank((index, matches)) > rank(best)) {
                best = Some((index, matches));
            }
        }
        best
    }

    /// The first row with labels beyond its first cell, and their count. Only narrower rows may
    /// stand above it.
    fn header_of_labels(&self, is_label: &dyn Fn(&str) -> bool) -> Option<(usize, usize)> {
        let mut widest = 0;
        for (index, row) in self.head.iter().enumerate() {
            if row.width() > widest && row.cells().skip(1).any(is_label) {
                return Some((index, row.cells().filter(|cell| is_label(cell)).count()));
            }
            widest = widest.max(if row.is_comment { 0 } else { row.width() });
        }
        None
    }
}
