//! The objective's gradient and the constraints' Jacobian.

use std::collections::BTreeMap;

use super::assembler::{Assembler, Product, TooLarge, Total};
use super::graph::{Expr, ONE};
use super::program::{Matrix, Stage, Term, Vector};
use super::tangents::Tangents;
use super::tape::Tape;

/// Tangents that take this many times the work of the values are worth avoiding, if reverse sweeps
/// take this many times less. Otherwise they serve best, as the Hessian needs them anyway.
const COSTLY: usize = 3;

/// The code for first derivatives.
#[derive(Debug)]
pub(super) struct FirstOrder {
    /// Whether the tangents must be computed before the stage runs.
    pub(super) needs_tangents: bool,
    pub(super) stage: Stage,
    /// The objective's gradient, as one row with an entry for every variable.
    pub(super) gradient: Matrix,
    pub(super) jacobian: Matrix,
}

impl FirstOrder {
    /// `tangent_work` is the number of additions that computing the tangents takes.
    pub(super) fn new(
        tape: &Tape,
        tangents: &mut Tangents<'_>,
        tangent_work: usize,
        assembler: &mut Assembler,
    ) -> Result<Self, TooLarge> {
        if tangent_work > COSTLY * tape.size() {
            let (start, mut budget) = (assembler.checkpoint(), tangent_work / COSTLY);
            let reversed = Self::from_rows(tape, false, assembler, |formula, terms, assembler| {
                sweep_back(tape, formula, terms, &mut budget, assembler)
            });
            if reversed.is_ok() {
                return reversed;
            }
            assembler.return_to(start);
        }
        Self::from_rows(tape, true, assembler, |formula, terms, assembler| {
            tangents.of_formula(formula, terms, assembler);
            Ok(())
        })
    }

    fn from_rows(
        tape: &Tape,
        needs_tangents: bool,
        assembler: &mut Assembler,
        mut differentiate: impl FnMut(Expr, &mut Vec<Term>, &mut Assembler) -> Result<(), TooLarge>,
    ) -> Result<Self, TooLarge> {
        let (mut gradient, mut jacobian) = (Matrix::default(), Matrix::default());
        let mut terms = Vec::new();
        differentiate(tape.formulas[0], &mut terms, assembler)?;
        let every_variable = Vector {
            start: 1,
            end: tape.operations().start,
        };
        terms.insert(0, Term::columns_of(every_variable));
        assembler.append(&mut gradient, &mut terms);
        for &formula in &tape.formulas[1..] {
            differentiate(formula, &mut terms, assembler)?;
            assembler.append(&mut jacobian, &mut terms);
            assembler.check(jacobian.size())?;
        }
        Ok(Self {
            needs_tangents,
            stage: assembler.finish_stage(),
            gradient,
            jacobian,
        })
    }
}

/// Makes `terms` the gradient of `formula` by reverse differentiation, in at most `budget` steps.
fn sweep_back(
    tape: &Tape,
    formula: Expr,
    terms: &mut Vec<Term>,
    budget: &mut usize,
    assembler: &mut Assembler,
) -> Result<(), TooLarge> {
    terms.clear();
    let mut seed = Total::ZERO;
    assembler.add(&mut seed, Product::of([Expr::constant(formula.factor)]));
    let mut adjoints = BTreeMap::from([(formula.id, seed)]);
    while let Some((slot, Total { value, .. })) = adjoints.pop_last() {
        if slot != ONE && tape.node(slot).is_none() {
            terms.push(Term::new(value, Expr::UNIT, Assembler::unit(slot)));
        }
        for (operand, partial) in tape.operands(slot) {
            *budget = budget.checked_sub(1).ok_or(TooLarge)?;
            let adjoint = adjoints.entry(operand).or_insert(Total::ZERO);
            assembler.add(adjoint, Product::of([value, partial]));
        }
    }
    Ok(())
}
