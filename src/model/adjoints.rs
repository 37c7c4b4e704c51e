//! Reverse differentiation: how much each operation counts in the weighted sum of the formulas.

use super::assembler::{Assembler, Product, Total};
use super::graph::Expr;
use super::program::{Matrix, Term, Vector};
use super::tape::Tape;

/// The derivative of the weighted sum by each slot that has curvature in it or below it.
pub(super) fn adjoints(tape: &Tape, assembler: &mut Assembler) -> Vec<Total> {
    let mut curved = vec![false; tape.slot_count()];
    for slot in tape.operations() {
        let mut operands = tape.operands(slot);
        curved[slot as usize] = !tape.is_sum(slot) || operands.any(|by| curved[by.0 as usize]);
    }

    let mut adjoints = vec![Total::ZERO; tape.slot_count()];
    for (formula, weight) in tape.formulas.iter().zip(tape.weights()) {
        if curved[formula.id as usize] {
            let seed = Product::of([Expr::of(weight as u32).times(formula.factor)]);
            assembler.add(&mut adjoints[formula.id as usize], seed);
        }
    }
    for slot in tape.operations().rev() {
        let adjoint = adjoints[slot as usize].value;
        for (operand, partial) in tape.operands(slot).filter(|by| curved[by.0 as usize]) {
            let product = Product::of([adjoint, partial]);
            assembler.add(&mut adjoints[operand as usize], product);
        }
    }
    adjoints
}

/// Products of the weighted Hessian with a vector, by a forward and a reverse sweep.
#[derive(Debug)]
pub(super) struct HessianProducts {
    /// Where the vector goes in the store.
    pub(super) direction: Vector,
    /// The product, as one row.
    pub(super) result: Matrix,
}

impl HessianProducts {
    pub(super) fn new(tape: &Tape, adjoints: &[Total], assembler: &mut Assembler) -> Self {
        let direction = assembler.inputs(tape.variable_count);
        let mut rates = vec![Expr::constant(0.0)];
        rates.extend((direction.start..direction.end).map(Expr::of));
        for slot in tape.operations() {
            let mut rate = Total::ZERO;
            for (operand, partial) in tape.operands(slot) {
                assembler.add(&mut rate, Product::of([partial, rates[operand as usize]]));
            }
            rates.push(rate.value);
        }

        let mut adjoint_rates = vec![Total::ZERO; tape.slot_count()];
        for slot in tape.operations().rev() {
            let (adjoint, rate) = (adjoints[slot as usize], adjoint_rates[slot as usize]);
            for (operand, partial) in tape.operands(slot).filter(|_| !rate.is_zero()) {
                let product = Product::of([rate.value, partial]);
                assembler.add(&mut adjoint_rates[operand as usize], product);
            }
            for by in tape.curvatures(slot) {
                let mirror = by.mixed.then_some((by.second, by.first));
                for (row, column) in [(by.first, by.second)].into_iter().chain(mirror) {
                    let product = Product::of([adjoint.value, by.value, rates[column as usize]]);
                    assembler.add(&mut adjoint_rates[row as usize], product);
                }
            }
        }

        let entry = |slot: u32| {
            let value = adjoint_rates[slot as usize].value;
            Term::new(value, Expr::UNIT, Assembler::unit(slot))
        };
        let mut terms = (1..tape.operations().start).map(entry).collect();
        let mut result = Matrix::default();
        assembler.append(&mut result, &mut terms);
        Self { direction, result }
    }
}
