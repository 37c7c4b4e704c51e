//! The values of a tape's operations, and their own partial derivatives.

use std::ops::Range;

use super::{Tape, is_choice};
use crate::model::function::Binary;
use crate::model::graph::{Expr, Node};

impl Tape {
    /// The slots at `x`, on a tape without inputs. A variable that `x` lacks is undefined.
    pub(in crate::model) fn slots_at(&self, x: &[f64]) -> Vec<f64> {
        self.slots_with(&[], x)
    }

    pub(in crate::model) fn slots_with(&self, inputs: &[f64], x: &[f64]) -> Vec<f64> {
        let mut slots = vec![1.0];
        slots.extend(x.iter().take(self.variable_count));
        slots.resize(self.slot_count(), f64::NAN);
        self.settle(inputs, &mut slots);
        self.evaluate(&mut slots);
        slots
    }

    /// Fills the operations' slots from those of the variables and the static operations.
    pub(in crate::model) fn evaluate(&self, store: &mut [f64]) {
        self.evaluate_with(store, |_| None);
        let is_undefined = |formula: &Expr| formula.value(store).is_nan();
        if self.has_inputs() && self.formulas.iter().any(is_undefined) {
            self.evaluate_around_zeros(store);
        }
    }

    /// Does the same, but lets `given` supply the values of calls.
    #[inline]
    pub(in crate::model) fn evaluate_with(
        &self,
        store: &mut [f64],
        given: impl Fn(u32) -> Option<f64>,
    ) {
        for run in &self.varying {
            self.evaluate_run(run.clone(), store, &given);
        }
    }

    /// Evaluates the operations with these indices.
    #[inline]
    pub(super) fn evaluate_run(
        &self,
        run: Range<usize>,
        store: &mut [f64],
        given: impl Fn(u32) -> Option<f64>,
    ) {
        let first = 1 + self.variable_count + run.start;
        for (index, node) in self.nodes[run].iter().enumerate() {
            store[first + index] = match *node {
                Node::Input(_) => continue,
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
    pub(in crate::model) fn differentiate(&self, store: &mut [f64]) {
        self.differentiate_calls(&self.calls, store);
        clear_infinite(&self.frozen_partials, store);
        if self.has_pieces && self.has_undefined(store) {
            self.clear_untaken(store);
        }
    }

    pub(super) fn has_undefined(&self, store: &[f64]) -> bool {
        let numbers = store[..self.weights().start].iter();
        !numbers.fold(true, |all, number| all & number.is_finite())
    }

    #[inline]
    pub(super) fn differentiate_calls(&self, calls: &[u32], store: &mut [f64]) {
        for &index in calls {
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
    }

    /// Makes the infinite derivatives by operands that are constant near the point zero. The root
    /// of `max(x, 0)` has no slope below zero, where the chain rule gives infinity times zero.
    fn clear_on_flat_pieces(&self, store: &mut [f64]) {
        let mut is_constant = vec![false; self.operations().start as usize];
        is_constant[0] = true;
        let mut addresses = Vec::new();
        for slot in self.operations() {
            let (stays, value) = (
                |by: u32| is_constant[by as usize],
                |by: u32| store[by as usize],
            );
            addresses.extend(self.partials_by(slot, stays));
            let is_zero = |by: u32| stays(by) && value(by) == 0.0;
            let is_on_flat_piece = match self.node(slot) {
                Some(Node::Binary(Binary::Min | Binary::Max, a, b)) => {
                    value(a) != value(b) && stays(if value(slot) == value(a) { a } else { b })
                }
                Some(Node::Select(condition, a, b)) => {
                    stays(if value(condition) == 1.0 { a } else { b })
                }
                Some(Node::Lookup(table, a)) => [value(a).next_down(), value(a).next_up()]
                    .iter()
                    .all(|&x| self.table(table).piece(x).derivatives(x) == [0.0; 2]),
                Some(Node::Unary(function, _)) => function.is_step(),
                Some(Node::Product(a, b)) => is_zero(a) || is_zero(b),
                Some(Node::Binary(Binary::Divide, a, _)) => is_zero(a),
                _ => false,
            };
            let own = is_on_flat_piece || self.is_static(slot) || self.arguments(slot).all(stays);
            is_constant.push(own);
        }
        clear_infinite(&addresses, store);
    }

    /// Makes the values and slopes of branches that are not taken zero, as zero times them is not.
    pub(super) fn clear_untaken(&self, store: &mut [f64]) {
        self.clear_on_flat_pieces(store);
        let taken = self.reached(|slot, partial| {
            let is_passed_over =
                self.node(slot).is_some_and(is_choice) && partial.value(store) == 0.0;
            !is_passed_over && !self.is_switched_off(slot, store)
        });
        for (index, slot) in self.operations().enumerate() {
            if !taken[slot as usize] && !self.is_static(slot) {
                store[slot as usize] = 0.0;
                store[self.partials[index] as usize..self.partials[index + 1] as usize].fill(0.0);
            }
        }
    }
}

pub(super) fn clear_infinite(addresses: &[u32], store: &mut [f64]) {
    for &address in addresses {
        let partial = &mut store[address as usize];
        if !partial.is_finite() {
            *partial = 0.0;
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
