//! The cells of a table as text, for what is matched by label or is not a number.

use std::path::Path;
use std::rc::Rc;

use super::cells::{self, Hashes, Reader};
use super::header::{Header, find_table};
use super::suspects::Suspects;
use super::{DataFile, Notes, Table, margins};
use crate::formats::data::number::{Mark, is_missing};
use crate::formats::data::request::Request;
use crate::formats::data::rows::{Delimiter, Row, Rows};
use crate::formats::wording::grouped;
use crate::formats::yaml::Fault;
use crate::formats::{FileError, limits};

/// The most columns that are added up to see whether a row is a total.
const SUMMED_COLUMNS: usize = 20;

pub(crate) struct Sheet {
    places: Places,
    header: Option<Row>,
    /// The columns that the request names under `column` and under `by`.
    pub(crate) columns: Vec<usize>,
    pub(crate) by: Vec<usize>,
    width: usize,
    mark: Option<Mark>,
    text: String,
    /// Where each cell ends in `text`. The limit on a file's size keeps this within 32 bits.
    ends: Vec<u32>,
    /// Where each row's cells start in `ends`, and where the last one's end.
    rows: Vec<u32>,
}

/// What it takes to point at a cell once its sheet is gone.
#[derive(Clone)]
pub(crate) struct Places {
    file: Rc<DataFile>,
    delimiter: Delimiter,
    /// The byte at which each row starts.
    starts: Rc<[u32]>,
}

/// The row and the column of a cell, both counted from 0 and under the header.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Spot {
    pub(crate) row: u32,
    pub(crate) column: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cell {
    Number(f64),
    /// Empty, or a word such as `NA`.
    Missing,
    Text,
}

impl Spot {
    pub(crate) fn new(row: usize, column: usize) -> Self {
        Self {
            row: row as u32,
            column: column as u32,
        }
    }
}

impl Places {
    pub(crate) fn path(&self) -> &Path {
        &self.file.path
    }

    fn row(&self, row: u32) -> Row {
        let start = self.starts[row as usize] as usize;
        Rows::new(&self.file.text, start, self.delimiter)
            .next()
            .unwrap_or_default()
    }

    pub(crate) fn error(&self, spot: Spot, message: impl Into<String>) -> FileError {
        self.file.error(
            self.delimiter,
            &self.row(spot.row),
            spot.column as usize,
            message,
        )
    }

    /// The error for a cell that is needed as a number and is none.
    pub(crate) fn no_number(&self, spot: Spot) -> FileError {
        let column = spot.column as usize;
        let (message, help) = cells::no_number(self.row(spot.row).cell(column), column);
        self.error(spot, message).help(help)
    }
}

impl Sheet {
    pub(in crate::formats::data) fn read(
        file: Rc<DataFile>,
        request: &Request<'_>,
        header: Header<'_>,
        notes: &mut Notes,
    ) -> Result<Self, Fault> {
        cells::check_widths(&file)?;
        let (table, header, start) = find_table(&file, request, header)?;
        let header = header.map(|header| table.head[header].clone());
        let resolve = |name: &String| {
            let named = || {
                header
                    .as_ref()
                    .map_or(Ok(None), |header| table.find(header, name))
            };
            let column = table
                .position(name)
                .map_or_else(named, |column| Ok(Some(column)))?;
            column.ok_or_else(|| table.no_column(name, request.blamed))
        };
        let columns = request
            .columns
            .iter()
            .map(resolve)
            .collect::<Result<_, Fault>>()?;
        let by = request
            .by
            .iter()
            .map(resolve)
            .collect::<Result<_, Fault>>()?;
        let width = header.as_ref().map_or(table.widest(), Row::written_width);

        let (mut text, mut ends, mut firsts, mut starts) =
            (String::new(), Vec::new(), vec![0], Vec::new());
        let (mut rows, mut row, mut hashes) =
            (table.rows(start), Row::default(), Hashes::default());
        while rows.advance(&mut row) {
            table.check_row(&row, width, false)?;
            if row.is_comment || (row.width() == 0 && width > 1) {
                continue;
            }
            if ends.len() + row.width() > limits::TERMS {
                let message = format!("this exceeds the limit of {} cells", grouped(limits::TERMS));
                return Err(table.error(&row, 0, message).into());
            }
            for cell in row.cells() {
                text.push_str(cell);
                ends.push(text.len() as u32);
            }
            firsts.push(ends.len() as u32);
            starts.push(row.bytes.start as u32);
            hashes.see(&table, &row);
        }
        notes.warn(hashes.doubt(&table));
        notes.warn(table.warning.clone());
        Ok(Self {
            places: Places {
                delimiter: table.delimiter,
                starts: starts.into(),
                file: Rc::clone(&file),
            },
            header,
            columns,
            by,
            width,
            mark: request.mark,
            text,
            ends,
            rows: firsts,
        })
    }

    pub(crate) fn places(&self) -> &Places {
        &self.places
    }

    pub(crate) fn height(&self) -> usize {
        self.rows.len() - 1
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// The name of a column, which is empty if it has none.
    pub(crate) fn heading(&self, column: usize) -> &str {
        self.header
            .as_ref()
            .map_or("", |header| header.cell(column))
    }

    pub(crate) fn heading_error(&self, column: usize, message: impl Into<String>) -> FileError {
        let Places {
            file, delimiter, ..
        } = &self.places;
        file.error(
            *delimiter,
            &self.header.clone().unwrap_or_default(),
            column,
            message,
        )
    }

    pub(crate) fn cell(&self, spot: Spot) -> &str {
        let index = (self.rows[spot.row as usize] + spot.column) as usize;
        if index >= self.rows[spot.row as usize + 1] as usize {
            return "";
        }
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = Spot> + use<> {
        (0..self.height()).map(move |row| Spot::new(row, column))
    }

    /// Whether the label at `spot` is that of a last row that sums up the others.
    pub(crate) fn is_total(&self, spot: Spot) -> bool {
        spot.row as usize + 1 == self.height() && margins::is_total(self.cell(spot))
    }

    /// Warns of labels in `column` that seem to be those of a total or a note.
    pub(crate) fn doubt_labels(&self, column: usize, notes: &mut Notes) {
        let mut suspects = Suspects::default();
        self.column(column)
            .for_each(|spot| suspects.see(self.cell(spot)));
        let numbers = |other| {
            let spots: Vec<_> = self.column(other).map(Some).collect();
            self.values(&spots, &mut Notes::default()).ok()
        };
        let others = (0..self.width)
            .filter(|other| suspects.may_have_total() && !self.columns.contains(other));
        let others: Vec<_> = others.take(SUMMED_COLUMNS).filter_map(numbers).collect();
        let value = |row: usize, other: usize| match others[other][row] {
            Cell::Number(number) => number,
            _ => f64::NAN,
        };
        for (row, message, help) in suspects.rows(others.len(), value) {
            notes.warn(Some(
                self.places
                    .error(Spot::new(row, column), message)
                    .help(help),
            ));
        }
    }

    /// What is in each of `spots`. One that is not there is missing.
    pub(crate) fn values(
        &self,
        spots: &[Option<Spot>],
        notes: &mut Notes,
    ) -> Result<Vec<Cell>, FileError> {
        let mut is_read = vec![false; self.width];
        for spot in spots.iter().flatten() {
            if let Some(is_read) = is_read.get_mut(spot.column as usize) {
                *is_read = true;
            }
        }
        let Places {
            file,
            delimiter,
            starts,
        } = &self.places;
        let start = starts
            .first()
            .map_or(file.text.len(), |&start| start as usize);
        let table = Table::new(file, start, *delimiter);
        let is_read = |column: usize| is_read.get(column) == Some(&true);
        let mut reader = Reader::new(&table, start, &is_read, self.mark, notes)?;
        let value = |spot: &Option<Spot>| {
            let Some(spot) = spot.filter(|&spot| !is_missing(self.cell(spot))) else {
                return Ok(Cell::Missing);
            };
            match reader.number(self.cell(spot), spot.column as usize) {
                Ok(number) => Ok(number.map_or(Cell::Text, Cell::Number)),
                Err((cause, help)) => Err(self.places.error(spot, cause).help(help)),
            }
        };
        spots.iter().map(value).collect()
    }
}
