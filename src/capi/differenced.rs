//! The caller's functions, with differences for the derivatives that the options ask them for.

use std::collections::BTreeMap;

use super::callbacks::Callbacks;
use crate::problem::{Differencer, EvaluationError, Problem, Structure};

pub(super) struct Differenced<'a> {
    callbacks: &'a Callbacks,
    /// That of the objective comes first, and that of the constraints last.
    differencers: Vec<Differencer>,
    /// The entry that takes each slope: one of those that have its position.
    entries: Vec<usize>,
}

impl<'a> Differenced<'a> {
    pub(super) fn new(callbacks: &'a Callbacks) -> Self {
        let (structure, mut differencers) = (&callbacks.structure, Vec::new());
        if callbacks.approximations.gradient {
            differencers.push(Differencer::new(&structure.variables, vec![0], None));
        }
        let mut entries = Vec::new();
        if callbacks.approximations.jacobian {
            let distinct: BTreeMap<_, _> = structure.jacobian.iter().copied().zip(0..).collect();
            let positions: Vec<_>;
            (positions, entries) = distinct.into_iter().unzip();
            let rows = (1..=structure.constraints.len()).collect();
            differencers.push(Differencer::new(
                &structure.variables,
                rows,
                Some(&positions),
            ));
        }
        Self {
            callbacks,
            differencers,
            entries,
        }
    }
}

impl Problem for Differenced<'_> {
    fn structure(&self) -> Structure {
        self.callbacks.structure.clone()
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        self.callbacks.values(x, constraints)
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let callbacks = self.callbacks;
        callbacks.gradients(x, gradient, jacobian)?;
        if self.differencers.is_empty() {
            return Ok(());
        }
        let mut rows = vec![0.0; callbacks.structure.constraints.len()];
        let objective = callbacks.values(x, &mut rows)?;
        let or_undefined = |outcome: Result<(), _>, values: &mut [f64]| {
            outcome.unwrap_or_else(|_| values.fill(f64::NAN))
        };
        if let (true, Some(differencer)) = (
            callbacks.approximations.gradient,
            self.differencers.first_mut(),
        ) {
            let mut evaluate =
                |x: &[f64], f: &mut [f64]| or_undefined(callbacks.eval_objective(x, f), f);
            gradient.copy_from_slice(differencer.run(x, &[objective], &mut evaluate));
        }
        if let (true, Some(differencer)) = (
            callbacks.approximations.jacobian,
            self.differencers.last_mut(),
        ) {
            let mut evaluate =
                |x: &[f64], g: &mut [f64]| or_undefined(callbacks.eval_constraints(x, g), g);
            for (&entry, &slope) in
                self.entries
                    .iter()
                    .zip(differencer.run(x, &rows, &mut evaluate))
            {
                jacobian[entry] = slope;
            }
        }
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.callbacks
            .hessian(x, objective_weight, weights, entries)
    }

    fn differencers(&mut self) -> &mut [Differencer] {
        &mut self.differencers
    }
}
