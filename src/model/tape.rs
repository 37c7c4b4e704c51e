//! The formulas as straight-line code: their values, and each operation's own derivatives.
//!
//! Every number of an evaluation has an address in one array, the *store*. It begins with the
//! *slots*: the number one, the variables, and the value of each operation. On the tape, the id in
//! an [`Expr`] or a [`Node`] is such an address.

use std::ops::Range;
use std::sync::Arc;

use super::external::{self, External};
use super::function::Binary;
use super::graph::{Expr, Graph, Node, ONE, TableId};
use super::lookup::Lookup;
use crate::problem::Variable;

/// The operations that the formulas use, in the order and with the grouping they were written in.
#[derive(Debug)]
pub(super) struct Tape {
    pub(super) variable_count: usize,
    /// The objective, then the constraints.
    pub(super) formulas: Vec<Expr>,
    nodes: Vec<Node>,
    terms: Vec<Expr>,
    tables: Vec<Lookup>,
    externals: Vec<Arc<dyn External>>,
    origins: Vec<(u32, usize)>,
    /// For each slot, whether only its value counts, as in a condition. Empty if there is none.
    is_value_only: Vec<bool>,
    /// Whether some operation chooses between its operands.
    has_choices: bool,
    /// Where each operation's stored partial derivatives begin, and where the last one's end.
    partials: Vec<u32>,
    /// The operations that store partial derivatives.
    calls: Vec<u32>,
    /// The addresses of the partial derivatives by operands that no free variable can move.
    frozen_partials: Vec<u32>,
}

impl Tape {
    pub(super) fn new(graph: Graph, mut formulas: Vec<Expr>, variables: &[Variable]) -> Self {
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
            has_choices: nodes.iter().copied().any(is_choice),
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
        if tape.nodes.iter().copied().any(is_flat) {
            let reached = tape.reached(|_, _| true);
            tape.is_value_only = reached.into_iter().map(|reached| !reached).collect();
        }
        tape.frozen_partials = tape.find_frozen_partials(variables);
        tape
    }

    /// The number of variables, formulas, operations and terms of sums.
    pub(super) fn size(&self) -> usize {
        self.slot_count() + self.terms.len() + self.formulas.len()
    }

    pub(super) fn slot_count(&self) -> usize {
        1 + self.variable_count + self.nodes.len()
    }

    /// The slots of the operations.
    pub(super) fn operations(&self) -> Range<u32> {
        self.variable_count as u32 + 1..self.slot_count() as u32
    }

    /// The addresses of the formulas' weights, which follow the partial derivatives.
    pub(super) fn weights(&self) -> Range<usize> {
        let start = self.partials[self.nodes.len()] as usize;
        start..start + self.formulas.len()
    }

    /// The operation in `slot`, unless that holds a variable or the number one.
    pub(super) fn node(&self, slot: u32) -> Option<Node> {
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

    pub(super) fn terms(&self, start: u32, end: u32) -> &[Expr] {
        &self.terms[start as usize..end as usize]
    }

    pub(super) fn table(&self, table: TableId) -> &Lookup {
        &self.tables[table.0 as usize]
    }

    pub(super) fn external(&self, function: u32) -> &Arc<dyn External> {
        &self.externals[function as usize]
    }

    /// The values of the arguments of an external call.
    pub(super) fn values(&self, start: u32, end: u32, store: &[f64]) -> Vec<f64> {
        let arguments = self.terms(start, end).iter();
        arguments.map(|argument| argument.value(store)).collect()
    }

    /// What the reader [blamed](Graph::attribute) the kink in `slot` on.
    pub(super) fn origin(&self, slot: u32) -> Option<usize> {
        let index = self.origins.partition_point(|&(end, _)| end <= slot);
        Some(self.origins.get(index)?.1)
    }

    /// The slots that the value of `slot` is computed from.
    pub(super) fn arguments(&self, slot: u32) -> impl Iterator<Item = u32> {
        let (terms, slots, count): (&[Expr], _, _) = match self.node(slot) {
            None => (&[], [ONE; 3], 0),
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

    pub(super) fn is_sum(&self, slot: u32) -> bool {
        matches!(self.node(slot), Some(Node::Sum { .. }))
    }

    fn partial(&self, slot: u32, offset: u32) -> Expr {
        Expr::of(self.partials[slot as usize - 1 - self.variable_count] + offset)
    }

    /// The operands of `slot` that it has a slope by, each with that partial derivative.
    #[inline]
    pub(super) fn operands(&self, slot: u32) -> impl DoubleEndedIterator<Item = (u32, Expr)> {
        let node = self.sloped_node(slot);
        let positions = match node {
            None => 0..0,
            Some(Node::Sum { start, end } | Node::External(_, start, end)) => start..end,
            Some(Node::Square(_) | Node::Unary(..) | Node::Lookup(..)) => 0..1,
            Some(Node::Product(..) | Node::Binary(..) | Node::Select(..)) => 0..2,
        };
        positions.filter_map(move |position| {
            let (operand, partial) = match (node?, position) {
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

    /// The second partial derivatives of `slot` that can be nonzero.
    #[inline]
    pub(super) fn curvatures(&self, slot: u32) -> impl Iterator<Item = Curvature> {
        let node = self.sloped_node(slot);
        let offsets = match node {
            None | Some(Node::Sum { .. } | Node::Select(..)) => 0..0,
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
                (Node::Sum { .. } | Node::Select(..), _) => return None,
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

    /// The slots at `x`. A variable that `x` lacks is undefined.
    pub(super) fn slots_at(&self, x: &[f64]) -> Vec<f64> {
        let mut slots = vec![1.0];
        slots.extend(x.iter().take(self.variable_count));
        slots.resize(self.slot_count(), f64::NAN);
        self.evaluate(&mut slots);
        slots
    }

    /// Fills the operations' slots from the variables'.
    pub(super) fn evaluate(&self, store: &mut [f64]) {
        self.evaluate_with(store, |_| None);
    }

    /// Does the same, but lets `given` supply the values of calls.
    #[inline]
    pub(super) fn evaluate_with(&self, store: &mut [f64], given: impl Fn(u32) -> Option<f64>) {
        let first = 1 + self.variable_count;
        for (index, node) in self.nodes.iter().enumerate() {
            store[first + index] = match *node {
                Node::Sum { start, end } => sum(&self.terms[start as usize..end as usize], store),
                Node::Product(a, b) => store[a as usize] * store[b as usize],
                Node::Square(a) => store[a as usize] * store[a as usize],
                Node::Unary(function, a) => given((first + index) as u32)
                    .unwrap_or_else(|| function.value(store[a as usize])),
                Node::Binary(function, a, b) => {
                    function.value(store[a as usize], store[b as usize])
                }
                Node::Lookup(table, a) => {
                    let x = store[a as usize];
                    self.table(table).piece(x).value(x)
                }
                Node::Select(condition, a, b) => match store[condition as usize] {
                    1.0 => store[a as usize],
                    0.0 => store[b as usize],
                    undefined => undefined,
                },
                Node::External(function, start, end) => self
                    .external(function)
                    .value(&self.values(start, end, store)),
            };
        }
    }

    /// Fills in the stored partial derivatives, given the slots.
    pub(super) fn differentiate(&self, store: &mut [f64]) {
        for &index in &self.calls {
            let index = index as usize;
            let value = store[1 + self.variable_count + index];
            let address = self.partials[index] as usize;
            match self.nodes[index] {
                Node::Unary(function, a) => {
                    let partials = function.derivatives(store[a as usize], value);
                    store[address..address + 2].copy_from_slice(&partials);
                }
                Node::Binary(function, a, b) => {
                    let (a, b) = (store[a as usize], store[b as usize]);
                    store[address..address + 5].copy_from_slice(&function.derivatives(a, b, value));
                }
                Node::Lookup(table, a) => {
                    let x = store[a as usize];
                    let partials = self.table(table).piece(x).derivatives(x);
                    store[address..address + 2].copy_from_slice(&partials);
                }
                Node::Select(condition, ..) => {
                    let holds = store[condition as usize];
                    store[address..address + 2].copy_from_slice(&[holds, 1.0 - holds]);
                }
                Node::External(function, start, end) => {
                    let arguments = self.values(start, end, store);
                    let partials = &mut store[address..self.partials[index + 1] as usize];
                    let (gradient, hessian) = partials.split_at_mut(arguments.len());
                    self.external(function)
                        .derivatives(&arguments, gradient, hessian);
                }
                _ => {}
            }
        }
        for &address in &self.frozen_partials {
            let partial = &mut store[address as usize];
            if !partial.is_finite() {
                *partial = 0.0;
            }
        }
        let numbers = &store[..self.weights().start];
        if self.has_choices && numbers.iter().any(|number| !number.is_finite()) {
            self.clear_untaken(store);
        }
    }

    /// Makes the values and slopes of branches that are not taken zero, as zero times them is not.
    fn clear_untaken(&self, store: &mut [f64]) {
        let taken = self.reached(|slot, partial| {
            !self.node(slot).is_some_and(is_choice) || partial.value(store) != 0.0
        });
        for (index, slot) in self.operations().enumerate() {
            if !taken[slot as usize] {
                store[slot as usize] = 0.0;
                store[self.partials[index] as usize..self.partials[index + 1] as usize].fill(0.0);
            }
        }
    }

    /// With `x` fixed at zero, `sqrt(x)` and `sqrt(x*y)` are constants, whatever their slope.
    fn find_frozen_partials(&self, variables: &[Variable]) -> Vec<u32> {
        let is_fixed = |variable: &Variable| variable.lower == variable.upper;
        if self.calls.is_empty() || !variables.iter().any(is_fixed) {
            return Vec::new();
        }
        let mut frozen = vec![true];
        frozen.extend(variables.iter().map(is_fixed));
        let mut values = vec![1.0; self.slot_count()];
        for (value, variable) in values[1..].iter_mut().zip(variables) {
            *value = variable.start.max(variable.lower).min(variable.upper);
        }
        self.evaluate(&mut values);

        let mut addresses = Vec::new();
        for slot in self.operations() {
            let is_frozen = |operand: u32| frozen[operand as usize];
            let is_zero = |operand: u32| is_frozen(operand) && values[operand as usize] == 0.0;
            let first = self.operands(slot).filter(|&(a, _)| is_frozen(a));
            let second = self.curvatures(slot);
            let second = second.filter(|by| is_frozen(by.first) || is_frozen(by.second));
            let partials = first.map(|by| by.1.id).chain(second.map(|by| by.value.id));
            addresses.extend(partials.filter(|&address| address as usize >= self.slot_count()));
            frozen.push(match self.node(slot) {
                Some(Node::Product(a, b)) if is_zero(a) || is_zero(b) => true,
                Some(Node::Binary(Binary::Divide, a, _)) if is_zero(a) => true,
                _ => self.arguments(slot).all(is_frozen),
            });
        }
        addresses
    }
}

fn is_flat(node: Node) -> bool {
    matches!(node, Node::Unary(function, _) if function.is_flat())
}

fn is_choice(node: Node) -> bool {
    matches!(
        node,
        Node::Select(..) | Node::Binary(Binary::Min | Binary::Max, ..)
    )
}

/// A second partial derivative of an operation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Curvature {
    pub(super) first: u32,
    pub(super) second: u32,
    pub(super) value: Expr,
    /// Whether it is by two different arguments, and so stands for its mirror image too.
    pub(super) mixed: bool,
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

/// Sums of up to this many terms are added from left to right, as they were written.
const SHORT_SUM: usize = 16;
/// Longer than this, a sum is halved, so that its rounding error grows only logarithmically.
const SUM_BLOCK: usize = 256;

#[inline]
fn sum(terms: &[Expr], store: &[f64]) -> f64 {
    match terms {
        [a, b] => a.value(store) + b.value(store),
        _ if terms.len() <= SHORT_SUM => terms.iter().map(|term| term.value(store)).sum(),
        _ => long_sum(terms, store),
    }
}

fn long_sum(terms: &[Expr], store: &[f64]) -> f64 {
    if terms.len() > SUM_BLOCK {
        let (left, right) = terms.split_at(terms.len() / 2);
        return long_sum(left, store) + long_sum(right, store);
    }
    // Neighbours are added first: they often cancel, as in a sum of differences.
    let (groups, rest) = terms.as_chunks::<4>();
    let group = |[a, b, c, d]: &[Expr; 4]| {
        (a.value(store) + b.value(store)) + (c.value(store) + d.value(store))
    };
    let total: f64 = groups.iter().map(group).sum();
    rest.iter().fold(total, |sum, term| sum + term.value(store))
}

impl Expr {
    /// The value of an expression whose id is an address.
    #[inline]
    pub(super) fn value(self, store: &[f64]) -> f64 {
        self.factor * store[self.id as usize]
    }
}
