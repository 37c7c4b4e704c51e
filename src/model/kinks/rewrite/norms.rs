//! What stands in for the norms.

use std::ops::Range;

use super::Writer;
use crate::linalg;
use crate::model::function::Unary;
use crate::model::graph::Expr;
use crate::model::kinks::quadratic::{Entry, value};
use crate::model::kinks::{Norms, Pin, ReplacedRow};

impl Writer<'_> {
    pub(super) fn norm(&mut self, slot: u32, norm: usize) -> Expr {
        match &self.plan.norms {
            Norms::Conic => {
                let owner = self.kinks.owners[slot as usize];
                let head = self.add_cone(owner, &self.kinks.norms[norm].entries).start;
                // In a convex model a head that lies above its norm hides nothing.
                (self.layout.bent).extend((!self.kinks.is_convex).then_some((head, slot)));
                let terms = [Expr::variable(head), Expr::constant(self.plan.cushion)];
                self.definition.graph.sum(terms)
            }
            Norms::Smoothed(widths) => {
                let mut terms: Vec<Expr> = self.tape.arguments(slot).map(Expr::of).collect();
                terms.push(Expr::constant(widths[norm] * widths[norm]));
                let total = self.sum(&terms);
                let root = self.definition.graph.unary(Unary::Sqrt, total);
                self.definition
                    .graph
                    .subtract(root, Expr::constant(widths[norm]))
            }
            Norms::Pinned(pins) => match pins.get(&norm) {
                Some(direction) => self.pin(slot, norm, direction),
                None => self.unchanged(slot),
            },
        }
    }

    /// New variables `(t, w)` in a cone, with the rows `w = tail`. They belong to the formula `owner`.
    fn add_cone(&mut self, owner: u32, tail: &[Entry]) -> Range<usize> {
        let starts: Vec<f64> = tail.iter().map(|it| value(it, &self.place.slots)).collect();
        let (head, _) = self.add_variable(linalg::norm(&starts));
        self.definition.outline.variables[head].lower = 0.0;
        for (entry, start) in tail.iter().zip(starts) {
            let (entry, (_, variable)) = (self.sum(entry), self.add_variable(start));
            let miss = self.definition.graph.subtract(entry, variable);
            self.add_row_of(owner, miss, 0.0, 0.0);
        }
        let cone = head..head + 1 + tail.len();
        self.definition.outline.cones.push(cone.clone());
        cone
    }

    /// Puts the equation for the head of a new cone in the place of each row that is one.
    pub(super) fn replace_squared_cones(&mut self) {
        for squared in &self.kinks.squared_cones {
            let cone = self.add_cone(squared.row as u32 + 1, &squared.tail);
            let head = self.sum(&squared.head);
            let miss = (self.definition.graph).subtract(head, Expr::variable(cone.start));
            self.definition.rows[squared.row] = miss;
            self.definition.outline.constraints[squared.row] = (0.0, 0.0);
            self.definition.outline.needs_central_point = true;
            let rows = self.definition.rows.len();
            let variables = squared
                .head
                .iter()
                .filter(|it| self.tape.node(it.id).is_none());
            self.layout.replaced_rows.push(ReplacedRow {
                row: squared.row,
                tail_rows: rows - squared.tail.len()..rows,
                head: variables
                    .map(|it| (it.id as usize - 1, it.factor))
                    .collect(),
                cone,
            });
        }
    }

    fn pin(&mut self, slot: u32, norm: usize, direction: &[f64]) -> Expr {
        let entries = &self.kinks.norms[norm].entries;
        let first = self.definition.outline.variables.len();
        let weight = (1.0 - linalg::norm(direction)) / (entries.len() as f64).sqrt();
        let mut terms = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let (index, size) = self.add_variable(value(entry, &self.place.slots).abs());
            self.layout.bent.push((index, slot));
            terms.push(size.times(weight));
            if let Some(&slope) = direction.get(position) {
                let entry = self.sum(entry);
                terms.push(self.definition.graph.multiply(entry, Expr::constant(slope)));
            }
        }
        let variables = first..first + entries.len();
        self.layout.pins.push(Pin { norm, variables });
        self.definition.graph.sum(terms)
    }

    pub(super) fn add_pin_rows(&mut self) {
        for Pin { norm, variables } in self.layout.pins.clone() {
            let norm = &self.kinks.norms[norm];
            for (entry, size) in norm.entries.iter().zip(variables) {
                let entry = self.sum(entry);
                for side in [entry, -entry] {
                    let room = self.definition.graph.subtract(Expr::variable(size), side);
                    self.add_row(norm.slot, room, 0.0, f64::INFINITY);
                }
            }
        }
    }
}
