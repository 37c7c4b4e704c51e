//! YAML as a tree whose every key and value can be traced to its place in the file.
//!
//! The parser tells a position only in an error. So each node carries just its ordinal, and when
//! a message needs a place, the text is parsed again with a visitor that fails at that ordinal.

mod fault;
mod fields;
mod lists;
mod locate;
mod screen;
mod traps;
mod tree;

use std::path::{Path, PathBuf};

use super::{FileError, limits, text};
pub(super) use fault::{Fault, Place, Span};
pub(super) use fields::Key;

/// A key or a value.
#[derive(Clone, Debug)]
pub(super) struct Node {
    id: NodeId,
    pub(super) value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct NodeId {
    document: u32,
    ordinal: u32,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Empty,
    Number(f64),
    Text(Box<str>),
    /// Text that a program gave as data, which is never a formula or a fixed key.
    Label(Box<str>),
    List(Box<[Node]>),
    /// A program's list whose positions, counted from 0, may be labels.
    Numbered(Box<[Node]>),
    /// In the file's order, and with repeated keys kept, so that they can be refused.
    Map(Box<[(Node, Node)]>),
}

/// A text and its tree.
#[derive(Clone)]
pub(super) struct Document {
    pub(super) file: PathBuf,
    pub(super) root: Node,
    /// Doubts about the encoding and the punctuation.
    pub(super) warnings: Vec<String>,
    /// Empty if the tree was not read from a text.
    text: String,
}

impl Document {
    pub(super) fn read(file: &Path) -> Result<Self, FileError> {
        let unreadable = |cause: String| text::unreadable(file, &cause);
        let bytes = text::read_bytes(file, limits::YAML_BYTES).map_err(unreadable)?;
        let warning = text::is_foreign(&bytes).then(|| {
            let message = "this file is not UTF-8, and its names may be garbled as Windows-1252";
            FileError::plain(file, message)
                .help("save it as UTF-8")
                .into_warning()
        });
        let text = text::tidy(text::decode(bytes).map_err(unreadable)?);
        let mut document = Self::new(file, text, 0)?;
        document.warnings.extend(warning);
        Ok(document)
    }

    /// A tree that a program has made, of nodes that carry the id of `root`.
    pub(super) fn of_tree(file: &Path, root: Node) -> Self {
        Self {
            file: file.to_owned(),
            root,
            warnings: Vec::new(),
            text: String::new(),
        }
    }

    /// Parses `text`, which messages call `file`. Faults in it will carry `id`.
    pub(super) fn parse(file: &Path, text: &str, id: u32) -> Result<Self, FileError> {
        let size = text::check_size(text.len(), limits::YAML_BYTES);
        size.map_err(|cause| FileError::plain(file, format!("cannot read this text: {cause}")))?;
        Self::new(file, text::tidy(text.to_owned()), id)
    }

    fn new(file: &Path, text: String, id: u32) -> Result<Self, FileError> {
        screen::screen(file, &text)?;
        let text = traps::join_surrogates(text);
        let root = tree::parse(&text, id).map_err(|error| traps::explain(file, &text, &error))?;
        let doubts = lists::doubts(file, &text).into_iter();
        Ok(Self {
            file: file.to_owned(),
            root,
            warnings: doubts.map(FileError::into_warning).collect(),
            text,
        })
    }

    #[cfg(feature = "cli")]
    pub(super) fn text(&self) -> &str {
        &self.text
    }

    /// What the paths in the document are relative to.
    pub(super) fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }
}

impl Node {
    /// A node of the document with this id, which has no text.
    pub(super) fn made(document: u32, value: Value) -> Self {
        let ordinal = 0;
        let id = NodeId { document, ordinal };
        Self { id, value }
    }

    pub(super) fn place(&self) -> Place {
        Place::of(self)
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        self.place().fault(message)
    }

    /// This node, then its first item if it is a list, and so on inwards.
    pub(super) fn levels(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |node| match &node.value {
            Value::List(items) | Value::Numbered(items) => items.first(),
            _ => None,
        })
    }

    /// Whether this is a mapping, or a list of them at any depth.
    pub(super) fn has_labels(&self) -> bool {
        self.levels()
            .any(|level| matches!(level.value, Value::Map(_)))
    }

    pub(super) fn is_empty(&self) -> bool {
        matches!(self.value, Value::Empty)
    }
}
