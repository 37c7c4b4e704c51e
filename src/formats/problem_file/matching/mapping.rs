//! Entries by label, as in `{dry: 2, wet: 1}`, with one level for each index.

use super::Target;
use crate::formats::error::clipped;
use crate::formats::problem_file::labels::Labels;
use crate::formats::problem_file::shape::{Axis, Shape};
use crate::formats::wording::{counted, nearest, suggestion};
use crate::formats::yaml::{Fault, Node, Value};

struct Walk<'t, 'a> {
    target: &'t Target<'t>,
    labels: &'t Labels,
    keys: Vec<i64>,
    entries: Vec<Option<&'a Node>>,
    /// Labels of a program's data that are on no axis.
    strays: Vec<&'a str>,
}

/// Whether any level of `node` is matched to `shape` by label.
pub(in crate::formats::problem_file) fn goes_by_label(node: &Node, shape: &Shape) -> bool {
    let is_flattened = node.levels().count() <= shape.axes.len();
    let mut levels = node.levels().zip(&shape.axes);
    node.has_labels() || (!is_flattened && levels.any(|(level, axis)| numbers_members(level, axis)))
}

/// Whether `node` has numbered entries, whose numbers are just the members of `axis`.
fn numbers_members(node: &Node, axis: &Axis) -> bool {
    matches!(&node.value, Value::Numbered(items) if items.len() == axis.extent())
        && (0..axis.extent() as i64).all(|number| axis.rank(number).is_some())
}

/// The entry of `mapping` for each member. Only with `allows_gaps` may one be absent.
pub(in crate::formats::problem_file) fn in_mapping<'a>(
    target: &Target<'_>,
    mapping: &'a Node,
    allows_gaps: bool,
    labels: &Labels,
) -> Result<Vec<Option<&'a Node>>, Fault> {
    let mut walk = Walk {
        target,
        labels,
        keys: Vec::new(),
        entries: vec![None; target.shape.count],
        strays: Vec::new(),
    };
    let visited = walk.visit(mapping, mapping);
    walk.check_rows(mapping).and(visited)?;
    let Some(position) = walk
        .entries
        .iter()
        .position(Option::is_none)
        .filter(|_| !allows_gaps)
    else {
        return Ok(walk.entries);
    };
    let indices = target.shape.indices(position);
    let near = indices
        .as_slice()
        .iter()
        .find_map(|&key| nearest(&labels.show(key), walk.strays.iter().copied()));
    let help = near.map_or("give an entry for each member".into(), |stray| {
        format!("is `{}` meant for it?", clipped(stray))
    });
    Err(mapping
        .fault(format!(
            "this has no entry for `{}`",
            target.member(position, labels)
        ))
        .help(help))
}

impl<'a> Walk<'_, 'a> {
    /// Takes in `node`, which is what follows `key`.
    fn visit(&mut self, key: &Node, node: &'a Node) -> Result<(), Fault> {
        let (shape, depth) = (self.target.shape, self.keys.len());
        let Some(axis) = shape.axes.get(depth) else {
            if let Value::Map(_) = node.value {
                let (name, takes) = (
                    clipped(self.target.name),
                    counted(depth, "index", "indices"),
                );
                let message = format!("`{name}` takes {takes}, but this has labels for one more");
                return Err(node
                    .fault(message)
                    .help("give one value for each member, such as one column of a table"));
            }
            return self.store(key, node);
        };
        match &node.value {
            Value::Map(entries) => {
                for (key, value) in entries {
                    if self.descend(key)? {
                        self.visit(key, value)?;
                    }
                    self.keys.truncate(depth);
                }
            }
            Value::Numbered(items) if numbers_members(node, axis) => {
                for (number, item) in (0..).zip(items) {
                    self.keys.push(number);
                    self.visit(node, item)?;
                    self.keys.pop();
                }
            }
            Value::List(items) | Value::Numbered(items)
                if items.len() == axis.extent() && shape.listed.is_empty() =>
            {
                for (rank, item) in items.iter().enumerate() {
                    self.keys.push(axis.key(rank));
                    self.visit(item, item)?;
                    self.keys.pop();
                }
            }
            _ => {
                return Err(node.mismatch(&format!("an entry for each member of {}", axis.title())));
            }
        }
        Ok(())
    }

    /// Refuses rows without labels over a set, if their columns have labels. Those of the rows are
    /// then likely to have been dropped, or to be in a column that is passed over.
    fn check_rows(&self, table: &Node) -> Result<(), Fault> {
        let rows = &self.target.shape.axes[0];
        let is_matched = matches!(table.value, Value::Map(_))
            || (numbers_members(table, rows) && self.strays.is_empty());
        if is_matched || !rows.is_labelled() || !table.has_labels() {
            return Ok(());
        }
        let message = format!(
            "the columns of this table have labels, but its rows have none to match to {}",
            rows.title()
        );
        Err(table.fault(message).help(match table.value {
            Value::Numbered(_) => "label the rows with `set_index`, or pass `to_numpy()` to match rows and columns by position",
            _ => "give each row under its label, or leave out all labels to match by position",
        }))
    }

    /// Adds the label in `key`, or the list of them, to the path. Returns whether it is on its axis.
    fn descend(&mut self, key: &'a Node) -> Result<bool, Fault> {
        let parts = match &key.value {
            Value::List(parts) if !parts.is_empty() => &**parts,
            _ => std::slice::from_ref(key),
        };
        for part in parts {
            let axes = &self.target.shape.axes;
            let Some(axis) = axes.get(self.keys.len()) else {
                let takes = counted(axes.len(), "index", "indices");
                return Err(part.fault(format!("`{}` takes {takes}", clipped(self.target.name))));
            };
            let text = part.text("a label")?;
            match (axis.find(self.labels.read(&text)), &part.value) {
                (Some(found), _) => self.keys.push(found),
                (None, Value::Label(stray)) => {
                    self.strays.push(stray);
                    return Ok(false);
                }
                (None, _) => {
                    let known: Vec<_> = axis.texts(self.labels).collect();
                    let help = (!known.is_empty()).then(|| suggestion(&text, &known, "members"));
                    let message =
                        format!("`{}` is not a member of {}", clipped(&text), axis.title());
                    return Err(part.fault(message).maybe_help(help));
                }
            }
        }
        Ok(true)
    }

    fn store(&mut self, key: &Node, node: &'a Node) -> Result<(), Fault> {
        match self.target.shape.position(&self.keys) {
            Some(position) if self.entries[position].replace(node).is_some() => {
                let message = format!(
                    "the entry for `{}` is repeated",
                    self.target.member(position, self.labels)
                );
                Err(key.fault(message).help("keep one of the two"))
            }
            None if !matches!(key.value, Value::Label(_) | Value::Numbered(_)) => {
                Err(key.fault(format!(
                    "`{}` has no member with these labels",
                    clipped(self.target.name)
                )))
            }
            _ => Ok(()),
        }
    }
}
