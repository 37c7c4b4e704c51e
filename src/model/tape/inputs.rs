//! The static part of a tape, which is worked out once for each value of the inputs.
//!
//! A graph drops a term whose constant factor is zero, even where the term is undefined. A static
//! factor of zero does the same here, but only once something has turned out to be undefined.

use super::evaluate::clear_infinite;
use super::{Curvature, Tape, is_flat};
use crate::model::function::Binary;
use crate::model::graph::{Expr, Graph, Node, ONE};
use crate::problem::Variable;

impl Tape {
    pub(super) fn find_statics(&mut self) {
        let first = self.operations().start;
        let mut is_static = vec![false; first as usize];
        is_static[ONE as usize] = true;
        self.varying.clear();
        for (index, slot) in self.operations().enumerate() {
            is_static.push(self.arguments(slot).all(|by| is_static[by as usize]));
            match self.varying.last_mut() {
                _ if is_static[slot as usize] => self.statics.push(index as u32),
                Some(run) if run.end == index => run.end += 1,
                _ => self.varying.push(index..index + 1),
            }
        }
        self.calls
            .retain(|index| !is_static[(first + index) as usize]);
        self.is_static = is_static;
    }

    pub(in crate::model) fn has_inputs(&self) -> bool {
        !self.is_static.is_empty()
    }

    #[inline]
    pub(in crate::model) fn is_static(&self, slot: u32) -> bool {
        self.is_static.get(slot as usize) == Some(&true)
    }

    /// Fills the static slots.
    pub(in crate::model) fn settle(&self, inputs: &[f64], store: &mut [f64]) {
        for index in self.statics.iter().map(|&index| index as usize) {
            match self.nodes[index] {
                Node::Input(input) => {
                    store[1 + self.variable_count + index] = inputs[input as usize]
                }
                _ => self.evaluate_run(index..index + 1, store, |_| None),
            }
        }
    }

    /// Whether `slot` is a multiple of a static zero.
    pub(super) fn is_switched_off(&self, slot: u32, store: &[f64]) -> bool {
        let is_zero = |by: u32| self.is_static(by) && store[by as usize] == 0.0;
        match self.node(slot) {
            Some(Node::Product(a, b)) => is_zero(a) || is_zero(b),
            Some(Node::Binary(Binary::Divide, a, _)) => is_zero(a),
            _ => false,
        }
    }

    pub(super) fn evaluate_around_zeros(&self, store: &mut [f64]) {
        for index in self.varying.iter().cloned().flatten() {
            let slot = 1 + self.variable_count + index;
            match self.is_switched_off(slot as u32, store) {
                true => store[slot] = 0.0,
                false => self.evaluate_run(index..index + 1, store, |_| None),
            }
        }
    }

    /// Clears the undefined partial derivatives that do not count for these inputs and bounds.
    pub(in crate::model) fn mend(&self, variables: &[Variable], store: &mut [f64]) {
        if !self.has_inputs() || self.calls.is_empty() || !self.has_undefined(store) {
            return;
        }
        clear_infinite(&self.find_frozen_partials(variables, store), store);
        self.clear_untaken(store);
        for slot in self.operations() {
            if self.is_switched_off(slot, store) && !self.is_static(slot) {
                let index = (slot - self.operations().start) as usize;
                store[self.partials[index] as usize..self.partials[index + 1] as usize].fill(0.0);
            }
        }
    }

    /// The slots at `x`, followed by every partial derivative, those of static operations too.
    pub(in crate::model) fn linearize(&self, inputs: &[f64], x: &[f64]) -> Vec<f64> {
        let mut store = self.slots_with(inputs, x);
        store.resize(self.weights().start, 0.0);
        let stores_partials =
            |index: &u32| self.partials[*index as usize] < self.partials[*index as usize + 1];
        let calls: Vec<u32> = (0..self.nodes.len() as u32)
            .filter(stores_partials)
            .collect();
        self.differentiate_calls(&calls, &mut store);
        store
    }

    /// As [`operands`](Self::operands), but with the static ones.
    pub(in crate::model) fn all_operands(
        &self,
        slot: u32,
    ) -> impl DoubleEndedIterator<Item = (u32, Expr)> {
        self.operands_of(slot, self.node(slot).filter(|&node| !is_flat(node)))
    }

    /// As [`curvatures`](Self::curvatures), but with those by static operands.
    pub(in crate::model) fn all_curvatures(&self, slot: u32) -> impl Iterator<Item = Curvature> {
        self.curvatures_of(slot, self.node(slot).filter(|&node| !is_flat(node)))
    }

    /// A graph in which each static slot is the constant that `store` holds, and its formulas.
    pub(in crate::model) fn fold(&self, store: &[f64]) -> (Graph, Vec<Expr>) {
        let mut graph = Graph::default();
        let tables = self
            .tables
            .iter()
            .map(|table| graph.insert_table(table.clone()));
        let tables: Vec<_> = tables.collect();
        let mut copies: Vec<Expr> = (ONE..self.operations().start).map(Expr::of).collect();
        let scaled = |graph: &mut Graph, copies: &[Expr], terms: &[Expr]| -> Vec<Expr> {
            let copy =
                |term: &Expr| graph.multiply(copies[term.id as usize], Expr::constant(term.factor));
            terms.iter().map(copy).collect()
        };
        for (slot, &node) in self.operations().zip(&self.nodes) {
            let (of, value) = (
                |by: u32| copies[by as usize],
                Expr::constant(store[slot as usize]),
            );
            let copy = match node {
                _ if self.is_static(slot) => value,
                Node::Input(_) => value,
                Node::Sum { start, end } => {
                    let terms = scaled(&mut graph, &copies, self.terms(start, end));
                    graph.sum(terms)
                }
                Node::Product(a, b) => graph.multiply(of(a), of(b)),
                Node::Square(a) => graph.multiply(of(a), of(a)),
                Node::Unary(function, a) => graph.unary(function, of(a)),
                Node::Binary(function, a, b) => graph.binary(function, of(a), of(b)),
                Node::Lookup(table, a) => graph.look_up(tables[table.0 as usize], of(a)),
                Node::Select(condition, a, b) => graph.select(of(condition), of(a), of(b)),
                Node::External(function, ..) => {
                    let arguments: Vec<Expr> = self.arguments(slot).map(of).collect();
                    graph.call(self.external(function), &arguments)
                }
            };
            copies.push(copy);
            if let Some(origin) = self.origin(slot) {
                graph.attribute(origin);
            }
        }
        let formulas = scaled(&mut graph, &copies, &self.formulas);
        (graph, formulas)
    }
}
