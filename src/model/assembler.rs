//! Turns sums of products and of sparse vectors into [programs](super::program), doing at once
//! whatever is the same at every point.

use std::mem::take;

use super::graph::{Expr, ONE};
use super::program::{Combination, Matrix, Program, Stage, Table, Term, Update, Vector};
use super::tape::Tape;

/// Up to this length a vector is cheaper to add entry by entry than in a loop.
const SHORT_VECTOR: usize = 4;
/// From this many on, constant vectors with the same scale are worth adding up at load time.
const MERGED_TERMS: usize = 3;
/// Written ranges this close together are cheaper to reset as one.
const RESET_GAP: u32 = 32;
/// The room for first derivatives, and again for second: so many entries and instructions...
const FIXED_ROOM: usize = 30_000_000;
/// ...and so many more for each item of the tape. Memory thus stays linear in the model's size.
const ROOM_PER_ITEM: usize = 8;
/// The most multiply-adds in one evaluation of derivatives, which take about ten seconds.
const MOST_WORK: u64 = 20_000_000_000;

/// The derivatives would need memory or time out of all proportion to the model's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the derivatives are too large to store; if many constraints share a long sum or a recurrence, \
     give it a variable and an equality of its own"
)]
pub(crate) struct TooLarge;

/// A constant times up to three numbers of the store. The unused places come last and hold one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Product {
    factor: f64,
    sources: [u32; 3],
}

impl Product {
    pub(super) fn of(factors: impl IntoIterator<Item = Expr>) -> Self {
        let (mut factor, mut sources, mut count) = (1.0, [ONE; 3], 0);
        for next in factors {
            factor *= next.factor;
            if next.id != ONE {
                sources[count] = next.id;
                count += 1;
            }
        }
        Self { factor, sources }
    }

    fn update(self, target: u32) -> Update {
        Update {
            factor: self.factor,
            sources: self.sources,
            target,
        }
    }
}

impl Term {
    pub(super) fn new(first: Expr, second: Expr, vector: Vector) -> Self {
        let Product { factor, sources } = Product::of([first, second]);
        Self {
            factor,
            scales: [sources[0], sources[1]],
            vector,
        }
    }

    /// A term that adds nothing to a sum but the columns of `vector`.
    pub(super) fn columns_of(vector: Vector) -> Self {
        Self::new(Expr::constant(0.0), Expr::UNIT, vector)
    }

    /// The term's scale times one more number.
    pub(super) fn scale_times(self, other: Expr) -> Product {
        let [first, second] = self.scales.map(Expr::of);
        Product::of([first.times(self.factor), second, other])
    }
}

/// A sum of products under construction. It takes an address only when it needs one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Total {
    pub(super) value: Expr,
    has_address: bool,
}

impl Total {
    pub(super) const ZERO: Self = Self {
        value: Expr::constant(0.0),
        has_address: false,
    };

    pub(super) fn is_zero(self) -> bool {
        self.value.factor == 0.0
    }
}

/// A state of an [`Assembler`] to which it can return.
#[derive(Clone, Copy, Debug)]
pub(super) struct Checkpoint {
    entries: usize,
    work: u64,
    stage: [usize; 4],
}

/// Lays out the store, and writes the current stage.
#[derive(Debug)]
pub(super) struct Assembler {
    layout: Table,
    /// Whether each entry of the store depends on the point or on the weights.
    varies: Vec<bool>,
    stage: Stage,
    slot_count: u32,
    /// For each column, its place in the latest pattern, if it is in there.
    places: Vec<u32>,
    pattern: Vec<u32>,
    room: usize,
    /// The size of the store when the stage began.
    stage_start: usize,
    work: u64,
}

impl Assembler {
    pub(super) fn new(tape: &Tape) -> Self {
        let length = tape.weights().end;
        let mut constants = vec![0.0; length];
        constants[ONE as usize] = 1.0;
        Self {
            layout: Table {
                columns: (0..length as u32).collect(),
                constants,
            },
            varies: vec![true; length],
            stage: Stage::default(),
            slot_count: tape.slot_count() as u32,
            places: vec![0; tape.slot_count()],
            pattern: Vec::new(),
            room: FIXED_ROOM + ROOM_PER_ITEM * tape.size(),
            stage_start: length,
            work: 0,
        }
    }

    /// Fails if the stage, with `more` entries and instructions held elsewhere, is too large.
    pub(super) fn check(&self, more: usize) -> Result<(), TooLarge> {
        let size = self.varies.len() - self.stage_start + self.stage.program.size() + more;
        if size > self.room || self.work > MOST_WORK {
            return Err(TooLarge);
        }
        Ok(())
    }

    pub(super) fn finish_stage(&mut self) -> Stage {
        (self.stage_start, self.work) = (self.varies.len(), 0);
        take(&mut self.stage)
    }

    pub(super) fn into_layout(self) -> Table {
        self.layout
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        let Stage { program, written } = &self.stage;
        Checkpoint {
            entries: self.varies.len(),
            work: self.work,
            stage: [
                program.updates.len(),
                program.terms.len(),
                program.combinations.len(),
                written.len(),
            ],
        }
    }

    /// Forgets all that was assembled since `checkpoint`, which must lie in the current stage.
    pub(super) fn return_to(&mut self, checkpoint: Checkpoint) {
        let [updates, terms, combinations, written] = checkpoint.stage;
        self.layout.columns.truncate(checkpoint.entries);
        self.layout.constants.truncate(checkpoint.entries);
        self.varies.truncate(checkpoint.entries);
        self.work = checkpoint.work;
        self.stage.program.updates.truncate(updates);
        self.stage.program.terms.truncate(terms);
        self.stage.program.combinations.truncate(combinations);
        self.stage.written.truncate(written);
        if let Some(last) = self.stage.written.last_mut() {
            last.end = last.end.min(checkpoint.entries as u32);
        }
    }

    /// The vector with a one in the column `slot`. It takes no memory: it is the slot's own entry,
    /// read as one by [`entry`](Self::entry).
    pub(super) fn unit(slot: u32) -> Vector {
        Vector {
            start: slot,
            end: slot + 1,
        }
    }

    pub(super) fn columns(&self, vector: Vector) -> &[u32] {
        &self.layout.columns[vector.range()]
    }

    pub(super) fn column(&self, address: u32) -> u32 {
        self.layout.columns[address as usize]
    }

    /// The value of the vector entry at `address`.
    pub(super) fn entry(&self, address: u32) -> Expr {
        if address < self.slot_count {
            Expr::UNIT
        } else if self.varies[address as usize] {
            Expr::of(address)
        } else {
            Expr::constant(self.layout.constants[address as usize])
        }
    }

    /// The entries of `vector` in the columns before `limit`.
    pub(super) fn before(&self, vector: Vector, limit: u32) -> Vector {
        let count = self.columns(vector).partition_point(|&slot| slot < limit);
        Vector {
            start: vector.start,
            end: vector.start + count as u32,
        }
    }

    /// Addresses for `count` numbers that the caller supplies before the stage runs.
    pub(super) fn inputs(&mut self, count: usize) -> Vector {
        let start = self.varies.len() as u32;
        self.layout.columns.extend((0..count).map(|_| ONE));
        self.layout.constants.extend((0..count).map(|_| 0.0));
        self.varies.extend((0..count).map(|_| true));
        let end = self.varies.len() as u32;
        Vector { start, end }
    }

    pub(super) fn add(&mut self, total: &mut Total, product: Product) {
        if !total.has_address {
            if let [id, ONE, ONE] = product.sources
                && (total.is_zero() || id == total.value.id)
            {
                total.value = Expr::of(id).times(total.value.factor + product.factor);
                return;
            }
            let entry = self.inputs(1);
            self.mark_written(entry);
            if !total.is_zero() {
                let so_far = Product::of([total.value]).update(entry.start);
                self.stage.program.updates.push(so_far);
            }
            (total.value, total.has_address) = (Expr::of(entry.start), true);
        }
        let update = product.update(total.value.id);
        self.stage.program.updates.push(update);
    }

    /// Stores the sum of `terms`.
    pub(super) fn combine(&mut self, terms: &mut Vec<Term>) -> Vector {
        self.merge_constants(terms, ONE);
        self.find_pattern(terms);
        self.store_sum(terms)
    }

    /// Appends the sum of `terms` to `matrix` as a row.
    pub(super) fn append(&mut self, matrix: &mut Matrix, terms: &mut Vec<Term>) {
        self.merge_constants(terms, matrix.multiplier);
        self.find_pattern(terms);
        let target = self.extend(&mut matrix.table);
        let constants = &mut matrix.table.constants[target.range()];
        let program = &mut matrix.program;
        self.emit(terms, target, matrix.multiplier, constants, program);
        matrix.row_ends.push(target.end);
    }

    fn store_sum(&mut self, terms: &[Term]) -> Vector {
        let mut layout = take(&mut self.layout);
        let target = self.extend(&mut layout);
        self.layout = layout;
        let mut constants = vec![0.0; target.len()];
        let mut program = take(&mut self.stage.program);
        let first_update = program.updates.len();
        let has_long_terms = self.emit(terms, target, ONE, &mut constants, &mut program);

        self.layout.constants[target.range()].copy_from_slice(&constants);
        self.varies.resize(target.end as usize, has_long_terms);
        for update in &program.updates[first_update..] {
            self.varies[update.target as usize] = true;
        }
        if has_long_terms || program.updates.len() > first_update {
            self.mark_written(target);
        }
        self.stage.program = program;
        target
    }

    /// Gives `table` a vector of zeros with the latest pattern.
    fn extend(&self, table: &mut Table) -> Vector {
        let start = table.columns.len() as u32;
        table.columns.extend(&self.pattern);
        table.constants.resize(table.columns.len(), 0.0);
        let end = table.columns.len() as u32;
        Vector { start, end }
    }

    /// Adds `terms` to `target`, which has the latest pattern: to its `constants` where they are a
    /// constant times `multiplier`, and otherwise by code. Returns whether that code has a loop.
    fn emit(
        &self,
        terms: &[Term],
        target: Vector,
        multiplier: u32,
        constants: &mut [f64],
        program: &mut Program,
    ) -> bool {
        let first_term = program.terms.len();
        for &term in terms.iter().filter(|term| term.factor != 0.0) {
            let folds = term.scales == [multiplier, ONE] && self.is_constant(term.vector);
            if term.vector.len() > SHORT_VECTOR && !folds {
                program.terms.push(term);
                continue;
            }
            for address in term.vector.start..term.vector.end {
                let place = self.places[self.column(address) as usize];
                let product = term.scale_times(self.entry(address));
                if product.sources == [multiplier, ONE, ONE] {
                    constants[place as usize] += product.factor;
                } else {
                    program.updates.push(product.update(target.start + place));
                }
            }
        }
        let has_long_terms = program.terms.len() > first_term;
        if has_long_terms {
            program.combinations.push(Combination {
                updates_end: program.updates.len() as u32,
                terms_end: program.terms.len() as u32,
                target,
            });
        }
        has_long_terms
    }

    fn is_constant(&self, vector: Vector) -> bool {
        vector.start < self.slot_count || !self.varies[vector.range()].contains(&true)
    }

    /// Replaces constant vectors that share a scale other than `multiplier` by their sum. The
    /// Hessian of a quadratic constraint is thus one constant matrix times its weight.
    fn merge_constants(&mut self, terms: &mut Vec<Term>, multiplier: u32) {
        if terms.len() < MERGED_TERMS {
            return;
        }
        let is_candidate = |term: &mut Term| {
            term.scales[1] == ONE && term.scales[0] != multiplier && self.is_constant(term.vector)
        };
        let mut candidates: Vec<Term> = terms.extract_if(.., is_candidate).collect();
        candidates.sort_by_key(|term| term.scales[0]);
        for group in candidates.chunk_by_mut(|a, b| a.scales == b.scales) {
            if group.len() < MERGED_TERMS {
                terms.extend_from_slice(group);
                continue;
            }
            let scale = Expr::of(group[0].scales[0]);
            group.iter_mut().for_each(|term| term.scales[0] = ONE);
            self.find_pattern(group);
            terms.push(Term::new(scale, Expr::UNIT, self.store_sum(group)));
        }
    }

    /// Makes the union of the terms' columns the latest pattern.
    fn find_pattern(&mut self, terms: &[Term]) {
        self.pattern.clear();
        let mut latest: &[u32] = &[];
        for term in terms {
            let columns = &self.layout.columns[term.vector.range()];
            self.work += columns.len() as u64;
            // The rows of a data set mostly have the same columns.
            if columns.len() > SHORT_VECTOR && columns == latest {
                continue;
            }
            latest = columns;
            for &column in columns {
                let place = &mut self.places[column as usize];
                if self.pattern.get(*place as usize) != Some(&column) {
                    *place = self.pattern.len() as u32;
                    self.pattern.push(column);
                }
            }
        }
        self.pattern.sort_unstable();
        for (place, &column) in self.pattern.iter().enumerate() {
            self.places[column as usize] = place as u32;
        }
    }

    fn mark_written(&mut self, vector: Vector) {
        match self.stage.written.last_mut() {
            Some(last) if vector.start - last.end <= RESET_GAP => last.end = vector.end,
            _ => self.stage.written.push(vector),
        }
    }
}
