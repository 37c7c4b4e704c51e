//! Finding how a table was written: its delimiter and its decimal mark.

use super::number::{self, Mark, is_number};
use super::request::Request;
use super::rows::{Delimiter, Row, Rows};
use crate::formats::wording::folded;

/// The byte at which the table starts, and its delimiter if the file or the user names it.
pub(super) fn start(text: &str, request: &Request) -> (usize, Option<Delimiter>) {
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
    (start, request.delimiter.or(declared))
}

/// The delimiter that gives the most rows a number. A tie goes to the one that is least likely
/// to be part of a cell.
pub(super) fn guess(text: &str, start: usize, request: &Request) -> Delimiter {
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
        || match request.columns.first() {
            Some(column) => header.is_some_and(|header| folded(header) == folded(column)),
            None => data.iter().any(|line| !line.cell(0).contains(',')),
        }
}

/// The decimal mark of some columns, and the row and column of a number that leaves it in doubt.
pub(super) enum Finding {
    Sure(Mark),
    Likely(Mark, Row, usize),
    Open(Row, usize),
}

/// The first number that can have only one mark decides, if it is in a column that `is_read`.
/// Another column is weaker evidence, since its `1.2` may be the number of an item.
pub(super) fn mark(
    rows: Rows<'_>,
    is_read: &dyn Fn(usize) -> bool,
    delimiter: Delimiter,
) -> Finding {
    let (mut elsewhere, mut doubtful) = (Vec::new(), None);
    for row in rows.filter(|row| !row.is_comment) {
        for (column, cell) in row.cells().enumerate() {
            if !cell.contains(['.', ',']) || (!is_read(column) && elsewhere.len() == 2) {
                continue;
            }
            let mark = match (
                number::parse(cell, Mark::Point),
                number::parse(cell, Mark::Comma),
            ) {
                (Some(_), None) => Mark::Point,
                (None, Some(_)) => Mark::Comma,
                // No price has three decimals after a comma.
                (Some(_), Some(_)) if cell.contains(',') && cell.contains(['$', '£']) => {
                    Mark::Point
                }
                (Some(_), Some(_)) if is_read(column) && doubtful.is_none() => {
                    doubtful = Some((row.clone(), column));
                    continue;
                }
                _ => continue,
            };
            if is_read(column) {
                return Finding::Sure(mark);
            }
            if !elsewhere.contains(&mark) {
                elsewhere.push(mark);
            }
        }
    }
    let Some((row, column)) = doubtful else {
        return Finding::Sure(Mark::Point);
    };
    // Semicolons are the delimiter of the countries that write decimal commas.
    let usual = if delimiter == Delimiter::SEMICOLON {
        Mark::Comma
    } else {
        Mark::Point
    };
    let has_usual = row.cell(column).contains(',') == (usual == Mark::Comma);
    let is_telling = matches!(delimiter, Delimiter::SEMICOLON | Delimiter::COMMA);
    match elsewhere[..] {
        [] if has_usual => Finding::Sure(usual),
        [] => Finding::Open(row, column),
        [mark] if mark == usual && (has_usual || is_telling) => Finding::Sure(mark),
        [_, _] if is_telling => Finding::Likely(usual, row, column),
        [mark, ..] => Finding::Likely(mark, row, column),
    }
}
