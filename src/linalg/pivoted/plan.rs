//! From supernodes to fronts, and from fronts to parts that threads can take.
//!
//! The parts depend on the matrix alone. So the number of threads changes no bit of a result.

use crate::linalg::ordering::{NONE, Supernode, work};

/// What it costs to set up a front, to choose a pivot and to pass on one entry, in multiplications.
const FRONT_COST: f64 = 80.0;
const PIVOT_COST: f64 = 400.0;
pub(super) const ENTRY_COST: f64 = 3.0;

/// A subtree is split if it has more than this share of the cost, and more than pays for waking a thread.
const GRAIN_SHARE: f64 = 1.0 / 12.0;
const LEAST_GRAIN: f64 = 4e6;

/// The fronts, by parts and in postorder within each.
pub(super) struct Plan {
    /// The front of each supernode.
    pub(super) front_of: Vec<u32>,
    pub(super) parents: Vec<u32>,
    /// The stage of each part, and where its fronts end. A part needs only those of earlier stages.
    pub(super) parts: Vec<(u32, u32)>,
}

impl Plan {
    pub(super) fn new(supernodes: &[Supernode]) -> Self {
        let (mut front_of, fronts) = amalgamate(supernodes);
        let (part_of, stages) = partition(&fronts);
        let mut parts: Vec<(u32, u32)> = stages.into_iter().zip(0..).collect();
        parts.sort_unstable();
        let mut next = vec![0; parts.len()];
        part_of.iter().for_each(|&part| next[part as usize] += 1);
        let mut end = 0;
        for (_, part) in &mut parts {
            let start = end;
            end += std::mem::replace(&mut next[*part as usize], start);
            *part = end;
        }
        let take = |&part: &u32| {
            next[part as usize] += 1;
            next[part as usize] - 1
        };
        let numbers: Vec<u32> = part_of.iter().map(take).collect();
        let renumber = |front: u32| *numbers.get(front as usize).unwrap_or(&NONE);
        let mut parents = vec![NONE; fronts.len()];
        for (front, &number) in fronts.iter().zip(&numbers) {
            parents[number as usize] = renumber(front.parent);
        }
        front_of.iter_mut().for_each(|it| *it = renumber(*it));
        Self {
            front_of,
            parents,
            parts,
        }
    }
}

/// About the time that a front takes, in multiplications.
pub(super) fn cost(pivots: usize, border: usize) -> f64 {
    let size = (pivots + border) as f64;
    work(pivots, border) + FRONT_COST + PIVOT_COST * pivots as f64 + ENTRY_COST * size * size
}

/// Whether a factorization of this cost is split into parts.
pub(super) fn is_worth_threads(cost: f64) -> bool {
    cost > 2.0 * LEAST_GRAIN
}

/// Merges each supernode into its parent's front where that saves time. Returns the front of each,
/// and the fronts in postorder.
fn amalgamate(supernodes: &[Supernode]) -> (Vec<u32>, Vec<Supernode>) {
    let (count, mut nodes) = (supernodes.len(), supernodes.to_vec());
    let mut is_merged = vec![false; count];
    // The fronts in each supernode's subtree, apart from its own.
    let mut below = vec![0; count];
    let mut total = 0;
    for child in 0..count {
        let (own, passed) = (nodes[child].pivots as usize, nodes[child].border as usize);
        let above = nodes[child].parent as usize;
        if let Some(parent) = nodes.get_mut(above) {
            let (pivots, border) = (parent.pivots as usize, parent.border as usize);
            let passing = FRONT_COST + ENTRY_COST * 0.5 * passed as f64 * passed as f64;
            let apart = work(own, passed) + passing + work(pivots, border);
            is_merged[child] = work(own + pivots, border) <= apart;
            parent.pivots += if is_merged[child] { own as u32 } else { 0 };
            below[above] += below[child] + u32::from(!is_merged[child]);
        }
        total += u32::from(!is_merged[child]);
    }
    let mut front_of = vec![0; count];
    let mut fronts = nodes[..total as usize].to_vec();
    // The end of the numbers that are left for each front's subtrees, and for the roots.
    let mut ends = vec![0; total as usize];
    for (at, node) in nodes.iter().enumerate().rev() {
        let parent = front_of.get(node.parent as usize).copied();
        front_of[at] = match parent {
            Some(parent) if is_merged[at] => parent,
            _ => {
                let end = parent.map_or(&mut total, |parent| &mut ends[parent as usize]);
                let front = *end - 1;
                *end = front - below[at];
                ends[front as usize] = front;
                let parent = parent.unwrap_or(NONE);
                fronts[front as usize] = Supernode { parent, ..*node };
                front
            }
        };
    }
    (front_of, fronts)
}

/// What hangs from a front.
#[derive(Clone, Copy, Default)]
struct Subtree {
    cost: f64,
    /// The cost of the children's subtrees that are too small to split, and the number of the others.
    light: f64,
    heavy: u32,
}

/// The part of each front, and the stage of each part.
///
/// Light subtrees are bundled with their siblings, if together they are worth a thread. Above them,
/// each chain of fronts between two forks is a part.
fn partition(fronts: &[Supernode]) -> (Vec<u32>, Vec<u32>) {
    let own = |front: &Supernode| cost(front.pivots as usize, front.border as usize);
    let total: f64 = fronts.iter().map(own).sum();
    let grain = (GRAIN_SHARE * total).max(LEAST_GRAIN);
    let count = fronts.len();
    if !is_worth_threads(total) {
        return (vec![0; count], vec![0]);
    }
    // The last stands for a front above the roots.
    let mut subtrees = vec![Subtree::default(); count + 1];
    let above = |at: usize| count.min(fronts[at].parent as usize);
    for (at, front) in fronts.iter().enumerate() {
        subtrees[at].cost += own(front);
        let (cost, parent) = (subtrees[at].cost, &mut subtrees[above(at)]);
        parent.cost += cost;
        match cost > grain {
            true => parent.heavy += 1,
            false => parent.light += cost,
        }
    }
    // For each part, the part that needs it. Then the last bundle: its front, its part and its cost.
    let (mut part_of, mut needed_by) = (vec![0; count + 1], vec![NONE]);
    let mut bundle = (usize::MAX, 0, 0.0);
    for at in (0..count).rev() {
        let (cost, parent, inherited) =
            (subtrees[at].cost, subtrees[above(at)], part_of[above(at)]);
        let has_bundles = parent.cost > grain && parent.light > 0.25 * grain;
        let mut new_part = || {
            needed_by.push(inherited);
            needed_by.len() as u32 - 1
        };
        part_of[at] = match cost > grain {
            true if parent.heavy > 1 || has_bundles => new_part(),
            false if has_bundles => {
                if bundle.0 != above(at) || bundle.2 + cost > grain {
                    bundle = (above(at), new_part(), 0.0);
                }
                bundle.2 += cost;
                bundle.1
            }
            _ => inherited,
        };
    }
    let mut stages = vec![0; needed_by.len()];
    for (part, &user) in needed_by.iter().enumerate().skip(1).rev() {
        stages[user as usize] = u32::max(stages[user as usize], stages[part] + 1);
    }
    part_of.pop();
    (part_of, stages)
}
