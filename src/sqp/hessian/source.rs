//! Where the model's second derivatives come from.

use super::QuasiNewton;
use crate::linalg::{Buffer, SparseRows, Symmetric, buffer, scale};
use crate::problem::{Error, Problem, SecondDerivatives};
use crate::sqp::HessianMode;
use crate::sqp::iterate::{Evaluated, Iterate, Point, State, Weights};

enum Kind {
    Matrix,
    /// Products with the unit vectors fill a dense matrix.
    Columns,
    Products,
    Secant(Box<QuasiNewton>),
}

pub(crate) struct HessianSource {
    kind: Kind,
    work: [Buffer<f64>; 2],
}

impl HessianSource {
    /// A source, and a matrix with the pattern that it fills.
    pub(crate) fn new(state: &mut State, is_dense: bool) -> Result<(Self, Symmetric), Error> {
        let (mode, structure) = (state.options().hessian, &state.structure);
        let variables = structure.variables.len();
        let kind = match (&structure.hessian, mode) {
            (SecondDerivatives::None, HessianMode::Exact) => {
                return Err(Error::value(
                    "hessian",
                    "is `exact`, but the problem has no second derivatives",
                ));
            }
            (SecondDerivatives::None, _) | (_, HessianMode::Sr1 | HessianMode::Bfgs) => {
                let estimate = QuasiNewton::new(structure, mode, is_dense);
                Kind::Secant(Box::new(estimate.measured_within(state)))
            }
            (SecondDerivatives::Sparse(_), _) => Kind::Matrix,
            (SecondDerivatives::Products, _) if is_dense => Kind::Columns,
            (SecondDerivatives::Products, _) => Kind::Products,
        };
        let matrix = match &kind {
            Kind::Matrix => state.iterate.lay_out_hessian(structure),
            Kind::Secant(secant) => secant.pattern(),
            Kind::Columns | Kind::Products => Symmetric::new(
                SparseRows::with_lengths(variables, |row| if is_dense { row + 1 } else { 0 }),
                SparseRows::with_lengths(0, |_| 0),
            ),
        };
        let work = [buffer![0.0; variables], buffer![0.0; variables]];
        Ok((Self { kind, work }, matrix))
    }

    /// Whether the second derivatives are the problem's own.
    pub(crate) fn is_exact(&self) -> bool {
        !matches!(self.kind, Kind::Secant(_))
    }

    /// Whether the matrix stays empty, and products stand in for it.
    pub(crate) fn is_products(&self) -> bool {
        matches!(self.kind, Kind::Products)
    }

    /// Forgets the curvature estimated so far.
    pub(crate) fn forget(&mut self) {
        if let Kind::Secant(secant) = &mut self.kind {
            secant.forget();
        }
    }

    /// The estimate, if the second derivatives are not the problem's own.
    pub(crate) fn estimate(&self) -> Option<&QuasiNewton> {
        match &self.kind {
            Kind::Secant(secant) => Some(secant),
            _ => None,
        }
    }

    /// Has an estimate measured by differences when it is next written, if that can be.
    pub(crate) fn ask_to_measure(&mut self) {
        if let Kind::Secant(secant) = &mut self.kind {
            secant.ask_to_measure();
        }
    }

    /// Tells an estimate that a step has failed. Returns whether that changes it.
    pub(crate) fn doubt(&mut self, iterate: &Iterate, trial: &Point, weights: &Weights) -> bool {
        match &mut self.kind {
            Kind::Secant(secant) => secant.doubt(iterate, trial, weights),
            _ => false,
        }
    }

    /// Writes the Hessian at the iterate, in the problem's own units.
    pub(crate) fn fill(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        weights: &Weights,
        hessian: &mut Symmetric,
    ) -> Evaluated {
        let [vector, product] = &mut self.work;
        match &mut self.kind {
            Kind::Matrix => iterate.hessian(problem, weights, hessian)?,
            Kind::Secant(secant) => secant.write(problem, iterate, weights, hessian),
            Kind::Columns => {
                for row in 0..vector.len() {
                    vector.fill(0.0);
                    vector[row] = 1.0;
                    iterate.hessian_product(problem, weights, vector, product)?;
                    hessian
                        .lower
                        .row_mut(row)
                        .for_each(|(column, entry)| *entry = product[column]);
                }
            }
            // One product shows whether the Hessian is defined here.
            Kind::Products => {
                vector.fill(1.0);
                scale(vector, (product.len() as f64).sqrt().recip());
                iterate.hessian_product(problem, weights, vector, product)?;
            }
        }
        Ok(())
    }

    /// Adds the product of the Hessian with `step` to `sum`, all in the given units.
    pub(crate) fn add_product(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        weights: &Weights,
        scales: &[f64],
        sum: &mut [f64],
        step: &[f64],
    ) -> Evaluated {
        let [vector, product] = &mut self.work;
        for ((entry, step), scale) in vector.iter_mut().zip(step).zip(scales) {
            *entry = step * scale;
        }
        iterate.hessian_product(problem, weights, vector, product)?;
        for ((sum, entry), scale) in sum.iter_mut().zip(&*product).zip(scales) {
            *sum += entry * scale;
        }
        Ok(())
    }
}
