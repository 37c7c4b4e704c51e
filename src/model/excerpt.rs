//! Values of expressions that are no part of the problem, such as those of a report.

use std::sync::Arc;

use super::graph::{Expr, Graph};
use super::tape::Tape;
use crate::problem::Variable;

/// A few expressions of a graph, ready to be evaluated.
#[derive(Clone, Debug, Default)]
pub(crate) struct Excerpt(Option<Arc<Tape>>);

impl Graph {
    pub(crate) fn excerpt(&self, roots: &[Expr]) -> Excerpt {
        Excerpt((!roots.is_empty()).then(|| {
            let (copy, variable_count) = self.copy_for(roots);
            let variables = vec![Variable::new(0.0); variable_count];
            Arc::new(Tape::new(copy, roots.to_vec(), &variables))
        }))
    }
}

impl Excerpt {
    /// The value of each expression. One that is undefined is not finite, and spoils no other.
    pub(crate) fn values(&self, x: &[f64]) -> Vec<f64> {
        let Some(tape) = &self.0 else {
            return Vec::new();
        };
        let slots = tape.slots_at(x);
        tape.formulas
            .iter()
            .map(|root| root.value(&slots))
            .collect()
    }
}
