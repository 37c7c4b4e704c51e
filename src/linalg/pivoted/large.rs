//! The partial factorization of a large front, by panels.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::factors::Factors;
use super::pivot::{Inverse, Pivot, Remainder};
use crate::linalg::{add_scaled, largest};

const PANEL: usize = 32;

/// A dense symmetric matrix, of which the lower triangle is kept by columns.
struct Large<'a> {
    unknowns: &'a mut [u32],
    entries: &'a mut [f64],
    /// The unknowns that have been eliminated, and the end of those that are kept up to date.
    done: usize,
    reach: usize,
    /// The panel's columns of `L·D`, beyond that.
    panel: &'a mut Vec<f64>,
}

/// Eliminates what it safely can of the first `due` unknowns, and returns their number. They are
/// moved to the front, and the Schur complement follows them. `panel` is scratch.
#[inline(always)]
pub(super) fn eliminate(
    unknowns: &mut [u32],
    entries: &mut [f64],
    (panel, due): (&mut Vec<f64>, usize),
    growth: f64,
    factors: &mut Factors,
) -> usize {
    let mut front = Large {
        unknowns,
        entries,
        done: 0,
        reach: 0,
        panel,
    };
    while front.reach < due {
        front.reach = due.min(front.reach + PANEL);
        front.eliminate_panel(growth, factors);
    }
    front.done
}

impl Remainder for Large<'_> {
    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row.min(column) * self.unknowns.len() + row.max(column)]
    }

    #[inline(always)]
    fn peak(&self, column: usize, other: usize) -> f64 {
        let size = self.unknowns.len();
        let below = &self.entries[column * size..][..size];
        let lower = match other > column {
            true => largest(&below[column + 1..other]).max(largest(&below[other + 1..])),
            false => largest(&below[column + 1..]),
        };
        let above = (self.done..column).filter(|&row| row != other);
        above.fold(lower, |most, row| most.max(self.at(row, column).abs()))
    }

    #[inline(always)]
    fn candidates(&self) -> impl Iterator<Item = usize> {
        self.done..self.reach
    }
}

impl Large<'_> {
    #[inline(always)]
    fn eliminate_panel(&mut self, growth: f64, factors: &mut Factors) {
        let (first, reach) = (self.done, self.reach);
        let (mut candidate, mut failures) = (first, 0);
        self.panel.clear();
        while failures < reach - self.done {
            let done = self.done;
            if !(done..reach).contains(&candidate) {
                candidate = done;
            }
            failures += 1;
            let is_last_chance = reach == self.unknowns.len() && failures == reach - done;
            match (self.choose(candidate, growth)).or(is_last_chance.then_some(Pivot::Null)) {
                None => {}
                Some(Pivot::PairWith(partner)) => {
                    self.swap(done, candidate.min(partner));
                    self.swap(done + 1, candidate.max(partner));
                    self.take_pair(factors);
                    (self.done, failures) = (done + 2, 0);
                }
                Some(single) => {
                    self.swap(done, candidate);
                    self.take_single(matches!(single, Pivot::Null), factors);
                    (self.done, failures) = (done + 1, 0);
                }
            }
            candidate += 1;
        }
        if !self.panel.is_empty() {
            self.update_beyond(first);
        }
    }

    /// Exchanges two unknowns, `first ≤ second`, in the columns that are left.
    #[inline(always)]
    fn swap(&mut self, first: usize, second: usize) {
        if first == second {
            return;
        }
        let size = self.unknowns.len();
        self.unknowns.swap(first, second);
        for column in self.done..first {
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
    fn take_single(&mut self, is_null: bool, factors: &mut Factors) {
        let (size, at, reach) = (self.unknowns.len(), self.done, self.reach);
        let (column, rest) = self.entries[at * size..size * size].split_at_mut(size);
        let pivot = if is_null { 0.0 } else { column[at] };
        let inverse = factors.push_single(self.unknowns[at], pivot);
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
        factors.push_column(self.unknowns[at], &self.unknowns[at + 1..], below);
    }

    #[inline(always)]
    fn take_pair(&mut self, factors: &mut Factors) {
        let (size, at, reach) = (self.unknowns.len(), self.done, self.reach);
        let (first, rest) = self.entries[at * size..size * size].split_at_mut(size);
        let (second, rest) = rest.split_at_mut(size);
        let inverse = Inverse::new(first[at], first[at + 1], second[at + 1]);
        for (target, next) in rest.chunks_exact_mut(size).zip(at + 2..reach) {
            let (a, b) = inverse.apply(first[next], second[next]);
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
            (*a, *b) = inverse.apply(*a, *b);
        }
        let (pair, rows) = self.unknowns[at..].split_at(2);
        factors.push_pair([pair[0], pair[1]], inverse);
        factors.push_column(pair[0], rows, first);
        factors.push_column(pair[1], rows, second);
    }

    /// Applies the pivots from `first` on to the columns beyond the panel.
    fn update_beyond(&mut self, first: usize) {
        let (size, done, reach) = (self.unknowns.len(), self.done, self.reach);
        let whole = &mut self.entries[..size * size];
        let whole = MatMut::from_column_major_slice_mut(whole, size, size);
        let (left, target) = whole
            .subrows_mut(reach, size - reach)
            .split_at_col_mut(reach);
        let panel = MatRef::from_column_major_slice(self.panel, size - reach, done - first);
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
