//! A misspelt label makes a comparison false without a word, so comparisons are checked beforehand.

use super::{Binder, Over};
use crate::formats::error::clipped;
use crate::formats::formula::{Formula, Operator};
use crate::formats::problem_file::labels::{self, Scalar};
use crate::formats::problem_file::scope::Parameter;
use crate::formats::wording::{misspelt, suggestion};
use crate::formats::yaml::{Fault, Span};

/// The most labels of one parameter that are compared with each member of a set.
const COMPARED: usize = 20;

const STRAY: &str = "it equals no member; if that is meant, list it in a set of its own";

fn slip(meant: &str) -> String {
    format!(
        "did you mean `{}`? If not, list it in a set of its own",
        clipped(meant)
    )
}

impl Binder<'_, '_> {
    /// Checks the bound sides of `==` or `!=`, taken in this order.
    pub(super) fn check_spelling(&mut self, one: &Formula, other: &Formula) -> Result<(), Fault> {
        match (&one.operator, &other.operator) {
            (&Operator::Index(depth), &Operator::Key(key)) => match self.indices[depth].over {
                Over::Set(set, axis) => self.check_member(key, other.span, set, axis),
                _ => Ok(()),
            },
            (&Operator::Index(end), &Operator::Index(node)) => {
                match [end, node].map(|depth| self.indices[depth].over) {
                    [Over::Set(pairs, axis), Over::Set(set, 0)] => {
                        self.check_ends(pairs, axis, set, one.span)
                    }
                    _ => Ok(()),
                }
            }
            (&Operator::Member(id), &Operator::Key(key)) => self.check_entry(key, other.span, id),
            (&Operator::Member(id), &Operator::Index(depth)) => {
                self.check_entries(id, one.span, self.indices[depth].over)
            }
            _ => Ok(()),
        }
    }

    /// A written label, compared with the members of a set, must be in that set or another.
    fn check_member(&self, key: i64, span: Span, set: usize, axis: usize) -> Result<(), Fault> {
        let labels = &self.scope.labels;
        if self.scope.is_in_a_set(labels.scalar(key)) {
            return Ok(());
        }
        let (label, axis) = (
            labels.show(key),
            &self.scope.symbols[set].shape().axes[axis],
        );
        let message = format!("`{}` is not a member of {}", clipped(&label), axis.title());
        let known: Vec<_> = axis.texts(labels).collect();
        Err(self
            .origin
            .fault(span, message)
            .help(suggestion(&label, &known, "labels")))
    }

    /// A written label, compared with a parameter, must be one of its entries or in a set.
    fn check_entry(&self, key: i64, span: Span, id: usize) -> Result<(), Fault> {
        let (symbol, labels) = (&self.scope.symbols[id], &self.scope.labels);
        let (Some(parameter), scalar) = (symbol.parameter(), labels.scalar(key)) else {
            return Ok(());
        };
        let is_whole = parameter.numbers.storage() >= symbol.shape().count;
        if !is_whole
            || self.scope.is_in_a_set(scalar)
            || entries(parameter).any(|(_, entry)| entry.equals(scalar))
        {
            return Ok(());
        }
        let mut known: Vec<_> = entries(parameter)
            .filter_map(|(_, entry)| labels::text(entry.label?, &labels.texts))
            .collect();
        known.sort_unstable();
        known.dedup();
        let file = parameter
            .cells
            .as_ref()
            .map(|cells| format!(" (from `{}`)", cells.places.path().display()));
        let (label, name) = (labels.show(key), clipped(&symbol.name));
        let message = format!(
            "no entry of `{name}`{} is `{}`",
            file.unwrap_or_default(),
            clipped(&label)
        );
        let help = format!(
            "{} (if it is meant, list it in a set)",
            suggestion(&label, &known, "labels")
        );
        Err(self.origin.fault(span, message).help(help))
    }

    /// As [`check_entries`](Self::check_entries), for one end of a set of pairs.
    fn check_ends(
        &mut self,
        pairs: usize,
        place: usize,
        set: usize,
        span: Span,
    ) -> Result<(), Fault> {
        let width = |id: usize| self.scope.symbols[id].shape().axes.len();
        if width(pairs) == 1 || width(set) > 1 || !self.scope.checked.insert((pairs, place)) {
            return Ok(());
        }
        let (scope, labels) = (&*self.scope, &self.scope.labels);
        let (ends, members) = (
            &scope.symbols[pairs].shape().axes[place],
            &scope.symbols[set].shape().axes[0],
        );
        let is_stray = |&key: &i64| {
            !scope
                .sets()
                .any(|set| set.axes.len() == 1 && set.find([labels.scalar(key)]).is_some())
        };
        for key in (0..ends.extent())
            .map(|rank| ends.key(rank))
            .filter(is_stray)
            .take(COMPARED)
        {
            let label = labels.show(key);
            let message = format!(
                "`{}` of {} is not a member of {}",
                clipped(&label),
                ends.title(),
                members.title()
            );
            let fault = self.origin.fault(span, message);
            if let Some(meant) = misspelt(&label, members.texts(labels)) {
                return Err(fault.help(slip(meant)));
            }
            self.warnings.note("stray", || fault.help(STRAY));
        }
        Ok(())
    }

    /// The entries of a parameter that is compared with an index should be in a set. One that is
    /// not may be meant, as the ground of a circuit is, unless it is close to a member.
    fn check_entries(&mut self, id: usize, span: Span, over: Over) -> Result<(), Fault> {
        let is_checked = |parameter: &Parameter| match over {
            Over::Set(..) => parameter.has_labels() || parameter.cells.is_some(),
            Over::Range => parameter.first_text.is_some(),
            Over::Other => false,
        };
        if !self.scope.symbols[id].parameter().is_some_and(is_checked)
            || !self.scope.checked.insert((id, 0))
        {
            return Ok(());
        }
        let (scope, labels) = (&*self.scope, &self.scope.labels);
        let axis = match over {
            Over::Set(set, axis) => Some(&scope.symbols[set].shape().axes[axis]),
            _ => None,
        };
        let Some(parameter) = scope.symbols[id].parameter() else {
            return Ok(());
        };
        let is_stray = |&(_, entry): &(usize, Scalar)| {
            !entry.is_missing()
                && (axis.is_some() || entry.number.is_nan())
                && !scope.is_in_a_set(entry)
        };
        for (position, entry) in entries(parameter).filter(is_stray).take(COMPARED) {
            let label = labels.show_scalar(entry);
            let fault = |help: String| {
                let (name, title) = (
                    scope.member_name(id, position),
                    axis.map_or("a range".into(), |axis| axis.title()),
                );
                let message = format!(
                    "`{name}` is `{}`, which is not a member of {title}",
                    clipped(&label)
                );
                match parameter.error(position, &message) {
                    Some(error) => error.help(help).into(),
                    None => self.origin.fault(span, message).help(help),
                }
            };
            if let Some(meant) = axis.and_then(|axis| misspelt(&label, axis.texts(labels))) {
                return Err(fault(slip(meant)));
            }
            self.warnings.note("stray", || fault(STRAY.into()));
        }
        Ok(())
    }
}

fn entries(parameter: &Parameter) -> impl Iterator<Item = (usize, Scalar)> {
    (0..parameter.numbers.storage())
        .map_while(|position| Some((position, parameter.get(position)?)))
}
