//! The keys beside `file`.

use super::number::{self, Mark};
use super::rows::Delimiter;
use crate::formats::wording::folded;
use crate::formats::yaml::{Fault, Key, Node, Value};

pub(crate) const KEYS: [Key; 7] = [
    &["file"],
    &["column"],
    &["by"],
    &["missing"],
    &["delimiter"],
    &["decimal"],
    &["skip"],
];

/// What the user says about a table. The rest is found from its text.
pub(crate) struct Request<'a> {
    pub(super) file: &'a Node,
    /// Where the file, or its column, is asked for.
    pub(crate) blamed: &'a Node,
    /// The first key that only a table takes.
    pub(super) setting: Option<&'a Node>,
    pub(crate) columns: Vec<String>,
    /// The columns that hold the labels.
    pub(crate) by: Vec<String>,
    pub(crate) missing: Option<Missing>,
    pub(super) delimiter: Option<Delimiter>,
    pub(super) mark: Option<Mark>,
    pub(super) skip: Option<usize>,
}

/// What stands for a cell that has no value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Missing {
    /// NaN keeps the cell missing.
    Value(f64),
    /// The cell across the diagonal.
    Mirror,
}

impl<'a> Request<'a> {
    pub(crate) fn read(node: &'a Node) -> Result<Self, Fault> {
        let [file, column, by, missing, delimiter, decimal, skip] =
            node.fields(&KEYS)?.map(|field| Some(field?.value));
        let file = file.ok_or_else(|| {
            node.fault("this has no `file`")
                .help("write `{file: data.csv}`")
        })?;
        Ok(Self {
            file,
            blamed: column.unwrap_or(file),
            setting: column.or(by).or(missing).or(delimiter).or(decimal).or(skip),
            columns: column.map_or(Ok(Vec::new()), read_columns)?,
            by: by.map_or(Ok(Vec::new()), read_columns)?,
            missing: missing.map(Missing::read).transpose()?,
            delimiter: delimiter.map(read_delimiter).transpose()?,
            mark: decimal.map(read_mark).transpose()?,
            skip: skip.map(read_count).transpose()?,
        })
    }

    /// A request that no user wrote, for which `node` takes the blame.
    #[cfg(feature = "cli")]
    pub(super) fn of_columns(node: &'a Node, columns: &[&str]) -> Self {
        Self {
            file: node,
            blamed: node,
            setting: None,
            columns: columns.iter().map(|&name| name.into()).collect(),
            by: Vec::new(),
            missing: None,
            delimiter: None,
            mark: None,
            skip: None,
        }
    }

    /// The column of a parameter, which has at most one.
    pub(crate) fn column(&self) -> Result<Option<&str>, Fault> {
        match &self.columns[..] {
            [] | [_] => Ok(self.columns.first().map(String::as_str)),
            _ => {
                let help = "only a set of pairs takes several; `by` names the columns of labels";
                Err(self.blamed.fault("a parameter takes one column").help(help))
            }
        }
    }
}

impl Missing {
    pub(crate) fn read(node: &Node) -> Result<Self, Fault> {
        let wanted = "a number, `keep` or `mirror`";
        let text = node.text(wanted)?;
        match &*folded(&text) {
            "keep" => Ok(Self::Value(f64::NAN)),
            "mirror" => Ok(Self::Mirror),
            _ => number::parse(&text.replace('∞', "inf").replace('−', "-"), Mark::Point)
                .map(Self::Value)
                .ok_or_else(|| node.mismatch(wanted)),
        }
    }
}

fn read_columns(node: &Node) -> Result<Vec<String>, Fault> {
    let nodes = match &node.value {
        Value::List(items) if !items.is_empty() => &**items,
        _ => std::slice::from_ref(node),
    };
    let name = |node: &Node| node.text("a column's name or number").map(String::from);
    nodes.iter().map(name).collect()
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
