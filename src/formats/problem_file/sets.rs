//! The `sets` section.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::expander::Expander;
use super::labels::Scalar;
use super::layout::{check_dimensions, check_members};
use super::shape::{Indices, Kind, SetName, Shape};
use crate::formats::FileError;
use crate::formats::data::{self, Header, Request, Sheet, Spot};
use crate::formats::error::clipped;
use crate::formats::formula::Heading;
use crate::formats::wording::{SHORTEST_WORD, bare, canonical};
use crate::formats::yaml::{Fault, Node, Value};

const FORMS: &str = "a set is a list `[a, b]`, a range `1..n`, `{file: data.csv, column: Name}` \
                     or `s in other if condition`";

const QUOTES: &str = "quote a label that YAML would take for something else, such as `null`";

/// The keys of all members one after another, and the name of each axis.
type Listing = (Vec<i64>, Vec<SetName>);

impl<'a> Expander<'a> {
    /// Finds the members of the set `id`, whose data file is relative to `folder`.
    pub(super) fn define_set(
        &mut self,
        id: usize,
        heading: &Heading<'a>,
        node: &'a Node,
        folder: &Path,
    ) -> Result<(), Fault> {
        if !heading.clauses.is_empty() {
            return Err(heading.fault("a set has no indices").help(FORMS));
        }
        let own = SetName {
            name: heading.name.to_string(),
            file: None,
            column: String::new(),
        };
        let (mut entries, mut width) = (Vec::new(), 1);
        let (keys, names) = match &node.value {
            Value::List(_) | Value::Numbered(_) => {
                let extents;
                (extents, entries) = data::entries(node)?;
                width = extents.get(1).copied().unwrap_or(1);
                if extents.len() > 2 || width == 0 {
                    return Err(node.mismatch("a list of labels, or of pairs of labels"));
                }
                let keys = entries.iter().map(|entry| self.listed_key(entry));
                (keys.collect::<Result<_, _>>()?, vec![own; width])
            }
            Value::Map(_) if node.field("file").or(node.field("<<")).is_some() => {
                self.set_in_file(&own, node, folder)?
            }
            // A program's column of labels may come with an index, which is of no use here.
            Value::Map(pairs)
                if pairs
                    .iter()
                    .all(|(key, _)| matches!(key.value, Value::Label(_))) =>
            {
                entries = pairs.iter().map(|(_, value)| value).collect();
                let keys = entries.iter().map(|entry| self.listed_key(entry));
                (keys.collect::<Result<_, _>>()?, vec![own])
            }
            Value::Text(_) => self.set_of_clauses(&own, node)?,
            _ => return Err(node.mismatch("the members of a set").help(FORMS)),
        };
        check_dimensions(names.len()).map_err(|cause| node.fault(cause))?;
        check_members(keys.len() / names.len(), "members in a set", heading)?;
        self.spend(keys.len(), 1, |cause| node.fault(cause))?;
        let kinds = names
            .into_iter()
            .map(|name| Kind::Keys(Some(name)))
            .collect();
        let shape = Shape::of_members(keys, kinds, &self.scope.labels).map_err(|position| {
            // Only a list can repeat a member.
            let member = &entries[position * width..][..width];
            let texts: Vec<_> = member
                .iter()
                .map(|entry| entry.text("").unwrap_or_default())
                .collect();
            let message = format!(
                "`{}` is repeated in `{}`",
                clipped(&texts.join(", ")),
                clipped(&heading.name)
            );
            member[0].fault(message).help("list each member once")
        })?;
        self.scope.symbols[id].shape = Some(shape);
        Ok(())
    }

    fn listed_key(&mut self, entry: &Node) -> Result<i64, Fault> {
        match (&entry.value, entry.text("a label").unwrap_or_default()) {
            (Value::Number(value), _) if value.is_finite() => {
                Ok(self.scope.labels.key(Scalar::number(*value)))
            }
            (Value::Text(_) | Value::Label(_), text) if !text.is_empty() => {
                Ok(self.scope.labels.intern(&text))
            }
            _ => Err(entry.mismatch("a label").help(QUOTES)),
        }
    }

    fn set_of_clauses(&mut self, own: &SetName, node: &'a Node) -> Result<Listing, Fault> {
        let text = node.text("a set")?;
        let is_word = |part: &str| {
            self.scope.find(part.trim()).is_none()
                && !part.contains([' ', '('])
                && !part.contains("..")
        };
        if text.split(',').any(|part| is_word(part.trim()))
            && !text.contains(" in ")
            && !text.contains(['(', '∈'])
        {
            return Err(node.mismatch("the members of a set").help(FORMS));
        }
        let shape = self.lay_out(&mut Heading::of_clauses(node, own.name.clone().into())?)?;
        let mut keys = Vec::new();
        for position in 0..shape.count {
            keys.extend(shape.indices(position).as_slice());
        }
        let name = |from: Option<&SetName>| SetName {
            name: own.name.clone(),
            ..from.unwrap_or(own).clone()
        };
        Ok((
            keys,
            shape.axes.iter().map(|axis| name(axis.set())).collect(),
        ))
    }

    /// The distinct entries of some columns, in order.
    fn set_in_file(&mut self, own: &SetName, node: &Node, folder: &Path) -> Result<Listing, Fault> {
        let request = Request::read(node)?;
        if let Some(field) = node.field("by").or(node.field("missing")) {
            return Err(field
                .key
                .fault("this key is for a parameter, not for a set"));
        }
        if request.columns.is_empty() {
            let fault = node.fault("this does not say which column holds the members");
            return Err(fault.help("add `column: Name`, or for pairs `column: [From, To]`"));
        }
        check_dimensions(request.columns.len()).map_err(|cause| request.blamed.fault(cause))?;
        let sheet = self.files.sheet(&request, folder, Header::Named)?;
        let (mut keys, mut seen, mut has_warned) = (Vec::new(), FxHashSet::default(), false);
        for row in 0..sheet.height() {
            let spots = || sheet.columns.iter().map(|&column| Spot::new(row, column));
            if let Some(total) = spots().find(|&spot| sheet.is_total(spot)) {
                let error = sheet
                    .places()
                    .error(total, "this last row seems to sum up the others");
                return Err(error
                    .help("remove the row, or give it another label if it is data")
                    .into());
            }
            if let Some(blank) = spots().find(|&spot| sheet.cell(spot).is_empty()) {
                if !std::mem::replace(&mut has_warned, true) {
                    self.warn_of_blank(&sheet, blank, own);
                }
                continue;
            }
            let mut member = Indices::default();
            spots().for_each(|spot| member.push(self.scope.labels.intern(sheet.cell(spot))));
            if seen.insert(member) {
                keys.extend(member.as_slice());
            }
        }
        if keys.is_empty() {
            let message = format!(
                "`{}` has no entries in this column",
                sheet.places().path().display()
            );
            return Err(request
                .blamed
                .fault(message)
                .help("an empty set is written `[]`"));
        }
        self.files.notes.warn(look_alike(&sheet));
        for &column in &sheet.columns {
            sheet.doubt_labels(column, &mut self.files.notes);
        }
        let name = |&column: &usize| SetName {
            name: own.name.clone(),
            file: Some(sheet.places().path().display().to_string()),
            column: sheet.heading(column).into(),
        };
        Ok((keys, sheet.columns.iter().map(name).collect()))
    }

    fn warn_of_blank(&mut self, sheet: &Sheet, blank: Spot, set: &SetName) {
        let message = format!(
            "this cell is empty, so its row adds nothing to `{}`",
            clipped(&set.name)
        );
        let help = "fill it in, or remove the row if it is a total or a note";
        self.files
            .notes
            .warn(Some(sheet.places().error(blank, message).help(help)));
    }
}

/// A warning about the first label that differs from an earlier one only as a slip would make it.
fn look_alike(sheet: &Sheet) -> Option<FileError> {
    let mut firsts = FxHashMap::default();
    let spots = sheet
        .columns
        .iter()
        .flat_map(|&column| sheet.column(column));
    for spot in spots {
        let label = sheet.cell(spot);
        // `CO` is not `Co`.
        if label.chars().filter(|c| c.is_alphabetic()).count() < SHORTEST_WORD {
            continue;
        }
        let first = *firsts.entry(bare(label)).or_insert(label);
        if canonical(first) != canonical(label) {
            let message = format!(
                "`{}` and `{}` are two labels",
                clipped(first),
                clipped(label)
            );
            return Some(
                sheet
                    .places()
                    .error(spot, message)
                    .help("spell them alike if they are one"),
            );
        }
    }
    None
}
