//! A mistake whose place is known as a node, not yet as a line and a column.

use std::borrow::Cow;
use std::ops::Range;

use super::{Document, Node, NodeId, locate};
use crate::formats::FileError;
use crate::formats::error::clipped;

/// Bytes of a key's or a value's own text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// The limit on a file's size keeps offsets within 32 bits.
    pub(crate) fn new(bytes: Range<usize>) -> Self {
        Self {
            start: bytes.start as u32,
            end: bytes.end as u32,
        }
    }

    /// From the start of this span to the end of `last`.
    pub(crate) fn to(self, last: Self) -> Self {
        Self {
            end: last.end,
            ..self
        }
    }

    /// What lies between this span and `next`.
    pub(crate) fn up_to(self, next: Self) -> Self {
        Self {
            start: self.end,
            end: next.start,
        }
    }

    pub(crate) fn bytes(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A node, or a part of its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    node: NodeId,
    span: Option<Span>,
}

impl Place {
    pub(super) fn of(node: &Node) -> Self {
        Self {
            node: node.id,
            span: None,
        }
    }

    pub(crate) fn within(self, span: Span) -> Self {
        Self {
            span: Some(span),
            ..self
        }
    }

    pub(crate) fn fault(self, message: impl Into<String>) -> Fault {
        Fault::InNode(Box::new(Mistake {
            place: self,
            message: message.into(),
            help: None,
            indices: Vec::new(),
        }))
    }
}

/// Boxed, to keep the results of recursive calls small.
#[derive(Debug)]
pub(crate) enum Fault {
    InNode(Box<Mistake>),
    /// A mistake in a data file, which has its place already.
    InData(FileError),
}

#[derive(Debug)]
pub(crate) struct Mistake {
    place: Place,
    message: String,
    help: Option<String>,
    /// The values of the indices in scope, as in `i = 3`, outermost first.
    indices: Vec<String>,
}

impl Fault {
    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        self.maybe_help(Some(help.into()))
    }

    pub(crate) fn maybe_help(mut self, help: Option<String>) -> Self {
        if let Self::InNode(mistake) = &mut self {
            mistake.help = help;
        }
        self
    }

    /// Records the step of an enclosing loop at which the mistake arose.
    pub(crate) fn at<'a>(
        mut self,
        names: impl Iterator<Item = Cow<'a, str>>,
        values: impl Iterator<Item = String>,
    ) -> Self {
        if let Self::InNode(mistake) = &mut self {
            let named = names.zip(values).filter(|(name, _)| !name.is_empty());
            let steps =
                named.map(|(name, value)| format!("{} = {}", clipped(&name), clipped(&value)));
            mistake.indices.splice(..0, steps);
        }
        self
    }

    /// Finds the line and the column, given the document with each id.
    pub(crate) fn report<'a>(self, document: impl FnOnce(u32) -> &'a Document) -> FileError {
        let Mistake {
            place,
            mut message,
            help,
            indices,
        } = match self {
            Self::InNode(mistake) => *mistake,
            Self::InData(error) => return error,
        };
        if !indices.is_empty() {
            message = format!("{message} (at {})", indices.join(", "));
        }
        let Document { file, text, .. } = document(place.node.document);
        if text.is_empty() && place.node.document > 0 {
            return FileError::plain(file, message).maybe_help(help);
        }
        let span = locate::bytes(text, place.node.ordinal, place.span);
        FileError::at(file, text, span.unwrap_or(0..0), message).maybe_help(help)
    }
}

impl From<FileError> for Fault {
    fn from(error: FileError) -> Self {
        Self::InData(error)
    }
}
