//! Calls of external functions.

use std::sync::Arc;

use super::{Expr, Graph, Node};
use crate::model::external::{External, partial_count};

impl Graph {
    /// The most arguments of a call that a reader may let through. Its Hessian is dense.
    pub(crate) const MAX_ARGUMENTS: usize = 2_000;

    /// Calls of one `Arc` with the same arguments are one node.
    pub(crate) fn call(&mut self, external: &Arc<dyn External>, arguments: &[Expr]) -> Expr {
        debug_assert!(arguments.len() <= Self::MAX_ARGUMENTS);
        let constants = arguments.iter().map(|argument| argument.as_constant());
        if let Some(constants) = constants.collect::<Option<Vec<_>>>() {
            return Expr::constant(external.value(&constants));
        }
        let known = self.known_externals.entry(Arc::as_ptr(external).addr());
        let function = *known.or_insert_with(|| {
            self.externals.push(Arc::clone(external));
            self.externals.len() as u32 - 1
        });
        let ids = arguments
            .iter()
            .map(|&argument| self.multiply_out(argument));
        let ids: Vec<u32> = ids.collect();
        let (count, start) = (self.nodes.len(), self.terms.len() as u32);
        self.terms.extend(ids.into_iter().map(Expr::of));
        let end = self.terms.len() as u32;
        let id = self.insert(Node::External(function, start, end));
        if self.nodes.len() == count {
            self.terms.truncate(start as usize);
        } else {
            self.table_size += partial_count(end - start) as usize;
        }
        Expr::of(id)
    }
}
