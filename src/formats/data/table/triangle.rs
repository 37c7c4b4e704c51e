//! A symmetric table of which only one triangle is filled in.

use super::Table;
use super::block::Block;
use super::cells::no_number;
use crate::formats::FileError;
use crate::formats::data::request::Missing;
use crate::formats::data::rows::Row;
use crate::formats::wording::sized;

/// What stands for the missing cells of `block`, which is widened if it is a triangle. One whose
/// rows and columns have the same labels is symmetric. Any other could be a triangular matrix.
pub(super) fn settle(
    table: &Table<'_>,
    block: &mut Block,
    given: Option<Missing>,
) -> Result<Option<Missing>, FileError> {
    let header = block.header.map(|header| &table.head[header]);
    let Some((order, is_lower)) = shape(table, block) else {
        if given.is_some() {
            // The first row may end in empty cells.
            let below = table
                .head
                .iter()
                .filter(|row| row.bytes.start >= block.start && !row.is_comment);
            let widest =
                header.map_or_else(|| below.map(Row::width).max().unwrap_or(0), Row::width);
            block.width = block.width.max(widest);
            block.columns.end = block.width;
        }
        return Ok(given);
    };
    let offset = block.columns.start;
    (block.columns.end, block.width) = (offset + order, offset + order);
    let names_rows = |header: &Row| {
        let mut pairs = rows(table, block).zip(header.cells().skip(1));
        offset == 1 && header.width() == block.width && pairs.all(|(row, name)| row.cell(0) == name)
    };
    if given.is_some() || header.is_some_and(names_rows) {
        return Ok(given.or(Some(Missing::Mirror)));
    }
    let (row, column) = if is_lower {
        (0, offset + 1)
    } else {
        (1, offset)
    };
    let row = rows(table, block).nth(row).unwrap_or_default();
    let message = format!(
        "{}, and only one triangle of the table is filled",
        no_number("", column).0
    );
    let help = "beside `file`, add `missing: mirror` if the table is symmetric, or `missing: 0`";
    Err(table.error(&row, column, message).help(help))
}

fn rows(table: &Table<'_>, block: &Block) -> impl Iterator<Item = Row> {
    table
        .rows(block.start)
        .filter(|row| !row.is_comment && row.width() > 0)
}

/// The order of the triangle that `block` is, and whether it is the lower one.
fn shape(table: &Table<'_>, block: &Block) -> Option<(usize, bool)> {
    let offset = block.columns.start;
    let (mut count, mut top) = (0, 0);
    for row in rows(table, block) {
        if count == 0 {
            top = row.width().checked_sub(offset)?;
        }
        let expected = if top == 1 { 0..count + 1 } else { count..top };
        let filled = row
            .filled()
            .filter_map(|(column, _)| column.checked_sub(offset));
        if !filled.eq(expected) {
            return None;
        }
        count += 1;
    }
    (count > 1 && (top == 1 || top == count)).then_some((count, top == 1))
}

/// Fills each NaN of a square matrix from across the diagonal.
pub(super) fn mirror(values: &mut [f64], rows: usize, columns: usize) -> Result<(), String> {
    if rows != columns {
        return Err(format!(
            "only a square table has a mirror image, but this has {}",
            sized(&[rows, columns])
        ));
    }
    for position in 0..values.len() {
        let (row, column) = (position / rows, position % rows);
        if values[position].is_nan() {
            values[position] = values[column * rows + row];
        }
        if values[position].is_nan() {
            let (row, column) = (row + 1, column + 1);
            return Err(format!(
                "the entry ({row}, {column}) is missing, and so is its mirror image"
            ));
        }
    }
    Ok(())
}
