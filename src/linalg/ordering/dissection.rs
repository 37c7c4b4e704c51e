//! Nested dissection by level structures (George and Liu).
//!
//! A breadth-first search from a far corner of a mesh has levels that cut straight across it. On
//! other graphs they are poor separators, and the greedy order wins the comparison.

use std::ops::Range;

use super::{Graph, NONE, work};
use crate::resources::{Halt, Pacer};

/// A piece with no more vertices than this is left to the greedy order.
const LEAF: usize = 200;

/// Neither side of a cut has more than this share, or the dissection would take quadratic time.
const LARGEST_SIDE: f64 = 0.8;

/// The searches of each piece. The first finds a corner.
const SEARCHES: usize = 3;

/// A level of the search that separates the vertices before it from those after.
struct Cut {
    /// Where it lies in the search's order.
    level: Range<usize>,
    /// Its weight over the product of the weights of the two sides.
    ratio: f64,
    weight: u32,
}

struct Dissection<'a> {
    graph: &'a Graph,
    /// The last search that reached each vertex. `NONE` for one that has its stage.
    reached: Vec<u32>,
    search: u32,
    /// The vertices in the order of that search, and where its levels end.
    order: Vec<u32>,
    ends: Vec<usize>,
    stages: Vec<u32>,
    /// The last stage that is not in use.
    stage: u32,
}

/// A stage for each vertex, by which a separator comes after the pieces that it separates. `None`
/// if there are no separators, or they alone would take more than `budget` multiplications.
pub(super) fn stages(
    graph: &Graph,
    budget: f64,
    pacer: &mut Pacer,
) -> Result<Option<Vec<u32>>, Halt> {
    let size = graph.vertices();
    let is_aside = |vertex| if graph.is_dense(vertex) { NONE } else { 0 };
    let mut this = Dissection {
        graph,
        reached: (0..size as u32).map(is_aside).collect(),
        search: 0,
        order: Vec::new(),
        ends: Vec::new(),
        stages: vec![NONE; size],
        stage: NONE - 1,
    };
    // Each piece that is left holds one of these.
    let mut seeds: Vec<u32> = (0..size as u32).rev().collect();
    let mut cost = 0.0;
    while let Some(seed) = seeds.pop() {
        if this.reached[seed as usize] == NONE {
            continue;
        }
        this.explore(seed);
        pacer.advance(64 * this.order.len())?;
        let cut = (this.order.len() > LEAF).then(|| this.best_cut()).flatten();
        let Some(cut) = cut else {
            this.settle(0..this.order.len());
            continue;
        };
        cost += 2.0 * work(cut.weight as usize, 0);
        if cost > budget {
            return Ok(None);
        }
        let beyond = this.ends[this.ends.partition_point(|&end| end <= cut.level.end)];
        seeds.extend(&this.order[cut.level.end..beyond]);
        seeds.push(this.order[0]);
        let separator = this.trim(cut.level, beyond);
        this.settle(separator);
    }
    Ok((cost > 0.0).then_some(this.stages))
}

impl Dissection<'_> {
    /// Searches the piece of `root`, breadth first.
    fn explore(&mut self, root: u32) {
        self.search += 1;
        self.reached[root as usize] = self.search;
        self.order.clear();
        self.order.push(root);
        self.ends.clear();
        let mut start = 0;
        while start < self.order.len() {
            let end = self.order.len();
            for at in start..end {
                for &other in self.graph.around(self.order[at]) {
                    if self.reached[other as usize] < self.search {
                        self.reached[other as usize] = self.search;
                        self.order.push(other);
                    }
                }
            }
            self.ends.push(end);
            start = end;
        }
    }

    /// The best level of the last search, if one is near its middle.
    fn cut(&self) -> Option<Cut> {
        let weigh = |vertices: &[u32]| -> u32 {
            let weights = vertices.iter().map(|&it| self.graph.weights[it as usize]);
            weights.sum()
        };
        let (total, mut before) = (weigh(&self.order), weigh(&self.order[..1]));
        let cuts = self.ends.windows(3).filter_map(|ends| {
            let level = ends[0]..ends[1];
            let weight = weigh(&self.order[level.clone()]);
            let sides = [before, total - before - weight].map(f64::from);
            before += weight;
            (sides[0].max(sides[1]) <= LARGEST_SIDE * f64::from(total)).then(|| Cut {
                level,
                ratio: f64::from(weight) / (sides[0] * sides[1]),
                weight,
            })
        });
        cuts.min_by(|a, b| a.ratio.total_cmp(&b.ratio))
    }

    /// The best cut of some searches, each from the far end of the one before. Its search is left
    /// in `order`.
    fn best_cut(&mut self) -> Option<Cut> {
        let mut best: Option<(Cut, u32)> = None;
        for round in 0..SEARCHES {
            if round > 0 {
                let last = &self.order[self.ends[self.ends.len() - 2]..];
                let corner = last.iter().min_by_key(|&&it| self.graph.around(it).len());
                self.explore(*corner?);
            }
            let is_better = |cut: &Cut| best.as_ref().is_none_or(|it| cut.ratio <= it.0.ratio);
            if let Some(cut) = self.cut().filter(is_better) {
                best = Some((cut, self.order[0]));
            }
        }
        let (cut, root) = best?;
        if root != self.order[0] {
            self.explore(root);
        }
        Some(cut)
    }

    /// Moves to the front of a level those of its vertices that touch the next, which ends at
    /// `beyond`, and returns their range.
    fn trim(&mut self, level: Range<usize>, beyond: usize) -> Range<usize> {
        self.search += 1;
        for &vertex in &self.order[level.end..beyond] {
            self.reached[vertex as usize] = self.search;
        }
        let mut end = level.start;
        for at in level.clone() {
            let mut around = self.graph.around(self.order[at]).iter();
            if around.any(|&other| self.reached[other as usize] == self.search) {
                self.order.swap(end, at);
                end += 1;
            }
        }
        level.start..end
    }

    /// Gives these vertices of the search a stage before all that have been given.
    fn settle(&mut self, range: Range<usize>) {
        for &vertex in &self.order[range] {
            (self.reached[vertex as usize], self.stages[vertex as usize]) = (NONE, self.stage);
        }
        self.stage -= 1;
    }
}
