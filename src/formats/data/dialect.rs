//! Finding how a table was written: its delimiter and its decimal mark.

use std::ops::Range;

use super::Request;
use super::number::{self, Mark, is_number};
use super::rows::{Delimiter, Row, Rows};
use crate::formats::wording::folded;

/// The byte at which the table starts, and its delimiter.
pub(super) fn delimiter(text: &str, request: &Request) -> (usize, Delimiter) {
    let lines = || text.split_inclusive('\n');
    // Spreadsheets take a first line such as `sep=;` as a declaration.
    let first = lines().next().unwrap_or("");
    let declared = match first.trim_end_matches('\n').trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte] => Some(Delimiter::Byte(*byte)),
        _ => None,
    };
    let skipped = request
        .skip
        .unwrap_or(0)
        .max(usize::from(declared.is_some()));
    let start = lines().take(skipped).map(str::len).sum();
    let known = request.delimiter.or(declared);
    (start, known.unwrap_or_else(|| guess(text, start, request)))
}

/// The delimiter that gives the most rows a number. A tie goes to the one that is least likely
/// to be part of a cell.
fn guess(text: &str, start: usize, request: &Request) -> Delimiter {
    let sample = |delimiter| {
        Rows::new(text, start, delimiter)
            .sample()
            .filter(|row| !row.is_comment)
    };
    let count = |delimiter, accepts: &dyn Fn(&Row) -> bool| {
        (sample(delimiter).filter(accepts).count(), delimiter)
    };
    let has_number = |row: &Row| row.written_width() > 1 && row.cells().any(is_number);
    // Titles have spaces too, and often a number.
    let words = sample(Delimiter::Spaces).last().map(|row| row.width());
    let scores = [
        count(Delimiter::NONE, &|row| {
            !row.cell(0).contains([',', ' ']) && row.written_width() == 1 && is_number(row.cell(0))
        }),
        count(Delimiter::Byte(b'\t'), &has_number),
        count(Delimiter::SEMICOLON, &has_number),
        count(Delimiter::Byte(b'|'), &has_number),
        count(Delimiter::Spaces, &|row| {
            row.width() > 1 && row.cells().all(is_number)
        }),
        count(Delimiter::COMMA, &has_number),
        count(Delimiter::Spaces, &|row| {
            has_number(row) && Some(row.width()) == words
        }),
    ];
    let best = scores.into_iter().rev().max_by_key(|&(score, _)| score);
    match best.filter(|&(score, _)| score > 0) {
        Some((_, Delimiter::COMMA)) if is_one_column(sample(Delimiter::NONE), request) => {
            Delimiter::NONE
        }
        Some((_, delimiter)) => delimiter,
        None if sample(Delimiter::NONE).any(|row| is_number(row.cell(0))) => Delimiter::NONE,
        None => Delimiter::COMMA,
    }
}

/// Whether lines such as `1,5` are one number each, and not two.
fn is_one_column(lines: impl Iterator<Item = Row>, request: &Request) -> bool {
    let lines: Vec<_> = lines.collect();
    let is_decimal = |line: &Row| number::parse(line.cell(0), Mark::Comma).is_some();
    let Some(first) = lines.iter().position(is_decimal) else {
        return false;
    };
    let (above, data) = lines.split_at(first);
    let header = above.last().map(|line| line.cell(0));
    if !data.iter().all(is_decimal) || header.is_some_and(|header| header.contains(',')) {
        return false;
    }
    request.mark == Some(Mark::Comma)
        || match &request.column {
            Some(column) => header.is_some_and(|header| folded(header) == folded(column)),
            None => data.iter().any(|line| !line.cell(0).contains(',')),
        }
}

/// The decimal mark of `columns`, or else the row and column of a number that could have either.
///
/// The first number that can have only one mark decides: in these columns, or else in any.
pub(super) fn mark(
    rows: Rows<'_>,
    columns: &Range<usize>,
    delimiter: Delimiter,
) -> Result<Mark, (Row, usize)> {
    let (mut elsewhere, mut doubtful) = (None, None);
    for row in rows.filter(|row| !row.is_comment) {
        for (column, cell) in row.cells().enumerate() {
            if !cell.contains(['.', ',']) {
                continue;
            }
            let mark = match (
                number::parse(cell, Mark::Point),
                number::parse(cell, Mark::Comma),
            ) {
                (Some(_), None) => Mark::Point,
                (None, Some(_)) => Mark::Comma,
                (Some(_), Some(_)) if columns.contains(&column) && doubtful.is_none() => {
                    doubtful = Some((row.clone(), column));
                    continue;
                }
                _ => continue,
            };
            if columns.contains(&column) {
                return Ok(mark);
            }
            elsewhere.get_or_insert(mark);
        }
    }
    let Some((row, column)) = doubtful else {
        return Ok(Mark::Point);
    };
    // Semicolons are the delimiter of the countries that write decimal commas.
    match (
        elsewhere,
        row.cell(column).contains(','),
        delimiter == Delimiter::SEMICOLON,
    ) {
        (Some(mark), ..) => Ok(mark),
        (None, true, true) => Ok(Mark::Comma),
        (None, false, false) => Ok(Mark::Point),
        _ => Err((row, column)),
    }
}
