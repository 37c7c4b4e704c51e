//! The dense parts of a Hessian, written as a few terms `coefficient·uuᵀ`.

use super::assembler::Assembler;
use super::graph::Expr;
use super::program::{Matrix, Term, Vector};
use super::tangents::Tangents;

#[derive(Clone, Copy, Debug)]
enum Part {
    /// `coefficient·ggᵀ`, with `g` in one row of the vectors.
    Square { coefficient: Expr },
    /// `gwᵀ + wgᵀ`, with `g` and `w` in two rows that have the same columns.
    Pair,
}

/// The code for the outer products.
#[derive(Debug, Default)]
pub(super) struct OuterProducts {
    pub(super) vectors: Matrix,
    parts: Vec<Part>,
    /// Written out in full, the terms would take at least this many entries of a triangle.
    pub(super) least_entries: usize,
}

impl OuterProducts {
    pub(super) fn count(&self) -> usize {
        self.vectors.row_ends.len()
    }

    /// Adds `coefficient·ggᵀ`.
    pub(super) fn add_square(
        &mut self,
        coefficient: Expr,
        g: Vector,
        tangents: &Tangents<'_>,
        assembler: &mut Assembler,
    ) {
        let mut terms = expanded(Expr::UNIT, g, tangents, assembler);
        self.note_block(&terms, &terms);
        assembler.append(&mut self.vectors, &mut terms);
        self.parts.push(Part::Square { coefficient });
    }

    /// Adds `coefficient·ggᵀ + ghᵀ + hgᵀ`, which is a pair with `w = h + coefficient·g/2`.
    pub(super) fn add_pair(
        &mut self,
        coefficient: Expr,
        g: Vector,
        h: Vector,
        tangents: &Tangents<'_>,
        assembler: &mut Assembler,
    ) {
        let mut first = expanded(Expr::UNIT, g, tangents, assembler);
        let mut second = expanded(Expr::UNIT, h, tangents, assembler);
        self.note_block(&first, &second);
        second.extend(expanded(coefficient.times(0.5), g, tangents, assembler));
        first.extend(second.iter().map(|term| Term::columns_of(term.vector)));
        assembler.append(&mut self.vectors, &mut first);
        assembler.append(&mut self.vectors, &mut second);
        self.parts.push(Part::Pair);
    }

    fn note_block(&mut self, left: &[Term], right: &[Term]) {
        let longest = |terms: &[Term]| terms.iter().map(|term| term.vector.len()).max();
        let [rows, columns] = [left, right].map(|terms| longest(terms).unwrap_or(0));
        self.least_entries = self.least_entries.max(rows.saturating_mul(columns) / 2);
    }

    /// Writes the coefficients, and turns the freshly filled `vectors` into the terms' own.
    pub(super) fn finish(&self, store: &[f64], coefficients: &mut [f64], vectors: &mut [f64]) {
        let mut row = 0;
        for part in &self.parts {
            let entries = self.vectors.row(row);
            match *part {
                Part::Square { coefficient } => {
                    coefficients[row] = coefficient.value(store);
                    // A formula without weight may have an infinite gradient.
                    let is_infinite = |entry: &f64| !entry.is_finite();
                    if coefficients[row] == 0.0 && vectors[entries.clone()].iter().any(is_infinite)
                    {
                        vectors[entries].fill(0.0);
                    }
                    row += 1;
                }
                Part::Pair => {
                    let (g, rest) = vectors[entries.start..].split_at_mut(entries.len());
                    let coefficient = polarize(g, &mut rest[..entries.len()]);
                    coefficients[row..row + 2].copy_from_slice(&[coefficient, -coefficient]);
                    row += 2;
                }
            }
        }
    }
}

fn expanded(
    scale: Expr,
    vector: Vector,
    tangents: &Tangents<'_>,
    assembler: &mut Assembler,
) -> Vec<Term> {
    let mut terms = vec![Term::new(scale, Expr::UNIT, vector)];
    tangents.expand_hubs(&mut terms, assembler);
    terms
}

/// Replaces `g` and `w` by `u` and `v`, and returns `c`, with `gwᵀ + wgᵀ = c(uuᵀ - vvᵀ)`.
/// They are first brought to the same size, or the smaller would be lost in rounding.
fn polarize(g: &mut [f64], w: &mut [f64]) -> f64 {
    let is_zero = |vector: &[f64]| vector.iter().all(|&entry| entry == 0.0);
    if is_zero(g) || is_zero(w) {
        g.fill(0.0);
        w.fill(0.0);
        return 0.0;
    }
    let size = |vector: &[f64]| vector.iter().fold(0.0, |size, entry| entry.abs().max(size));
    let (g_size, w_size) = (size(g), size(w));
    for (g, w) in g.iter_mut().zip(w) {
        let (first, second) = (*g / g_size, *w / w_size);
        (*g, *w) = (first + second, first - second);
    }
    0.5 * g_size * w_size
}
