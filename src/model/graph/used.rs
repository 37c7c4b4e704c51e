//! The part of a graph that given expressions use.

use std::sync::Arc;

use super::{Expr, FIRST_OPERATION, Graph, Node, ONE};
use crate::model::External;
use crate::model::lookup::Lookup;

/// What is left of a graph once the formulas are known.
#[derive(Debug)]
pub(in crate::model) struct Used {
    pub(in crate::model) nodes: Vec<Node>,
    pub(in crate::model) terms: Vec<Expr>,
    pub(in crate::model) tables: Vec<Lookup>,
    pub(in crate::model) externals: Vec<Arc<dyn External>>,
    /// The id before which each origin's nodes end, and that origin.
    pub(in crate::model) origins: Vec<(u32, usize)>,
}

impl Expr {
    /// The same expression on a tape that holds every operation of its graph.
    pub(in crate::model) fn renumbered(self, first_id: u32) -> Self {
        let index = self.id.checked_sub(FIRST_OPERATION);
        let id = index.map_or(self.id, |index| first_id + index);
        Self { id, ..self }
    }
}

impl Graph {
    /// A copy to compile, and not to build on.
    pub(crate) fn copy(&self) -> Self {
        self.copy_first(self.nodes.len(), self.terms.len())
    }

    fn copy_first(&self, nodes: usize, terms: usize) -> Self {
        Self {
            nodes: self.nodes[..nodes].to_vec(),
            terms: self.terms[..terms].to_vec(),
            tables: self.tables.clone(),
            inputs: self.inputs.clone(),
            externals: self.externals.clone(),
            ..Self::default()
        }
    }

    /// Whether `expression`, which is of this graph or a later state of it, is in it already.
    pub(crate) fn holds(&self, expression: Expr) -> bool {
        expression.id < FIRST_OPERATION + self.nodes.len() as u32
    }

    /// A copy up to the last of `roots`, and the number of variables that they may refer to.
    pub(in crate::model) fn copy_for(&self, roots: &[Expr]) -> (Self, usize) {
        let ends = roots
            .iter()
            .map(|root| (root.id + 1).saturating_sub(FIRST_OPERATION));
        let nodes = ends.max().unwrap_or(0) as usize;
        let ends = self.nodes[..nodes].iter().map(|node| match *node {
            Node::Sum { end, .. } | Node::External(_, _, end) => end as usize,
            _ => 0,
        });
        let mut copy = self.copy_first(nodes, ends.max().unwrap_or(0));
        let mut last = ONE;
        let mut note = |id: u32| last = last.max(if id < FIRST_OPERATION { id } else { ONE });
        roots.iter().for_each(|root| note(root.id));
        for node in &mut copy.nodes {
            node.visit_operands(&mut copy.terms, |id| note(*id));
        }
        (copy, last as usize)
    }

    /// Every operation, in order.
    pub(in crate::model) fn operations(&self) -> impl Iterator<Item = Expr> {
        (FIRST_OPERATION..).take(self.nodes.len()).map(Expr::of)
    }

    /// The nodes and terms that `roots` depend on, with the operations numbered from `first_id`.
    pub(in crate::model) fn into_used(self, roots: &mut [Expr], first_id: u32) -> Used {
        let (mut nodes, mut terms) = (self.nodes, self.terms);
        drop((self.first_users, self.known));
        let position = |id: u32| id.checked_sub(FIRST_OPERATION).map(|index| index as usize);

        let mut used = vec![false; nodes.len()];
        for index in roots.iter().filter_map(|root| position(root.id)) {
            used[index] = true;
        }
        for index in (0..nodes.len()).rev() {
            if used[index] {
                nodes[index].visit_operands(&mut terms, |id| {
                    if let Some(operand) = position(*id) {
                        used[operand] = true;
                    }
                });
            }
        }

        let mut new_ids = vec![0; nodes.len()];
        let renumber = |id: &mut u32, new_ids: &[u32]| {
            *id = position(*id).map_or(*id, |index| new_ids[index]);
        };
        let (mut node_count, mut term_count) = (0, 0);
        for index in (0..nodes.len()).filter(|&index| used[index]) {
            let mut node = nodes[index];
            node.visit_operands(&mut terms, |id| renumber(id, &new_ids));
            if let Node::Sum { start, end } | Node::External(_, start, end) = &mut node {
                terms.copy_within(*start as usize..*end as usize, term_count as usize);
                (*start, *end) = (term_count, term_count + (*end - *start));
                term_count = *end;
            }
            new_ids[index] = first_id + node_count as u32;
            nodes[node_count] = node;
            node_count += 1;
        }
        for root in roots {
            renumber(&mut root.id, &new_ids);
        }
        nodes.truncate(node_count);
        terms.truncate(term_count as usize);
        let (mut origins, mut counted, mut end) = (self.origins, 0, first_id);
        for (count, _) in &mut origins {
            let kept = used[counted..*count as usize].iter().filter(|&&used| used);
            end += kept.count() as u32;
            (counted, *count) = (*count as usize, end);
        }
        Used {
            nodes,
            terms,
            tables: self.tables,
            externals: self.externals,
            origins,
        }
    }
}
