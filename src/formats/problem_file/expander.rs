//! The state in which a file's formulas are written out into a model.

use rustc_hash::FxHashMap;

use super::bind::{Binder, Use, Warnings};
use super::inputs::Symbolic;
use super::labels::Scalar;
use super::lookup::Memo;
use super::scope::{Bound, Scope};
use super::shape::Shape;
use crate::formats::data::Files;
use crate::formats::formula::{Curve, Heading, Origin, Parsed};
use crate::formats::limits;
use crate::formats::wording::grouped;
use crate::formats::yaml::{Fault, Node, Place};
use crate::model::{Definition, Expr, Graph, TableId};

pub(super) struct Expander<'a> {
    pub(super) scope: Scope<'a>,
    pub(super) definition: Definition,
    pub(super) symbolic: Symbolic,
    pub(super) warnings: Warnings,
    pub(super) files: Files,
    /// The terms that the file may still ask for.
    pub(super) budget: usize,
    /// The text of the formula at hand.
    pub(super) origin: Origin<'a>,
    /// The value of each index in scope, outermost first.
    pub(super) indices: Vec<i64>,
    /// The arguments of the function at hand.
    pub(super) arguments: Vec<Argument>,
    /// The operands of every unfinished sum and product.
    pub(super) operands: Vec<Expr>,
    /// The members of `let`s, as symbol and position, that were used before they were ready.
    pub(super) missing: Vec<(usize, usize)>,
    /// By the serial numbers of their clauses.
    pub(super) memos: Vec<Memo>,
    /// By the symbols of their points.
    pub(super) tables: FxHashMap<(Curve, usize, usize), TableId>,
    /// A warning for each place that has a kink or a jump, and the number of each such place.
    pub(super) kinks: Vec<Fault>,
    pub(super) sites: FxHashMap<Place, usize>,
}

/// A value that may be a label.
#[derive(Clone, Copy)]
pub(super) enum Argument {
    Constant(Scalar),
    Varying(Expr),
}

impl From<Expr> for Argument {
    fn from(value: Expr) -> Self {
        let constant = value.as_constant().map(Scalar::number);
        constant.map_or(Self::Varying(value), Self::Constant)
    }
}

impl<'a> Expander<'a> {
    pub(super) fn new(root: &'a Node) -> Self {
        Self {
            scope: Scope::default(),
            definition: Definition::default(),
            symbolic: Symbolic::default(),
            warnings: Warnings::default(),
            files: Files::default(),
            budget: limits::TERMS,
            origin: Origin::of(root),
            indices: Vec::new(),
            arguments: Vec::new(),
            operands: Vec::new(),
            missing: Vec::new(),
            memos: Vec::new(),
            tables: FxHashMap::default(),
            kinks: Vec::new(),
            sites: FxHashMap::default(),
        }
    }

    pub(super) fn binder(&mut self, origin: Origin<'a>) -> Binder<'a, '_> {
        Binder::new(&mut self.scope, &mut self.warnings, origin)
    }

    /// Reads `node` as a formula in the indices of `heading`.
    pub(super) fn bind(
        &mut self,
        heading: &Heading<'a>,
        node: &'a Node,
        usage: Use,
    ) -> Result<Bound<'a>, Fault> {
        let parsed = Parsed::new(node)?;
        self.binder(parsed.origin).formula(heading, parsed, usage)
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
        let result = action(self).map_err(|fault| {
            let values = indices.iter().map(|&key| self.scope.labels.show(key));
            fault.at(heading.index_names(), values)
        })?;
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
