//! Parameters that stay symbolic while a file is written out.
//!
//! Their numbers become inputs of the graph, and whatever is computed from them is a static
//! expression. Where the reader has to act on a value, as in a subscript, a range, a condition or a
//! table, it *pins* that expression. The model holds for all inputs that keep every pin.

use std::ptr;

use rustc_hash::FxHashSet;

use super::expander::Expander;
use super::family::Family;
use super::inputs::Members;
use super::labels::Scalar;
use crate::formats::formula::Heading;
use crate::formats::wording::grouped;
use crate::formats::yaml::{Fault, Node, Value};
use crate::model::{Expr, Unary};

/// From this many numbers on, the zeros of a parameter that is mostly zero are a sparsity pattern.
const SPARSE_FROM: usize = 200;

/// The most members of a parameter that a solution is differentiated by.
const MOST_PROBED: usize = 100_000;

/// The numbers in a value, in order. Keys are not among them.
fn numbers<'a>(node: &'a Node, found: &mut Vec<(&'a Node, f64)>) {
    match &node.value {
        &Value::Number(number) => found.push((node, number)),
        Value::List(items) | Value::Numbered(items) => {
            items.iter().for_each(|it| numbers(it, found))
        }
        Value::Map(entries) => entries.iter().for_each(|(_, it)| numbers(it, found)),
        _ => {}
    }
}

impl Expander<'_> {
    /// Makes an input of each number in `value`, which the parameter `id` is about to be given.
    pub(super) fn take_inputs(&mut self, id: usize, value: &Node) {
        let (graph, symbolic) = (&mut self.definition.graph, &mut self.symbolic);
        symbolic.inputs.firsts.insert(id, graph.inputs().len());
        let mut leaves = Vec::new();
        numbers(value, &mut leaves);
        let zeros = leaves.iter().filter(|leaf| leaf.1 == 0.0).count();
        let is_matrix = leaves
            .first()
            .is_some_and(|leaf| !is_entry_of(value, leaf.0));
        let is_sparse = is_matrix && leaves.len() >= SPARSE_FROM && 2 * zeros > leaves.len();
        for (node, number) in leaves {
            let (input, is_folded) = (
                graph.input(number),
                !number.is_finite() || (is_sparse && number == 0.0),
            );
            symbolic.inputs.is_folded.push(is_folded);
            if !is_folded {
                symbolic.leaves.insert(ptr::from_ref(node).addr(), input);
            }
        }
    }

    /// Makes an input of each member of the parameter `id`, which has just been defined.
    pub(super) fn probe_members(&mut self, id: usize, heading: &Heading<'_>) -> Result<(), Fault> {
        let count = self.scope.symbols[id].shape().count;
        if self.parameter(id).first_text.is_some() {
            return Err(
                heading.fault("this parameter holds text, so there are no derivatives by it")
            );
        }
        if count > MOST_PROBED {
            let limit = grouped(MOST_PROBED);
            return Err(heading.fault(format!("derivatives are given by at most {limit} members")));
        }
        let first = self.definition.graph.inputs().len();
        for position in 0..count {
            let number = self.parameter(id).numbers.get(position).unwrap_or(f64::NAN);
            let input = self.definition.graph.input(number);
            self.parameter(id)
                .formulas
                .push(number.is_finite().then_some(input));
        }
        self.record_members(id, (first..first + count).collect());
        Ok(())
    }

    /// Notes the inputs of the parameter `id`, if each member has one of its own.
    pub(super) fn note_members(&mut self, id: usize) {
        let (symbol, graph) = (&self.scope.symbols[id], &self.definition.graph);
        let formulas = symbol.parameter().map_or(&[][..], |it| &it.formulas);
        let inputs: Vec<usize> = formulas
            .iter()
            .filter_map(|&it| graph.as_input(it?))
            .collect();
        if inputs.iter().collect::<FxHashSet<_>>().len() == symbol.shape().count {
            self.record_members(id, inputs);
        }
    }

    fn record_members(&mut self, id: usize, inputs: Vec<usize>) {
        let symbol = &self.scope.symbols[id];
        let family = Family::new(&symbol.name, 0, symbol.shape());
        self.symbolic
            .inputs
            .members
            .insert(id, Members { inputs, family });
    }

    /// `value`, if it depends on no variable.
    pub(super) fn scalar_of(&self, value: Expr) -> Option<Scalar> {
        Some(Scalar {
            formula: value.as_constant().is_none().then_some(value),
            ..Scalar::number(self.definition.graph.known(value)?)
        })
    }

    /// The number that `value` has to stay, if it depends on no variable.
    pub(super) fn pin(&mut self, value: Expr) -> Option<f64> {
        let number = self.definition.graph.known(value)?;
        if value.as_constant().is_none() && self.symbolic.pinned.insert(value.node()) {
            self.symbolic.pins.push(value);
        }
        Some(number)
    }

    pub(super) fn pinned(&mut self, scalar: Scalar) -> Scalar {
        scalar.formula.and_then(|formula| self.pin(formula));
        Scalar {
            formula: None,
            ..scalar
        }
    }

    /// Pins which of two values without variables is the greater, or that they are equal.
    pub(super) fn pin_order(&mut self, left: Expr, right: Expr) {
        let graph = &mut self.definition.graph;
        let difference = graph.subtract(left, right);
        match graph.known(difference) {
            Some(0.0) => self.pin(difference),
            Some(value) if value.is_finite() => {
                let sign = graph.unary(Unary::Sign, difference);
                self.pin(sign)
            }
            _ => None,
        };
    }

    /// Pins which members of the parameter `id` are zero.
    pub(super) fn pin_pattern(&mut self, id: usize) {
        for position in 0..self.parameter(id).formulas.len() {
            if let Some(member) = self.parameter(id).formulas[position] {
                let size = self.definition.graph.unary(Unary::Abs, member);
                let is_zero = self.definition.graph.known(member) == Some(0.0);
                self.pin_order(if is_zero { member } else { size }, Expr::constant(0.0));
            }
        }
    }

    /// An exponent of 2 is a constant, since a square may be a residual.
    pub(super) fn exponent(&mut self, value: Expr) -> Expr {
        const TWO: Expr = Expr::constant(2.0);
        let Some(number) = self
            .definition
            .graph
            .known(value)
            .filter(|_| !self.symbolic.is_probing)
        else {
            return value;
        };
        self.pin_order(value, TWO);
        if number == 2.0 { TWO } else { value }
    }

    /// Whether `value` is zero. If it is static, its reciprocal has to stay finite.
    pub(super) fn is_zero_divisor(&mut self, value: Expr) -> bool {
        let graph = &mut self.definition.graph;
        let known = graph.known(value);
        if known.is_some() {
            graph.unary(Unary::Reciprocal, value);
        }
        known == Some(0.0)
    }
}

/// Whether `leaf` is `value` or its first entry.
fn is_entry_of(value: &Node, leaf: &Node) -> bool {
    let first = match &value.value {
        Value::List(items) | Value::Numbered(items) => items.first(),
        Value::Map(entries) => entries.first().map(|entry| &entry.1),
        _ => Some(value),
    };
    first.is_some_and(|first| ptr::eq(first, leaf))
}
