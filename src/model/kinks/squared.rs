//! Constraints that are second-order cones written as squares: `‖w‖² ≤ t²` with `t` of known sign,
//! and `‖w‖² ≤ a·b` with `a` and `b` of the same known sign.
//!
//! As written they are not convex, and their gradients vanish at the vertex.

use rustc_hash::FxHashMap;

use super::interval::Range;
use super::quadratic::{self, Entry, factors, summands};
use crate::model::Outline;
use crate::model::graph::{Expr, ONE};
use crate::model::tape::Tape;

/// A row that says `‖tail‖ ≤ head`. It lies `head² − ‖tail‖²` inside its bound.
#[derive(Clone, Debug)]
pub(crate) struct SquaredCone {
    pub(crate) row: usize,
    pub(super) head: Entry,
    pub(super) tail: Vec<Entry>,
}

/// A row that is a cone if the factors of `head` have the right signs.
pub(super) struct Candidate {
    row: usize,
    /// The term of `body − bound ≤ 0` that may be negative, and the others.
    head: Expr,
    rest: Vec<Expr>,
}

/// The rows with one bound that are made of products, one of which stands against the others.
pub(super) fn candidates(tape: &Tape, outline: &Outline) -> Vec<Candidate> {
    let is_product = |term: &Expr| term.id == ONE || factors(tape, *term).is_some();
    let is_square = |term: &Expr| factors(tape, *term).is_none_or(|[a, b]| a == b);
    let rows = tape.formulas[1..].iter().zip(&outline.constraints);
    let candidate = |(row, (formula, &(lower, upper))): (usize, (&Expr, &(f64, f64)))| {
        let (sign, bound) = match (lower.is_finite(), upper.is_finite()) {
            (false, true) => (1.0, upper),
            (true, false) => (-1.0, lower),
            _ => return None,
        };
        let is_operation = |slot: u32| slot == ONE || tape.node(slot).is_some();
        (tape.is_sum(formula.id) && tape.arguments(formula.id).all(is_operation)).then_some(())?;
        let mut rest = summands(tape, formula.times(sign));
        rest.iter().all(is_product).then_some(())?;
        let constant = rest.pop_if(|it| it.id == ONE).map_or(0.0, |it| it.factor) - sign * bound;
        let head = (rest.iter().position(|it| is_square(it) && it.factor < 0.0))
            .or_else(|| rest.iter().position(|it| !is_square(it)))?;
        let head = rest.remove(head);
        rest.extend((constant != 0.0).then_some(Expr::constant(constant)));
        (constant >= 0.0).then_some(Candidate { row, head, rest })
    };
    rows.enumerate().filter_map(candidate).collect()
}

/// Those of the `candidates` that are cones. A sign is known from the bounds, or from a row.
pub(super) fn cones(
    tape: &Tape,
    outline: &Outline,
    ranges: &[Range],
    candidates: &[Candidate],
) -> Vec<SquaredCone> {
    let rows = tape.formulas[1..].iter().zip(&outline.constraints);
    let signs = rows.map(|(formula, &(lower, upper))| {
        let range = Range { lower, upper }.scaled(formula.factor.recip());
        (formula.id, range.sign())
    });
    let signs: FxHashMap<u32, f64> = signs.filter(|it| it.1 != 0.0).collect();
    let size = |slot: u32| {
        let own = Some(ranges[slot as usize].sign()).filter(|&sign| sign != 0.0);
        Some(Expr::of(slot).times(own.or(signs.get(&slot).copied())?))
    };
    let cone = |Candidate { row, head, rest }: &Candidate| {
        let [a, b] = factors(tape, *head)?.map(size);
        let (a, b) = (a?, b?);
        let weight = Some(-head.factor * a.factor * b.factor).filter(|&it| it > 0.0)?;
        // `4ab = (a + b)² − (a − b)²`.
        let [a, b] = [a, b].map(|it| it.times(0.5 * weight.sqrt()));
        let mut tail = quadratic::root(tape, rest)?;
        tail.extend((a != b).then(|| vec![a, -b]));
        let head = if a == b {
            vec![a.times(2.0)]
        } else {
            vec![a, b]
        };
        let row = *row;
        Some(SquaredCone { row, head, tail })
    };
    candidates.iter().filter_map(cone).collect()
}
