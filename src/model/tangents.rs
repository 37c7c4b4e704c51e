//! Sparse forward differentiation: the gradient of each operand, and so of each formula.
//!
//! A gradient that grows long is not passed on. Its operation becomes a *hub*, which later
//! operations treat as one more variable, so no gradient costs more than a bounded multiple of its
//! value. Hubs are replaced by their own gradients last of all, in reverse order.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::assembler::{Assembler, TooLarge, Total};
use super::graph::{Expr, ONE};
use super::program::{Term, Vector};
use super::tape::Tape;

/// The longest gradient that is passed on. Its square, 2,080 Hessian entries, is still cheap.
pub(super) const LONGEST_TANGENT: usize = 64;
/// A hub's gradient by the variables alone is stored if it takes at most this many times the work
/// of its own. Constraints along a recurrence then need not each go back to its beginning.
const SHORTCUT_COST: usize = 4;

/// A gradient by variables and hubs. A function of one argument shares that argument's vector.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tangent {
    pub(super) scale: Expr,
    pub(super) vector: Vector,
}

#[derive(Clone, Copy, Debug)]
struct Hub {
    /// By variables and earlier hubs.
    gradient: Vector,
    /// The same gradient, by the variables alone where that is cheap.
    shortcut: Vector,
}

/// The gradients of the operations that need one.
#[derive(Debug)]
pub(super) struct Tangents<'a> {
    tape: &'a Tape,
    /// For each operation. One without a gradient of its own is spelled out where it is used.
    stored: Vec<Option<Tangent>>,
    hubs: FxHashMap<u32, Hub>,
    pending: Vec<(u32, f64)>,
}

impl<'a> Tangents<'a> {
    pub(super) fn new(tape: &'a Tape, assembler: &mut Assembler) -> Result<Self, TooLarge> {
        let mut tangents = Self {
            tape,
            stored: Vec::with_capacity(tape.operations().len()),
            hubs: FxHashMap::default(),
            pending: Vec::new(),
        };
        let needed = needed_gradients(tape);
        let mut terms = Vec::new();
        for slot in tape.operations() {
            tangents.stored.push(None);
            if needed[slot as usize] {
                tangents.collect(Expr::of(slot), &mut terms);
                let tangent = tangents.store(slot, &mut terms, assembler);
                tangents.stored[(slot - tape.operations().start) as usize] = Some(tangent);
                assembler.check(0)?;
            }
        }
        Ok(tangents)
    }

    /// Makes `terms` the gradient of `formula` by the variables.
    pub(super) fn of_formula(
        &mut self,
        formula: Expr,
        terms: &mut Vec<Term>,
        assembler: &mut Assembler,
    ) {
        self.collect(formula, terms);
        self.expand_hubs(terms, assembler);
    }

    /// The gradient of an operand of a nonlinear operation.
    pub(super) fn of_operand(&self, slot: u32) -> Tangent {
        self.get(slot).expect("operands have stored gradients")
    }

    pub(super) fn of_hub(&self, slot: u32) -> Vector {
        self.hubs[&slot].gradient
    }

    /// Rewrites a sum of vectors by variables and hubs as one by the variables alone.
    pub(super) fn expand_hubs(&self, terms: &mut Vec<Term>, assembler: &mut Assembler) {
        if self.hubs.is_empty() {
            return;
        }
        let mut weights = BTreeMap::new();
        for index in 0.. {
            if index == terms.len() {
                let Some((hub, Total { value, .. })) = weights.pop_last() else {
                    return;
                };
                terms.push(Term::new(value, Expr::UNIT, self.hubs[&hub].shortcut));
            }
            let term = terms[index];
            terms[index].vector = assembler.before(term.vector, self.tape.operations().start);
            for address in terms[index].vector.end..term.vector.end {
                let weight = weights.entry(assembler.column(address));
                let product = term.scale_times(assembler.entry(address));
                assembler.add(weight.or_insert(Total::ZERO), product);
            }
        }
    }

    fn get(&self, slot: u32) -> Option<Tangent> {
        match slot.checked_sub(self.tape.operations().start) {
            Some(index) => self.stored[index as usize],
            None if slot == ONE => Some(Tangent {
                scale: Expr::UNIT,
                vector: Vector::default(),
            }),
            None => Some(unit_tangent(slot)),
        }
    }

    /// Makes `terms` the gradient of `expression`, as a sum of stored gradients.
    fn collect(&mut self, expression: Expr, terms: &mut Vec<Term>) {
        terms.clear();
        self.pending.push((expression.id, expression.factor));
        while let Some((slot, factor)) = self.pending.pop() {
            if let Some(Tangent { scale, vector }) = self.get(slot) {
                terms.push(Term::new(Expr::constant(factor), scale, vector));
            } else if self.tape.is_sum(slot) {
                let operands = self.tape.operands(slot).rev();
                let scaled = operands.map(|(operand, partial)| (operand, factor * partial.factor));
                self.pending.extend(scaled);
            } else {
                for (operand, partial) in self.tape.operands(slot) {
                    let Tangent { scale, vector } = self.of_operand(operand);
                    terms.push(Term::new(partial.times(factor), scale, vector));
                }
            }
        }
    }

    fn store(&mut self, slot: u32, terms: &mut Vec<Term>, assembler: &mut Assembler) -> Tangent {
        let vector = terms.first().map(|term| term.vector).unwrap_or_default();
        if terms.iter().all(|term| term.vector == vector) {
            let mut total = Total::ZERO;
            for term in terms {
                assembler.add(&mut total, term.scale_times(Expr::UNIT));
            }
            let scale = total.value;
            return Tangent { scale, vector };
        }
        let vector = assembler.combine(terms);
        if vector.len() <= LONGEST_TANGENT {
            let scale = Expr::UNIT;
            return Tangent { scale, vector };
        }
        let hub = Hub {
            gradient: vector,
            shortcut: self.shortcut(vector, assembler).unwrap_or(vector),
        };
        self.hubs.insert(slot, hub);
        unit_tangent(slot)
    }

    fn shortcut(&self, gradient: Vector, assembler: &mut Assembler) -> Option<Vector> {
        let first_hub = self.tape.operations().start;
        let variable_count = assembler.before(gradient, first_hub).len();
        let mut work = 0;
        for hub in &assembler.columns(gradient)[variable_count..] {
            let earlier = self.hubs[hub].shortcut;
            if assembler.before(earlier, first_hub) != earlier {
                return None;
            }
            work += earlier.len();
        }
        if work == 0 || work > SHORTCUT_COST * gradient.len() {
            return None;
        }
        let mut terms = vec![Term::new(Expr::UNIT, Expr::UNIT, gradient)];
        self.expand_hubs(&mut terms, assembler);
        Some(assembler.combine(&mut terms))
    }
}

fn unit_tangent(slot: u32) -> Tangent {
    Tangent {
        scale: Expr::UNIT,
        vector: Assembler::unit(slot),
    }
}

/// For each slot, whether it is an operand of a nonlinear operation or a sum with several uses.
fn needed_gradients(tape: &Tape) -> Vec<bool> {
    let mut needed = vec![false; tape.slot_count()];
    let mut used = vec![false; tape.slot_count()];
    let roots = tape.formulas.iter().map(|formula| (formula.id, true));
    let operands = tape.operations().flat_map(|slot| {
        let linearly = tape.is_sum(slot);
        tape.operands(slot).map(move |by| (by.0, linearly))
    });
    for (slot, linearly) in roots.chain(operands) {
        let index = slot as usize;
        needed[index] |= !linearly || (used[index] && tape.is_sum(slot));
        used[index] = true;
    }
    needed
}
