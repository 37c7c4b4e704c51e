//! Numbers, formulas without names, and data, for a file that is not a problem file.

use std::path::Path;

use super::bind::Use;
use super::expander::Expander;
use crate::formats::data::{self, Array, Entries, Request};
use crate::formats::yaml::{Fault, Node, Value};

pub(crate) struct Constants<'a>(Expander<'a>);

impl<'a> Constants<'a> {
    pub(crate) fn new(root: &'a Node) -> Self {
        Self(Expander::new(root))
    }

    /// Reads a number, nested lists of them, or `{file: …}` relative to `folder`.
    pub(crate) fn array(
        &mut self,
        node: &'a Node,
        folder: &Path,
        warnings: &mut Vec<String>,
    ) -> Result<Array, Fault> {
        if let Value::Map(_) = node.value {
            let array = self.0.files.numbers(&Request::read(node)?, folder);
            warnings.append(&mut self.0.files.notes.warnings);
            return array;
        }
        let (extents, entries) = data::entries(node)?;
        let values = entries
            .into_iter()
            .map(|entry| self.0.number(entry, Use::Constant("an entry")));
        Ok(Array {
            extents,
            entries: Entries::Dense(values.collect::<Result<_, _>>()?),
            is_line: false,
        })
    }
}
