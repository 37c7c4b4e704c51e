//! Directions and points in the null space of the active constraints.

use crate::linalg::{add_scaled, dot, norm, scale};
use crate::problem::Problem;
use crate::sqp::Activity;
use crate::sqp::iterate::{Point, State};
use crate::sqp::random::directions;

/// The most multiplications to spend on a basis of the active rows.
const LARGEST_BASIS: usize = 100_000_000;

/// A step of this scaled length stays within the bounds.
pub(super) const LEAST_REACH: f64 = 0.01;

/// A vector is new to the basis if this share of it is left.
const INDEPENDENT: f64 = 1e-6;

/// Vectors are in scaled units.
pub(super) struct Search<'a> {
    pub(super) problem: &'a mut dyn Problem,
    pub(super) state: &'a mut State,
    /// The variables' scales, no more than their room, and zero for those at a bound.
    pub(super) scales: Vec<f64>,
    /// An orthonormal basis of the active rows, followed by the directions taken so far.
    basis: Vec<Vec<f64>>,
    /// The Lagrangian's gradient.
    pub(super) slope: Vec<f64>,
    pub(super) weights: Vec<f64>,
    is_active: Vec<bool>,
}

impl<'a> Search<'a> {
    pub(super) fn new(problem: &'a mut dyn Problem, state: &'a mut State) -> Option<Self> {
        let (iterate, near) = (&state.iterate, state.acceptable_tolerance());
        let (region, values) = (iterate.region(), &iterate.point().values);
        let is_active = |at: usize| iterate.activity(at, values[at], near) != Activity::Inactive;
        let scale_of = |(at, scale): (usize, &f64)| {
            let room = region
                .slack(at, values[at], 1.0)
                .min(region.slack(at, values[at], -1.0));
            f64::from(!is_active(at)) * scale.min(room / LEAST_REACH)
        };
        // A noisy row may be held although its value is off its bound.
        let is_held = |(at, weight): (usize, &f64)| {
            is_active(at) || (*weight != 0.0 && iterate.noise(1 + at - region.variables) > 0.0)
        };
        let weights: Vec<_> = iterate.multipliers().iter().map(|it| -it).collect();
        let mut slope = iterate.gradient().to_vec();
        iterate.jacobian().add_rows(&mut slope, 1.0, &weights);
        let mut search = Self {
            scales: iterate.scales().iter().enumerate().map(scale_of).collect(),
            is_active: region.rows().zip(&weights).map(is_held).collect(),
            basis: Vec::new(),
            slope,
            weights,
            problem,
            state,
        };
        let rows = (0..search.weights.len()).filter(|&row| search.is_active[row]);
        let rows: Vec<_> = rows.collect();
        (rows.len().pow(2) * search.scales.len() <= LARGEST_BASIS).then_some(())?;
        for row in rows {
            let mut vector = vec![0.0; search.scales.len()];
            for (at, entry) in search.state.iterate.jacobian().row(row) {
                vector[at] = entry * search.scales[at];
            }
            search.extend(vector);
        }
        Some(search)
    }

    /// The dimension of what the basis leaves.
    pub(super) fn freedom(&self) -> usize {
        let free = self.scales.iter().filter(|&&scale| scale > 0.0).count();
        free.saturating_sub(self.basis.len())
    }

    /// Adds what is new of a vector to the basis, and returns that.
    pub(super) fn extend(&mut self, mut vector: Vec<f64>) -> Option<Vec<f64>> {
        let length = norm(&vector);
        for other in self.basis.iter().chain(&self.basis) {
            let overlap = dot(&vector, other);
            add_scaled(&mut vector, -overlap, other);
        }
        let left = norm(&vector);
        (left > INDEPENDENT * length && left.is_normal()).then(|| {
            scale(&mut vector, left.recip());
            self.basis.push(vector.clone());
            vector
        })
    }

    pub(super) fn random_direction(&mut self) -> Option<Vec<f64>> {
        let entries = self.scales.iter().zip(directions(self.basis.len()));
        self.extend(
            entries
                .map(|(scale, it)| f64::from(*scale > 0.0) * it)
                .collect(),
        )
    }

    pub(super) fn moved(&self, way: &[f64], length: f64) -> Point {
        let (iterate, mut point) = (&self.state.iterate, self.state.iterate.point().clone());
        for (at, value) in point.split().0.iter_mut().enumerate() {
            *value = (iterate.region()).project(at, *value + length * way[at] * self.scales[at]);
        }
        point
    }

    pub(super) fn keeps_inactive_rows(&self, point: &Point) -> bool {
        let region = self.state.iterate.region();
        let mut rows = region.rows().zip(&self.is_active);
        rows.all(|(at, is_active)| *is_active || region.excess(at, point.values[at]) == 0.0)
    }

    /// An evaluated point along `way`, with the changes in its variables and rows.
    pub(super) fn visit(&mut self, way: &[f64], length: f64) -> Option<(Point, Vec<f64>)> {
        let mut point = self.moved(way, length);
        self.state.limit().is_none().then_some(())?;
        self.state.iterate.evaluate(self.problem, &mut point).ok()?;
        let mut moves = point.values.to_vec();
        add_scaled(&mut moves, -1.0, &self.state.iterate.point().values);
        Some((point, moves))
    }
}
