//! Where the model's second derivatives come from.

use super::secant::Secant;
use crate::linalg::{SparseRows, Symmetric, add_scaled, scale};
use crate::problem::{Error, Problem, SecondDerivatives};
use crate::sqp::HessianMode;
use crate::sqp::iterate::{Evaluated, Iterate, State, Weights};

enum Kind {
    Matrix,
    /// Products with the unit vectors fill a dense matrix.
    Columns,
    Products,
    Secant(Box<Secant>),
}

pub(crate) struct HessianSource {
    kind: Kind,
    work: [Vec<f64>; 2],
    /// The point and the first derivatives that an estimate has last seen.
    seen: Option<(Vec<f64>, Vec<f64>, SparseRows)>,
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
            (SecondDerivatives::None, _) | (_, HessianMode::Sr1) => {
                Kind::Secant(Box::new(Secant::new(variables, is_dense)))
            }
            (SecondDerivatives::Sparse(_), _) => Kind::Matrix,
            (SecondDerivatives::Products, _) if is_dense => Kind::Columns,
            (SecondDerivatives::Products, _) => Kind::Products,
        };
        let matrix = match &kind {
            Kind::Matrix => state.iterate.lay_out_hessian(structure),
            Kind::Secant(secant) => secant.matrix().clone(),
            Kind::Columns | Kind::Products => Symmetric::new(
                SparseRows::with_lengths(variables, |row| if is_dense { row + 1 } else { 0 }),
                SparseRows::with_lengths(0, |_| 0),
            ),
        };
        let work = [vec![0.0; variables], vec![0.0; variables]];
        Ok((
            Self {
                kind,
                work,
                seen: None,
            },
            matrix,
        ))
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
            secant.reset();
            self.seen = None;
        }
    }

    /// Updates an estimate by the change in the Lagrangian's gradient since it was last used.
    fn learn(&mut self, iterate: &Iterate, weights: &Weights) {
        let Kind::Secant(secant) = &mut self.kind else {
            return;
        };
        let (now, [change, step]) = (iterate.point().x(), &mut self.work);
        let (x, gradient, jacobian) = self.seen.get_or_insert_with(|| {
            (
                now.to_vec(),
                iterate.gradient().to_vec(),
                iterate.jacobian().clone(),
            )
        });
        if x == now {
            return;
        }
        step.copy_from_slice(now);
        add_scaled(step, -1.0, x);
        change.copy_from_slice(iterate.gradient());
        add_scaled(change, -1.0, gradient);
        scale(change, weights.objective);
        jacobian.add_rows(change, -1.0, &weights.constraints);
        iterate
            .jacobian()
            .add_rows(change, 1.0, &weights.constraints);
        secant.update(step, change);
        x.copy_from_slice(now);
        gradient.copy_from_slice(iterate.gradient());
        jacobian.values.copy_from_slice(&iterate.jacobian().values);
    }

    /// Writes the Hessian at the iterate, in the problem's own units.
    pub(crate) fn fill(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        weights: &Weights,
        hessian: &mut Symmetric,
    ) -> Evaluated {
        self.learn(iterate, weights);
        let [vector, product] = &mut self.work;
        match &self.kind {
            Kind::Matrix => iterate.hessian(problem, weights, hessian)?,
            Kind::Secant(secant) => hessian.copy_values(secant.matrix()),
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
