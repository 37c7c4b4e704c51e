//! The front that is being factored, and the Schur complements that wait for theirs.

use super::factors::Factors;
use super::pivot::Rule;
use super::tree::{Tree, indices};
use super::{large, small};
use crate::resources::memory::reserve;
use crate::resources::{Halt, Pacer};

/// The Schur complement of one front.
#[derive(Clone, Copy)]
struct Complement {
    node: usize,
    /// Where its delayed unknowns and its packed lower triangle begin in their [`Stack`].
    delayed: usize,
    values: usize,
    /// The number of those unknowns, which come first.
    late: usize,
}

#[derive(Clone, Default)]
pub(super) struct Stack {
    complements: Vec<Complement>,
    pub(super) delayed: Vec<u32>,
    values: Vec<f64>,
}

impl Stack {
    pub(super) fn len(&self) -> usize {
        self.complements.len()
    }

    #[inline(always)]
    pub(super) fn truncate(&mut self, length: usize) {
        if let Some(first) = self.complements.get(length) {
            self.delayed.truncate(first.delayed);
            self.values.truncate(first.values);
            self.complements.truncate(length);
        }
    }

    /// The unknowns that a complement has delayed.
    #[inline(always)]
    pub(super) fn delayed_by(&self, index: usize) -> &[u32] {
        let complement = &self.complements[index];
        &self.delayed[complement.delayed..][..complement.late]
    }
}

#[derive(Clone, Default)]
pub(super) struct Front {
    /// By their local numbers. The ones delayed by the children come first.
    pub(super) unknowns: Vec<u32>,
    /// The number of the delayed ones, and of all that are due.
    late: usize,
    pub(super) due: usize,
    /// How many of the delayed ones have been assembled.
    arrived: usize,
    /// The lower triangle, by columns of `width` entries.
    entries: Vec<f64>,
    width: usize,
    rows: Vec<u32>,
    panels: large::Scratch,
}

impl Front {
    /// Begins a node's front with its own entries. `unknowns` has to hold the delayed ones, and
    /// `first` is the part's first place.
    #[inline(always)]
    pub(super) fn begin(
        &mut self,
        tree: &Tree,
        (node, first): (usize, u32),
        values: &[f64],
    ) -> Result<(), Halt> {
        let (node, late) = (&tree.nodes[node], self.unknowns.len());
        let pivots = &node.pivots;
        self.unknowns
            .extend(pivots.start - first..pivots.end - first);
        self.unknowns.extend(&tree.borders[indices(&node.border)]);
        let size = self.unknowns.len();
        let width = size.next_multiple_of(small::STEP);
        (self.late, self.arrived) = (late, 0);
        (self.due, self.width) = (late + pivots.len(), width);
        let length = size.saturating_mul(width);
        if self.entries.len() < length {
            self.entries = Vec::new();
            reserve(&mut self.entries, length)?;
            self.entries.resize(length, 0.0);
        } else if size <= small::WIDEST {
            self.entries[..length].fill(0.0);
        } else {
            for (at, column) in self.entries[..length].chunks_exact_mut(width).enumerate() {
                column[at - at % small::STEP..].fill(0.0);
            }
        }

        let own = &mut self.entries[late * width + late..];
        let (diagonal, below) = values.split_at(tree.place_of.len());
        for (at, &value) in diagonal[indices(pivots)].iter().enumerate() {
            own[at * width + at] = value;
        }
        let span = indices(&node.entries);
        let places = tree.front_rows[span.clone()]
            .iter()
            .zip(&tree.entries[span.clone()]);
        for ((&row, ends), &value) in places.zip(&below[span]) {
            own[(ends[1] - pivots.start) as usize * width + row as usize] += value;
        }
        Ok(())
    }

    /// Adds a child's complement. The children come in the order of their delayed unknowns.
    #[inline(always)]
    pub(super) fn add(&mut self, tree: &Tree, stack: &Stack, index: usize) {
        let child = stack.complements[index];
        let mut rows = &tree.parent_rows[indices(&tree.nodes[child.node].border)];
        if self.late > 0 {
            self.rows.clear();
            (self.rows).extend(self.arrived as u32..(self.arrived + child.late) as u32);
            (self.rows).extend(rows.iter().map(|&row| self.late as u32 + row));
            self.arrived += child.late;
            rows = &self.rows;
        }
        // Most of a long list is usually one run of rows, at its end.
        let is_in_run =
            |at: usize| (rows[rows.len() - 1] - rows[at]) as usize == rows.len() - 1 - at;
        let run = match rows.len() > small::WIDEST {
            true => (0..rows.len()).find(|&at| is_in_run(at)).unwrap_or(0),
            false => rows.len(),
        };
        let mut values = &stack.values[child.values..];
        for (at, &column) in rows.iter().enumerate() {
            let column = &mut self.entries[column as usize * self.width..][..self.width];
            let (own, rest) = values.split_at(rows.len() - at);
            let (scattered, dense) = own.split_at(run.saturating_sub(at));
            for (&row, value) in rows[at..].iter().zip(scattered) {
                column[row as usize] += value;
            }
            if let Some(&first) = rows.get(run.max(at)) {
                for (entry, value) in column[first as usize..].iter_mut().zip(dense) {
                    *entry += value;
                }
            }
            values = rest;
        }
    }

    /// Eliminates what `rule` allows of the unknowns that are due, and puts the rest on `stack`.
    /// Returns the number eliminated.
    #[inline(always)]
    pub(super) fn eliminate(
        &mut self,
        (node, rule): (usize, Rule),
        (factors, stack): (&mut Factors, &mut Stack),
        (pacer, threads): (&mut Pacer, usize),
    ) -> Result<usize, Halt> {
        let (size, width, due) = (self.unknowns.len(), self.width, self.due);
        let (unknowns, entries) = (&mut self.unknowns[..], &mut self.entries[..size * width]);
        let (delayed, values) = (stack.delayed.len(), stack.values.len());
        let first = if size <= small::WIDEST {
            factors.reserve_runs(due * (size + 4) + small::WIDEST)?;
            let left = small::eliminate(unknowns, entries, (width, due), rule, factors);
            reserve(&mut stack.values, values + size * size)?;
            for column in small::Members(left & ((1 << due) - 1)) {
                let rows = small::Members(left >> column << column);
                (stack.values).extend(rows.map(|row| entries[column * width + row]));
                stack.delayed.push(unknowns[column]);
            }
            due
        } else {
            let front = large::Large::new(unknowns, entries, &mut self.panels, threads);
            let done = front.eliminate((self.late, due), rule, factors, pacer)?;
            reserve(
                &mut stack.values,
                values + (size - done) * (size - done + 1) / 2,
            )?;
            stack.delayed.extend(&unknowns[done..due]);
            done
        };
        for column in first..size {
            (stack.values).extend(&entries[column * width..][column..size]);
        }
        let late = stack.delayed.len() - delayed;
        stack.complements.push(Complement {
            node,
            delayed,
            values,
            late,
        });
        pacer.advance(size * size)?;
        Ok(due - late)
    }
}
