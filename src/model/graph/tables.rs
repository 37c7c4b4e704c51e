//! The tables of a graph, each of which is stored once.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::{Expr, Graph, Node, TableId};
use crate::model::lookup::{Lookup, TableError};

impl Graph {
    /// The broken line through the points, which is flat beyond them.
    pub(crate) fn linear_table(&mut self, xs: &[f64], ys: &[f64]) -> Result<TableId, TableError> {
        Ok(self.insert_table(Lookup::linear(xs, ys)?))
    }

    /// The natural cubic spline through the points, which goes straight on beyond them.
    pub(crate) fn spline_table(&mut self, xs: &[f64], ys: &[f64]) -> Result<TableId, TableError> {
        Ok(self.insert_table(Lookup::spline(xs, ys)?))
    }

    /// The broken line that is zero at zero, with a slope before, between and after the breakpoints.
    pub(crate) fn sloped_table(
        &mut self,
        breakpoints: &[f64],
        slopes: &[f64],
    ) -> Result<TableId, TableError> {
        Ok(self.insert_table(Lookup::sloped(breakpoints, slopes)?))
    }

    pub(crate) fn insert_table(&mut self, table: Lookup) -> TableId {
        let mut hasher = FxHasher::default();
        let coefficients = table.pieces.iter().flat_map(|piece| &piece.coefficients);
        for number in table.knots.iter().chain(coefficients) {
            number.to_bits().swap_bytes().hash(&mut hasher);
        }
        let new = TableId(self.tables.len() as u32);
        let known = *self.known_tables.entry(hasher.finish()).or_insert(new);
        if self.tables.get(known.0 as usize) == Some(&table) {
            return known;
        }
        self.table_size += table.pieces.len();
        self.tables.push(table);
        new
    }

    pub(crate) fn look_up(&mut self, table: TableId, argument: Expr) -> Expr {
        if let Some(x) = argument.as_constant() {
            return Expr::constant(self.tables[table.0 as usize].piece(x).value(x));
        }
        let argument = self.multiply_out(argument);
        Expr::of(self.insert(Node::Lookup(table, argument)))
    }
}
