//! Second-order cones in the barrier problem, with Nesterov and Todd's scaling.
//!
//! Variables `s` in a cone have the barrier `−½·log det s` and multipliers `z` in the same cone, and
//! the central path has `s∘z = μe`. With the scaling `W` for which `Wz = W⁻¹s = λ`, Newton's
//! equation for a target `d` of that product is
//!
//! ```text
//! λ∘(W⁻¹Δs + WΔz) = d − λ∘λ,   so that   Δz = W⁻¹(λ∖d) − z − W⁻²Δs
//! ```
//!
//! `W` is `η` times the hyperbolic rotation that takes `e` to a point `w`. So the cone's part of `Σ`
//! is a diagonal and one outer product, `W⁻² = (2·Jw(Jw)ᵀ − J)/η²`, whatever its size. The formulas
//! are those of Vandenberghe, *The CVXOPT linear and quadratic cone program solvers*.
//!
//! Every vector here is indexed by the variables, and is zero or absent outside the cones.

use std::ops::Range;

use super::cone_set::Cones;
use super::problem::{BarrierProblem, Position};
use crate::linalg::cone::{self, root_determinant};
use crate::linalg::{Buffer, SparseRows, Symmetric, add_scaled, dot, scale, zeros};

/// A cone's target stays above this share of `s₀z₀`, as rounding blurs its distance from the boundary.
const LEAST_PRODUCT: f64 = 1e-13;

impl BarrierProblem {
    /// Puts the cones' multipliers on the central path, `z = μs⁻¹`, with `μ` lowered where a scaled
    /// eigenvalue would exceed `most`.
    pub(super) fn centre_cones(&self, position: &mut Position, mu: f64, most: f64) {
        let z = &mut position.cones.values;
        z.clear();
        z.extend(&position.unknowns[..self.cones.extent()]);
        let mut end = 0;
        for at in self.cones.each() {
            z[std::mem::replace(&mut end, at.end)..at.start].fill(0.0);
            let most = most / self.scales[at.start];
            cone::map_eigenvalues(&mut z[at], |value| (mu / value).min(most));
        }
        position.cones.count = self.cones.0.len();
    }

    /// The product `sᵀz` of each cone.
    pub(super) fn cone_products(&self, position: &Position) -> impl Iterator<Item = f64> {
        let product = |at: Range<usize>| {
            let (s, z) = (&position.unknowns[at.clone()], &position.cones.values[at]);
            (dot(s, z) - 2.0 * LEAST_PRODUCT * s[0] * z[0]).max(0.0)
        };
        self.cones.each().map(product)
    }

    /// The largest entry of `s₁/s₀ + z₁/z₀` in any cone, which is zero on the central path. The
    /// duality gap grows only with its square.
    pub(super) fn misalignment(&self, position: &Position) -> f64 {
        let own = |at: Range<usize>| {
            let (s, z) = (&position.unknowns[at.clone()], &position.cones.values[at]);
            let tail = cone::product(s, z).skip(1);
            tail.fold(0.0, |most, it| it.abs().max(most)) / (s[0] * z[0])
        };
        self.cones.each().map(own).fold(0.0, f64::max)
    }
}

/// The scaling of one cone.
struct Block {
    at: Range<usize>,
    eta: f64,
    /// That of `λ`.
    determinant: f64,
    least_target: f64,
}

/// The scaling of all cones at one position.
#[derive(Default)]
pub(super) struct Scaling {
    blocks: Buffer<Block>,
    w: Buffer<f64>,
    lambda: Buffer<f64>,
}

impl Scaling {
    pub(super) fn clear(&mut self) {
        self.blocks.clear();
    }

    pub(super) fn set(&mut self, cones: &Cones, position: &Position) {
        self.clear();
        zeros(&mut self.w, cones.extent());
        zeros(&mut self.lambda, cones.extent());
        for at in cones.each() {
            let (s, z) = (
                &position.unknowns[at.clone()],
                &position.cones.values[at.clone()],
            );
            let (w, lambda) = (&mut self.w[at.clone()], &mut self.lambda[at.clone()]);
            let (primal, dual) = (root_determinant(s), root_determinant(z));
            let determinant = primal * dual;
            let gamma = (0.5 + 0.5 * dot(s, z) / determinant).max(1.0).sqrt();
            let (s0, z0) = (s[0] / primal, z[0] / dual);
            (w[0], lambda[0]) = ((s0 + z0) / (2.0 * gamma), gamma);
            for entry in 1..s.len() {
                let (s1, z1) = (s[entry] / primal, z[entry] / dual);
                w[entry] = (s1 - z1) / (2.0 * gamma);
                lambda[entry] = ((gamma + z0) * s1 + (gamma + s0) * z1) / (s0 + z0 + 2.0 * gamma);
            }
            scale(lambda, determinant.sqrt());
            self.blocks.push(Block {
                at,
                eta: (primal / dual).sqrt(),
                determinant,
                least_target: LEAST_PRODUCT * s[0] * z[0],
            });
        }
    }

    /// Applies `W`, or with `sense = −1` its inverse.
    fn apply(&self, block: &Block, vector: &mut [f64], sense: f64) {
        cone::rotate(vector, &self.w[block.at.clone()], sense);
        scale(
            vector,
            if sense > 0.0 {
                block.eta
            } else {
                block.eta.recip()
            },
        );
    }

    /// Adds the diagonal part of `W⁻²`.
    pub(super) fn add_diagonal(&self, diagonal: &mut [f64]) {
        for Block { at, eta, .. } in &self.blocks {
            let entry = (eta * eta).recip();
            diagonal[at.start] -= entry;
            (diagonal[at.start + 1..at.end].iter_mut()).for_each(|it| *it += entry);
        }
    }

    /// Makes `widened`, which [`widen`] has laid out, `hessian` plus the outer products of `W⁻²`.
    pub(super) fn add_outer_products(&self, hessian: &Symmetric, widened: &mut Symmetric) {
        let (terms, entries) = (hessian.weights.len(), hessian.outer.values.len());
        widened.lower.values.copy_from_slice(&hessian.lower.values);
        widened.outer.values[..entries].copy_from_slice(&hessian.outer.values);
        widened.weights[..terms].copy_from_slice(&hessian.weights);
        widened.weights[terms..].fill(0.0);
        for (term, Block { at, eta, .. }) in (terms..).zip(&self.blocks) {
            widened.weights[term] = 2.0 / (eta * eta);
            for (index, entry) in widened.outer.row_mut(term) {
                *entry = if index == at.start {
                    self.w[index]
                } else {
                    -self.w[index]
                };
            }
        }
    }

    /// Writes `λ∖d` for a block's targets `d`.
    fn divided(&self, block: &Block, targets: &[f64], result: &mut Buffer<f64>) {
        result.assign(&targets[block.at.clone()]);
        cone::divide(result, &self.lambda[block.at.clone()], block.determinant);
    }

    /// Adds `W⁻¹(λ∖d)`, the multipliers that the targets call for if the variables stay.
    pub(super) fn add_forces(&self, targets: &[f64], forces: &mut [f64]) {
        let mut own = Buffer::new();
        for block in &self.blocks {
            self.divided(block, targets, &mut own);
            self.apply(block, &mut own, -1.0);
            add_scaled(&mut forces[block.at.clone()], 1.0, &own);
        }
    }

    /// Writes the `Δz` that goes with `step`.
    pub(super) fn dual_step(&self, targets: &[f64], step: &[f64], changes: &mut Buffer<f64>) {
        zeros(changes, self.w.len());
        let mut wanted = Buffer::new();
        for block in &self.blocks {
            let (at, change) = (block.at.clone(), &mut changes[block.at.clone()]);
            self.divided(block, targets, &mut wanted);
            change.copy_from_slice(&step[at.clone()]);
            self.apply(block, change, -1.0);
            for ((change, wanted), lambda) in change.iter_mut().zip(&wanted).zip(&self.lambda[at]) {
                *change = wanted - lambda - *change;
            }
            self.apply(block, change, -1.0);
        }
    }

    /// Calls `visit` with each block and its `(share·λ + α·W⁻¹Δs)∘(share·λ + β·WΔz)`.
    fn for_products(
        &self,
        share: f64,
        steps: [(f64, &[f64]); 2],
        mut visit: impl FnMut(&Block, &mut [f64]),
    ) {
        let (mut factors, mut product) = ([Buffer::new(), Buffer::new()], Buffer::new());
        for block in &self.blocks {
            for ((factor, (length, step)), sense) in factors.iter_mut().zip(steps).zip([-1.0, 1.0])
            {
                factor.assign(&step[block.at.clone()]);
                self.apply(block, factor, sense);
                for (entry, lambda) in factor.iter_mut().zip(&self.lambda[block.at.clone()]) {
                    *entry = share * lambda + length * *entry;
                }
            }
            product.clear();
            product.extend(cone::product(&factors[0], &factors[1]));
            visit(block, &mut product);
        }
    }

    /// The sum of the products `sᵀz` after these primal and dual steps, each with its length.
    pub(super) fn gap_after(&self, steps: [(f64, &[f64]); 2]) -> f64 {
        let mut gap = 0.0;
        self.for_products(1.0, steps, |_, product| gap += product[0]);
        gap
    }

    /// Appends the targets `μe`. The predictor's are zero.
    pub(super) fn aim(&self, mu: f64, targets: &mut Buffer<f64>) {
        let first = targets.len();
        targets.resize(first + self.w.len(), 0.0);
        for block in self.blocks.iter().filter(|_| mu > 0.0) {
            targets[first + block.at.start] = mu.max(block.least_target);
        }
    }

    /// Takes Mehrotra's second-order term of these steps off the targets.
    pub(super) fn correct(&self, steps: [(f64, &[f64]); 2], targets: &mut [f64]) {
        self.for_products(0.0, steps, |block, error| {
            add_scaled(&mut targets[block.at.clone()], -1.0, error);
        });
    }

    /// Gondzio's correction: moves the targets as `change` would move the eigenvalues of the
    /// products after these steps.
    pub(super) fn recentre(
        &self,
        steps: [(f64, &[f64]); 2],
        change: impl Fn(f64) -> f64,
        targets: &mut [f64],
    ) {
        self.for_products(1.0, steps, |block, product| {
            cone::map_eigenvalues(product, &change);
            add_scaled(&mut targets[block.at.clone()], 1.0, product);
        });
    }
}

/// A matrix with the pattern of `hessian` and an outer product for each cone, if there is any.
pub(super) fn widen(hessian: &Symmetric, cones: &[Range<usize>]) -> Option<Symmetric> {
    cones.first()?;
    let terms = hessian.weights.len();
    let own = (terms..)
        .zip(cones)
        .flat_map(|(term, at)| at.clone().map(move |it| (term, it)));
    let pattern = hessian.outer.positions().chain(own);
    let (outer, _) = SparseRows::with_pattern(terms + cones.len(), pattern);
    Some(Symmetric::new(hessian.lower.clone(), outer))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scaling_takes_both_sides_to_one_point_and_its_square_is_what_is_factored() {
        let (s, z) = ([5.0, 3.0, -2.0], [2.0, -0.5, 1.5]);
        let mut position = Position::default();
        (position.unknowns, position.cones.values) = (s[..].into(), z[..].into());
        let (cones, mut scaling) = (Cones(Vec::from_iter(Some(0..3))), Scaling::default());
        scaling.set(&cones, &position);
        let is_near = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-14);
        for (mut side, sense) in [(s, -1.0), (z, 1.0)] {
            scaling.apply(&scaling.blocks[0], &mut side, sense);
            assert!(is_near(&side, &scaling.lambda), "{side:?}");
        }

        let empty = |rows| SparseRows::with_lengths(rows, |_| 0);
        let hessian = Symmetric::new(empty(3), empty(0));
        let (mut widened, mut diagonal) = (widen(&hessian, &cones.0).unwrap(), [0.0; 3]);
        scaling.add_outer_products(&hessian, &mut widened);
        scaling.add_diagonal(&mut diagonal);
        let mut product = [0, 1, 2].map(|at| diagonal[at] * s[at]);
        widened.add_product(&mut product, &s);
        assert!(is_near(&product, &z), "{product:?}");
    }
}
