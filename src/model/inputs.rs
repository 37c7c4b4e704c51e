//! Giving a compiled model other inputs.

use std::sync::Arc;

use super::code::Code;
use super::compiled::Progress;
use super::suspects::Suspects;
use super::{Definition, Excerpt, Expr, Graph, Kinks, Model};

impl Model {
    pub(crate) fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// The rates of the inputs when only this one moves.
    pub(crate) fn unit_rates(&self, input: usize) -> Vec<f64> {
        (0..self.inputs.len())
            .map(|index| f64::from(index == input))
            .collect()
    }

    /// Replaces the inputs from the one with the index `first` on. This compiles nothing.
    pub(crate) fn set_inputs(&mut self, first: usize, values: &[f64]) {
        self.inputs[first..][..values.len()].copy_from_slice(values);
        self.progress = Progress::Nothing;
        let code = &*self.code;
        code.tape.settle(&self.inputs, &mut self.machine.store);
        if !code.targets.is_empty() {
            let outline = Arc::make_mut(
                self.outline
                    .get_or_insert_with(|| code.outline.clone().into()),
            );
            let values = code.ties.settle(&self.inputs, &mut self.tie_store);
            for (&target, value) in code.targets.iter().zip(values) {
                outline.set(target, value);
            }
        }
        match Arc::get_mut(&mut self.kinks) {
            Some(kinks) => drop(kinks.take()),
            None => self.kinks = Arc::default(),
        }
    }

    /// Which smooth form a kink has depends on the signs of its factors and on the bounds. So the
    /// kinks are those of a copy in which the present inputs are constants.
    pub(super) fn find_kinks(&self) -> Option<Kinks> {
        let tape = &self.code.tape;
        if !tape.has_inputs() {
            return Kinks::find(&self.code);
        }
        let suspects = self.suspects.get_or_init(|| Suspects::new(tape));
        (suspects.remain(tape, &self.machine.store, self.outline())).then_some(())?;
        let (graph, mut rows) = tape.fold(&self.machine.store);
        let folded = Definition {
            graph,
            outline: self.outline().clone(),
            objective: Some(rows.remove(0)),
            rows,
            ..Definition::default()
        };
        Kinks::find(&Arc::new(Code::new(folded).ok()?))
    }
}

/// What must hold of the inputs for a model to be the one that its reader would write for them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Guard {
    /// The expressions that must keep their values, and then all that must stay finite.
    statics: Excerpt,
    pinned: Vec<f64>,
    store: Vec<f64>,
}

impl Guard {
    /// `pins` are the static expressions whose values the reader has acted on.
    pub(crate) fn new(graph: &Graph, pins: &[Expr]) -> Self {
        let is_finite = |&it: &Expr| graph.known(it).is_some_and(f64::is_finite);
        let others = graph.static_operations().filter(is_finite);
        let roots: Vec<Expr> = pins.iter().copied().chain(others).collect();
        let (statics, mut store) = (graph.excerpt(&roots), Vec::new());
        let values = statics.settle(graph.inputs(), &mut store);
        Self {
            pinned: values.take(pins.len()).collect(),
            statics,
            store,
        }
    }

    pub(crate) fn admits(&mut self, inputs: &[f64]) -> bool {
        let mut values = self.statics.settle(inputs, &mut self.store);
        self.pinned
            .iter()
            .all(|&pinned| values.next() == Some(pinned))
            && values.all(f64::is_finite)
    }

    /// A function that tells whether any move of the inputs at these rates breaks a pin.
    pub(crate) fn resistance(&self, inputs: &[f64]) -> impl Fn(&[f64]) -> bool + use<'_> {
        let rates = self.statics.rates_at(inputs, &[]);
        move |input_rates| {
            rates(input_rates, &[])
                .iter()
                .take(self.pinned.len())
                .any(|&rate| rate != 0.0)
        }
    }
}
