//! Entries by label, as in `{dry: 2, wet: 1}`, with one level for each index.

use super::Target;
use crate::formats::error::clipped;
use crate::formats::problem_file::labels::Labels;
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
    walk.visit(mapping, mapping)?;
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
            Value::List(items) if items.len() == axis.extent() && shape.listed.is_empty() => {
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
            None if !matches!(key.value, Value::Label(_)) => Err(key.fault(format!(
                "`{}` has no member with these labels",
                clipped(self.target.name)
            ))),
            _ => Ok(()),
        }
    }
}
