//! The assembly tree: which unknowns each front eliminates, and which it passes on.

use std::ops::Range;

use crate::linalg::ordering::{Ordering, Triangle};
use crate::linalg::{Buffer, SparseRows};

const NONE: u32 = u32::MAX;

/// What it costs to set up a front, and to pass on one entry, in multiplications.
const FRONT_COST: f64 = 200.0;
pub(super) const ENTRY_COST: f64 = 4.0;

#[derive(Clone)]
pub(super) struct Node {
    /// The places of the unknowns that are due here.
    pub(super) pivots: Range<u32>,
    /// Where the later unknowns that they touch lie in [`Tree::borders`].
    pub(super) border: Range<u32>,
    pub(super) children: u32,
}

#[derive(Clone)]
pub(super) struct Tree {
    pub(super) place_of: Vec<u32>,
    /// Children come before their parent.
    pub(super) nodes: Vec<Node>,
    pub(super) borders: Vec<u32>,
    /// For each of `borders`, its row in the parent's front.
    pub(super) parent_rows: Vec<u32>,
    /// The lower triangle by columns, in elimination order.
    pub(super) matrix: SparseRows,
    /// The row and the column of each of its entries, for passes without a branch.
    pub(super) ends: Vec<[u32; 2]>,
    /// Where each given position lies in `matrix`.
    pub(super) places: Buffer<u32>,
    /// For each entry of `matrix`, its row in its front.
    pub(super) front_rows: Vec<u32>,
    /// What a factorization costs if no pivot is delayed.
    pub(super) multiplications: f64,
}

/// The multiplications that eliminate `pivots` unknowns from a front with this border.
pub(super) fn work(pivots: usize, border: usize) -> f64 {
    (((pivots + border) as f64).powi(3) - (border as f64).powi(3)) / 6.0
}

/// The graph of a matrix whose unknowns are grouped, with an order for the groups.
pub(crate) struct Grouping {
    group_of: Vec<u32>,
    graph: Triangle,
    pub(crate) ordering: Ordering,
}

impl Grouping {
    /// Unknowns of one group will share a front. `None` if the matrix is too large to index.
    pub(crate) fn new(positions: &[(u32, u32)], group_of: Vec<u32>, groups: usize) -> Option<Self> {
        let edges = positions.iter().map(|&(row, column)| {
            let (row, column) = (group_of[row as usize], group_of[column as usize]);
            (row.max(column) as usize, row.min(column) as usize)
        });
        let graph = Triangle::new(SparseRows::with_pattern(groups, edges).0);
        let ordering = Ordering::minimum_degree(&graph)?;
        Some(Self {
            group_of,
            graph,
            ordering,
        })
    }

    /// For each place of the groups, its parent in the elimination tree, and the number of
    /// unknowns in it and in its border.
    fn eliminate(&self) -> (Vec<u32>, Vec<(usize, usize)>) {
        let place_of = &self.ordering.place_of;
        let groups = place_of.len();
        let mut sizes = vec![(0, 0); groups];
        for &group in &self.group_of {
            sizes[place_of[group as usize] as usize].0 += 1;
        }
        let edges = self.graph.entries.positions().map(|(row, column)| {
            let (row, column) = (place_of[row] as usize, place_of[column] as usize);
            (row.max(column), row.min(column))
        });
        let lower = SparseRows::with_pattern(groups, edges).0;
        let (mut parents, mut marks) = (vec![NONE; groups], vec![NONE; groups]);
        for row in 0..groups {
            marks[row] = row as u32;
            let weight = sizes[row].0;
            for (mut column, _) in lower.row(row) {
                while marks[column] != row as u32 {
                    marks[column] = row as u32;
                    sizes[column].1 += weight;
                    parents[column] = parents[column].min(row as u32);
                    column = parents[column] as usize;
                }
            }
        }
        (parents, sizes)
    }
}

/// Merges each group into its parent's front where that saves time. Returns each group's front,
/// numbered in postorder, and each front's number of children.
fn amalgamate(parents: &[u32], mut sizes: Vec<(usize, usize)>) -> (Vec<u32>, Vec<u32>) {
    let groups = parents.len();
    let mut is_merged = vec![false; groups];
    // The fronts in each group's subtree, apart from its own.
    let mut below = vec![0; groups];
    let mut fronts = 0;
    for child in 0..groups {
        let parent = parents[child] as usize;
        if let Some(&(pivots, border)) = sizes.get(parent) {
            let (own, passed) = sizes[child];
            let passing = FRONT_COST + ENTRY_COST * (passed * passed / 2) as f64;
            let apart = work(own, passed) + passing + work(pivots, border);
            is_merged[child] = work(own + pivots, border) <= apart;
            sizes[parent].0 += if is_merged[child] { own } else { 0 };
            below[parent] += below[child] + u32::from(!is_merged[child]);
        }
        fronts += u32::from(!is_merged[child]);
    }
    let mut front_of = vec![0; groups];
    let mut children = vec![0; fronts as usize];
    // The end of the numbers that are left for each front's subtrees, and for the roots.
    let mut ends = vec![0; fronts as usize];
    for group in (0..groups).rev() {
        let parent = front_of.get(parents[group] as usize).copied();
        front_of[group] = match parent {
            Some(parent) if is_merged[group] => parent,
            _ => {
                let end = parent.map_or(&mut fronts, |parent| &mut ends[parent as usize]);
                let front = *end - 1;
                *end = front - below[group];
                ends[front as usize] = front;
                parent.inspect(|&parent| children[parent as usize] += 1);
                front
            }
        };
    }
    (front_of, children)
}

impl Tree {
    pub(super) fn new(positions: &[(u32, u32)], grouping: &Grouping) -> Self {
        let (parents, sizes) = grouping.eliminate();
        let (front_of, children) = amalgamate(&parents, sizes);
        let size = grouping.group_of.len();
        let mut order: Vec<(u32, u32, u32)> = (grouping.group_of.iter().zip(0..))
            .map(|(&group, unknown)| {
                let place = grouping.ordering.place_of[group as usize];
                (front_of[place as usize], place, unknown)
            })
            .collect();
        order.sort_unstable();
        let mut place_of = vec![0; size];
        for (&(.., unknown), place) in order.iter().zip(0..) {
            place_of[unknown as usize] = place;
        }
        let permuted = positions.iter().map(|&(row, column)| {
            let (row, column) = (place_of[row as usize], place_of[column as usize]);
            (row.min(column) as usize, row.max(column) as usize)
        });
        let (matrix, places) = SparseRows::with_pattern(size, permuted);
        let mut tree = Self {
            place_of,
            nodes: Vec::with_capacity(children.len()),
            borders: Vec::new(),
            parent_rows: Vec::new(),
            front_rows: Vec::with_capacity(matrix.values.len()),
            ends: (matrix
                .positions()
                .map(|(column, row)| [row as u32, column as u32]))
            .collect(),
            matrix,
            places,
            multiplications: 0.0,
        };
        let (mut waiting, mut rows) = (Vec::new(), vec![(NONE, 0); size]);
        let mut first = 0;
        for (members, children) in order.chunk_by(|a, b| a.0 == b.0).zip(children) {
            let pivots = first..first + members.len() as u32;
            first = pivots.end;
            let kept = waiting.len() - children as usize;
            let border = tree.add_node(pivots, &waiting[kept..], &mut rows);
            waiting.truncate(kept);
            waiting.push(border);
        }
        tree
    }

    /// Adds the front of `pivots`, whose children have these borders, and returns its own.
    /// `rows` holds, for each unknown, the last front that it was in and its row there.
    fn add_node(
        &mut self,
        pivots: Range<u32>,
        children: &[Range<usize>],
        rows: &mut [(u32, u32)],
    ) -> Range<usize> {
        let (front, start) = (self.nodes.len() as u32, self.borders.len());
        let starts = self.matrix.starts();
        let own =
            &self.matrix.columns()[starts[pivots.start as usize]..starts[pivots.end as usize]];
        let mut is_new = |unknown: u32| {
            unknown >= pivots.end
                && std::mem::replace(&mut rows[unknown as usize].0, front) != front
        };
        for at in children.iter().cloned().flatten() {
            if is_new(self.borders[at]) {
                self.borders.push(self.borders[at]);
            }
        }
        self.borders.extend(own.iter().filter(|&&it| is_new(it)));
        self.borders[start..].sort_unstable();
        let members = pivots.clone().chain(self.borders[start..].iter().copied());
        for (unknown, row) in members.zip(0..) {
            rows[unknown as usize].1 = row;
        }
        self.parent_rows.resize(self.borders.len(), 0);
        for at in children.iter().cloned().flatten() {
            self.parent_rows[at] = rows[self.borders[at] as usize].1;
        }
        (self.front_rows).extend(own.iter().map(|&unknown| rows[unknown as usize].1));
        self.multiplications += work(pivots.len(), self.borders.len() - start);
        self.nodes.push(Node {
            pivots,
            border: start as u32..self.borders.len() as u32,
            children: children.len() as u32,
        });
        start..self.borders.len()
    }
}
