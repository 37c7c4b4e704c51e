//! Derivative code as it runs: multiply-adds whose addresses were all worked out at load time.

use crate::linalg::Buffer;

use std::cell::Cell;
use std::ops::Range;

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

    /// The number of additions in one run.
    pub(super) fn work(&self) -> usize {
        let added = self.terms.iter().map(|term| term.vector.len());
        let gathered = self.combinations.iter().map(|sum| sum.target.len());
        self.updates.len() + added.chain(gathered).sum::<usize>()
    }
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
    /// A number for each column, all zero between combinations.
    accumulator: Vec<f64>,
}

impl Machine {
    pub(super) fn new(layout: &Table, column_count: usize) -> Self {
        Self {
            store: layout.constants.clone(),
            accumulator: vec![0.0; column_count],
        }
    }

    /// Runs `stage` on a store whose columns and constants are those of `layout`.
    pub(super) fn run(&mut self, stage: &Stage, layout: &Table, rule: ZeroTimesInfinity) {
        for vector in &stage.written {
            self.store[vector.range()].copy_from_slice(&layout.constants[vector.range()]);
        }
        let store = Entries::new(&mut self.store, layout);
        execute(&stage.program, store, store, &mut self.accumulator, rule);
    }

    /// Writes the entries of `matrix`.
    pub(super) fn fill(
        &mut self,
        matrix: &Matrix,
        layout: &Table,
        rule: ZeroTimesInfinity,
        entries: &mut [f64],
    ) {
        let multiplier = self.store[matrix.multiplier as usize];
        for (entry, constant) in entries.iter_mut().zip(&matrix.table.constants) {
            *entry = multiplier * constant;
        }
        let store = Entries::new(&mut self.store, layout);
        let target = Entries::new(entries, &matrix.table);
        execute(&matrix.program, store, target, &mut self.accumulator, rule);
    }
}

/// A table's current values. They are cells, as a program may write to the table that it reads.
#[derive(Clone, Copy)]
struct Entries<'a> {
    values: &'a [Cell<f64>],
    columns: &'a [u32],
}

impl<'a> Entries<'a> {
    fn new(values: &'a mut [f64], table: &'a Table) -> Self {
        Self {
            values: Cell::from_mut(values).as_slice_of_cells(),
            columns: &table.columns,
        }
    }

    fn of(self, vector: Vector) -> (&'a [Cell<f64>], &'a [u32]) {
        (&self.values[vector.range()], &self.columns[vector.range()])
    }
}

fn execute(
    program: &Program,
    store: Entries<'_>,
    target: Entries<'_>,
    accumulator: &mut [f64],
    rule: ZeroTimesInfinity,
) {
    let (mut updates_done, mut terms_done) = (0, 0);
    for combination in &program.combinations {
        let updates = &program.updates[updates_done..combination.updates_end as usize];
        apply(updates, store.values, target.values, rule);
        let terms = &program.terms[terms_done..combination.terms_end as usize];
        let (values, columns) = target.of(combination.target);
        let mut is_scattered = false;
        for term in terms {
            let read = |index: usize| store.values[term.scales[index] as usize].get();
            let scale = multiply([term.factor, read(0), read(1)], rule);
            let (addends, own) = store.of(term.vector);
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
    let rest = &program.updates[updates_done..];
    apply(rest, store.values, target.values, rule);
}

#[inline]
fn apply(updates: &[Update], store: &[Cell<f64>], target: &[Cell<f64>], rule: ZeroTimesInfinity) {
    for update in updates {
        let [a, b, c] = update.sources;
        let read = |address: u32| store[address as usize].get();
        let product = multiply([update.factor, read(a), read(b), read(c)], rule);
        let entry = &target[update.target as usize];
        entry.set(entry.get() + product);
    }
}

#[inline]
fn accumulate(
    scale: f64,
    values: &[Cell<f64>],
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
