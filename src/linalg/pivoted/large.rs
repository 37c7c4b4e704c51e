//! The partial factorization of a large front, by panels.
//!
//! Updates are put off for as long as possible, so that most are products of matrices. A column of
//! the panel receives the panel's pivots when its turn comes, one of the next few panels when the
//! panel ends, and the others when those have ended.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use super::factors::Factors;
use super::panel::less_scaled;
use super::pivot::{HARMLESS, Inverse, Pivot, Remainder, Rule, VANISHED};
use super::small::{STEP, larger, masked};
use crate::resources::memory::reserve;
use crate::resources::{Halt, Pacer, share};

/// The columns in a panel, and in the panels that update the rest together.
const PANEL: usize = 32;
const SWEEP: usize = 128;

/// An update of more columns than this is done in strips, which threads can share.
const STRIP: usize = 192;
/// They do if it takes this many multiplications.
const WORTH_SHARING: usize = 1 << 23;

/// Fewer columns than this are not worth keeping as a dense panel.
const FEWEST_DENSE: usize = 2;

#[derive(Clone, Default)]
pub(super) struct Scratch {
    /// The columns of `L·D`, from the first pivot that some column still lacks.
    products: Vec<f64>,
    /// For each column of the panel, the first pivot that it lacks.
    lacks: Vec<usize>,
}

/// A dense symmetric matrix, of which the lower triangle is kept by padded columns.
pub(super) struct Large<'a> {
    unknowns: &'a mut [u32],
    entries: &'a mut [f64],
    width: usize,
    /// The first pivots of the sweep and of the panel, the unknowns that have been eliminated, and
    /// the end of the panel.
    base: usize,
    first: usize,
    done: usize,
    reach: usize,
    scratch: &'a mut Scratch,
    threads: usize,
}

impl Remainder for Large<'_> {
    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row.min(column) * self.width + row.max(column)]
    }

    #[inline(always)]
    fn peak(&self, column: usize, other: usize) -> f64 {
        let below = &self.entries[column * self.width..][..self.width];
        let lower = peak(below, column + 1, other);
        let above = (self.done..column).filter(|&row| row != other);
        above.fold(lower, |most, row| most.max(self.at(row, column).abs()))
    }

    #[inline(always)]
    fn candidates(&self) -> impl Iterator<Item = usize> {
        self.done..self.reach
    }
}

/// The largest magnitude in a padded column, from the row `first` on and apart from `other`.
#[inline(always)]
fn peak(column: &[f64], first: usize, other: usize) -> f64 {
    let mut peaks = [0.0; STEP];
    for (at, block) in column
        .as_chunks::<STEP>()
        .0
        .iter()
        .enumerate()
        .skip(first / STEP)
    {
        let mut block = *block;
        if at == first / STEP || at == other / STEP {
            let above = (1 << first.saturating_sub(at * STEP)) - 1;
            let skipped = u64::from(at == other / STEP) << (other % STEP);
            block = masked(block, !(above | skipped));
        }
        for row in 0..STEP {
            peaks[row] = larger(block[row].abs(), peaks[row]);
        }
    }
    let [a, b, c, d, e, f, g, h] = peaks;
    larger(
        larger(larger(a, e), larger(c, g)),
        larger(larger(b, f), larger(d, h)),
    )
}

/// Makes a padded column zero from the start of the block of its diagonal `at` to the row `last`.
#[inline(always)]
fn clear_head(column: &mut [f64], at: usize, last: usize) {
    let block = &mut column.as_chunks_mut::<STEP>().0[at / STEP];
    *block = masked(*block, !1 << (at % STEP));
    column[last] = 0.0;
}

impl<'a> Large<'a> {
    #[inline(always)]
    pub(super) fn new(
        unknowns: &'a mut [u32],
        entries: &'a mut [f64],
        scratch: &'a mut Scratch,
        threads: usize,
    ) -> Self {
        Self {
            width: unknowns.len().next_multiple_of(STEP),
            unknowns,
            entries,
            base: 0,
            first: 0,
            done: 0,
            reach: 0,
            scratch,
            threads,
        }
    }

    /// Eliminates what it safely can of the first `due` unknowns, of which the first `late` were
    /// delayed, and returns their number. They are moved to the front, and the Schur complement follows them.
    #[inline(always)]
    pub(super) fn eliminate(
        mut self,
        (late, due): (usize, usize),
        rule: Rule,
        factors: &mut Factors,
        pacer: &mut Pacer,
    ) -> Result<usize, Halt> {
        let size = self.unknowns.len();
        // Many delayed unknowns would fail again, before the pivots that they wait for.
        if late >= PANEL / 2 && due >= 2 * late {
            for at in 0..late {
                self.swap(at, due - late + at);
            }
        }
        while self.reach < due {
            let horizon = due.min(self.reach + SWEEP);
            self.base = self.done;
            self.scratch.products.clear();
            reserve(
                &mut self.scratch.products,
                (horizon - self.base) * self.width,
            )?;
            while self.reach < horizon {
                (self.first, self.reach) = (self.done, horizon.min(self.reach + PANEL));
                self.eliminate_panel(rule, factors, pacer)?;
                self.keep_panel(factors)?;
                self.update(self.reach..horizon, self.first, pacer)?;
            }
            self.update(horizon..size, self.base, pacer)?;
        }
        Ok(self.done)
    }

    #[inline(always)]
    fn eliminate_panel(
        &mut self,
        rule: Rule,
        factors: &mut Factors,
        pacer: &mut Pacer,
    ) -> Result<(), Halt> {
        let (first, reach) = (self.first, self.reach);
        self.scratch.lacks.clear();
        self.scratch.lacks.resize(reach - first, first);
        // All columns of the panel have the pivots before `fresh`.
        let (mut candidate, mut failures, mut fresh) = (first, 0, first);
        while failures < reach - self.done {
            let done = self.done;
            if !(done..reach).contains(&candidate) {
                candidate = done;
            }
            failures += 1;
            pacer.advance(PANEL * self.width)?;
            let obvious = if candidate == done {
                self.obvious_pivot(rule)
            } else {
                None
            };
            let pivot = match obvious {
                Some(pivot) => Some(pivot),
                None => {
                    if std::mem::replace(&mut fresh, done) < done {
                        for column in done..reach {
                            self.refresh(column);
                        }
                    }
                    self.choose(candidate, rule)
                }
            };
            let is_last_chance = reach == self.unknowns.len() && failures == reach - done;
            match pivot.or(is_last_chance.then_some(Pivot::Null)) {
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
        Ok(())
    }

    /// A harmless pivot on the next column or the next two, which are all that it looks at.
    #[inline(always)]
    fn obvious_pivot(&mut self, rule: Rule) -> Option<Pivot> {
        let (at, growth) = (self.done, rule.growth().min(HARMLESS));
        self.refresh(at);
        if self.peak(at, at).max(VANISHED) < growth * self.at(at, at).abs() {
            return Some(Pivot::Single);
        }
        (at + 1 < self.reach).then_some(())?;
        self.refresh(at + 1);
        (self.is_sound_pair(at, at + 1, growth)).then_some(Pivot::PairWith(at + 1))
    }

    /// Applies to a column of the panel the pivots that it lacks. What lies above its diagonal, up
    /// to the start of a block, is changed too.
    #[inline(always)]
    fn refresh(&mut self, column: usize) {
        let (width, top) = (self.width, column - column % STEP);
        let from = std::mem::replace(&mut self.scratch.lacks[column - self.first], self.done);
        let (before, own) = self.entries.split_at_mut(column * width);
        let own = own[top..width].as_chunks_mut::<STEP>().0;
        let mut terms = [(0.0, &[][..]); 4];
        let mut count = 0;
        for pivot in from..self.done {
            let factor = self.scratch.products[(pivot - self.base) * width + column];
            terms[count] = (
                factor,
                before[pivot * width..][top..width].as_chunks::<STEP>().0,
            );
            count += usize::from(factor != 0.0);
            if count == terms.len() {
                subtract(own, terms);
                count = 0;
            }
        }
        let [a, b, c, _] = terms;
        match count {
            0 => {}
            1 => subtract(own, [a]),
            2 => subtract(own, [a, b]),
            _ => subtract(own, [a, b, c]),
        }
    }

    /// Exchanges two unknowns of the panel, `first ≤ second`, whose columns are up to date.
    #[inline(always)]
    fn swap(&mut self, first: usize, second: usize) {
        if first == second {
            return;
        }
        let width = self.width;
        self.unknowns.swap(first, second);
        for column in self.first..first {
            (self.entries).swap(column * width + first, column * width + second);
        }
        for between in first + 1..second {
            (self.entries).swap(first * width + between, between * width + second);
        }
        (self.entries).swap(first * width + first, second * width + second);
        let (left, right) = self.entries.split_at_mut(second * width);
        left[first * width..][second + 1..width].swap_with_slice(&mut right[second + 1..width]);
    }

    #[inline(always)]
    fn take_single(&mut self, is_null: bool, factors: &mut Factors) {
        let at = self.done;
        let column = &mut self.entries[at * self.width..][..self.width];
        let pivot = if is_null { 0.0 } else { column[at] };
        let inverse = factors.push_single(self.unknowns[at], pivot);
        self.scratch.products.extend_from_slice(column);
        (column[at - at % STEP..].iter_mut()).for_each(|entry| *entry *= inverse);
        clear_head(column, at, at);
    }

    #[inline(always)]
    fn take_pair(&mut self, factors: &mut Factors) {
        let (width, at) = (self.width, self.done);
        let both = &mut self.entries[at * width..][..2 * width];
        self.scratch.products.extend_from_slice(both);
        let (first, second) = both.split_at_mut(width);
        let inverse = Inverse::new(first[at], first[at + 1], second[at + 1]);
        let top = (at + 1) - (at + 1) % STEP;
        for (a, b) in first[top..].iter_mut().zip(&mut second[top..]) {
            (*a, *b) = inverse.apply(*a, *b);
        }
        clear_head(first, at, at + 1);
        clear_head(second, at + 1, at + 1);
        factors.push_pair([self.unknowns[at], self.unknowns[at + 1]], inverse);
    }

    /// Adds the panel's columns to the factors, as they are unless most entries are zero.
    #[inline(always)]
    fn keep_panel(&mut self, factors: &mut Factors) -> Result<(), Halt> {
        let (size, pivots) = (self.unknowns.len(), self.first..self.done);
        let column = |at: usize| &self.entries[at * self.width..][at + 1..size];
        let mut nonzeros = 0;
        for at in pivots.clone() {
            let padded = &self.entries[at * self.width..][at - at % STEP..self.width];
            for block in padded.as_chunks::<STEP>().0 {
                nonzeros += block
                    .iter()
                    .map(|&it| usize::from(it != 0.0))
                    .sum::<usize>();
            }
        }
        if pivots.len() >= FEWEST_DENSE && 3 * nonzeros > pivots.len() * (size - self.first) {
            (factors.panels).push(self.unknowns, self.entries, pivots)?;
            factors.note_panel();
            return Ok(());
        }
        for at in pivots {
            factors.push_column(self.unknowns[at], &self.unknowns[at + 1..], column(at))?;
        }
        Ok(())
    }

    /// Applies the pivots from `from` on to these columns, which lie beyond the panel.
    fn update(
        &mut self,
        columns: Range<usize>,
        from: usize,
        pacer: &mut Pacer,
    ) -> Result<(), Halt> {
        let (size, width, pivots) = (self.unknowns.len(), self.width, self.done - from);
        if pivots == 0 || columns.is_empty() {
            return Ok(());
        }
        let (before, rest) = self.entries.split_at_mut(columns.start * width);
        let view =
            |entries| MatRef::from_column_major_slice_with_stride(entries, size, pivots, width);
        let left = view(&before[from * width..]);
        let right = view(&self.scratch.products[(from - self.base) * width..]);
        let work = (columns.len() * pivots).saturating_mul(size - columns.start);
        let (allowance, is_long) = (pacer.allowance, work >= WORTH_SHARING);
        let strip = if is_long { STRIP } else { columns.len() };
        let strips = rest[..columns.len() * width].chunks_mut(strip * width);
        let threads = if is_long {
            self.threads.min(strips.len())
        } else {
            1
        };
        share(
            threads,
            strips.zip(columns.step_by(strip)),
            |(strip, first)| {
                if !is_long || allowance.check().is_ok() {
                    let count = strip.len() / width;
                    let strip = MatMut::from_column_major_slice_mut(strip, width, count);
                    let (left, right) = (
                        left.subrows(first, size - first),
                        right.subrows(first, count),
                    );
                    subtract_product(strip.subrows_mut(first, size - first), left, right);
                }
            },
        );
        if is_long {
            allowance.check()
        } else {
            pacer.advance(work)
        }
    }
}

/// `target -= Σ factor·column`.
#[inline(always)]
fn subtract<const N: usize>(target: &mut [[f64; STEP]], mut terms: [(f64, &[[f64; STEP]]); N]) {
    for term in &mut terms {
        term.1 = &term.1[..target.len()];
    }
    for (at, block) in target.iter_mut().enumerate() {
        let mut sum = *block;
        for &(factor, column) in &terms {
            sum = less_scaled(sum, factor, &column[at]);
        }
        *block = sum;
    }
}

/// `target -= left·rightᵀ`, on and below the diagonal.
fn subtract_product(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    let count = target.ncols();
    let ((square, below), (top, bottom)) =
        (target.split_at_row_mut(count), left.split_at_row(count));
    triangular::matmul(
        square,
        BlockStructure::TriangularLower,
        Accum::Add,
        top,
        BlockStructure::Rectangular,
        right.transpose(),
        BlockStructure::Rectangular,
        -1.0,
        Par::Seq,
    );
    if below.nrows() > 0 {
        matmul(below, Accum::Add, bottom, right.transpose(), -1.0, Par::Seq);
    }
}
