//! The assembly tree: which unknowns each front eliminates, and which it passes on.
//!
//! An unknown's *place* is its position in the order of elimination. A part numbers its unknowns
//! *locally*: first its own places, then the later ones that it touches, which are its *ghosts*.

use std::ops::Range;

use super::plan::{Plan, cost};
use crate::linalg::ordering::{Elimination, NONE, work};

#[derive(Clone)]
pub(super) struct Node {
    /// The places of the unknowns that are due here.
    pub(super) pivots: Range<u32>,
    /// Where the later unknowns that they touch lie in [`Tree::borders`].
    pub(super) border: Range<u32>,
    /// Where its entries of the matrix lie in [`Tree::entries`].
    pub(super) entries: Range<u32>,
    /// The number of its children in its own part.
    pub(super) children: u32,
    /// Whether its parent is in another part.
    pub(super) is_exported: bool,
}

/// A front whose parent is in a later part.
#[derive(Clone, Copy)]
pub(super) struct Import {
    pub(super) parent: u32,
    pub(super) part: u32,
    /// How many fronts that part exports before this one.
    pub(super) index: u32,
}

/// Fronts that one thread factors in a row.
#[derive(Clone, Default)]
pub(super) struct Part {
    pub(super) nodes: Range<usize>,
    pub(super) places: Range<usize>,
    pub(super) ghosts: Vec<u32>,
    /// By rising parent.
    pub(super) imports: Vec<Import>,
    /// What it costs if no pivot is delayed, and the entries that its columns of `L` then have.
    pub(super) multiplications: f64,
    pub(super) length: usize,
}

#[derive(Clone, Default)]
pub(super) struct Tree {
    pub(super) place_of: Vec<u32>,
    /// Children come before their parent.
    pub(super) nodes: Vec<Node>,
    /// By their local numbers.
    pub(super) borders: Vec<u32>,
    /// For each of `borders`, its row in the parent's front.
    pub(super) parent_rows: Vec<u32>,
    /// The places of the row and the column of each entry below the diagonal, by fronts.
    pub(super) entries: Vec<[u32; 2]>,
    /// For each of those, its row in its front.
    pub(super) front_rows: Vec<u32>,
    /// Where each given position lies among the values: first the diagonal, then `entries`.
    pub(super) slots: Vec<u32>,
    pub(super) parts: Vec<Part>,
    /// The parts of each stage, which do not need each other.
    pub(super) stages: Vec<Range<usize>>,
    /// What a factorization costs if no pivot is delayed.
    pub(super) multiplications: f64,
    /// The same with the handling of the fronts.
    pub(super) cost: f64,
}

/// The indices of `keys`, which are below `count`, in their stable order. Also where each key ends.
fn sorted(keys: impl Iterator<Item = u32> + Clone, count: usize) -> (Vec<u32>, Vec<u32>) {
    let mut next = vec![0; count];
    keys.clone().for_each(|key| next[key as usize] += 1);
    let mut total = 0;
    for start in &mut next {
        total += std::mem::replace(start, total);
    }
    let mut indices = vec![0; total as usize];
    keys.zip(0..).for_each(|(key, index)| {
        indices[next[key as usize] as usize] = index;
        next[key as usize] += 1;
    });
    (indices, next)
}

fn span(ends: &[u32], index: usize) -> Range<u32> {
    index.checked_sub(1).map_or(0, |before| ends[before])..ends[index]
}

pub(super) fn indices(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl Tree {
    /// `vertex_of` has each unknown's vertex in the graph that was ordered.
    pub(super) fn new(
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        vertex_of: &[u32],
        elimination: &Elimination,
    ) -> Self {
        let plan = Plan::new(&elimination.supernodes);
        let (size, fronts) = (vertex_of.len(), plan.parents.len());
        let supernode =
            |unknown: u32| elimination.supernode_of[vertex_of[unknown as usize] as usize];
        let front = |unknown: u32| plan.front_of[supernode(unknown) as usize];
        let mut order = sorted(vertex_of.iter().copied(), size).0;
        let mut pivot_ends = Vec::new();
        for (key, count) in [
            (&supernode as &dyn Fn(u32) -> u32, plan.front_of.len()),
            (&front, fronts),
        ] {
            let keys: Vec<u32> = order.iter().map(|&unknown| key(unknown)).collect();
            let (ranks, ends) = sorted(keys.iter().copied(), count);
            order = ranks.iter().map(|&at| order[at as usize]).collect();
            pivot_ends = ends;
        }
        let mut tree = Self {
            place_of: vec![0; size],
            nodes: Vec::with_capacity(fronts),
            ..Self::default()
        };
        for (&unknown, place) in order.iter().zip(0..) {
            tree.place_of[unknown as usize] = place;
        }
        let front_at: Vec<u32> = order.into_iter().map(front).collect();
        let entry_ends = tree.sort_entries(positions, &front_at, fronts);

        let parents = plan.parents.iter().map(|&it| it.min(fronts as u32));
        let (children, child_ends) = sorted(parents, fronts + 1);
        let mut rows = vec![(NONE, 0); size];
        for at in 0..fronts {
            let children = &children[indices(&span(&child_ends, at))];
            let own = (span(&pivot_ends, at), span(&entry_ends, at));
            tree.add_node(own, children, &mut rows);
        }
        tree.divide(&plan);
        tree
    }

    /// Lists the entries by the fronts of their columns, and returns where each front's end.
    fn sort_entries(
        &mut self,
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        front_at: &[u32],
        fronts: usize,
    ) -> Vec<u32> {
        let place_of = &self.place_of;
        let positions = positions.map(|(row, column)| {
            let (row, column) = (place_of[row], place_of[column]);
            [row.max(column), row.min(column)]
        });
        let (mut next, mut count) = (vec![0; fronts], 0);
        positions.clone().for_each(|[row, column]| {
            next[front_at[column as usize] as usize] += u32::from(row != column);
            count += 1;
        });
        let mut total = 0;
        for start in &mut next {
            total += std::mem::replace(start, total);
        }
        self.entries = vec![[0; 2]; total as usize];
        self.slots.reserve_exact(count);
        positions.for_each(|[row, column]| {
            if row == column {
                return self.slots.push(row);
            }
            let next = &mut next[front_at[column as usize] as usize];
            self.entries[*next as usize] = [row, column];
            self.slots.push(place_of.len() as u32 + *next);
            *next += 1;
        });
        self.front_rows.reserve_exact(total as usize);
        next
    }

    /// Adds the front with these pivots and entries, whose border is still by places. `rows` holds,
    /// for each place, the last front that it was in and its row there.
    fn add_node(
        &mut self,
        (pivots, entries): (Range<u32>, Range<u32>),
        children: &[u32],
        rows: &mut [(u32, u32)],
    ) {
        let (front, start) = (self.nodes.len() as u32, self.borders.len());
        let own = self.entries[indices(&entries)].iter().map(|entry| entry[0]);
        let passed = |child: &u32| indices(&self.nodes[*child as usize].border);
        let mut is_new = |place: u32| {
            place >= pivots.end && std::mem::replace(&mut rows[place as usize].0, front) != front
        };
        children.iter().flat_map(passed).for_each(|at| {
            if is_new(self.borders[at]) {
                self.borders.push(self.borders[at]);
            }
        });
        self.borders.extend(own.clone().filter(|&it| is_new(it)));
        self.borders[start..].sort();
        let members = pivots.clone().chain(self.borders[start..].iter().copied());
        (members.zip(0..)).for_each(|(place, row)| rows[place as usize].1 = row);
        self.parent_rows.resize(self.borders.len(), 0);
        (children.iter().flat_map(passed))
            .for_each(|at| self.parent_rows[at] = rows[self.borders[at] as usize].1);
        (self.front_rows).extend(own.map(|place| rows[place as usize].1));
        self.nodes.push(Node {
            pivots,
            border: start as u32..self.borders.len() as u32,
            entries,
            children: children.len() as u32,
            is_exported: false,
        });
    }

    /// Sets up the parts, and gives the borders their local numbers.
    fn divide(&mut self, plan: &Plan) {
        self.parts.resize(plan.parts.len(), Part::default());
        let (mut first, mut place) = (0, 0);
        for (index, &(_, end)) in plan.parts.iter().enumerate() {
            let nodes = std::mem::replace(&mut first, end as usize)..end as usize;
            let own: usize = self.nodes[nodes.clone()]
                .iter()
                .map(|it| it.pivots.len())
                .sum();
            let places = place..place + own;
            let (mut ghosts, mut exported) = (Vec::new(), 0);
            for at in nodes.clone() {
                let (parent, node) = (plan.parents[at], &mut self.nodes[at]);
                let (pivots, border) = (node.pivots.len(), node.border.len());
                self.parts[index].multiplications += work(pivots, border);
                self.parts[index].length += pivots * (pivots / 2 + border);
                self.cost += cost(pivots, border);
                if parent >= end && parent != NONE {
                    node.is_exported = true;
                    ghosts.extend(&self.borders[indices(&node.border)]);
                    self.nodes[parent as usize].children -= 1;
                    let user = plan.parts.partition_point(|part| part.1 <= parent);
                    self.parts[user].imports.push(Import {
                        parent,
                        part: index as u32,
                        index: exported,
                    });
                    exported += 1;
                }
            }
            ghosts.sort_unstable();
            ghosts.dedup();
            for node in self.nodes[nodes.clone()]
                .iter()
                .filter(|_| own < self.place_of.len())
            {
                for unknown in &mut self.borders[indices(&node.border)] {
                    *unknown = match (*unknown as usize) < places.end {
                        true => *unknown - place as u32,
                        false => (own + ghosts.partition_point(|&it: &u32| it < *unknown)) as u32,
                    };
                }
            }
            place = places.end;
            let part = &mut self.parts[index];
            (part.nodes, part.places, part.ghosts) = (nodes, places, ghosts);
            part.imports.sort_by_key(|import| import.parent);
            self.multiplications += part.multiplications;
        }
        for stage in plan.parts.chunk_by(|a, b| a.0 == b.0) {
            let start = self.stages.last().map_or(0, |last| last.end);
            self.stages.push(start..start + stage.len());
        }
    }
}
