//! The state in which a file's formulas are written out into a model.

use std::path::PathBuf;

use super::bind::Bound;
use super::scope::Scope;
use super::shape::Shape;
use crate::formats::formula::{Heading, Origin};
use crate::formats::limits;
use crate::formats::wording::grouped;
use crate::formats::yaml::{Fault, Node};
use crate::model::{Definition, Expr, Graph};

pub(super) struct Expander<'a> {
    pub(super) scope: Scope<'a>,
    pub(super) definition: Definition,
    pub(super) warnings: Warnings,
    pub(super) data_files: Vec<PathBuf>,
    /// The terms that the file may still ask for.
    pub(super) budget: usize,
    /// The text of the formula at hand.
    pub(super) origin: Origin<'a>,
    /// The value of each index in scope, outermost first.
    pub(super) indices: Vec<i64>,
    /// The operands of every unfinished sum and product.
    pub(super) operands: Vec<Expr>,
    /// The members of `let`s, as symbol and position, that were used before they were ready.
    pub(super) missing: Vec<(usize, usize)>,
}

/// The first warning on each topic. Placing one costs a pass over the file.
#[derive(Default)]
pub(super) struct Warnings {
    pub(super) first: Vec<(&'static str, Fault)>,
    /// Warnings about data files, already placed.
    pub(super) placed: Vec<String>,
}

impl Warnings {
    pub(super) fn is_new(&self, topic: &str) -> bool {
        self.first.iter().all(|(known, _)| *known != topic)
    }

    pub(super) fn note(&mut self, topic: &'static str, warning: Option<Fault>) {
        if let Some(warning) = warning.filter(|_| self.is_new(topic)) {
            self.first.push((topic, warning));
        }
    }
}

impl<'a> Expander<'a> {
    pub(super) fn new(root: &'a Node) -> Self {
        Self {
            scope: Scope::default(),
            definition: Definition::default(),
            warnings: Warnings::default(),
            data_files: Vec::new(),
            budget: limits::TERMS,
            origin: Origin::of(root),
            indices: Vec::new(),
            operands: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// Takes `count` times `weight` terms from the budget, or has `blame` place the refusal.
    pub(super) fn spend(
        &mut self,
        count: usize,
        weight: usize,
        blame: impl FnOnce(String) -> Fault,
    ) -> Result<(), Fault> {
        let left = self.budget.checked_sub(count.saturating_mul(weight));
        self.budget = left.ok_or_else(|| blame(too_many_terms()))?;
        Ok(())
    }

    /// Runs `action` on `formula` with the indices of one member of a family in scope.
    pub(super) fn at_member<T>(
        &mut self,
        heading: &Heading<'a>,
        indices: &[i64],
        formula: &Bound<'a>,
        action: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.origin = formula.parsed.origin;
        self.indices.clear();
        self.indices.extend(indices);
        let result = action(self).map_err(|fault| fault.at(heading.index_names(), indices))?;
        // A term can take more than one node, so the budget alone does not ensure this.
        if self.definition.graph.size() > Graph::MAX_SIZE {
            return Err(formula.parsed.fault(too_many_terms()));
        }
        Ok(result)
    }

    /// Pays for `formula` at every member of a family, without writing it out.
    pub(super) fn reserve(
        &mut self,
        heading: &Heading<'a>,
        shape: &Shape,
        formula: &Bound<'a>,
    ) -> Result<(), Fault> {
        self.spend(shape.count, formula.weight, |cause| {
            formula.parsed.fault(cause)
        })?;
        if !formula.has_loops {
            return Ok(());
        }
        (0..shape.count).try_for_each(|position| {
            let indices = shape.indices(position);
            self.at_member(heading, indices.as_slice(), formula, |this| {
                this.rehearse(&formula.parsed.root)
            })
        })
    }
}

fn too_many_terms() -> String {
    let limit = grouped(limits::TERMS);
    format!("written out, this takes the problem beyond the limit of {limit} terms")
}
