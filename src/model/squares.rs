//! An objective that is a sum of squares: its residuals and their Jacobian.
//!
//! A square may have static weights, and lie under a robust loss `ρ`. Its residual and its row of
//! the Jacobian are then multiplied by the root of the objective's slope by that square, as in
//! iteratively reweighted least squares. `2Jᵀr` is still the gradient, and `2JᵀJ` leaves out the
//! negative curvature of `ρ`.

use super::assembler::Assembler;
use super::function::{Binary, Unary};
use super::graph::{Expr, Node};
use super::program::{Matrix, Stage};
use super::tangents::{LONGEST_TANGENT, Tangents};
use super::tape::Tape;

/// How often each part of the objective may be visited on average. Equal data points share theirs.
const MOST_VISITS: usize = 16;

/// The code for the residuals. Up to a constant, the objective to minimize is a factor times the
/// sum of their squares.
#[derive(Debug)]
pub(super) struct Squares {
    /// Each carries the root of its constant weight.
    pub(super) residuals: Vec<Expr>,
    weights: Weights,
    /// Whether they are all linear in the variables, and under no loss.
    pub(super) is_linear: bool,
    /// Runs after the tangents, and before the Jacobian is filled.
    pub(super) stage: Stage,
    pub(super) jacobian: Matrix,
}

/// A number of the store by which an operation multiplies a change in its varying operand.
#[derive(Clone, Copy, Debug)]
enum Weight {
    Times(u32),
    Over(u32),
    /// The slope of a loss, which is never negative.
    Slope(Expr),
}

#[derive(Debug, Default)]
struct Weights {
    /// The factors on the whole sum, which are no weights of the data.
    constant: f64,
    common: Vec<Weight>,
    /// Each weight, with the index of the next one on the way to the objective.
    tree: Vec<(Weight, Option<u32>)>,
    /// The first weight of each residual.
    of_residuals: Vec<Option<u32>>,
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
        let (weights, mut residuals) = find_residuals(tape, tape.formulas[0].times(sign))?;
        let (square, count) = (sign * constants.0 / weights.constant, constants.1);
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
        let is_curved = tape.curved_slots();
        let has_loss = weights
            .tree
            .iter()
            .any(|it| matches!(it.0, Weight::Slope(_)));
        Some(Self {
            is_linear: !has_loss && !residuals.iter().any(|it| is_curved[it.id as usize]),
            residuals,
            weights,
            stage: assembler.finish_stage(),
            jacobian,
        })
    }

    /// The factor on the sum, unless the inputs in `store` make it or a weight negative.
    pub(super) fn factor(&self, store: &[f64]) -> Option<f64> {
        let Weights {
            constant,
            common,
            tree,
            ..
        } = &self.weights;
        let factor = common
            .iter()
            .fold(*constant, |all, it| all * it.value(store));
        let is_fit =
            |weight: Weight| matches!(weight, Weight::Slope(_)) || weight.value(store) >= 0.0;
        (factor > 0.0 && tree.iter().all(|it| is_fit(it.0))).then_some(factor)
    }

    /// Writes the residuals, and weighs them and the freshly filled Jacobian.
    pub(super) fn finish(&self, store: &[f64], residuals: &mut [f64], jacobian: &mut [f64]) {
        for (value, residual) in residuals.iter_mut().zip(&self.residuals) {
            *value = residual.value(store);
        }
        let Weights {
            tree, of_residuals, ..
        } = &self.weights;
        for (row, &first) in of_residuals.iter().enumerate().filter(|it| it.1.is_some()) {
            let path = std::iter::successors(first, |&index| tree[index as usize].1);
            let weight: f64 = path
                .map(|index| tree[index as usize].0.value(store))
                .product();
            let root = weight.sqrt();
            residuals[row] *= root;
            jacobian[self.jacobian.row(row)]
                .iter_mut()
                .for_each(|entry| *entry *= root);
        }
    }
}

impl Weight {
    fn value(self, store: &[f64]) -> f64 {
        match self {
            Self::Times(slot) => store[slot as usize],
            Self::Over(slot) => store[slot as usize].recip(),
            Self::Slope(partial) => partial.value(store),
        }
    }

    /// The weight and the operand that it is on, if `slot` multiplies that by a static number.
    fn of_input(tape: &Tape, slot: u32) -> Option<(Self, u32)> {
        let is_square = |by: u32| matches!(tape.node(by), Some(Node::Square(_)));
        match tape.node(slot)? {
            Node::Product(a, b) if tape.is_static(b) && (!tape.is_static(a) || is_square(a)) => {
                Some((Self::Times(b), a))
            }
            Node::Product(a, b) if tape.is_static(a) => Some((Self::Times(a), b)),
            Node::Binary(Binary::Divide, a, b) if tape.is_static(b) => Some((Self::Over(b), a)),
            _ => None,
        }
    }

    /// The same for a loss. `log(c + s)` with a positive `c` is Cauchy's, however it is written.
    fn of_loss(tape: &Tape, slot: u32) -> Option<(Self, u32)> {
        let Node::Unary(function, argument) = tape.node(slot)? else {
            return None;
        };
        let is_loss = match (function, tape.node(argument)?) {
            (Unary::Loss(_) | Unary::Log1p, _) => true,
            (Unary::Log, Node::Sum { start, end }) => {
                tape.terms(start, end).last()?.as_constant()? > 0.0
            }
            _ => false,
        };
        let (_, partial) = tape.operands(slot).next().filter(|_| is_loss)?;
        Some((Self::Slope(partial), argument))
    }
}

fn find_residuals(tape: &Tape, objective: Expr) -> Option<(Weights, Vec<Expr>)> {
    let terms = |sum: Expr| {
        let operands = tape.all_operands(sum.id);
        operands.map(move |(id, partial)| Expr::of(id).times(sum.factor * partial.factor))
    };
    let (mut whole, mut weights) = (objective, Weights::default());
    loop {
        let mut varying = terms(whole).filter(|term| !tape.is_static(term.id));
        let is_alone = terms(whole).nth(2).is_none() && varying.nth(1).is_none();
        if tape.is_sum(whole.id) && is_alone {
            whole = terms(whole).find(|term| !tape.is_static(term.id))?;
        } else if let Some((weight, id)) = Weight::of_input(tape, whole.id) {
            weights.common.push(weight);
            whole.id = id;
        } else {
            break;
        }
    }
    // The logarithm of one sum of squares is no loss on each of them.
    if tape.is_static(whole.id)
        || matches!(
            tape.node(whole.id)?,
            Node::Unary(Unary::Log | Unary::Log1p, _)
        )
    {
        return None;
    }
    weights.constant = whole.factor.abs();
    let mut pending = vec![(whole.times(weights.constant.recip()), None)];
    let mut residuals = Vec::new();
    // A sum that is used many times over is not followed to its end.
    for _ in 0..=MOST_VISITS * tape.size() {
        let Some((term, outer)) = pending.pop() else {
            return Some((weights, residuals));
        };
        let weighted = Weight::of_input(tape, term.id).or_else(|| Weight::of_loss(tape, term.id));
        match (tape.node(term.id)?, weighted) {
            (Node::Sum { .. }, _) => pending.extend(terms(term).rev().map(|term| (term, outer))),
            (Node::Square(root), _) if term.factor > 0.0 => {
                residuals.push(Expr::of(root).times(term.factor.sqrt()));
                weights.of_residuals.push(outer);
            }
            (_, Some((weight, id))) if term.factor > 0.0 => {
                pending.push((Expr { id, ..term }, Some(weights.tree.len() as u32)));
                weights.tree.push((weight, outer));
            }
            _ if tape.is_static(term.id) => {}
            _ => return None,
        }
    }
    None
}
