//! The names that a formula takes from elsewhere, found before any of them has a meaning.

use std::borrow::Cow;

use super::{Clause, Formula, Heading, Operator, Origin, Parsed};
use crate::formats::yaml::{Node, Value};

/// A name, and whether it is called as a function.
type Mention<'a> = (Cow<'a, str>, bool);

#[derive(Default)]
struct Search<'a> {
    /// The indices and arguments in scope.
    own: Vec<Cow<'a, str>>,
    found: Vec<Mention<'a>>,
}

impl<'a> Heading<'a> {
    /// The names in this heading and in the formulas of its `value`. A text that is no formula
    /// has none.
    pub(crate) fn mentions(&self, value: Option<&'a Node>) -> Vec<Mention<'a>> {
        let mut search = Search::default();
        search
            .own
            .extend(self.arguments.iter().map(|&span| self.origin.name(span)));
        search.clauses(self.origin, &self.clauses);
        value.into_iter().for_each(|value| search.node(value));
        search.found
    }
}

impl<'a> Search<'a> {
    fn node(&mut self, node: &'a Node) {
        match &node.value {
            Value::Text(_) => {
                if let Ok(Parsed { origin, root }) = Parsed::new(node) {
                    self.formula(origin, &root);
                }
            }
            Value::List(items) => items.iter().for_each(|item| self.node(item)),
            Value::Map(entries) if node.field("file").or(node.field("<<")).is_none() => {
                entries.iter().for_each(|(_, value)| self.node(value));
            }
            _ => {}
        }
    }

    fn formula(&mut self, origin: Origin<'a>, formula: &Formula) {
        let depth = self.own.len();
        match &formula.operator {
            Operator::Name(span) if !self.own.contains(&origin.name(*span)) => {
                self.found.push((origin.name(*span), false));
            }
            Operator::Invoke(span) => self.found.push((origin.name(*span), true)),
            Operator::Fold(_, clauses) => self.clauses(origin, clauses),
            _ => {}
        }
        for operand in &formula.operands {
            self.formula(origin, operand);
        }
        self.own.truncate(depth);
    }

    fn clauses(&mut self, origin: Origin<'a>, clauses: &[Clause]) {
        for clause in clauses {
            for part in clause.domain.parts() {
                self.formula(origin, part);
            }
            self.own
                .extend(clause.names.iter().map(|&span| origin.name(span)));
            if let Some(filter) = &clause.filter {
                self.formula(origin, filter);
            }
        }
    }
}
