//! The formulas as straight-line code: their values, and each operation's own derivatives.
//!
//! Every number of an evaluation has an address in one array, the *store*. It begins with the
//! *slots*: the number one, the variables, and the value of each operation. On the tape, the id in
//! an [`Expr`] or a [`Node`] is such an address.

mod evaluate;
mod inputs;

use std::ops::Range;
use std::sync::Arc;

use crate::model::external::{self, External};
use crate::model::function::Binary;
use crate::model::graph::{Expr, Graph, Node, ONE, TableId};
use crate::model::lookup::Lookup;
use crate::problem::Variable;

/// The operations that the formulas use, in the order and with the grouping they were written in.
#[derive(Debug)]
pub(in crate::model) struct Tape {
    pub(in crate::model) variable_count: usize,
    /// The objective, then the constraints.
    pub(in crate::model) formulas: Vec<Expr>,
    nodes: Vec<Node>,
    terms: Vec<Expr>,
    tables: Vec<Lookup>,
    externals: Vec<Arc<dyn External>>,
    origins: Vec<(u32, usize)>,
    /// For each slot, whether it depends on no variable. Empty if the graph had no inputs.
    is_static: Vec<bool>,
    /// The indices of the operations that are static, and the runs of those that are not.
    statics: Vec<u32>,
    varying: Vec<Range<usize>>,
    /// For each slot, whether only its value counts, as in a condition. Empty if there is none.
    is_value_only: Vec<bool>,
    /// Whether some operation is made of pieces.
    has_pieces: bool,
    /// Where each operation's stored partial derivatives begin, and where the last one's end.
    partials: Vec<u32>,
    /// The operations that store partial derivatives, other than static ones.
    calls: Vec<u32>,
    /// The addresses of the partial derivatives by operands that no free variable can move.
    frozen_partials: Vec<u32>,
}

impl Tape {
    pub(in crate::model) fn new(
        graph: Graph,
        mut formulas: Vec<Expr>,
        variables: &[Variable],
    ) -> Self {
        let has_inputs = !graph.inputs().is_empty();
        let used = graph.into_used(&mut formulas, variables.len() as u32 + 1);
        let nodes = used.nodes;
        let mut next = (1 + variables.len() + nodes.len()) as u32;
        let (mut partials, mut calls) = (vec![next], Vec::new());
        for (index, node) in nodes.iter().enumerate() {
            let count = match node {
                Node::Unary(function, _) if function.is_flat() => 0,
                Node::Unary(..) | Node::Lookup(..) | Node::Select(..) => 2,
                Node::Binary(..) => 5,
                Node::External(_, start, end) => external::partial_count(end - start),
                _ => 0,
            };
            calls.extend((count > 0).then_some(index as u32));
            next += count;
            partials.push(next);
        }
        let mut tape = Self {
            variable_count: variables.len(),
            formulas,
            has_pieces: nodes.iter().copied().any(has_pieces),
            is_static: Vec::new(),
            statics: Vec::new(),
            varying: std::iter::once(0..nodes.len()).collect(),
            nodes,
            terms: used.terms,
            tables: used.tables,
            externals: used.externals,
            origins: used.origins,
            is_value_only: Vec::new(),
            partials,
            calls,
            frozen_partials: Vec::new(),
        };
        if has_inputs {
            tape.find_statics();
        }
        if tape.nodes.iter().copied().any(is_flat) {
            let reached = tape.reached(|_, _| true);
            tape.is_value_only = reached.into_iter().map(|reached| !reached).collect();
        }
        let is_any_fixed = variables.iter().any(|it| it.lower == it.upper);
        if is_any_fixed && !has_inputs && !tape.calls.is_empty() {
            let starts = variables
                .iter()
                .map(|it| it.start.max(it.lower).min(it.upper));
            let slots = tape.slots_at(&starts.collect::<Vec<_>>());
            tape.frozen_partials = tape.find_frozen_partials(variables, &slots);
        }
        tape
    }

    /// The number of variables, formulas, operations and terms of sums.
    pub(in crate::model) fn size(&self) -> usize {
        self.slot_count() + self.terms.len() + self.formulas.len()
    }

    pub(in crate::model) fn slot_count(&self) -> usize {
        1 + self.variable_count + self.nodes.len()
    }

    /// The slots of the operations.
    pub(in crate::model) fn operations(&self) -> Range<u32> {
        self.variable_count as u32 + 1..self.slot_count() as u32
    }

    /// The addresses of the formulas' weights, which follow the partial derivatives.
    pub(in crate::model) fn weights(&self) -> Range<usize> {
        let start = self.partials[self.nodes.len()] as usize;
        start..start + self.formulas.len()
    }

    /// The operation in `slot`, unless that holds a variable or the number one.
    pub(in crate::model) fn node(&self, slot: u32) -> Option<Node> {
        let index = (slot as usize).checked_sub(1 + self.variable_count)?;
        Some(self.nodes[index])
    }

    /// The operation in `slot`, if derivatives pass through it.
    #[inline]
    fn sloped_node(&self, slot: u32) -> Option<Node> {
        let is_value_only = self.is_value_only.get(slot as usize) == Some(&true);
        self.node(slot)
            .filter(|&node| !is_value_only && !is_flat(node))
    }

    pub(in crate::model) fn terms(&self, start: u32, end: u32) -> &[Expr] {
        &self.terms[start as usize..end as usize]
    }

    pub(in crate::model) fn table(&self, table: TableId) -> &Lookup {
        &self.tables[table.0 as usize]
    }

    pub(in crate::model) fn external(&self, function: u32) -> &Arc<dyn External> {
        &self.externals[function as usize]
    }

    /// The values of the arguments of an external call.
    pub(in crate::model) fn values(&self, start: u32, end: u32, store: &[f64]) -> Vec<f64> {
        let arguments = self.terms(start, end).iter();
        arguments.map(|argument| argument.value(store)).collect()
    }

    /// What the reader [blamed](Graph::attribute) the kink in `slot` on.
    pub(in crate::model) fn origin(&self, slot: u32) -> Option<usize> {
        let index = self.origins.partition_point(|&(end, _)| end <= slot);
        Some(self.origins.get(index)?.1)
    }

    /// The slots that the value of `slot` is computed from.
    pub(in crate::model) fn arguments(&self, slot: u32) -> impl Iterator<Item = u32> {
        let (terms, slots, count): (&[Expr], _, _) = match self.node(slot) {
            None | Some(Node::Input(_)) => (&[], [ONE; 3], 0),
            Some(Node::Sum { start, end } | Node::External(_, start, end)) => {
                (self.terms(start, end), [ONE; 3], 0)
            }
            Some(Node::Square(a) | Node::Unary(_, a) | Node::Lookup(_, a)) => (&[], [a; 3], 1),
            Some(Node::Product(a, b) | Node::Binary(_, a, b)) => (&[], [a, b, b], 2),
            Some(Node::Select(condition, a, b)) => (&[], [condition, a, b], 3),
        };
        let terms = terms.iter().map(|term| term.id);
        terms.chain(slots.into_iter().take(count))
    }

    /// For each slot, whether a formula's derivatives reach it by way of the operations and
    /// partial derivatives that `passes`.
    fn reached(&self, passes: impl Fn(u32, Expr) -> bool) -> Vec<bool> {
        let mut reached = vec![false; self.slot_count()];
        for formula in &self.formulas {
            reached[formula.id as usize] = true;
        }
        for slot in self.operations().rev() {
            if reached[slot as usize] {
                for (operand, partial) in self.operands(slot) {
                    reached[operand as usize] |= passes(slot, partial);
                }
            }
        }
        reached
    }

    /// For each slot, whether it can have second derivatives by the variables.
    pub(in crate::model) fn curved_slots(&self) -> Vec<bool> {
        let mut is_curved = vec![false; self.slot_count()];
        for slot in self.operations() {
            let inherits = self.operands(slot).any(|by| is_curved[by.0 as usize]);
            is_curved[slot as usize] = inherits || self.curvatures(slot).next().is_some();
        }
        is_curved
    }

    pub(in crate::model) fn is_sum(&self, slot: u32) -> bool {
        matches!(self.node(slot), Some(Node::Sum { .. }))
    }

    fn partial(&self, slot: u32, offset: u32) -> Expr {
        Expr::of(self.partials[slot as usize - 1 - self.variable_count] + offset)
    }

    /// The varying operands of `slot` that it has a slope by, each with that partial derivative.
    #[inline]
    pub(in crate::model) fn operands(
        &self,
        slot: u32,
    ) -> impl DoubleEndedIterator<Item = (u32, Expr)> {
        let operands = self.operands_of(slot, self.sloped_node(slot));
        operands.filter(|by| !self.is_static(by.0))
    }

    #[inline]
    fn operands_of(
        &self,
        slot: u32,
        node: Option<Node>,
    ) -> impl DoubleEndedIterator<Item = (u32, Expr)> {
        let positions = match node {
            None | Some(Node::Input(_)) => 0..0,
            Some(Node::Sum { start, end } | Node::External(_, start, end)) => start..end,
            Some(Node::Square(_) | Node::Unary(..) | Node::Lookup(..)) => 0..1,
            Some(Node::Product(..) | Node::Binary(..) | Node::Select(..)) => 0..2,
        };
        positions.filter_map(move |position| {
            let (operand, partial) = match (node?, position) {
                (Node::Input(_), _) => return None,
                (Node::Sum { .. }, _) => {
                    let term = self.terms[position as usize];
                    (term.id, Expr::constant(term.factor))
                }
                (Node::External(_, start, _), _) => {
                    let argument = self.terms[position as usize];
                    (argument.id, self.partial(slot, position - start))
                }
                (Node::Square(a), _) => (a, Expr::of(a).times(2.0)),
                (Node::Product(a, b), 0) | (Node::Product(b, a), _) => (a, Expr::of(b)),
                (Node::Unary(_, a) | Node::Lookup(_, a), _)
                | (Node::Binary(_, a, _) | Node::Select(_, a, _), 0) => (a, self.partial(slot, 0)),
                (Node::Binary(_, _, b) | Node::Select(_, _, b), _) => (b, self.partial(slot, 1)),
            };
            (operand != ONE).then_some((operand, partial))
        })
    }

    /// The second partial derivatives of `slot` by varying operands that can be nonzero.
    #[inline]
    pub(in crate::model) fn curvatures(&self, slot: u32) -> impl Iterator<Item = Curvature> {
        let curvatures = self.curvatures_of(slot, self.sloped_node(slot));
        curvatures.filter(|by| !self.is_static(by.first) && !self.is_static(by.second))
    }

    #[inline]
    fn curvatures_of(&self, slot: u32, node: Option<Node>) -> impl Iterator<Item = Curvature> {
        let offsets = match node {
            None | Some(Node::Input(_) | Node::Sum { .. } | Node::Select(..)) => 0..0,
            Some(Node::Binary(Binary::Min | Binary::Max, ..)) => 0..0,
            Some(Node::Lookup(table, _)) if !self.table(table).is_smooth => 0..0,
            Some(Node::Product(..) | Node::Square(_) | Node::Unary(..) | Node::Lookup(..)) => 1..2,
            Some(Node::Binary(Binary::Divide, ..)) => 3..5,
            Some(Node::Binary(..)) => 2..5,
            Some(Node::External(_, start, end)) => {
                end - start..external::partial_count(end - start)
            }
        };
        offsets.filter_map(move |offset| {
            let stored = self.partial(slot, offset);
            Some(match (node?, offset) {
                (Node::Input(_) | Node::Sum { .. } | Node::Select(..), _) => return None,
                (Node::External(_, start, end), _) => {
                    let (row, column) = external::position(offset - (end - start));
                    let ids = [row, column].map(|index| self.terms(start, end)[index].id);
                    Curvature::new(ids[0], ids[1], stored, row != column)
                }
                (Node::Product(a, b), _) => Curvature::new(a, b, Expr::UNIT, true),
                (Node::Square(a), _) => Curvature::new(a, a, Expr::constant(2.0), false),
                (Node::Binary(_, a, b), 3) => Curvature::new(a, b, stored, true),
                (Node::Unary(_, a) | Node::Lookup(_, a), _)
                | (Node::Binary(_, a, _), 2)
                | (Node::Binary(_, _, a), _) => Curvature::new(a, a, stored, false),
            })
        })
    }

    /// With `x` fixed at zero, `sqrt(x)` and `sqrt(x*y)` are constants, whatever their slope.
    fn find_frozen_partials(&self, variables: &[Variable], values: &[f64]) -> Vec<u32> {
        let mut frozen = vec![true];
        frozen.extend(variables.iter().map(|it| it.lower == it.upper));
        let mut addresses = Vec::new();
        for slot in self.operations() {
            let is_frozen = |operand: u32| frozen[operand as usize];
            let is_zero = |operand: u32| is_frozen(operand) && values[operand as usize] == 0.0;
            addresses.extend(self.partials_by(slot, is_frozen));
            frozen.push(match self.node(slot) {
                Some(Node::Product(a, b)) if is_zero(a) || is_zero(b) => true,
                Some(Node::Binary(Binary::Divide, a, _)) if is_zero(a) => true,
                _ => self.arguments(slot).all(is_frozen),
            });
        }
        addresses
    }

    /// The addresses of the stored derivatives of `slot` by the operands that are `chosen`.
    fn partials_by(
        &self,
        slot: u32,
        chosen: impl Fn(u32) -> bool + Copy,
    ) -> impl Iterator<Item = u32> {
        let first = self.operands(slot).filter(move |&(a, _)| chosen(a));
        let second = self.curvatures(slot);
        let second = second.filter(move |by| chosen(by.first) || chosen(by.second));
        let partials = first.map(|by| by.1.id).chain(second.map(|by| by.value.id));
        partials.filter(|&address| address as usize >= self.slot_count())
    }
}

fn is_flat(node: Node) -> bool {
    matches!(node, Node::Unary(function, _) if function.is_flat())
}

fn has_pieces(node: Node) -> bool {
    is_choice(node) || is_flat(node) || matches!(node, Node::Lookup(..))
}

fn is_choice(node: Node) -> bool {
    matches!(
        node,
        Node::Select(..) | Node::Binary(Binary::Min | Binary::Max, ..)
    )
}

/// A second partial derivative of an operation.
#[derive(Clone, Copy, Debug)]
pub(in crate::model) struct Curvature {
    pub(in crate::model) first: u32,
    pub(in crate::model) second: u32,
    pub(in crate::model) value: Expr,
    /// Whether it is by two different arguments, and so stands for its mirror image too.
    pub(in crate::model) mixed: bool,
}

impl Curvature {
    fn new(first: u32, second: u32, value: Expr, mixed: bool) -> Self {
        Self {
            first,
            second,
            value,
            mixed,
        }
    }
}

impl Expr {
    /// The value of an expression whose id is an address.
    #[inline]
    pub(in crate::model) fn value(self, store: &[f64]) -> f64 {
        self.factor * store[self.id as usize]
    }
}
