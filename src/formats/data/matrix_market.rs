//! Real matrices in the Matrix Market exchange format (Boisvert, Pozo and Remington, 1996).

use std::ops::Range;
use std::path::Path;

use sprs::{CsMat, TriMat};

use super::number::{self, Mark};
use super::{Array, Entries};
use crate::formats::error::clipped;
use crate::formats::wording::{counted, grouped};
use crate::formats::{FileError, limits};

const BANNER: &str = "MatrixMarket";
const EXAMPLE: &str =
    "start the file with a line like `%%MatrixMarket matrix coordinate real general`";

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

#[derive(Clone, Copy)]
struct Banner {
    is_coordinate: bool,
    is_pattern: bool,
    symmetry: Symmetry,
}

/// A position in the text, and the word before it.
struct Reader<'a> {
    path: &'a Path,
    text: &'a str,
    word: Range<usize>,
}

/// Whether a file is in this format, or is named as if it were.
pub(super) fn is_meant(path: &Path, text: &str) -> bool {
    let start = text
        .trim_start()
        .strip_prefix('%')
        .map(|rest| rest.trim_start_matches(['%', ' ']));
    let word = start.and_then(|start| start.get(..BANNER.len()));
    word.is_some_and(|word| word.eq_ignore_ascii_case(BANNER))
        || path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("mtx"))
}

pub(super) fn read(
    path: &Path,
    text: &str,
    warnings: &mut Vec<String>,
) -> Result<Array, FileError> {
    let start = text.len() - text.trim_start().len();
    let mut reader = Reader {
        path,
        text,
        word: start..start,
    };
    let banner = reader.banner()?;
    if !reader.next_line() {
        return Err(reader.error("the file ends before the line with the matrix's size"));
    }
    let rows = reader.size("rows", limits::MEMBERS)?;
    let columns = reader.size("columns", limits::MEMBERS)?;
    if banner.symmetry != Symmetry::General && rows != columns {
        return Err(reader.error(format!(
            "a symmetric matrix is square, but this is {rows} × {columns}"
        )));
    }
    let entries = if banner.is_coordinate {
        Entries::Sparse(reader.coordinates(banner, rows, columns, warnings)?)
    } else {
        Entries::Dense(reader.array(banner.symmetry, rows, columns)?)
    };
    Ok(Array::matrix(rows, columns, entries))
}

impl<'a> Reader<'a> {
    fn error(&self, message: impl Into<String>) -> FileError {
        FileError::at(self.path, self.text, self.word.clone(), message)
    }

    fn expected(&self, wanted: &str) -> FileError {
        self.error(match &self.text[self.word.clone()] {
            "" => format!("expected {wanted}, but the line ends"),
            word => format!("expected {wanted}, but found `{}`", clipped(word)),
        })
    }

    /// The next word of this line, which is empty at its end.
    fn word(&mut self) -> &'a str {
        let bytes = self.text.as_bytes();
        let mut start = self.word.end;
        while matches!(bytes.get(start), Some(b' ' | b'\t')) {
            start += 1;
        }
        let length = bytes[start..]
            .iter()
            .position(|byte| matches!(byte, b' ' | b'\t' | b'\n'));
        self.word = start..length.map_or(bytes.len(), |length| start + length);
        &self.text[self.word.clone()]
    }

    /// Moves past blank lines and comments to the next word, if there is one.
    fn next_line(&mut self) -> bool {
        let mut rest = self.text[self.word.end..].trim_ascii_start();
        while rest.starts_with('%') {
            rest = rest
                .split_once('\n')
                .map_or("", |(_, rest)| rest.trim_ascii_start());
        }
        if !rest.is_empty() {
            let start = self.text.len() - rest.len();
            self.word = start..start;
        }
        !rest.is_empty()
    }

    fn end_line(&mut self) -> Result<(), FileError> {
        match self.word() {
            "" => Ok(()),
            word if word.starts_with('%') => {
                self.word.end = self.word.start;
                Ok(())
            }
            _ => Err(self.expected("the end of the line")),
        }
    }

    fn keyword<T: Copy>(&mut self, wanted: &str, choices: &[(&str, T)]) -> Result<T, FileError> {
        let word = self.word();
        let choice = choices
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(word));
        choice
            .map(|&(_, meaning)| meaning)
            .ok_or_else(|| self.expected(wanted).help(EXAMPLE))
    }

    fn banner(&mut self) -> Result<Banner, FileError> {
        let rest = self.text[self.word.end..].trim_start_matches(['%', ' ']);
        self.word.end = self.text.len() - rest.len();
        self.keyword("`%%MatrixMarket`", &[(BANNER, ())])?;
        self.keyword("`matrix`", &[("matrix", ())])?;
        let layouts = [("coordinate", true), ("array", false)];
        let is_coordinate = self.keyword("`coordinate` or `array`", &layouts)?;
        let fields = [
            ("real", false),
            ("double", false),
            ("integer", false),
            ("unsigned-integer", false),
            ("pattern", true),
        ];
        let is_pattern = self.keyword("`real`, `integer` or `pattern`", &fields)?;
        if is_pattern && !is_coordinate {
            return Err(self.error("a `pattern` needs the `coordinate` layout"));
        }
        let symmetries = [
            ("general", Symmetry::General),
            ("symmetric", Symmetry::Symmetric),
            ("hermitian", Symmetry::Symmetric),
            ("skew-symmetric", Symmetry::Skew),
        ];
        let symmetry = self.keyword("`general`, `symmetric` or `skew-symmetric`", &symmetries)?;
        self.end_line()?;
        Ok(Banner {
            is_coordinate,
            is_pattern,
            symmetry,
        })
    }

    fn whole(&mut self) -> Option<usize> {
        let word = self.word();
        // Programs that save a whole table as floats write `3.0e+00`.
        let as_float = || {
            word.parse()
                .ok()
                .filter(|value: &f64| *value >= 0.0 && value.fract() == 0.0)
        };
        word.parse()
            .ok()
            .or_else(|| as_float().map(|value| value as usize))
    }

    fn size(&mut self, what: &str, limit: usize) -> Result<usize, FileError> {
        match self.whole() {
            Some(size) if size <= limit => Ok(size),
            Some(_) => Err(self.error(format!(
                "this exceeds the limit of {} {what}",
                grouped(limit)
            ))),
            None => Err(self.expected(&format!("the number of {what}"))),
        }
    }

    fn index(&mut self, what: &str, count: usize) -> Result<usize, FileError> {
        match self.whole() {
            Some(index) if (1..=count).contains(&index) => Ok(index - 1),
            Some(index) => {
                let error = self.error(format!("{what} {index} is out of range"));
                Err(error.help(format!("the {what}s of this matrix are 1..{count}")))
            }
            None => Err(self.expected(&format!("a {what}'s number"))),
        }
    }

    fn value(&mut self) -> Result<f64, FileError> {
        let word = self.word();
        // The format separates no thousands, so a comma can only be a decimal one.
        let plain = word.parse().ok().filter(|value: &f64| value.is_finite());
        if let Some(value) = plain {
            return Ok(value);
        }
        if word.contains('%') {
            let message = format!(
                "`{}` could be a percentage, or a number and a comment",
                clipped(word)
            );
            let help = "write the number as a fraction, or put a space before the `%` of a comment";
            return Err(self.error(message).help(help));
        }
        let value = number::parse(&word.replace(',', "."), Mark::Point);
        value.ok_or_else(|| self.expected("a number"))
    }

    /// Moves to entry `found` of `count`.
    fn next_entry(&mut self, found: usize, count: usize) -> Result<(), FileError> {
        if self.next_line() {
            return Ok(());
        }
        let (found, count) = (counted(found, "entry", "entries"), grouped(count));
        let error = self.error(format!(
            "the file ends after {found}, but its size calls for {count}"
        ));
        Err(error.help("check that the file is whole"))
    }

    fn finish(&mut self, count: usize) -> Result<(), FileError> {
        if !self.next_line() {
            return Ok(());
        }
        self.word();
        let count = counted(count, "entry", "entries");
        let error = self.error(format!(
            "the file goes on after the {count} that its size calls for"
        ));
        Err(error.help("correct the size; a symmetric file holds only one triangle"))
    }

    /// Reads columns, and returns rows.
    fn array(
        &mut self,
        symmetry: Symmetry,
        rows: usize,
        columns: usize,
    ) -> Result<Vec<f64>, FileError> {
        if rows.saturating_mul(columns) > limits::TERMS {
            return Err(self.error(format!(
                "this exceeds the limit of {} entries",
                grouped(limits::TERMS)
            )));
        }
        self.end_line()?;
        let first_row = |column| match symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric => column,
            Symmetry::Skew => column + 1,
        };
        let count = (0..columns).map(|column| rows - first_row(column)).sum();
        let mut stored = Vec::new();
        for found in 0..count {
            self.next_entry(found, count)?;
            stored.push(self.value()?);
        }
        self.finish(count)?;
        let mut values = vec![0.0; rows * columns];
        let places =
            (0..columns).flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
        for ((row, column), value) in places.zip(stored) {
            values[row * columns + column] = value;
            if let Some(mirrored) = symmetry.mirror(row, column, value) {
                values[column * columns + row] = mirrored;
            }
        }
        Ok(values)
    }

    fn coordinates(
        &mut self,
        banner: Banner,
        rows: usize,
        columns: usize,
        warnings: &mut Vec<String>,
    ) -> Result<CsMat<f64>, FileError> {
        let count = self.size("entries", limits::TERMS)?;
        self.end_line()?;
        let first = self.word.clone();
        let mut triplets = TriMat::new((rows, columns));
        for found in 0..count {
            self.next_entry(found, count)?;
            let (row, column, value) = self.entry(banner, rows, columns)?;
            triplets.add_triplet(row, column, value);
            if let Some(mirrored) = banner.symmetry.mirror(row, column, value) {
                triplets.add_triplet(column, row, mirrored);
            }
        }
        self.finish(count)?;
        let matrix = compress(&triplets);
        if matrix.nnz() < triplets.nnz() {
            self.word = first;
            warnings.extend(self.repeated_entry(banner, &matrix)?);
        }
        if matrix.data().iter().any(|value| value.is_nan()) {
            return Err(self.error("infinite entries at the same place cancel"));
        }
        Ok(matrix)
    }

    fn entry(
        &mut self,
        banner: Banner,
        rows: usize,
        columns: usize,
    ) -> Result<(usize, usize, f64), FileError> {
        let (row, column) = (self.index("row", rows)?, self.index("column", columns)?);
        let value = if banner.is_pattern {
            1.0
        } else {
            self.value()?
        };
        if banner.symmetry == Symmetry::Skew && row == column && value != 0.0 {
            return Err(self.error("the diagonal of a skew-symmetric matrix is zero"));
        }
        self.end_line()?;
        Ok((row, column, value))
    }

    /// Reads the entries again. One given twice is summed, as in finite-element assembly, with a
    /// warning. One given in both triangles is an error, since that sum is hardly ever meant.
    fn repeated_entry(
        &mut self,
        banner: Banner,
        matrix: &CsMat<f64>,
    ) -> Result<Option<String>, FileError> {
        let (mut seen, mut warning) = (vec![false; matrix.nnz()], None);
        let slot = |row, column| matrix.nnz_index(row, column).map_or(0, |index| index.0);
        while self.next_line() {
            let start = self.word.start;
            let (row, column, _) = self.entry(banner, matrix.rows(), matrix.cols())?;
            let here = |cause: &str| {
                let message = format!("the entry ({}, {}) {cause}", row + 1, column + 1);
                FileError::at(self.path, self.text, start..self.word.start, message)
            };
            if banner.symmetry != Symmetry::General && row != column && seen[slot(column, row)] {
                let help = "keep one triangle, or write `general` in the first line";
                return Err(here("is given in both triangles").help(help));
            }
            if std::mem::replace(&mut seen[slot(row, column)], true) && warning.is_none() {
                warning = Some(here("is repeated; repeated entries are added up").into_warning());
            }
        }
        Ok(warning)
    }
}

impl Symmetry {
    /// The entry that a stored one implies across the diagonal.
    fn mirror(self, row: usize, column: usize, value: f64) -> Option<f64> {
        match self {
            Self::Symmetric if row != column => Some(value),
            Self::Skew if row != column => Some(-value),
            _ => None,
        }
    }
}

/// Compressed rows with repeats summed, by a counting sort. `TriMat::to_csr` sorts all entries
/// by comparison, which would take most of the time of reading a large file.
fn compress(triplets: &TriMat<f64>) -> CsMat<f64> {
    let mut ends = vec![0; triplets.rows() + 1];
    for &row in triplets.row_inds() {
        ends[row + 1] += 1;
    }
    for row in 0..triplets.rows() {
        ends[row + 1] += ends[row];
    }
    let mut by_row = vec![(0, 0.0); triplets.nnz()];
    for (&value, (row, column)) in triplets.triplet_iter() {
        by_row[ends[row]] = (column, value);
        ends[row] += 1;
    }
    let (mut starts, mut start) = (vec![0], 0);
    let (mut columns, mut values) = (
        Vec::with_capacity(by_row.len()),
        Vec::with_capacity(by_row.len()),
    );
    for &end in &ends[..triplets.rows()] {
        let row = &mut by_row[start..end];
        row.sort_by_key(|&(column, _)| column);
        for repeats in row.chunk_by(|first, second| first.0 == second.0) {
            columns.push(repeats[0].0);
            values.push(repeats.iter().map(|&(_, value)| value).sum());
        }
        starts.push(columns.len());
        start = end;
    }
    CsMat::new(triplets.shape(), starts, columns, values)
}
