//! The quadratic program of one iteration.

use crate::linalg::{SparseRows, Symmetric, dot};
use crate::sqp::clock::Clock;

/// The share of the radius that the normal step may use. The rest is left for the objective.
pub(super) const NORMAL_SHARE: f64 = 0.8;

/// A constraint's place in the working set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Free,
    /// Held at its lower bound, as every equality is.
    Lower,
    /// Held at its upper bound.
    Upper,
    /// Active, but a combination of those held.
    Implied,
}

impl Side {
    pub(crate) fn is_held(self) -> bool {
        matches!(self, Self::Lower | Self::Upper)
    }

    /// The sign that the multiplier of a held inequality should have.
    pub(super) fn sign(self) -> f64 {
        match self {
            Self::Lower => 1.0,
            Self::Upper => -1.0,
            Self::Free | Self::Implied => 0.0,
        }
    }
}

/// Adds the product of a Hessian with its second argument to its first.
pub(crate) type Products<'a> = &'a dyn Fn(&mut [f64], &[f64]);

/// Minimize `gᵀd + ½dᵀHd` subject to `‖d‖ ≤ radius` and `lower ≤ (d, Jd) ≤ upper`.
///
/// The constraints are numbered together, the `n` bounds before the rows. A *point* is `d`
/// followed by `Jd`, so that it holds the value of each.
#[derive(Clone, Copy)]
pub(crate) struct Quadratic<'a> {
    pub(crate) gradient: &'a [f64],
    /// `H` is the sum of `hessian` and `products`.
    pub(crate) hessian: Option<&'a Symmetric>,
    pub(crate) products: Option<Products<'a>>,
    pub(crate) jacobian: &'a SparseRows,
    /// The length of each constraint's gradient.
    pub(crate) norms: &'a [f64],
    pub(crate) lower: &'a [f64],
    pub(crate) upper: &'a [f64],
    /// Soft rows may be violated, and add half the square of their violation to the objective.
    pub(crate) soft: bool,
    pub(crate) radius: f64,
    /// A change in the objective too small to matter.
    pub(crate) negligible: f64,
    /// Whether good multipliers are known already, so that only the objective has to be right.
    pub(crate) is_stationary: bool,
    pub(crate) clock: &'a Clock,
}

impl Quadratic<'_> {
    pub(super) fn variables(&self) -> usize {
        self.gradient.len()
    }

    pub(super) fn constraints(&self) -> usize {
        self.lower.len()
    }

    pub(super) fn is_equality(&self, constraint: usize) -> bool {
        self.lower[constraint] == self.upper[constraint]
    }

    pub(super) fn is_soft(&self, constraint: usize) -> bool {
        self.soft && constraint >= self.variables()
    }

    pub(super) fn bound(&self, constraint: usize, side: Side) -> f64 {
        match side {
            Side::Upper => self.upper[constraint],
            _ => self.lower[constraint],
        }
    }

    /// Whether a step within the ball can get to the bound.
    pub(super) fn can_reach(&self, constraint: usize, side: Side) -> bool {
        -side.sign() * self.bound(constraint, side) < self.radius * self.norms[constraint]
    }

    /// The ends of inequalities that a step within the ball can get to.
    pub(super) fn reachable(&self) -> impl Iterator<Item = (usize, Side)> {
        (0..self.constraints())
            .filter(|&index| !self.is_equality(index))
            .flat_map(|index| [(index, Side::Lower), (index, Side::Upper)])
            .filter(|&(index, side)| self.can_reach(index, side))
    }

    /// The bound that `value` is beyond by more than `slack`.
    pub(super) fn broken_side(&self, constraint: usize, value: f64, slack: f64) -> Option<Side> {
        if value < self.lower[constraint] - slack {
            Some(Side::Lower)
        } else if value > self.upper[constraint] + slack {
            Some(if self.is_equality(constraint) {
                Side::Lower
            } else {
                Side::Upper
            })
        } else {
            None
        }
    }

    /// The signed distance of `value` beyond the constraint's bounds.
    pub(super) fn excess(&self, constraint: usize, value: f64) -> f64 {
        value
            - value
                .max(self.lower[constraint])
                .min(self.upper[constraint])
    }

    /// The entries of a constraint's gradient.
    pub(super) fn normal(&self, constraint: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let row = constraint.checked_sub(self.variables());
        let scale = row.is_none().then_some((constraint, 1.0));
        let entries = row.map(|row| self.jacobian.row(row));
        entries.into_iter().flatten().chain(scale)
    }

    /// Computes the rows' part of a point from its step.
    pub(super) fn complete(&self, point: &mut [f64]) {
        let (step, rows) = point.split_at_mut(self.variables());
        for (row, value) in rows.iter_mut().enumerate() {
            *value = self.jacobian.row_dot(row, step);
        }
    }

    /// Whether a step stays within `distance` of the hard rows that are held.
    pub(super) fn keeps_rows(&self, sides: &[Side], step: &[f64], distance: f64) -> bool {
        let rows = sides
            .iter()
            .zip(self.norms)
            .skip(self.variables())
            .enumerate();
        self.soft
            || rows
                .filter(|(_, (side, _))| side.is_held())
                .all(|(row, (_, length))| {
                    self.jacobian.row_dot(row, step).abs() <= distance * length
                })
    }

    fn add_curvature(&self, y: &mut [f64], x: &[f64]) {
        if let Some(hessian) = self.hessian {
            hessian.add_product(y, x);
        }
        if let Some(products) = self.products {
            products(y, x);
        }
    }

    /// The soft rows that are held, with their sides.
    pub(super) fn penalized(&self, sides: &[Side]) -> impl Iterator<Item = (usize, Side)> {
        let rows = &sides[if self.soft {
            self.variables()
        } else {
            sides.len()
        }..];
        rows.iter()
            .copied()
            .enumerate()
            .filter(|(_, side)| side.is_held())
    }

    /// Writes the product of `x` with the objective's Hessian on a face.
    pub(super) fn product(&self, sides: &[Side], x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        self.add_curvature(y, x);
        for (row, _) in self.penalized(sides) {
            self.jacobian.add_row(y, self.jacobian.row_dot(row, x), row);
        }
    }

    /// Returns the objective of a face at a step, and writes its gradient. A soft row that is
    /// held counts its distance from the bound on either side.
    pub(super) fn evaluate(&self, sides: &[Side], step: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.copy_from_slice(self.gradient);
        if step.iter().any(|&entry| entry != 0.0) {
            self.add_curvature(gradient, step);
        }
        let mut value = 0.5 * (dot(self.gradient, step) + dot(gradient, step));
        for (row, side) in self.penalized(sides) {
            let bound = self.bound(self.variables() + row, side);
            let residual = self.jacobian.row_dot(row, step) - bound;
            self.jacobian.add_row(gradient, residual, row);
            value += 0.5 * residual * residual;
        }
        value
    }
}
