//! One column of a table, or all of it, read by position.

use super::block::{Block, Corner};
use super::cells::{self, Hashes, Reader};
use super::doubts::label_column;
use super::notes::{Notes, Order};
use super::suspects::Suspects;
use super::{DELIMITERS, DataFile, Table, margins, triangle};
use crate::formats::data::array::{Array, Entries};
use crate::formats::data::dialect;
use crate::formats::data::number::{is_datum, is_missing, is_number};
use crate::formats::data::request::{Missing, Request};
use crate::formats::data::rows::Row;
use crate::formats::wording::grouped;
use crate::formats::yaml::Fault;
use crate::formats::{FileError, limits};

pub(in crate::formats::data) fn read(
    file: &DataFile,
    request: &Request<'_>,
    notes: &mut Notes,
) -> Result<Array, Fault> {
    cells::check_widths(file)?;
    let column = request.column()?;
    if !request.by.is_empty() {
        let fault = request
            .blamed
            .fault("`by` names a column of labels, but this is read by position");
        return Err(fault.help("declare a set, and write `name[set]: {file: …}`"));
    }
    let (start, known) = dialect::start(&file.text, request);
    let delimiter = known.unwrap_or_else(|| dialect::guess(&file.text, start, request));
    let mut table = Table::new(file, start, delimiter);
    let mut block = match column {
        Some(column) => table.column(column, request.blamed).or_else(|fault| {
            // Text in the cells can mislead the guess, and then the header shows the delimiter.
            let others = DELIMITERS[..4].iter().filter(|_| known.is_none());
            let mut tables = others.map(|&delimiter| Table::new(file, start, delimiter));
            let found =
                tables.find_map(|table| Some((table.column(column, request.blamed).ok()?, table)));
            let block;
            (block, table) = found.filter(|(block, _)| block.width > 1).ok_or(fault)?;
            Ok::<_, Fault>(block)
        })?,
        None => table.whole(request)?,
    };
    let missing = match column {
        Some(_) => request.missing,
        None => triangle::settle(&table, &mut block, request.missing)?,
    };
    let is_read = |column| block.columns.contains(&column);
    let reader = Reader::new(&table, block.start, &is_read, request.mark, notes)?;
    let mut values = table.values(&block, reader, missing, notes)?;
    let is_named = column.is_some_and(|name| !is_number(name));
    notes.warn(table.lost_number(&block, is_named || request.skip.is_some()));
    notes.warn(table.warning.clone());
    notes.warn(table.total_column(&block, &values));
    if request.skip.is_none() {
        notes.warn(table.numbered_top(&block));
    }
    table.note_header(&block, notes);
    let (rows, columns) = (values.len() / block.columns.len(), block.columns.len());
    if missing == Some(Missing::Mirror) {
        triangle::mirror(&mut values, rows, columns)
            .map_err(|cause| request.blamed.fault(cause))?;
    }
    let entries = Entries::Dense(values);
    Ok(match column {
        Some(_) => Array {
            extents: vec![rows],
            entries,
            is_line: false,
        },
        None => Array::matrix(rows, columns, entries),
    })
}

impl Table<'_> {
    fn values(
        &self,
        block: &Block,
        mut reader: Reader,
        missing: Option<Missing>,
        notes: &mut Notes,
    ) -> Result<Vec<f64>, FileError> {
        let filler = missing.map(|missing| match missing {
            Missing::Value(value) => value,
            Missing::Mirror => f64::NAN,
        });
        let (mut rows, mut row, mut last) =
            (self.rows(block.start), Row::default(), Row::default());
        let (mut values, mut hashes, mut labels) = (Vec::new(), Hashes::default(), None);
        let mut suspects = Suspects::default();
        while rows.advance(&mut row) {
            if row.width() == 0 && block.width > 1 {
                continue;
            }
            self.check_row(&row, block.width, missing == Some(Missing::Mirror))?;
            if row.is_comment {
                continue;
            }
            if values.len() + block.columns.len() > limits::TERMS {
                let message = format!(
                    "this exceeds the limit of {} numbers",
                    grouped(limits::TERMS)
                );
                return Err(self.error(&row, 0, message));
            }
            if values.is_empty() && block.columns.start > 0 && !is_datum(row.cell(0)) {
                labels = Some((Order::default(), row.clone()));
            }
            for column in block.columns.clone() {
                let cell = row.cell(column);
                let value = reader.number(cell, column).and_then(|value| {
                    let value = value.or_else(|| filler.filter(|_| is_missing(cell)));
                    value.ok_or_else(|| cells::no_number(cell, column))
                });
                values.push(
                    value.map_err(|(cause, help)| self.error(&row, column, cause).help(help))?,
                );
            }
            hashes.see(self, &row);
            suspects.see(row.cell(label_column(&row, block)));
            if let Some((order, _)) = &mut labels {
                order.push(row.cell(0));
            }
            std::mem::swap(&mut row, &mut last);
        }
        if margins::is_total(last.cell(0)) {
            let error = self.error(&last, 0, "this last row seems to sum up the others");
            return Err(error.help("remove the row, or give it another label if it is data"));
        }
        if values.is_empty() {
            return Err(self.no_numbers());
        }
        notes.warn(hashes.doubt(self));
        notes.warn(self.hidden_total(block, &last, &values));
        self.doubt_rows(block, &suspects, &values, notes);
        if let Some((order, first)) = labels {
            let what = format!("the rows of `{}`", self.file.path.display());
            notes.compare(order, what, |message| self.error(&first, 0, message));
        }
        Ok(values)
    }

    /// Notes the order of the columns of a whole table, and a first one without a name.
    fn note_header(&self, block: &Block, notes: &mut Notes) {
        notes.dropped_index = block.corner == Corner::RowIndex;
        let Some(header) = block.header.map(|header| &self.head[header]) else {
            return;
        };
        if block.corner == Corner::Unknown {
            let warning = self.error(
                header,
                0,
                "this column is read as data, but has no name and could be a row index",
            );
            notes.warn(Some(warning.help(
                "name it if it is data, or save the table without its index",
            )));
        }
        if header.width() == block.width {
            let mut order = Order::default();
            block
                .columns
                .clone()
                .for_each(|column| order.push(header.cell(column)));
            let what = format!("the columns of `{}`", self.file.path.display());
            notes.compare(order, what, |message| {
                self.error(header, block.columns.start, message)
            });
        }
    }
}
