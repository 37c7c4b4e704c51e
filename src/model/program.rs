//! Derivative code as it runs: multiply-adds whose addresses were all worked out at load time.

use crate::linalg::Buffer;

use std::cell::Cell;
use std::ops::Range;

use crate::resources::{Allowance, share_with};

/// A matrix is filled by several threads, in pieces of about this many additions, if it has four such.
const PIECE: usize = 1 << 15;

/// Sparse vectors laid end to end.
#[derive(Debug, Default)]
pub(super) struct Table {
    /// Each entry's column, which is the slot of the quantity that it is a derivative by.
    pub(super) columns: Vec<u32>,
    /// The part of each entry that is the same at every point.
    pub(super) constants: Vec<f64>,
}

/// A sparse vector: consecutive entries of a [`Table`], with rising columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Vector {
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Vector {
    pub(super) fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Adds `factor` times three numbers of the store to the entry `target`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Update {
    pub(super) factor: f64,
    pub(super) sources: [u32; 3],
    pub(super) target: u32,
}

/// A vector of the store, times `factor` and two numbers of the store.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub(super) factor: f64,
    pub(super) scales: [u32; 2],
    pub(super) vector: Vector,
}

/// After the updates before `updates_end`, adds the terms before `terms_end` to `target`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Combination {
    pub(super) updates_end: u32,
    pub(super) terms_end: u32,
    pub(super) target: Vector,
}

/// Code that adds the varying parts to the entries of a table.
///
/// Short vectors are spelled out as updates, which run without a branch. Long ones are added in a
/// dense accumulator, so that their code is no larger than one term.
#[derive(Debug, Default)]
pub(super) struct Program {
    pub(super) updates: Vec<Update>,
    pub(super) terms: Vec<Term>,
    pub(super) combinations: Vec<Combination>,
}

impl Program {
    pub(super) fn size(&self) -> usize {
        self.updates.len() + self.terms.len()
    }

    fn whole(&self) -> Piece {
        Piece {
            updates: 0..self.updates.len(),
            combinations: 0..self.combinations.len(),
            first: 0,
        }
    }

    /// The code for these entries of a matrix, which are whole rows. Rows are written in their order.
    fn piece(&self, entries: Range<usize>) -> Piece {
        let update = |end| {
            self.updates
                .partition_point(|it| (it.target as usize) < end)
        };
        let sum = |end| (self.combinations).partition_point(|it| (it.target.start as usize) < end);
        Piece {
            updates: update(entries.start)..update(entries.end),
            combinations: sum(entries.start)..sum(entries.end),
            first: entries.start,
        }
    }

    /// The number of additions in one run.
    pub(super) fn work(&self) -> usize {
        let added = self.terms.iter().map(|term| term.vector.len());
        let gathered = self.combinations.iter().map(|sum| sum.target.len());
        self.updates.len() + added.chain(gathered).sum::<usize>()
    }
}

/// The part of a program that writes to the entries from `first` on.
struct Piece {
    updates: Range<usize>,
    combinations: Range<usize>,
    first: usize,
}

/// Code whose results stay in the store.
#[derive(Debug, Default)]
pub(super) struct Stage {
    pub(super) program: Program,
    /// The entries that the program adds to.
    pub(super) written: Vec<Vector>,
}

/// A sparse matrix that is handed to the solver, and the code that fills it.
#[derive(Debug, Default)]
pub(super) struct Matrix {
    pub(super) table: Table,
    pub(super) row_ends: Vec<u32>,
    pub(super) program: Program,
    /// The address of the number that multiplies the table's constants.
    pub(super) multiplier: u32,
}

impl Matrix {
    pub(super) fn len(&self) -> usize {
        self.table.columns.len()
    }

    pub(super) fn size(&self) -> usize {
        self.len() + self.program.size()
    }

    pub(super) fn row(&self, index: usize) -> Range<usize> {
        let start = index.checked_sub(1).map_or(0, |row| self.row_ends[row]);
        start as usize..self.row_ends[index] as usize
    }

    /// The `(row, variable)` of each entry, sorted.
    pub(super) fn positions(&self) -> Buffer<(usize, usize)> {
        let mut positions = Buffer::with_capacity(self.len());
        for row in 0..self.row_ends.len() {
            let columns = &self.table.columns[self.row(row)];
            positions.extend(columns.iter().map(|&slot| (row, slot as usize - 1)));
        }
        positions
    }
}

/// What zero times an infinite or undefined number gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ZeroTimesInfinity {
    /// For first derivatives: the slope of `sqrt(x)^2` at zero must not come out as zero.
    Undefined,
    /// For second derivatives: a formula whose weight is zero does not count.
    Zero,
}

/// The memory in which programs run.
#[derive(Clone, Debug)]
pub(super) struct Machine {
    pub(super) store: Vec<f64>,
    /// For each thread, a number for each column. All are zero between combinations.
    accumulators: Vec<Vec<f64>>,
}

impl Machine {
    pub(super) fn new(layout: &Table, column_count: usize) -> Self {
        Self {
            store: layout.constants.clone(),
            accumulators: vec![vec![0.0; column_count]],
        }
    }

    /// Runs `stage` on a store whose columns and constants are those of `layout`.
    pub(super) fn run(&mut self, stage: &Stage, layout: &Table, rule: ZeroTimesInfinity) {
        for vector in &stage.written {
            self.store[vector.range()].copy_from_slice(&layout.constants[vector.range()]);
        }
        let (store, program) = (Entries::writable(&mut self.store, layout), &stage.program);
        execute(
            (program, program.whole()),
            store,
            store,
            &mut self.accumulators[0],
            rule,
        );
    }

    /// Writes the entries of `matrix`. Threads share its rows, which changes no bit of them.
    pub(super) fn fill(
        &mut self,
        matrix: &Matrix,
        layout: &Table,
        rule: ZeroTimesInfinity,
        entries: &mut [f64],
    ) {
        let (program, multiplier) = (&matrix.program, self.store[matrix.multiplier as usize]);
        let store = Entries {
            values: &self.store[..],
            columns: &layout.columns,
        };
        let fill = |accumulator: &mut Vec<f64>, (piece, entries): (Piece, &mut [f64])| {
            for (entry, constant) in entries
                .iter_mut()
                .zip(&matrix.table.constants[piece.first..])
            {
                *entry = multiplier * constant;
            }
            let target = Entries::writable(entries, &matrix.table);
            execute((program, piece), store, target, accumulator, rule);
        };
        // A term stands for a loop over a vector that is not short.
        let pieces = (program.updates.len() + 16 * program.terms.len()) / PIECE;
        let threads = if pieces < 4 {
            1
        } else {
            Allowance::current().threads().min(pieces)
        };
        if threads == 1 {
            return fill(&mut self.accumulators[0], (program.whole(), entries));
        }
        while self.accumulators.len() < threads {
            (self.accumulators).push(vec![0.0; self.accumulators[0].len()]);
        }
        let (mut rest, mut first, length) = (entries, 0, matrix.len().div_ceil(pieces));
        let jobs = std::iter::from_fn(|| {
            let row = matrix
                .row_ends
                .partition_point(|&end| (end as usize) < first + length);
            let end = matrix
                .row_ends
                .get(row)
                .map_or(matrix.len(), |&end| end as usize);
            let entries = rest
                .split_off_mut(..end - first)
                .filter(|it| !it.is_empty())?;
            Some((
                program.piece(std::mem::replace(&mut first, end)..end),
                entries,
            ))
        });
        share_with(&mut self.accumulators[..threads], jobs, fill);
    }
}

/// A number of the store. It is a cell where a program may write to the table that it reads.
trait Number {
    fn get(&self) -> f64;
}

impl Number for f64 {
    #[inline(always)]
    fn get(&self) -> f64 {
        *self
    }
}

impl Number for Cell<f64> {
    #[inline(always)]
    fn get(&self) -> f64 {
        Cell::get(self)
    }
}

/// A table's current values.
struct Entries<'a, N> {
    values: &'a [N],
    columns: &'a [u32],
}

impl<N> Clone for Entries<'_, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<N> Copy for Entries<'_, N> {}

impl<'a> Entries<'a, Cell<f64>> {
    fn writable(values: &'a mut [f64], table: &'a Table) -> Self {
        Self {
            values: Cell::from_mut(values).as_slice_of_cells(),
            columns: &table.columns,
        }
    }
}

impl<'a, N> Entries<'a, N> {
    /// A vector's values and columns, if the values begin with the entry `first`.
    fn of(self, vector: Vector, first: usize) -> (&'a [N], &'a [u32]) {
        let values = &self.values[vector.start as usize - first..][..vector.len()];
        (values, &self.columns[vector.range()])
    }
}

fn execute(
    (program, piece): (&Program, Piece),
    store: Entries<'_, impl Number>,
    target: Entries<'_, Cell<f64>>,
    accumulator: &mut [f64],
    rule: ZeroTimesInfinity,
) {
    let before = program.combinations[..piece.combinations.start].last();
    let (mut updates_done, mut terms_done) = (
        piece.updates.start,
        before.map_or(0, |it| it.terms_end as usize),
    );
    for combination in &program.combinations[piece.combinations] {
        let updates = &program.updates[updates_done..combination.updates_end as usize];
        apply(updates, store.values, (target.values, piece.first), rule);
        let terms = &program.terms[terms_done..combination.terms_end as usize];
        let (values, columns) = target.of(combination.target, piece.first);
        let mut is_scattered = false;
        for term in terms {
            let read = |index: usize| store.values[term.scales[index] as usize].get();
            let scale = multiply([term.factor, read(0), read(1)], rule);
            let (addends, own) = store.of(term.vector, 0);
            // Its columns are among the target's, so one comparison shows if they are the first.
            if own[own.len() - 1] == columns[own.len() - 1] && scale.is_normal() {
                for (value, addend) in values.iter().zip(addends) {
                    value.set(value.get() + scale * addend.get());
                }
            } else {
                accumulate(scale, addends, own, accumulator, rule);
                is_scattered = true;
            }
        }
        if is_scattered {
            for (value, &column) in values.iter().zip(columns) {
                value.set(value.get() + std::mem::take(&mut accumulator[column as usize]));
            }
        }
        updates_done += updates.len();
        terms_done += terms.len();
    }
    let rest = &program.updates[updates_done..piece.updates.end];
    apply(rest, store.values, (target.values, piece.first), rule);
}

#[inline]
fn apply(
    updates: &[Update],
    store: &[impl Number],
    (target, first): (&[Cell<f64>], usize),
    rule: ZeroTimesInfinity,
) {
    for update in updates {
        let [a, b, c] = update.sources;
        let read = |address: u32| store[address as usize].get();
        let product = multiply([update.factor, read(a), read(b), read(c)], rule);
        let entry = &target[update.target as usize - first];
        entry.set(entry.get() + product);
    }
}

#[inline]
fn accumulate(
    scale: f64,
    values: &[impl Number],
    columns: &[u32],
    accumulator: &mut [f64],
    rule: ZeroTimesInfinity,
) {
    let (first, last) = (columns[0] as usize, columns[columns.len() - 1] as usize);
    if scale == 0.0 || !scale.is_finite() {
        for (value, &column) in values.iter().zip(columns) {
            accumulator[column as usize] += multiply([scale, value.get()], rule);
        }
    } else if last - first + 1 == columns.len() {
        for (sum, value) in accumulator[first..=last].iter_mut().zip(values) {
            *sum += scale * value.get();
        }
    } else {
        for (value, &column) in values.iter().zip(columns) {
            accumulator[column as usize] += scale * value.get();
        }
    }
}

#[inline(always)]
fn multiply<const N: usize>(factors: [f64; N], rule: ZeroTimesInfinity) -> f64 {
    let product = factors[1..].iter().fold(factors[0], |a, b| a * b);
    if product.is_nan() {
        undefined_product(factors, rule)
    } else {
        product
    }
}

#[cold]
fn undefined_product<const N: usize>(factors: [f64; N], rule: ZeroTimesInfinity) -> f64 {
    if rule == ZeroTimesInfinity::Zero && factors.contains(&0.0) {
        0.0
    } else {
        f64::NAN
    }
}
