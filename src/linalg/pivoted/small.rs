//! The partial factorization of a small front. Its columns are padded to a width that is known to
//! the compiler, and a set of unknowns is a word of bits, so a pivot takes few branches and no swap.

use super::factors::Factors;
use super::panel::BLOCK;
use super::pivot::{Inverse, Pivot, Remainder, Rule};

/// The widest such front, and the step between the widths.
pub(super) const WIDEST: usize = 32;
pub(super) const STEP: usize = BLOCK;

/// The positions of the ones in a word.
pub(super) struct Members(pub(super) u64);

impl Iterator for Members {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let first = (self.0 != 0).then_some(self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        first
    }
}

struct Small<'a, const N: usize> {
    unknowns: &'a [u32],
    /// The lower triangle, and the upper one too among the unknowns that are due.
    columns: &'a mut [[f64; N]],
    /// The unknowns that have not been eliminated, and those that were due.
    left: u64,
    due: u64,
}

/// Eliminates what it safely can of the first `due` unknowns of a front with columns of this
/// `width`, and returns the set of all that are left.
#[inline(always)]
pub(super) fn eliminate(
    unknowns: &[u32],
    entries: &mut [f64],
    (width, due): (usize, usize),
    rule: Rule,
    factors: &mut Factors,
) -> u64 {
    match width / STEP {
        1 => Small::<8>::new(unknowns, entries, due).eliminate(rule, factors),
        2 => Small::<16>::new(unknowns, entries, due).eliminate(rule, factors),
        3 => Small::<24>::new(unknowns, entries, due).eliminate(rule, factors),
        _ => Small::<WIDEST>::new(unknowns, entries, due).eliminate(rule, factors),
    }
}

impl<const N: usize> Remainder for Small<'_, N> {
    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.columns[column][row]
    }

    #[inline(always)]
    fn peak(&self, column: usize, other: usize) -> f64 {
        let entries = self.column(column, self.left & !(1 << column | 1 << other));
        let mut peaks = [0.0; 4];
        for block in entries.as_chunks::<4>().0 {
            for (peak, entry) in peaks.iter_mut().zip(block) {
                *peak = larger(*peak, entry.abs());
            }
        }
        larger(larger(peaks[0], peaks[2]), larger(peaks[1], peaks[3]))
    }

    #[inline(always)]
    fn candidates(&self) -> impl Iterator<Item = usize> {
        Members(self.left & self.due)
    }
}

#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The entries in these rows, and zeros in the others.
#[inline(always)]
pub(super) fn masked<const N: usize>(mut entries: [f64; N], rows: u64) -> [f64; N] {
    for (row, entry) in entries.iter_mut().enumerate() {
        *entry = if rows & (1 << row) == 0 { 0.0 } else { *entry };
    }
    entries
}

#[inline(always)]
fn nonzeros<const N: usize>(column: &[f64; N]) -> u64 {
    let mut set = 0;
    for (row, &entry) in column.iter().enumerate() {
        set |= if entry == 0.0 { 0 } else { 1 << row };
    }
    set
}

impl<'a, const N: usize> Small<'a, N> {
    #[inline(always)]
    fn new(unknowns: &'a [u32], entries: &'a mut [f64], due: usize) -> Self {
        for column in 1..due {
            for row in 0..column {
                entries[column * N + row] = entries[row * N + column];
            }
        }
        Self {
            unknowns,
            columns: entries.as_chunks_mut().0,
            left: (1 << unknowns.len()) - 1,
            due: (1 << due) - 1,
        }
    }

    /// A column with zeros outside these rows.
    #[inline(always)]
    fn column(&self, column: usize, rows: u64) -> [f64; N] {
        masked(self.columns[column], rows)
    }

    #[inline(always)]
    fn eliminate(mut self, rule: Rule, factors: &mut Factors) -> u64 {
        // Those that have failed since the last pivot, and those whose turn is yet to come.
        let (mut failed, mut ahead) = (0, 0);
        while self.left & self.due != failed {
            ahead &= self.left;
            if ahead == 0 {
                ahead = self.left & self.due;
            }
            let column = ahead.trailing_zeros() as usize;
            ahead &= ahead - 1;
            failed |= 1 << column;
            let is_last_chance = failed == self.left;
            match (self.choose(column, rule)).or(is_last_chance.then_some(Pivot::Null)) {
                None => continue,
                Some(Pivot::PairWith(partner)) => self.take_pair([column, partner], factors),
                Some(Pivot::Single) => self.take_single(column, self.at(column, column), factors),
                Some(Pivot::Null) => self.take_single(column, 0.0, factors),
            }
            failed = 0;
        }
        self.left
    }

    #[inline(always)]
    fn take_single(&mut self, at: usize, pivot: f64, factors: &mut Factors) {
        self.left &= !(1 << at);
        let column = self.column(at, self.left);
        let inverse = factors.push_single(self.unknowns[at], pivot);
        let mut kept = factors.begin(self.unknowns[at], N);
        for next in Members(nonzeros(&column)) {
            let factor = column[next] * inverse;
            for (entry, source) in self.columns[next].iter_mut().zip(&column) {
                *entry -= factor * source;
            }
            kept.push(self.unknowns[next], factor);
        }
        kept.end();
    }

    #[inline(always)]
    fn take_pair(&mut self, [at, other]: [usize; 2], factors: &mut Factors) {
        self.left &= !(1 << at | 1 << other);
        let (first, second) = (self.column(at, self.left), self.column(other, self.left));
        let inverse = Inverse::new(self.at(at, at), self.at(other, at), self.at(other, other));
        factors.push_pair([self.unknowns[at], self.unknowns[other]], inverse);
        let touched = nonzeros(&first) | nonzeros(&second);
        let mut kept = factors.begin(self.unknowns[at], N);
        let mut later = [0.0; N];
        for next in Members(touched) {
            let (a, b) = inverse.apply(first[next], second[next]);
            for (row, entry) in self.columns[next].iter_mut().enumerate() {
                *entry -= a * first[row] + b * second[row];
            }
            kept.push(self.unknowns[next], a);
            later[next] = b;
        }
        kept.end();
        let mut kept = factors.begin(self.unknowns[other], N);
        for next in Members(touched) {
            kept.push(self.unknowns[next], later[next]);
        }
        kept.end();
    }
}
