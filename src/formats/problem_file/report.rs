//! The `report` section. An entry is a `let` that the model cannot see.

use rustc_hash::FxHashSet;

use super::bind::built_in;
use super::built::Report;
use super::expander::Expander;
use super::family::Family;
use super::layout::check_members;
use super::lets::Let;
use super::scope::Content;
use crate::formats::error::clipped;
use crate::formats::formula::{Heading, Origin};
use crate::formats::wording::canonical;
use crate::formats::yaml::{Fault, Node, Span, Value};

/// An entry that is paid for but not yet written out.
pub(super) struct Reported<'a> {
    name: String,
    /// The symbol that holds its values.
    id: usize,
    node: &'a Node,
}

impl<'a> Expander<'a> {
    /// Adds a `let` to `lets` for each entry that is more than the name of a family.
    pub(super) fn plan_report(
        &mut self,
        section: &'a Node,
        lets: &mut Vec<Let<'a>>,
    ) -> Result<Vec<Reported<'a>>, Fault> {
        let (mut entries, mut formulas, mut names, mut count) =
            (Vec::new(), Vec::new(), FxHashSet::default(), 0);
        for (key, node) in section.items() {
            let mut heading = match key {
                Some(key) => Heading::label(key)?,
                None => Heading::named(node, node.text("a name or a formula")?),
            };
            if !names.insert(heading.name.clone()) {
                let message = format!(
                    "the reported value `{}` is repeated",
                    clipped(&heading.name)
                );
                return Err(heading
                    .fault(message)
                    .help("rename or remove one of the two"));
            }
            // `name:` with nothing after it reports what has that name.
            let node = key.filter(|_| node.is_empty()).unwrap_or(node);
            let family = self
                .named_family(node)
                .filter(|_| heading.clauses.is_empty());
            let id = match family {
                Some(id) => id,
                None => self.declare_reported(
                    &mut heading,
                    key.is_some_and(|key| !std::ptr::eq(key, node)),
                )?,
            };
            let members = self.scope.symbols[id].shape().count;
            count += members;
            check_members(count, "reported values", &heading)?;
            self.spend(members, 1, |cause| heading.fault(cause))?;
            entries.push(Reported {
                name: heading.name.to_string(),
                id,
                node,
            });
            formulas.extend(family.is_none().then_some((id, heading, node)));
        }
        for (id, heading, node) in formulas {
            lets.push(self.plan_let(id, heading, node)?);
        }
        Ok(entries)
    }

    fn named_family(&self, node: &Node) -> Option<usize> {
        let Value::Text(text) = &node.value else {
            return None;
        };
        let id = self.scope.find(&canonical(text.trim()))?;
        let symbol = &self.scope.symbols[id];
        (!matches!(symbol.content, Content::Set) && !symbol.shape().axes.is_empty()).then_some(id)
    }

    /// Other entries can use this one by its own name, unless that has a meaning already.
    fn declare_reported(
        &mut self,
        heading: &mut Heading<'a>,
        is_named: bool,
    ) -> Result<usize, Fault> {
        let (shape, content) = (self.lay_out(heading)?, Content::Let(Vec::new()));
        let id = if is_named
            && self.scope.find(&heading.name).is_none()
            && built_in(&heading.name).is_none()
        {
            self.scope.declare(heading, content)?
        } else {
            self.scope.hide(heading, content)
        };
        self.scope.symbols[id].shape = Some(shape);
        Ok(id)
    }

    /// The report, once every `let` is written out.
    pub(super) fn define_report(&mut self, entries: &[Reported<'a>]) -> Result<Report, Fault> {
        let (mut report, mut values) = (Report::default(), Vec::new());
        for Reported { name, id, node } in entries {
            let shape = self.scope.symbols[*id].shape().clone();
            let span = Span::new(
                0..if let Value::Text(text) = &node.value {
                    text.len()
                } else {
                    0
                },
            );
            self.origin = Origin::of(node);
            report
                .families
                .extend(Family::new(name, values.len(), &shape));
            for position in 0..shape.count {
                values.push(self.member(*id, position, span)?);
                report.names.push(format_args!(
                    "{name}{}",
                    shape.suffix(position, &self.scope.labels)
                ));
            }
            let (family, suffix) = name.split_at(name.find('[').unwrap_or(name.len()));
            let has_member = |other: &Reported<'_>| {
                other.name == family
                    && self.scope.symbols[other.id]
                        .shape()
                        .has_suffix(suffix, &self.scope.labels)
            };
            if !suffix.is_empty() && entries.iter().any(has_member) {
                return Err(node.fault(format!(
                    "the reported value `{}` is repeated",
                    clipped(name)
                )));
            }
        }
        report.values = self.definition.graph.excerpt(&values);
        Ok(report)
    }
}
