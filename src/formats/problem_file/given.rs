//! Values that a program gives in place of a file's own.

use super::labels::Label;
use crate::formats::yaml::{Node, Value};

/// The value of a parameter or a set, for [`ProblemFile::set_data`](super::ProblemFile::set_data).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Data {
    /// NaN is a missing value, for which the parameter's own `missing` stands in.
    Number(f64),
    /// A label. It is never read as a formula.
    Text(String),
    /// Entries by position. A matrix is a list of rows, and a set of pairs a list of lists.
    List(Vec<Data>),
    /// Entries by label, with one level for each index. An outer label may come more than once,
    /// and labels that are not in the set are passed over.
    Map(Vec<(Label, Data)>),
    /// Entries numbered from 0, as a data frame numbers its rows by default. They go by label if
    /// those numbers are exactly the members of their index, and otherwise by position.
    Numbered(Vec<Data>),
}

impl Data {
    /// The tree of the document with this id, unless it is more than `depth` deep.
    pub(super) fn into_node(self, document: u32, depth: usize) -> Option<Node> {
        let inner = |data: Self| data.into_node(document, depth.checked_sub(1)?);
        let all = |items: Vec<Self>| items.into_iter().map(inner).collect::<Option<_>>();
        let key = |label: Label| Node::made(document, Value::Label(label.to_string().into()));
        let value = match self {
            Self::Number(number) => Value::Number(number),
            Self::Text(text) => Value::Label(text.into()),
            Self::List(items) => Value::List(all(items)?),
            Self::Numbered(items) => Value::Numbered(all(items)?),
            Self::Map(entries) => {
                let entries = entries
                    .into_iter()
                    .map(|(label, data)| Some((key(label), inner(data)?)));
                Value::Map(entries.collect::<Option<_>>()?)
            }
        };
        Some(Node::made(document, value))
    }
}

impl From<f64> for Data {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Data {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Data {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl<T: Into<Self>> From<Vec<T>> for Data {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<L: Into<Label>, T: Into<Self>> FromIterator<(L, T)> for Data {
    fn from_iter<I: IntoIterator<Item = (L, T)>>(entries: I) -> Self {
        let entries = entries
            .into_iter()
            .map(|(label, data)| (label.into(), data.into()));
        Self::Map(entries.collect())
    }
}
