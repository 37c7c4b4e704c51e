//! The front that is being factored, and the Schur complements that wait for theirs.

use super::factors::Factors;
use super::tree::{ENTRY_COST, Node, Tree, work};
use super::{large, small};
use crate::linalg::zeros;

#[derive(Clone, Default)]
pub(super) struct Front {
    unknowns: Vec<u32>,
    /// The number of those that are due. The ones delayed by the children come first.
    due: usize,
    /// The lower triangle, by columns of `width` entries.
    entries: Vec<f64>,
    width: usize,
    /// For each complement, its node and its number of delayed unknowns. Then those unknowns, and
    /// the packed lower triangles.
    waiting: Vec<(usize, usize)>,
    delayed: Vec<u32>,
    complements: Vec<f64>,
    /// What the factorization has cost so far.
    multiplications: f64,
    rows: Vec<usize>,
    panel: Vec<f64>,
}

impl Front {
    pub(super) fn clear(&mut self) {
        self.waiting.clear();
        self.delayed.clear();
        self.complements.clear();
        self.multiplications = 0.0;
    }

    /// The cost up to the end of this front, if all that is delayed were due in it.
    #[inline(always)]
    pub(super) fn foreseen(&self) -> f64 {
        let border = self.unknowns.len() - self.due;
        self.multiplications + work(self.due + self.delayed.len(), border)
    }

    /// Gathers a node's own entries and its children's complements.
    #[inline(always)]
    pub(super) fn assemble(&mut self, tree: &Tree, node: usize) {
        let Node {
            pivots,
            border,
            children,
        } = &tree.nodes[node];
        let kept = self.waiting.len() - *children as usize;
        let late: usize = self.waiting[kept..].iter().map(|child| child.1).sum();
        self.unknowns.clear();
        (self.unknowns).extend(self.delayed.drain(self.delayed.len() - late..));
        self.unknowns.extend(pivots.clone());
        (self.unknowns).extend(&tree.borders[border.start as usize..border.end as usize]);
        let size = self.unknowns.len();
        let width = match size <= small::WIDEST {
            true => size.next_multiple_of(small::STEP),
            false => size,
        };
        (self.due, self.width) = (late + pivots.len(), width);
        zeros(&mut self.entries, size * width);

        let starts = tree.matrix.starts();
        let span = starts[pivots.start as usize]..starts[pivots.end as usize];
        let own = &mut self.entries[late * width + late..];
        let places = tree.front_rows[span.clone()]
            .iter()
            .zip(&tree.ends[span.clone()]);
        for ((&row, ends), &value) in places.zip(&tree.matrix.values[span]) {
            own[(ends[1] - pivots.start) as usize * width + row as usize] = value;
        }
        let mut end = late;
        for (child, delayed) in self.waiting.drain(kept..).rev() {
            let border = &tree.nodes[child].border;
            let rows = &tree.parent_rows[border.start as usize..border.end as usize];
            self.rows.clear();
            self.rows.extend(end - delayed..end);
            self.rows
                .extend(rows.iter().map(|&row| late + row as usize));
            end -= delayed;
            let start = self.complements.len() - self.rows.len() * (self.rows.len() + 1) / 2;
            let mut values = &self.complements[start..];
            for (at, &column) in self.rows.iter().enumerate() {
                let column = &mut self.entries[column * width..][..width];
                for (&row, value) in self.rows[at..].iter().zip(values) {
                    column[row] += value;
                }
                values = &values[self.rows.len() - at..];
            }
            self.complements.truncate(start);
        }
    }

    /// Eliminates what it can of the unknowns that are due, and keeps the rest for the parent. No
    /// entry of `L` exceeds `growth`, unless no unknown can be passed on.
    #[inline(always)]
    pub(super) fn eliminate(&mut self, node: usize, growth: f64, factors: &mut Factors) {
        let (unknowns, entries) = (&mut self.unknowns[..], &mut self.entries[..]);
        let (size, width, due) = (unknowns.len(), self.width, self.due);
        let done = if size <= small::WIDEST {
            let left = small::eliminate(unknowns, entries, (width, due), growth, factors);
            let late = left & ((1 << due) - 1);
            for column in small::Members(late) {
                let rows = small::Members(left >> column << column);
                (self.complements).extend(rows.map(|row| entries[column * width + row]));
                self.delayed.push(unknowns[column]);
            }
            self.pass_on(due);
            due - late.count_ones() as usize
        } else {
            let done = large::eliminate(unknowns, entries, (&mut self.panel, due), growth, factors);
            self.delayed.extend(&unknowns[done..due]);
            self.pass_on(done);
            done
        };
        self.multiplications += work(done, size - done) + ((due - done) * size) as f64 * ENTRY_COST;
        self.waiting.push((node, due - done));
    }

    #[inline(always)]
    fn pass_on(&mut self, first: usize) {
        let size = self.unknowns.len();
        for column in first..size {
            (self.complements).extend(&self.entries[column * self.width..][column..size]);
        }
    }
}
