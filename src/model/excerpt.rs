//! Values of expressions that are no part of the problem, such as those of a report.

use std::sync::Arc;

use super::graph::{Expr, Graph};
use super::perturbation::Linearized;
use super::tape::Tape;
use crate::problem::Variable;

/// A few expressions of a graph, ready to be evaluated.
#[derive(Clone, Debug, Default)]
pub(crate) struct Excerpt(Option<Arc<Tape>>);

/// Every expression of a graph, ready to be evaluated.
#[derive(Debug)]
pub(crate) struct Whole(Tape);

impl Graph {
    pub(crate) fn excerpt(&self, roots: &[Expr]) -> Excerpt {
        Excerpt((!roots.is_empty()).then(|| {
            let (copy, variable_count) = self.copy_for(roots);
            let variables = vec![Variable::new(0.0); variable_count];
            Arc::new(Tape::new(copy, roots.to_vec(), &variables))
        }))
    }

    pub(crate) fn whole(&self, variables: &[Variable]) -> Whole {
        let roots = self.operations().collect();
        Whole(Tape::new(self.copy(), roots, variables))
    }
}

impl Excerpt {
    /// The value of each expression. One that is undefined is not finite, and spoils no other.
    pub(crate) fn values(&self, x: &[f64]) -> Vec<f64> {
        self.values_with(&[], x)
    }

    /// The same for a graph with inputs.
    pub(crate) fn values_with(&self, inputs: &[f64], x: &[f64]) -> Vec<f64> {
        let Some(tape) = &self.0 else {
            return Vec::new();
        };
        let slots = tape.slots_with(inputs, x);
        let roots = tape.formulas.iter();
        roots.map(|root| root.value(&slots)).collect()
    }

    /// The values of expressions that are all static. `store` is working memory.
    pub(super) fn settle<'a>(
        &'a self,
        inputs: &[f64],
        store: &'a mut Vec<f64>,
    ) -> impl Iterator<Item = f64> + 'a {
        if let Some(tape) = &self.0 {
            store.resize(tape.slot_count(), 1.0);
            tape.settle(inputs, store);
        }
        let (roots, store) = (self.0.iter().flat_map(|tape| &tape.formulas), &*store);
        roots.map(move |root| root.value(store))
    }

    /// A function that gives the rate of each expression, from those of the inputs and of `x`.
    pub(crate) fn rates_at(
        &self,
        inputs: &[f64],
        x: &[f64],
    ) -> impl Fn(&[f64], &[f64]) -> Vec<f64> + use<'_> {
        let linearized = self
            .0
            .as_ref()
            .map(|tape| (Linearized::new(tape, inputs, x), tape));
        move |input_rates, x_rates| {
            let Some((linearized, tape)) = &linearized else {
                return Vec::new();
            };
            let rates = linearized.rates(input_rates, x_rates);
            tape.formulas
                .iter()
                .map(|root| root.value(&rates))
                .collect()
        }
    }
}

impl Whole {
    /// The slots from which [`read`](Self::read) takes values.
    pub(crate) fn values(&self, inputs: &[f64], x: &[f64]) -> Vec<f64> {
        self.0.slots_with(inputs, x)
    }

    /// A function that gives the slots from which [`read`](Self::read) takes rates.
    pub(crate) fn rates_at(
        &self,
        inputs: &[f64],
        x: &[f64],
    ) -> impl Fn(&[f64], &[f64]) -> Vec<f64> + use<'_> {
        let linearized = Linearized::new(&self.0, inputs, x);
        move |input_rates, x_rates| linearized.rates(input_rates, x_rates)
    }

    pub(crate) fn read(&self, expression: Expr, slots: &[f64]) -> f64 {
        expression
            .renumbered(self.0.operations().start)
            .value(slots)
    }
}
