//! Elimination orders that keep the factors of a symmetric matrix sparse.
//!
//! They are written here because they have to heed the clock, weigh vertices and keep to the stages
//! of a dissection, which the crates that order matrices do not.

mod dissection;
mod graph;
mod minimum_fill;
mod queue;
#[cfg(test)]
mod tests;

pub(super) use graph::Graph;

use crate::resources::{Activity, Allowance, Halt, Pacer};

pub(super) const NONE: u32 = u32::MAX;

/// A dissection is tried if a factorization would take this many multiplications for each vertex and
/// edge. Saving a third of those in a dozen factorizations then pays for finding it.
const WORTH_DISSECTING: f64 = 1500.0;

/// A graph with this many edges takes a noticeable time.
const MANY_EDGES: usize = 100_000;

/// Unknowns that are eliminated together.
#[derive(Clone, Copy, Debug)]
pub(super) struct Supernode {
    pub(super) pivots: u32,
    /// The number of later unknowns that they touch. Dense vertices make it an estimate.
    pub(super) border: u32,
    /// A later supernode whose front holds all of those.
    pub(super) parent: u32,
}

/// An elimination order, as an assembly tree.
#[derive(Clone)]
pub(super) struct Elimination {
    pub(super) supernodes: Vec<Supernode>,
    /// The supernode of each vertex.
    pub(super) supernode_of: Vec<u32>,
    pub(super) multiplications: f64,
}

/// The multiplications that eliminate `pivots` unknowns from a front with this border.
#[inline]
pub(super) fn work(pivots: usize, border: usize) -> f64 {
    (((pivots + border) as f64).powi(3) - (border as f64).powi(3)) / 6.0
}

/// The memory for so many entries of `L` with their indices, a square front and its complement.
fn bytes(entries: f64, widest: f64) -> f64 {
    9.0 * entries + 12.0 * widest * widest
}

impl Elimination {
    /// The cheaper of a greedy order and, where it may pay, a nested dissection.
    pub(super) fn new(graph: &Graph) -> Result<Self, Halt> {
        let _busy = (graph.neighbours.len() > MANY_EDGES).then(|| Activity::Ordering.begin());
        let allowance = Allowance::current();
        let pacer = &mut Pacer::new(&allowance);
        let greedy = minimum_fill::order(graph, None, pacer);
        let cost = match &greedy {
            Ok(found) if found.multiplications > WORTH_DISSECTING * graph.size() as f64 => {
                found.multiplications
            }
            // That of a dense matrix which fills as much memory.
            Err(Halt::Memory(bytes)) => work((bytes / 8.0).sqrt() as usize, 0),
            _ => return greedy,
        };
        let Some(stages) = dissection::stages(graph, cost, pacer)? else {
            return greedy;
        };
        match minimum_fill::order(graph, Some(&stages), pacer) {
            Ok(dissected) if greedy.is_err() || dissected.multiplications < cost => Ok(dissected),
            Err(Halt::Alarm) => Err(Halt::Alarm),
            _ => greedy,
        }
    }

    /// About the memory that the factors and the largest front take.
    pub(super) fn bytes(&self) -> f64 {
        let (mut entries, mut widest) = (0.0, 0.0_f64);
        for node in &self.supernodes {
            let (pivots, border) = (f64::from(node.pivots), f64::from(node.border));
            entries += pivots * (0.5 * pivots + border);
            widest = widest.max(pivots + border);
        }
        bytes(entries, widest)
    }
}
