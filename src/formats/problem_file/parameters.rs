//! The `parameters` section, and constants given for each member of a family.

use std::path::Path;

use super::bind::Use;
use super::expander::Expander;
use super::scope::Content;
use super::shape::Shape;
use crate::formats::data::{self, Array, Entries, Notes};
use crate::formats::error::clipped;
use crate::formats::formula::Heading;
use crate::formats::wording::{canonical, counted, sized};
use crate::formats::yaml::{Fault, Node, Value};

impl<'a> Expander<'a> {
    /// Evaluates the parameter `id`, whose data files are relative to `folder`.
    pub(super) fn define_parameter(
        &mut self,
        id: usize,
        mut heading: Heading<'a>,
        node: &'a Node,
        folder: &Path,
    ) -> Result<(), Fault> {
        let usage = Use::Constant("a parameter");
        if heading.clauses.is_empty() {
            let array = self.array(node, folder, usage)?;
            let symbol = &mut self.scope.symbols[id];
            symbol.shape = Some(Shape::of_data(&array.extents));
            symbol.content = Content::Parameter(Box::new(array));
            return Ok(());
        }
        // Members are stored as they come, so that each can use those before it.
        let shape = self.lay_out(&mut heading)?;
        self.scope.symbols[id].shape = Some(shape.clone());
        self.for_members(&heading, &shape, node, folder, usage, |this, value| {
            if let Content::Parameter(array) = &mut this.scope.symbols[id].content
                && let Entries::Dense(values) = &mut array.entries
            {
                values.push(value);
            }
        })
    }

    /// A constant formula, a list of them, or a data file.
    pub(super) fn array(
        &mut self,
        node: &'a Node,
        folder: &Path,
        usage: Use,
    ) -> Result<Array, Fault> {
        let mut notes = Notes::default();
        let array = data::array(node, folder, &mut notes, &mut |entry| {
            self.number(entry, usage)
        })?;
        self.warnings.placed.append(&mut notes.warnings);
        self.data_files.extend(notes.file);
        self.spend(array.storage(), 1, |cause| node.fault(cause))?;
        Ok(array)
    }

    /// A constant formula that uses no index.
    pub(super) fn number(&mut self, node: &'a Node, usage: Use) -> Result<f64, Fault> {
        if let Value::Number(value) = node.value {
            return Ok(value);
        }
        let heading = Heading::named(node, "".into());
        let formula = self.bind(&heading, node, usage)?;
        self.at_member(&heading, &[], &formula, |this| {
            this.constant(&formula.parsed.root)
        })
    }

    /// Hands `take` a constant for each member of a family. `node` is a formula in the family's
    /// indices, or data with one entry a member.
    pub(super) fn for_members(
        &mut self,
        heading: &Heading<'a>,
        shape: &Shape,
        node: &'a Node,
        folder: &Path,
        usage: Use,
        mut take: impl FnMut(&mut Self, f64),
    ) -> Result<(), Fault> {
        self.spend(shape.count, 1, |cause| node.fault(cause))?;
        let values = match &node.value {
            &Value::Number(value) => {
                (0..shape.count).for_each(|_| take(self, value));
                return Ok(());
            }
            Value::List(_) | Value::Map(_) if !shape.axes.is_empty() => {
                let array = self.array(node, folder, usage)?;
                Some(spread(
                    &array,
                    &Shape::of_data(&array.extents),
                    heading,
                    shape,
                    node,
                )?)
            }
            Value::Text(text) => self.named_data(text, heading, shape, node).transpose()?,
            _ => None,
        };
        if let Some(values) = values {
            values.into_iter().for_each(|value| take(self, value));
            return Ok(());
        }
        let formula = self.bind(heading, node, usage)?;
        self.spend(shape.count, formula.weight - 1, |cause| node.fault(cause))?;
        for position in 0..shape.count {
            let indices = shape.indices(position);
            let evaluate = |this: &mut Self| this.constant(&formula.parsed.root);
            let value = self.at_member(heading, indices.as_slice(), &formula, evaluate)?;
            take(self, value);
        }
        Ok(())
    }

    /// The entries of a vector or a matrix, if `text` is just the name of one.
    fn named_data(
        &self,
        text: &str,
        heading: &Heading<'a>,
        shape: &Shape,
        node: &Node,
    ) -> Option<Result<Vec<f64>, Fault>> {
        let name = canonical(text.trim());
        let symbol = &self.scope.symbols[self.scope.find(&name)?];
        let Content::Parameter(array) = &symbol.content else {
            return None;
        };
        let both_indexed = !shape.axes.is_empty() && !symbol.shape().axes.is_empty();
        let hidden = name == heading.name || heading.index_names().any(|index| index == name);
        (both_indexed && !hidden).then(|| spread(array, symbol.shape(), heading, shape, node))
    }
}

/// The entries of `array`, if its shape `given` matches the `shape` of a family.
fn spread(
    array: &Array,
    given: &Shape,
    heading: &Heading<'_>,
    shape: &Shape,
    node: &Node,
) -> Result<Vec<f64>, Fault> {
    let is_flat = given.axes.len() == 1 || array.is_line;
    if given.count == shape.count && (is_flat || given.extents().eq(shape.extents())) {
        return Ok((0..shape.count)
            .filter_map(|position| array.get(position))
            .collect());
    }
    let found = sized(&given.extents().collect::<Vec<_>>());
    let (name, members) = (
        clipped(&heading.name),
        counted(shape.count, "member", "members"),
    );
    let message = format!(
        "this has {found}, but `{name}{}` has {members}",
        shape.describe()
    );
    Err(node.fault(message).help("give one entry for each member"))
}

/// Reads numbers, formulas without names, and data, for a file that is not a problem file.
#[cfg(feature = "cli")]
pub(crate) struct Constants<'a>(Expander<'a>);

#[cfg(feature = "cli")]
impl<'a> Constants<'a> {
    pub(crate) fn new(root: &'a Node) -> Self {
        Self(Expander::new(root))
    }

    pub(crate) fn array(
        &mut self,
        node: &'a Node,
        folder: &Path,
        warnings: &mut Vec<String>,
    ) -> Result<Array, Fault> {
        let mut notes = Notes::default();
        let array = data::array(node, folder, &mut notes, &mut |entry| {
            self.0.number(entry, Use::Constant("an entry"))
        });
        warnings.append(&mut notes.warnings);
        array
    }
}
