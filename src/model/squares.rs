//! An objective that is a sum of squares: its residuals and their Jacobian.

use super::assembler::Assembler;
use super::graph::{Expr, Node};
use super::program::{Matrix, Stage};
use super::tangents::{LONGEST_TANGENT, Tangents};
use super::tape::Tape;

/// The code for the residuals. Up to a constant, the objective to minimize is `factor` times the
/// sum of their squares.
#[derive(Debug)]
pub(super) struct Squares {
    pub(super) factor: f64,
    /// Each carries the root of its weight.
    pub(super) residuals: Vec<Expr>,
    /// Runs after the tangents, and before the Jacobian is filled.
    pub(super) stage: Stage,
    pub(super) jacobian: Matrix,
}

impl Squares {
    /// `constants` are the value and the number of the squares that were folded into a constant.
    /// `None` for any other objective, or if the Jacobian is far larger than the formulas.
    pub(super) fn new(
        tape: &Tape,
        maximize: bool,
        constants: (f64, usize),
        tangents: &mut Tangents<'_>,
        assembler: &mut Assembler,
    ) -> Option<Self> {
        let sign = if maximize { -1.0 } else { 1.0 };
        let (factor, mut residuals) = find_residuals(tape, tape.formulas[0].times(sign))?;
        let (square, count) = (sign * constants.0 / factor, constants.1);
        if square >= 0.0 {
            residuals.extend((0..count).map(|_| Expr::constant((square / count as f64).sqrt())));
        }
        let start = assembler.checkpoint();
        let (mut jacobian, mut terms) = (Matrix::default(), Vec::new());
        for &residual in &residuals {
            tangents.of_formula(residual, &mut terms, assembler);
            assembler.append(&mut jacobian, &mut terms);
            if jacobian.len() > LONGEST_TANGENT * tape.size()
                || assembler.check(jacobian.size()).is_err()
            {
                assembler.return_to(start);
                return None;
            }
        }
        Some(Self {
            factor,
            residuals,
            stage: assembler.finish_stage(),
            jacobian,
        })
    }
}

/// The factor in front of the whole sum, which is no weight of the data, and the residuals.
fn find_residuals(tape: &Tape, objective: Expr) -> Option<(f64, Vec<Expr>)> {
    let terms = |sum: Expr| {
        let operands = tape.operands(sum.id);
        operands.map(move |(id, partial)| Expr::of(id).times(sum.factor * partial.factor))
    };
    let mut whole = objective;
    while tape.is_sum(whole.id) && terms(whole).nth(1).is_none() {
        whole = terms(whole).next()?;
    }
    let factor = whole.factor.abs();
    let (mut pending, mut residuals) = (vec![whole.times(factor.recip())], Vec::new());
    // A sum that is used many times over is not followed to its end.
    for _ in 0..=tape.size() {
        let Some(term) = pending.pop() else {
            return Some((factor, residuals));
        };
        match tape.node(term.id)? {
            Node::Sum { .. } => pending.extend(terms(term).rev()),
            Node::Square(root) if term.factor > 0.0 => {
                residuals.push(Expr::of(root).times(term.factor.sqrt()))
            }
            _ => return None,
        }
    }
    None
}
