//! The greedy order: next comes the vertex whose elimination seems to add the fewest entries.
//!
//! The quotient graph and the bounds on its degrees are those of Amestoy, Davis and Duff's
//! approximate minimum degree. An eliminated vertex becomes an *element*, which stands for the
//! clique of its neighbours. The score is Rothberg and Eisenstat's approximate fill.

use super::queue::Queue;
use super::{Elimination, Graph, NONE, Supernode, bytes, work};
use crate::resources::{Halt, Pacer, memory};

/// Most orders take some tens of operations for each vertex and edge. One that takes this many is
/// filling in, and goes on only while its widest front would fit in memory.
const LONG_EFFORT: f64 = 400.0;

/// A variable or an element.
#[derive(Clone, Copy, Default)]
struct Vertex {
    /// Its list in [`Quotient::lists`]: first so many elements, and then variables.
    start: u32,
    length: u32,
    elements: u32,
    /// The unknowns in a variable. Zero for an element, and once it has joined another variable.
    weight: u32,
    /// A bound on the weight of a variable's neighbours, or the weight of an element's clique.
    degree: u32,
    /// The last pivot in whose clique a variable was, or whose clique met an element's.
    visit: u32,
    /// The weight of an element's clique outside that pivot's, which is zero once it has been
    /// absorbed. For a variable, the sum of its list.
    outside: u32,
    stage: u32,
}

struct Quotient {
    vertices: Vec<Vertex>,
    lists: Vec<u32>,
    queue: Queue,
    /// The variable that each one has joined, or the element that has absorbed an element.
    leaders: Vec<u32>,
    /// The weight of the variables that are left.
    left: u32,
    /// The clique of the pivot.
    clique: Vec<u32>,
    /// Chains of its variables by the sums of their lists, and marks for comparing two lists.
    buckets: Vec<u32>,
    chains: Vec<u32>,
    marks: Vec<u32>,
    mark: u32,
    operations: usize,
}

/// The `visit` of an element that has been absorbed.
const ABSORBED: u32 = NONE;

/// With `stages`, no vertex comes before one of an earlier stage.
pub(super) fn order(
    graph: &Graph,
    stages: Option<&[u32]>,
    pacer: &mut Pacer,
) -> Result<Elimination, Halt> {
    let mut quotient = Quotient::new(graph, stages);
    let stage_of = |vertex: &u32| stages.map_or(0, |stages| stages[*vertex as usize]);
    let mut waiting: Vec<u32> = (0..graph.vertices() as u32).collect();
    waiting.sort_by_key(stage_of);
    let (mut pivots, mut widest, mut effort) = (Vec::new(), 0, 0.0);
    let mut longest = 2 * quotient.lists.len() + 4 * graph.vertices();
    for members in waiting.chunk_by(|a, b| stage_of(a) == stage_of(b)) {
        for &member in members {
            let vertex = &quotient.vertices[member as usize];
            if vertex.weight > 0 {
                quotient.queue.insert(member, score(vertex, 0));
            }
        }
        while let Some(pivot) = quotient.queue.pop() {
            pivots.push((pivot, quotient.eliminate(pivot)));
            let operations = std::mem::take(&mut quotient.operations);
            pacer.advance(operations)?;
            widest = widest.max(quotient.vertices[pivot as usize].degree);
            effort += operations as f64 / graph.size() as f64;
            if effort > LONG_EFFORT {
                effort = 0.0;
                let widest = f64::from(widest);
                memory::require(bytes(0.5 * widest * widest, widest))?;
            }
            if quotient.lists.len() > longest {
                quotient.compact();
                longest = longest.max(2 * quotient.lists.len());
            }
        }
    }
    Ok(quotient.into_tree(graph, &pivots))
}

/// A key that rises with the fill, for each unknown, of a variable whose neighbours include a
/// clique of this weight. Without a clique it is twice the degree.
#[inline]
fn score(vertex: &Vertex, clique: u32) -> usize {
    let (degree, clique) = (vertex.degree as f32, clique as f32);
    (2.0 * ((degree * degree - clique * clique) / vertex.weight as f32).sqrt()) as usize
}

impl Quotient {
    fn new(graph: &Graph, stages: Option<&[u32]>) -> Self {
        let size = graph.vertices();
        let weight = |vertex: u32| match graph.is_dense(vertex) {
            true => 0,
            false => graph.weights[vertex as usize],
        };
        let weights: Vec<u32> = (0..size as u32).map(weight).collect();
        let vertex = |at: usize| {
            let around = graph.around(at as u32);
            Vertex {
                start: graph.starts[at],
                length: if weights[at] > 0 {
                    around.len() as u32
                } else {
                    0
                },
                weight: weights[at],
                degree: around.iter().map(|&other| weights[other as usize]).sum(),
                stage: stages.map_or(0, |stages| stages[at]),
                ..Vertex::default()
            }
        };
        let mut lists = Vec::with_capacity(2 * graph.neighbours.len() + 5 * size);
        lists.extend_from_slice(&graph.neighbours);
        Self {
            vertices: (0..size).map(vertex).collect(),
            lists,
            queue: Queue::new(size, 2 * size),
            leaders: vec![NONE; size],
            left: weights.iter().sum(),
            clique: Vec::new(),
            buckets: Vec::new(),
            chains: Vec::new(),
            marks: vec![0; size],
            mark: 0,
            operations: 0,
        }
    }

    /// Makes `pivot` an element, and returns the weight of all that is eliminated with it.
    fn eliminate(&mut self, pivot: u32) -> u32 {
        let mut weight = std::mem::take(&mut self.vertices[pivot as usize].weight);
        let mut border = self.gather_clique(pivot);
        self.measure_elements(pivot);
        let swept = self.update_lists(pivot);
        (weight, border) = (weight + swept, border - swept);
        self.left -= weight;
        self.merge_twins();

        let (start, stage) = (self.lists.len(), self.vertices[pivot as usize].stage);
        for &member in &self.clique {
            let vertex = &mut self.vertices[member as usize];
            if vertex.weight > 0 {
                vertex.degree = (vertex.degree + border).min(self.left) - vertex.weight;
                self.lists.push(member);
                if vertex.stage == stage {
                    (self.queue).insert(member, score(vertex, border - vertex.weight));
                }
            }
        }
        let element = &mut self.vertices[pivot as usize];
        (element.start, element.length) = (start as u32, (self.lists.len() - start) as u32);
        (element.degree, element.visit) = (border, 0);
        weight
    }

    /// Collects the pivot's neighbours and absorbs its elements. Returns the clique's weight.
    fn gather_clique(&mut self, pivot: u32) -> u32 {
        let own = self.vertices[pivot as usize];
        let list = &self.lists[own.start as usize..][..own.length as usize];
        let (elements, variables) = list.split_at(own.elements as usize);
        let mut weight = 0;
        self.clique.clear();
        for at in 0..=elements.len() {
            let members = elements.get(at).map_or(variables, |&index| {
                let element = &mut self.vertices[index as usize];
                let length = std::mem::take(&mut element.length);
                if std::mem::replace(&mut element.visit, ABSORBED) != ABSORBED {
                    self.leaders[index as usize] = pivot;
                }
                &self.lists[element.start as usize..][..length as usize]
            });
            self.operations += members.len();
            for &member in members {
                let vertex = &mut self.vertices[member as usize];
                if vertex.weight > 0 && vertex.visit != pivot + 1 {
                    vertex.visit = pivot + 1;
                    weight += vertex.weight;
                    self.clique.push(member);
                    self.queue.remove(member);
                }
            }
        }
        weight
    }

    /// Finds how much of each element that meets the clique lies outside it.
    fn measure_elements(&mut self, pivot: u32) {
        for &member in &self.clique {
            let vertex = self.vertices[member as usize];
            for &element in &self.lists[vertex.start as usize..][..vertex.elements as usize] {
                let element = &mut self.vertices[element as usize];
                let is_known = element.visit == pivot + 1;
                let before = if is_known {
                    element.outside
                } else {
                    element.degree
                };
                element.outside = before.wrapping_sub(vertex.weight);
                element.visit = if element.visit == ABSORBED {
                    ABSORBED
                } else {
                    pivot + 1
                };
            }
            self.operations += 8 + 4 * vertex.length as usize;
        }
    }

    /// Takes what the new element covers from the lists of its variables, and bounds their degrees
    /// outside it. Those with no other neighbour are eliminated too, and their weight is returned.
    fn update_lists(&mut self, pivot: u32) -> u32 {
        let (stage, mut swept) = (self.vertices[pivot as usize].stage, 0);
        for &member in &self.clique {
            let own = self.vertices[member as usize];
            let list = &mut self.lists[own.start as usize..][..own.length as usize];
            let (mut kept, mut degree, mut sum) = (0, 0_u64, 0_u32);
            for at in 0..own.elements as usize {
                let index = list[at];
                let element = &mut self.vertices[index as usize];
                if element.visit == ABSORBED {
                    continue;
                }
                if element.outside == 0 {
                    (element.visit, element.length) = (ABSORBED, 0);
                    self.leaders[index as usize] = pivot;
                    continue;
                }
                list[kept] = index;
                (kept, sum) = (kept + 1, sum.wrapping_add(index));
                degree += u64::from(element.outside);
            }
            let elements = kept;
            for at in own.elements as usize..list.len() {
                let index = list[at];
                let other = &self.vertices[index as usize];
                let stays = u32::from((other.weight > 0) & (other.visit != pivot + 1));
                list[kept] = index;
                (kept, sum) = (kept + stays as usize, sum.wrapping_add(stays * index));
                degree += u64::from(stays * other.weight);
            }
            let vertex = &mut self.vertices[member as usize];
            if kept == 0 && own.stage == stage {
                swept += own.weight;
                (vertex.weight, vertex.length) = (0, 0);
                self.leaders[member as usize] = pivot;
                continue;
            }
            // The pivot, or an element that it has absorbed, has left room for this.
            list[kept] = list[elements];
            list[elements] = pivot;
            (vertex.elements, vertex.length) = (elements as u32 + 1, kept as u32 + 1);
            (vertex.degree, vertex.outside) = (degree.min(own.degree.into()) as u32, sum);
        }
        swept
    }

    /// Joins the variables of the clique that have the same neighbours.
    fn merge_twins(&mut self) {
        let count = self.clique.len();
        let mask = (2 * count).next_power_of_two() - 1;
        self.buckets.clear();
        self.buckets.resize(mask + 1, NONE);
        self.chains.resize(count, NONE);
        for at in 0..count {
            let member = self.clique[at];
            let own = self.vertices[member as usize];
            if own.weight == 0 {
                continue;
            }
            let bucket = (own.outside.wrapping_mul(0x9e37_79b9) >> 8) as usize & mask;
            let mut next = self.buckets[bucket];
            while next != NONE && !self.are_twins(own, self.clique[next as usize]) {
                next = self.chains[next as usize];
            }
            if let Some(&twin) = self.clique.get(next as usize) {
                self.vertices[twin as usize].weight += own.weight;
                let vertex = &mut self.vertices[member as usize];
                (vertex.weight, vertex.length) = (0, 0);
                self.leaders[member as usize] = twin;
            } else {
                self.chains[at] = std::mem::replace(&mut self.buckets[bucket], at as u32);
            }
        }
    }

    #[inline]
    fn are_twins(&mut self, own: Vertex, other: u32) -> bool {
        let other = self.vertices[other as usize];
        if (own.outside, own.length, own.stage) != (other.outside, other.length, other.stage) {
            return false;
        }
        if self.mark == u32::MAX {
            self.marks.fill(0);
            self.mark = 0;
        }
        self.mark += 1;
        self.operations += own.length as usize;
        let list = |of: Vertex| self.lists[of.start as usize..][..of.length as usize].iter();
        list(own).for_each(|&index| self.marks[index as usize] = self.mark);
        list(other).all(|&index| self.marks[index as usize] == self.mark)
    }

    /// Drops the lists that are no longer in use.
    fn compact(&mut self) {
        let mut lists = Vec::with_capacity(self.lists.capacity());
        for vertex in &mut self.vertices {
            let start = std::mem::replace(&mut vertex.start, lists.len() as u32);
            lists.extend_from_slice(&self.lists[start as usize..][..vertex.length as usize]);
        }
        self.lists = lists;
    }

    /// The tree of the elements, with the dense vertices at its root.
    fn into_tree(self, graph: &Graph, pivots: &[(u32, u32)]) -> Elimination {
        let mut supernode_of = vec![NONE; graph.vertices()];
        for (&(pivot, _), node) in pivots.iter().zip(0..) {
            supernode_of[pivot as usize] = node;
        }
        let dense = || (0..graph.vertices() as u32).filter(|&vertex| graph.is_dense(vertex));
        let dense_weight: u32 = dense().map(|it| graph.weights[it as usize]).sum();
        let root = if dense_weight > 0 {
            pivots.len() as u32
        } else {
            NONE
        };
        let supernode = |&(pivot, weight): &(u32, u32)| Supernode {
            pivots: weight,
            border: self.vertices[pivot as usize].degree,
            parent: *(supernode_of.get(self.leaders[pivot as usize] as usize)).unwrap_or(&root),
        };
        let mut supernodes: Vec<_> = pivots.iter().map(supernode).collect();
        dense().for_each(|vertex| supernode_of[vertex as usize] = root);
        let mut path = Vec::new();
        for mut vertex in 0..graph.vertices() {
            while supernode_of[vertex] == NONE {
                path.push(vertex);
                vertex = self.leaders[vertex] as usize;
            }
            let node = supernode_of[vertex];
            path.drain(..)
                .for_each(|member| supernode_of[member] = node);
        }

        if dense_weight > 0 {
            // A front holds at most the dense neighbours of its own vertices and of its children's.
            let mut reached = vec![(NONE, 0_u32); supernodes.len() + 1];
            for vertex in dense() {
                for &other in graph.around(vertex) {
                    let (last, weight) = &mut reached[supernode_of[other as usize] as usize];
                    if std::mem::replace(last, vertex) != vertex {
                        *weight += graph.weights[vertex as usize];
                    }
                }
            }
            for (at, node) in supernodes.iter_mut().enumerate() {
                let (own, above) = (reached[at].1, &mut reached[node.parent as usize].1);
                node.border += own;
                *above = (*above + own).min(dense_weight);
            }
            supernodes.push(Supernode {
                pivots: dense_weight,
                border: 0,
                parent: NONE,
            });
        }
        let cost = |node: &Supernode| work(node.pivots as usize, node.border as usize);
        Elimination {
            multiplications: supernodes.iter().map(cost).sum(),
            supernodes,
            supernode_of,
        }
    }
}
