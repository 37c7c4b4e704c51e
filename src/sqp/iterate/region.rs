//! Points, and the bounds that make them feasible.

use crate::linalg::{Buffer, buffer};
use crate::problem::Structure;
use crate::sqp::Activity;

/// A point with the problem's values there.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    /// `x` followed by `c(x)`.
    pub(crate) values: Buffer<f64>,
    /// The objective to minimize, so `-f(x)` for a maximization.
    pub(crate) objective: f64,
    variables: usize,
}

impl Point {
    pub(crate) fn new(region: &Region) -> Self {
        Self {
            values: buffer![f64::NAN; region.lower.len()],
            objective: f64::NAN,
            variables: region.variables,
        }
    }

    pub(crate) fn x(&self) -> &[f64] {
        &self.values[..self.variables]
    }

    pub(crate) fn constraints(&self) -> &[f64] {
        &self.values[self.variables..]
    }

    pub(crate) fn split(&mut self) -> (&mut [f64], &mut [f64]) {
        self.values.split_at_mut(self.variables)
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.values.copy_from_slice(&other.values);
        self.objective = other.objective;
    }
}

/// The bounds of the variables, followed by those of the constraints.
pub(crate) struct Region {
    pub(crate) lower: Buffer<f64>,
    pub(crate) upper: Buffer<f64>,
    pub(crate) variables: usize,
    /// The variables of each second-order cone.
    pub(crate) cones: Vec<std::ops::Range<usize>>,
}

impl Region {
    pub(crate) fn new(structure: &Structure) -> Self {
        let bounds = structure
            .variables
            .iter()
            .map(|variable| (variable.lower, variable.upper));
        let bounds = bounds.chain(structure.constraints.iter().copied());
        Self {
            lower: bounds.clone().map(|it| it.0).collect(),
            upper: bounds.map(|it| it.1).collect(),
            variables: structure.variables.len(),
            cones: structure.cones.clone(),
        }
    }

    /// Raises the head of each cone that the point lies outside of. Like the bounds of the
    /// variables, the cones hold wherever the problem is evaluated.
    pub(super) fn enter_cones(&self, point: &mut Point) {
        for cone in &self.cones {
            let length = crate::linalg::norm(&point.values[cone.start + 1..cone.end]);
            point.values[cone.start] = point.values[cone.start].max(length);
        }
    }

    /// The indices of the constraints.
    pub(crate) fn rows(&self) -> std::ops::Range<usize> {
        self.variables..self.lower.len()
    }

    pub(crate) fn is_on_bound(&self, index: usize, value: f64) -> bool {
        value == self.lower[index] || value == self.upper[index]
    }

    /// The nearest value within the bounds.
    pub(crate) fn project(&self, index: usize, value: f64) -> f64 {
        value.max(self.lower[index]).min(self.upper[index])
    }

    /// The signed distance of `value` beyond the bounds.
    pub(crate) fn excess(&self, index: usize, value: f64) -> f64 {
        value - self.project(index, value)
    }

    /// The distance beyond a bound `b`, divided by `max(floor, |b|)`.
    pub(crate) fn relative_excess(&self, index: usize, value: f64, floor: f64) -> f64 {
        let nearest = self.project(index, value);
        (value - nearest).abs() / nearest.abs().max(floor)
    }

    /// The largest relative excess of a constraint, or NaN if one is undefined.
    pub(crate) fn violation(&self, point: &Point) -> f64 {
        let excesses = self
            .rows()
            .map(|row| self.relative_excess(row, point.values[row], 1.0));
        excesses.fold(0.0, |worst, next| {
            if next > worst || next.is_nan() {
                next
            } else {
                worst
            }
        })
    }

    /// The distance from the bound that a multiplier of this sign belongs to.
    pub(crate) fn slack(&self, index: usize, value: f64, multiplier: f64) -> f64 {
        (value
            - if multiplier > 0.0 {
                self.lower[index]
            } else {
                self.upper[index]
            })
        .abs()
    }
}

/// Where `value` stands, if a relative distance of `tolerance` counts as none. Bounds below `floor`
/// count as that large.
pub(crate) fn activity(
    value: f64,
    (lower, upper): (f64, f64),
    tolerance: f64,
    floor: f64,
) -> Activity {
    let is_near =
        |room: f64, bound: f64| bound.is_finite() && room <= tolerance * bound.abs().max(floor);
    if lower == upper {
        Activity::Equality
    } else if is_near(value - lower, lower) && value - lower <= upper - value {
        Activity::Lower
    } else if is_near(upper - value, upper) {
        Activity::Upper
    } else {
        Activity::Inactive
    }
}
