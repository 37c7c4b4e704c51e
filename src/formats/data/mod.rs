//! Vectors and matrices, from lists and from data files.

mod dialect;
mod matrix_market;
mod number;
mod rows;
mod table;

use std::path::{Path, PathBuf};

use sprs::CsMat;

use super::error::clipped;
use super::wording::{counted, folded, nearest, sized};
use super::yaml::{Fault, Key, Node, Value};
use super::{limits, text};
use number::Mark;
use rows::Delimiter;

pub(super) const KEYS: [Key; 5] = [
    &["file"],
    &["column"],
    &["delimiter"],
    &["decimal"],
    &["skip"],
];

/// The most files of a folder that are compared with a name that was not found.
const NEIGHBOURS: usize = 10_000;

/// A number, a vector, a matrix, or lists nested deeper.
#[derive(Debug, Default)]
pub(super) struct Array {
    pub(super) extents: Vec<usize>,
    pub(super) entries: Entries,
    /// Whether this is a file's one row or column, which serves as a vector too.
    pub(super) is_line: bool,
}

#[derive(Debug)]
pub(super) enum Entries {
    /// Row by row.
    Dense(Vec<f64>),
    /// In compressed rows.
    Sparse(CsMat<f64>),
}

impl Default for Entries {
    fn default() -> Self {
        Self::Dense(Vec::new())
    }
}

/// What came up in reading an array.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) file: Option<PathBuf>,
    pub(super) warnings: Vec<String>,
}

/// What the user says about a table. The rest is found from its text.
#[derive(Default)]
struct Request {
    column: Option<String>,
    delimiter: Option<Delimiter>,
    mark: Option<Mark>,
    skip: Option<usize>,
}

impl Array {
    fn matrix(rows: usize, columns: usize, entries: Entries) -> Self {
        Self {
            extents: vec![rows, columns],
            entries,
            is_line: rows == 1 || columns == 1,
        }
    }

    /// The entry at `position`, counted row by row.
    pub(super) fn get(&self, position: usize) -> Option<f64> {
        match &self.entries {
            Entries::Dense(values) => values.get(position).copied(),
            Entries::Sparse(matrix) => {
                let (row, column) = (position / matrix.cols(), position % matrix.cols());
                Some(matrix.get(row, column).copied().unwrap_or(0.0))
            }
        }
    }

    /// The positions of the entries that are not zero, in order.
    pub(super) fn nonzeros(&self) -> Vec<usize> {
        match &self.entries {
            Entries::Dense(values) => (0..values.len()).filter(|&at| values[at] != 0.0).collect(),
            Entries::Sparse(matrix) => {
                let nonzeros = matrix.iter().filter(|&(&value, _)| value != 0.0);
                nonzeros
                    .map(|(_, (row, column))| row * matrix.cols() + column)
                    .collect()
            }
        }
    }

    /// The count of numbers held.
    pub(super) fn storage(&self) -> usize {
        match &self.entries {
            Entries::Dense(values) => values.len(),
            Entries::Sparse(matrix) => matrix.nnz() + matrix.rows(),
        }
    }
}

type Evaluate<'e, 'a> = &'e mut dyn FnMut(&'a Node) -> Result<f64, Fault>;

/// Reads a number, nested lists of them, or `{file: …}` relative to `folder`.
pub(super) fn array<'a>(
    node: &'a Node,
    folder: &Path,
    notes: &mut Notes,
    evaluate: Evaluate<'_, 'a>,
) -> Result<Array, Fault> {
    if let Value::Map(_) = node.value {
        return file(node, folder, notes);
    }
    if let Value::Text(text) = &node.value
        && [".csv", ".tsv", ".mtx"]
            .iter()
            .any(|end| text.ends_with(end))
    {
        let help = format!("write `{{file: {}}}`", clipped(text));
        return Err(node.mismatch("a number or a formula").help(help));
    }
    let (mut extents, mut first) = (Vec::new(), Some(node));
    while let Some(Value::List(items)) = first.map(|node| &node.value) {
        extents.push(items.len());
        first = items.first();
    }
    if extents.len() > limits::DIMENSIONS {
        let limit = limits::DIMENSIONS;
        return Err(node.fault(format!(
            "these lists are nested beyond the limit of {limit}"
        )));
    }
    let mut values = Vec::new();
    flatten(node, &extents, &mut values, evaluate)?;
    Ok(Array {
        extents,
        entries: Entries::Dense(values),
        is_line: false,
    })
}

fn flatten<'a>(
    node: &'a Node,
    extents: &[usize],
    values: &mut Vec<f64>,
    evaluate: Evaluate<'_, 'a>,
) -> Result<(), Fault> {
    match (&node.value, extents) {
        (_, []) => values.push(evaluate(node)?),
        (Value::List(items), [extent, inner @ ..]) if items.len() == *extent => {
            for item in items {
                flatten(item, inner, values, evaluate)?;
            }
        }
        (Value::List(items), [extent, ..]) => {
            let message = format!(
                "this row has {}, but the first has {extent}",
                sized(&[items.len()])
            );
            return Err(node.fault(message).help("give every row the same length"));
        }
        (_, [extent, ..]) => {
            let row = format!("a row of {}", counted(*extent, "entry", "entries"));
            return Err(node.mismatch(&row));
        }
    }
    Ok(())
}

fn file(node: &Node, folder: &Path, notes: &mut Notes) -> Result<Array, Fault> {
    let [name, column, delimiter, decimal, skip] =
        node.fields(&KEYS)?.map(|field| Some(field?.value));
    let name = name.ok_or_else(|| {
        node.fault("this has no `file`")
            .help("write `{file: data.csv}`")
    })?;
    let request = Request {
        column: column
            .map(|node| node.text("a column's name or number").map(String::from))
            .transpose()?,
        delimiter: delimiter.map(read_delimiter).transpose()?,
        mark: decimal.map(read_mark).transpose()?,
        skip: skip.map(read_count).transpose()?,
    };
    let written = name.text("a file's name")?;
    let mut path = folder.join(&*written);
    if !path.exists() {
        path = folder.join(written.replace('\\', "/"));
    }
    // Reading a pipe or a terminal could wait for ever, and each column reads its file anew.
    let text = if path.exists() && !path.is_file() && !path.is_dir() {
        Err("it is not a regular file".into())
    } else {
        text::read(&path, limits::DATA_BYTES)
    };
    let text = text.map_err(|cause| {
        let fault = name.fault(format!("cannot read `{}`: {cause}", path.display()));
        fault.maybe_help((!path.exists()).then(|| mend_for_missing(&path)))
    })?;
    notes.file = Some(path.clone());
    let warnings = &mut notes.warnings;
    if !matrix_market::is_meant(&path, &text) {
        return table::read(&path, &text, &request, column.unwrap_or(name), warnings);
    }
    if let Some(setting) = column.or(delimiter).or(decimal).or(skip) {
        return Err(setting.fault("a Matrix Market file is read whole, and takes only `file`"));
    }
    Ok(matrix_market::read(&path, &text, warnings)?)
}

fn mend_for_missing(path: &Path) -> String {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let files = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .take(NEIGHBOURS);
    let mut names: Vec<_> = files
        .filter_map(|file| file.file_name().into_string().ok())
        .collect();
    names.sort();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    match nearest(&wanted, names.iter().map(String::as_str)) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "a path in a file is relative to that file's folder".into(),
    }
}

fn read_delimiter(node: &Node) -> Result<Delimiter, Fault> {
    let text = match &node.value {
        Value::Text(text) => &**text,
        _ => "",
    };
    match (text.as_bytes(), &*folded(text)) {
        (b" ", _) | (_, "space") => Ok(Delimiter::Spaces),
        (b"\t" | b"\\t", _) | (_, "tab") => Ok(Delimiter::Byte(b'\t')),
        (&[byte], _) if byte.is_ascii_punctuation() && byte != b'"' => Ok(Delimiter::Byte(byte)),
        _ => Err(node.mismatch("one character in quotes, `tab` or `space`")),
    }
}

fn read_mark(node: &Node) -> Result<Mark, Fault> {
    match &*folded(&node.text("a decimal mark")?) {
        "." | "point" => Ok(Mark::Point),
        "," | "comma" => Ok(Mark::Comma),
        _ => Err(node.mismatch("`point` or `comma`")),
    }
}

fn read_count(node: &Node) -> Result<usize, Fault> {
    let wanted = "a number of lines";
    node.text(wanted)?
        .parse()
        .map_err(|_| node.mismatch(wanted))
}
