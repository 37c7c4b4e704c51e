//! Positive semidefinite quadratic forms, as sums of squares.
//!
//! With `a` the quantities that are multiplied, and one, the form is `aᵀMa`. Cholesky's
//! factorization with diagonal pivoting gives `M = RᵀR`, with as many rows as `M` has rank, so the
//! form is `‖Ra‖²` (Higham, *Accuracy and Stability of Numerical Algorithms*, chapter 10).

use std::collections::BTreeMap;

use crate::linalg::add_scaled;
use crate::model::graph::{Expr, Node, ONE};
use crate::model::tape::Tape;

/// The largest order of `M`, which is dense.
const LARGEST_ORDER: usize = 1000;
/// The most products that a form is multiplied out to.
const MOST_PRODUCTS: usize = 4 * LARGEST_ORDER * LARGEST_ORDER;
/// With a unit diagonal, an entry of a Schur complement is zero up to this times the order.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// An entry of a vector, as a sum of slots.
pub(super) type Entry = Vec<Expr>;

pub(super) fn value(entry: &[Expr], slots: &[f64]) -> f64 {
    entry.iter().map(|term| term.value(slots)).sum()
}

/// The terms of an expression, with all its sums opened. A constant comes last.
pub(super) fn summands(tape: &Tape, expression: Expr) -> Vec<Expr> {
    let mut weights = BTreeMap::from([(expression.id, expression.factor)]);
    let mut terms = Vec::new();
    while let Some((slot, weight)) = weights.pop_last() {
        match tape.node(slot) {
            Some(Node::Sum { start, end }) => {
                for term in tape.terms(start, end) {
                    *weights.entry(term.id).or_default() += weight * term.factor;
                }
            }
            _ => terms.extend((weight != 0.0).then(|| Expr::of(slot).times(weight))),
        }
    }
    terms
}

/// The two slots that a term multiplies, if it is a square or a product.
pub(super) fn factors(tape: &Tape, term: Expr) -> Option<[u32; 2]> {
    match tape.node(term.id)? {
        Node::Square(a) => Some([a, a]),
        Node::Product(a, b) => Some([a, b]),
        _ => None,
    }
}

/// Whether a term is a square or a constant, with a positive factor.
pub(super) fn is_square(tape: &Tape, term: Expr) -> bool {
    term.factor > 0.0 && (term.id == ONE || matches!(tape.node(term.id), Some(Node::Square(_))))
}

/// Whether a sum of products is a convex function of the terms of their factors.
pub(super) fn is_convex(tape: &Tape, products: &[Expr]) -> bool {
    let without_constant = |slot| {
        let mut terms = summands(tape, Expr::of(slot));
        terms.pop_if(|it| it.id == ONE);
        terms
    };
    (Form::new(tape, products, without_constant).and_then(Form::factor)).is_some()
}

/// A vector whose squared length is the sum of `terms`, if there is one.
pub(super) fn root(tape: &Tape, terms: &[Expr]) -> Option<Vec<Entry>> {
    if terms.iter().all(|&term| is_square(tape, term)) {
        let base = |term: Expr| Expr::of(factors(tape, term).map_or(ONE, |[a, _]| a));
        let entry = |&term: &Expr| vec![base(term).times(term.factor.sqrt())];
        return Some(terms.iter().map(entry).collect());
    }
    terms.iter().find(|&&it| factors(tape, it).is_some())?;
    // Factors are first kept whole: to multiply `(x − a)·(y − b)` out would cost digits.
    let whole = |slot| vec![Expr::of(slot)];
    let opened = |slot| summands(tape, Expr::of(slot));
    let factored = |form: Option<Form>| form?.factor();
    factored(Form::new(tape, terms, whole)).or_else(|| factored(Form::new(tape, terms, opened)))
}

/// `aᵀMa`, with a unit diagonal in `M`.
struct Form {
    /// The entries of `a`. One comes first, if it takes part.
    quantities: Vec<Expr>,
    matrix: Vec<Vec<f64>>,
}

impl Form {
    /// `expand` gives the terms of a factor. `None` if the form is too large, or plainly indefinite.
    fn new(tape: &Tape, terms: &[Expr], expand: impl Fn(u32) -> Vec<Expr>) -> Option<Self> {
        let (mut products, mut diagonal) = (Vec::new(), BTreeMap::<u32, f64>::new());
        for &term in terms {
            let [left, right] = factors(tape, term).unwrap_or([term.id, ONE]).map(&expand);
            (products.len() + left.len() * right.len() <= MOST_PRODUCTS).then_some(())?;
            for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
                let value = term.factor * a.factor * b.factor;
                match a.id == b.id {
                    true => *diagonal.entry(a.id).or_default() += value,
                    false => products.push((a.id, b.id, value)),
                }
            }
        }
        let order = diagonal.len();
        (order <= LARGEST_ORDER && diagonal.values().all(|&it| it > 0.0)).then_some(())?;
        let quantities = diagonal
            .iter()
            .map(|(&id, it)| Expr::of(id).times(it.sqrt()));
        let quantities: Vec<Expr> = quantities.collect();
        let mut matrix = vec![vec![0.0; order]; order];
        (0..order).for_each(|at| matrix[at][at] = 1.0);
        for (a, b, value) in products {
            let place = |id: u32| quantities.binary_search_by_key(&id, |it| it.id).ok();
            let (a, b) = (place(a)?, place(b)?);
            matrix[a][b] += 0.5 * value / (quantities[a].factor * quantities[b].factor);
            matrix[b][a] = matrix[a][b];
        }
        Some(Self { quantities, matrix })
    }

    /// `Ra`, unless `M` is indefinite. One is the last pivot, so what is left for it is the least
    /// value of the form.
    fn factor(mut self) -> Option<Vec<Entry>> {
        let zero = ROUNDING * self.matrix.len() as f64;
        let (mut left, mut entries) = (Vec::from_iter(0..self.matrix.len()), Vec::new());
        loop {
            let rank = |&at: &usize| (self.quantities[at].id != ONE, self.matrix[at][at].to_bits());
            let candidates = left
                .iter()
                .copied()
                .filter(|&at| self.matrix[at][at] > zero);
            let Some(pivot) = candidates.max_by_key(rank) else {
                break;
            };
            let row = std::mem::take(&mut self.matrix[pivot]);
            let kept = left
                .iter()
                .filter(|&&at| row[at].abs() > f64::EPSILON * row[pivot]);
            let term = |&at: &usize| self.quantities[at].times(row[at] / row[pivot].sqrt());
            entries.push(kept.map(term).collect());
            left.retain(|&at| at != pivot);
            for &at in left.iter().filter(|&&at| row[at] != 0.0) {
                add_scaled(&mut self.matrix[at], -row[at] / row[pivot], &row);
            }
        }
        let is_zero = |&a: &usize| left.iter().all(|&b| self.matrix[a][b].abs() <= 2.0 * zero);
        left.iter().all(is_zero).then_some(entries)
    }
}
