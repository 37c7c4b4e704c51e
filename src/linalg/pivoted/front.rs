//! The partial factorization of one dense front, with 1×1 and 2×2 threshold pivots.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::factors::Factors;
use crate::linalg::{add_scaled, largest};

/// A front of up to this size is updated a pivot at a time, and a larger one by panels.
const SMALL: usize = 48;
const PANEL: usize = 32;

/// A 1×1 pivot that gives no entry of `L` above this is taken without looking for a pair.
const HARMLESS: f64 = 100.0;

/// A column of the equilibrated matrix has vanished below this size. Pivots far below the unit
/// roundoff are true ones near the end of a barrier method.
const VANISHED: f64 = 1e-40;

enum Pivot {
    Single,
    PairWith(usize),
    Null,
}

/// A dense symmetric matrix, of which the lower triangle is kept by columns.
#[derive(Default)]
pub(super) struct Front {
    pub(super) unknowns: Vec<u32>,
    pub(super) entries: Vec<f64>,
    /// The panel's columns of `L·D`, beyond the columns that are kept up to date.
    panel: Vec<f64>,
}

impl Front {
    /// Eliminates what it safely can of the first `due` unknowns, and returns their number. They
    /// are moved to the front, and the Schur complement follows them. No entry of `L` exceeds
    /// `growth`, unless no unknown can be passed on.
    #[inline(always)]
    pub(super) fn eliminate(&mut self, due: usize, growth: f64, factors: &mut Factors) -> usize {
        let size = self.unknowns.len();
        let (mut done, mut end) = (0, 0);
        while end < due {
            end = if size <= SMALL {
                due
            } else {
                due.min(end + PANEL)
            };
            let reach = if size <= SMALL { size } else { end };
            let (first, mut candidate, mut failures) = (done, done, 0);
            self.panel.clear();
            while failures < end - done {
                if !(done..end).contains(&candidate) {
                    candidate = done;
                }
                let is_last_chance = end == size && failures + 1 == end - done;
                let pivot = self.choose(candidate, done, end, growth);
                failures = if pivot.is_some() { 0 } else { failures + 1 };
                match pivot.or(is_last_chance.then_some(Pivot::Null)) {
                    None => {}
                    Some(Pivot::PairWith(partner)) => {
                        self.swap(done, candidate.min(partner));
                        self.swap_from(done, done + 1, candidate.max(partner));
                        self.take_pair(done, reach, factors);
                        done += 2;
                    }
                    Some(single) => {
                        self.swap(done, candidate);
                        self.take_single(done, reach, matches!(single, Pivot::Null), factors);
                        (done, failures) = (done + 1, 0);
                    }
                }
                candidate += 1;
            }
            if !self.panel.is_empty() {
                self.update_beyond(first, done, reach);
            }
        }
        done
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row.min(column) * self.unknowns.len() + row.max(column)]
    }

    /// The largest entry of a column among the rows from `done` on, but its own and `other`.
    #[inline(always)]
    fn column_peak(&self, column: usize, other: usize, done: usize) -> f64 {
        let size = self.unknowns.len();
        let below = &self.entries[column * size..][..size];
        let lower = match other > column {
            true => largest(&below[column + 1..other]).max(largest(&below[other + 1..])),
            false => largest(&below[column + 1..]),
        };
        let above = (done..column).filter(|&row| row != other);
        above.fold(lower, |most, row| most.max(self.at(row, column).abs()))
    }

    /// The pivot on `column` that gives the least entries in `L`, if those are within `growth`.
    #[inline(always)]
    fn choose(&self, column: usize, done: usize, end: usize, growth: f64) -> Option<Pivot> {
        let (own, beside) = (
            self.at(column, column),
            self.column_peak(column, column, done),
        );
        if own.abs().max(beside) <= VANISHED {
            return Some(Pivot::Null);
        }
        let alone = beside / own.abs();
        if alone <= HARMLESS.min(growth) {
            return Some(Pivot::Single);
        }
        let partners = (done..end).filter(|&row| row != column);
        let link = |row: &usize| self.at(*row, column).abs().to_bits();
        if let Some(partner) = partners.max_by_key(link) {
            let (link, other) = (self.at(partner, column).abs(), self.at(partner, partner));
            let determinant = (own * other - link * link).abs();
            let near = self.column_peak(column, partner, done);
            let far = self.column_peak(partner, column, done);
            let paired = (other.abs() * near + link * far).max(link * near + own.abs() * far);
            // A pair whose determinant cancels is no better than its larger diagonal entry.
            if determinant > 0.5 * link * link && paired < determinant * alone.min(growth) {
                return Some(Pivot::PairWith(partner));
            }
        }
        (alone <= growth).then_some(Pivot::Single)
    }

    #[inline(always)]
    fn swap(&mut self, first: usize, second: usize) {
        self.swap_from(first, first, second);
    }

    /// Exchanges two unknowns, `first ≤ second`, in the columns from `done` on.
    #[inline(always)]
    fn swap_from(&mut self, done: usize, first: usize, second: usize) {
        if first == second {
            return;
        }
        let size = self.unknowns.len();
        self.unknowns.swap(first, second);
        for column in done..first {
            (self.entries).swap(column * size + first, column * size + second);
        }
        for between in first + 1..second {
            (self.entries).swap(first * size + between, between * size + second);
        }
        (self.entries).swap(first * size + first, second * size + second);
        let (left, right) = self.entries.split_at_mut(second * size);
        left[first * size..][second + 1..size].swap_with_slice(&mut right[second + 1..size]);
    }

    #[inline(always)]
    fn take_single(&mut self, at: usize, reach: usize, is_null: bool, factors: &mut Factors) {
        let size = self.unknowns.len();
        let (column, rest) = self.entries[at * size..size * size].split_at_mut(size);
        let inverse = if is_null { 0.0 } else { column[at].recip() };
        for (target, next) in rest.chunks_exact_mut(size).zip(at + 1..reach) {
            if column[next] != 0.0 {
                add_scaled(
                    &mut target[next..],
                    -column[next] * inverse,
                    &column[next..],
                );
            }
        }
        self.panel.extend_from_slice(&column[reach..]);
        let below = &mut column[at + 1..];
        below.iter_mut().for_each(|entry| *entry *= inverse);
        factors.push(self.unknowns[at], inverse, &self.unknowns[at + 1..], below);
        factors.negative += usize::from(inverse < 0.0);
        if is_null {
            factors.null.push(self.unknowns[at]);
        }
    }

    #[inline(always)]
    fn take_pair(&mut self, at: usize, reach: usize, factors: &mut Factors) {
        let size = self.unknowns.len();
        let (first, rest) = self.entries[at * size..size * size].split_at_mut(size);
        let (second, rest) = rest.split_at_mut(size);
        let (own, link, other) = (first[at], first[at + 1], second[at + 1]);
        let determinant = own * other - link * link;
        let inverse = [other, -link, own].map(|entry| entry / determinant);
        let divide = |a: f64, b: f64| {
            (
                inverse[0] * a + inverse[1] * b,
                inverse[1] * a + inverse[2] * b,
            )
        };
        for (target, next) in rest.chunks_exact_mut(size).zip(at + 2..reach) {
            let (a, b) = divide(first[next], second[next]);
            if a != 0.0 || b != 0.0 {
                let sources = first[next..].iter().zip(&second[next..]);
                for (entry, (first, second)) in target[next..].iter_mut().zip(sources) {
                    *entry -= a * first + b * second;
                }
            }
        }
        self.panel.extend_from_slice(&first[reach..]);
        self.panel.extend_from_slice(&second[reach..]);
        let (first, second) = (&mut first[at + 2..], &mut second[at + 2..]);
        for (a, b) in first.iter_mut().zip(second.iter_mut()) {
            (*a, *b) = divide(*a, *b);
        }
        let (pair, rows) = self.unknowns[at..].split_at(2);
        factors.push(pair[0], inverse[0], rows, first);
        factors.push(pair[1], inverse[2], rows, second);
        factors.couple(pair[0], pair[1], inverse[1]);
        factors.negative += if determinant < 0.0 {
            1
        } else {
            2 * usize::from(own < 0.0)
        };
    }

    /// Applies the pivots `first..done` to the columns from `reach` on.
    fn update_beyond(&mut self, first: usize, done: usize, reach: usize) {
        let size = self.unknowns.len();
        let whole = &mut self.entries[..size * size];
        let whole = MatMut::from_column_major_slice_mut(whole, size, size);
        let (left, target) = whole
            .subrows_mut(reach, size - reach)
            .split_at_col_mut(reach);
        let panel = MatRef::from_column_major_slice(&self.panel, size - reach, done - first);
        matmul(
            target,
            BlockStructure::TriangularLower,
            Accum::Add,
            left.subcols(first, done - first),
            BlockStructure::Rectangular,
            panel.transpose(),
            BlockStructure::Rectangular,
            -1.0,
            Par::Seq,
        );
    }
}
