//! What may be a kink for some values of the inputs, found once for all of them.

use super::function::Unary;
use super::graph::{Node, ONE};
use super::kinks::{is_piecewise, may_be_squared_cone};
use super::tape::Tape;
use super::{Expr, Outline};

pub(super) struct Suspects {
    has_pieces: bool,
    /// What stands under each square root.
    radicands: Vec<u32>,
    /// The rows that are a cone written as squares, if they have one bound and the signs are right.
    rows: Vec<usize>,
}

impl Suspects {
    pub(super) fn new(tape: &Tape) -> Self {
        let varying = || tape.operations().filter(|&slot| !tape.is_static(slot));
        let radicand = |slot| match tape.node(slot)? {
            Node::Unary(Unary::Sqrt, under) => Some(under),
            _ => None,
        };
        let rows = 0..tape.formulas.len() - 1;
        Self {
            has_pieces: varying().any(|slot| is_piecewise(tape, slot)),
            radicands: varying().filter_map(radicand).collect(),
            rows: (rows.filter(|row| may_be_squared_cone(tape, tape.formulas[row + 1]))).collect(),
        }
    }

    /// Whether any remains, for the inputs that `store` and `outline` have been settled for.
    pub(super) fn remain(&self, tape: &Tape, store: &[f64], outline: &Outline) -> bool {
        let has_one_bound = |&row: &usize| {
            let (lower, upper) = outline.constraints[row];
            lower.is_finite() != upper.is_finite()
        };
        self.has_pieces
            || (self.radicands.iter()).any(|&under| may_be_squared_norm(tape, store, under))
            || self.rows.iter().any(has_one_bound)
    }
}

/// Whether `slot` is made of products, without a positive term that keeps it off zero.
fn may_be_squared_norm(tape: &Tape, store: &[f64], slot: u32) -> bool {
    match tape.node(slot) {
        Some(Node::Sum { start, end }) => {
            let terms = || tape.terms(start, end).iter();
            let is_static = |term: &&Expr| term.id == ONE || tape.is_static(term.id);
            let offset: f64 = terms()
                .filter(is_static)
                .map(|term| term.value(store))
                .sum();
            offset <= 0.0 && terms().all(|term| term.id == ONE || tape.node(term.id).is_some())
        }
        node => matches!(
            node,
            Some(Node::Square(_) | Node::Product(..) | Node::Binary(..))
        ),
    }
}
