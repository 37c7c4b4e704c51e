//! The steps that bounds, one row and the ball allow.

use crate::linalg::{dot, norm, scale};
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::qp::quadratic::{NORMAL_SHARE, Quadratic, Side};

/// Newton's method needs a handful of these, and bisection the rest.
const MOST_PASSES: usize = 100;

/// `lower ≤ d ≤ upper`, `range.0 ≤ rowᵀd ≤ range.1` and `‖d‖ ≤ radius`.
pub(super) struct Region<'a> {
    lower: &'a [f64],
    upper: &'a [f64],
    /// Empty if there is no row.
    pub(super) row: Vec<f64>,
    pub(super) range: (f64, f64),
    pub(super) radius: f64,
}

impl<'a> Region<'a> {
    /// The program's region, with its row relaxed as far as the normal step needs. Also returns that
    /// step, and whether the ball stopped it.
    pub(super) fn relaxed(program: &Quadratic<'a>) -> (Self, Vec<f64>, bool) {
        let variables = program.variables();
        let mut region = Self {
            lower: &program.lower[..variables],
            upper: &program.upper[..variables],
            row: Vec::new(),
            range: (f64::NEG_INFINITY, f64::INFINITY),
            radius: program.radius,
        };
        let mut step = vec![0.0; variables];
        if program.jacobian.rows() == 0 {
            return (region, step, false);
        }
        region.row.resize(variables, 0.0);
        program.jacobian.add_row(&mut region.row, 1.0, 0);
        region.range = (program.lower[variables], program.upper[variables]);
        region.project(&mut step);
        let share = NORMAL_SHARE * program.radius / norm(&step);
        scale(&mut step, share.min(1.0));
        let (reached, (low, high)) = (dot(&region.row, &step), region.range);
        region.range = match low == high {
            true => (reached, reached),
            false => (low.min(reached), high.max(reached)),
        };
        (region, step, share < 1.0)
    }

    pub(super) fn is_free(&self, at: usize, value: f64) -> bool {
        self.lower[at] < value && value < self.upper[at]
    }

    pub(super) fn touches_bounds(&self, step: &[f64]) -> bool {
        (0..step.len()).any(|at| !self.is_free(at, step[at]))
    }

    pub(super) fn is_within_bounds(&self, step: &[f64]) -> bool {
        (0..step.len()).all(|at| self.clip(at, step[at]) == step[at])
    }

    fn clip(&self, at: usize, value: f64) -> f64 {
        value.max(self.lower[at]).min(self.upper[at])
    }

    /// The length of the part of `slope` that no bound at `step` holds back, or else of all of it.
    pub(super) fn free_length(&self, step: &[f64], slope: &[f64]) -> f64 {
        let bound = |at: usize| {
            if slope[at] > 0.0 {
                self.lower[at]
            } else {
                self.upper[at]
            }
        };
        let free = (0..step.len()).filter(|&at| step[at] != bound(at));
        let length = free.map(|at| slope[at] * slope[at]).sum::<f64>().sqrt();
        if length > 0.0 { length } else { norm(slope) }
    }

    /// Moves to the nearest point that meets the bounds and the row, or comes nearest to the row.
    /// That is `clip(point + μ·row)`, and `μ` is returned. The row's value there is piecewise linear
    /// in `μ`, so Newton's method finds it (Cominetti, Mascarenhas and Silva, 2014).
    pub(super) fn project(&self, point: &mut [f64]) -> f64 {
        let (mut multiplier, mut bracket) = (0.0, (f64::NEG_INFINITY, f64::INFINITY));
        let mut goal = None;
        for _ in (0..MOST_PASSES).take_while(|_| !self.row.is_empty()) {
            let (mut value, mut size, mut slope) = (0.0, 0.0, 0.0);
            for (at, (entry, start)) in self.row.iter().zip(&*point).enumerate() {
                let moved = start + multiplier * entry;
                let term = entry * self.clip(at, moved);
                (value, size) = (value + term, size + term.abs());
                slope += f64::from(self.is_free(at, moved)) * entry * entry;
            }
            let miss = *goal.get_or_insert(value.max(self.range.0).min(self.range.1)) - value;
            if miss.abs() <= ROUNDOFF * 1e-2 * size {
                break;
            }
            *if miss > 0.0 {
                &mut bracket.0
            } else {
                &mut bracket.1
            } = multiplier;
            let next = match slope > 0.0 {
                true => multiplier + miss / slope,
                false => multiplier + self.to_breakpoint(point, multiplier, miss),
            };
            let next = match bracket.0 < next && next < bracket.1 {
                true => next,
                false => 0.5 * (bracket.0 + bracket.1),
            };
            if !(bracket.0 < next && next < bracket.1) {
                break;
            }
            multiplier = next;
        }
        for (at, value) in point.iter_mut().enumerate() {
            let entry = self.row.get(at).copied().unwrap_or_default();
            *value = self.clip(at, *value + multiplier * entry);
        }
        multiplier
    }

    /// Where no variable is free: a change in `μ` that frees one and lowers the row's `miss`. It is
    /// infinite if there is none.
    fn to_breakpoint(&self, point: &[f64], multiplier: f64, miss: f64) -> f64 {
        let distances = self.row.iter().enumerate().filter_map(|(at, entry)| {
            let moved = point[at] + multiplier * entry;
            let is_rising = entry * miss > 0.0;
            let has_room = match is_rising {
                true => moved < self.upper[at],
                false => moved > self.lower[at],
            };
            let is_movable = *entry != 0.0 && has_room && self.lower[at] < self.upper[at];
            is_movable.then(|| ((self.clip(at, moved) - moved) / entry).abs())
        });
        let nearest = distances.fold(f64::INFINITY, f64::min);
        (2.0 * nearest + miss.abs() / dot(&self.row, &self.row)).copysign(miss)
    }

    /// Shortens the way from a point in the ball, if it leads out.
    pub(super) fn pull_into_ball(&self, from: &[f64], to: &mut [f64]) {
        if norm(to) <= (1.0 + ROUNDOFF.sqrt()) * self.radius {
            return;
        }
        let (mut square, mut along) = (0.0, 0.0);
        for (from, to) in from.iter().zip(&*to) {
            (square, along) = (square + (to - from).powi(2), along + from * (to - from));
        }
        let room = (self.radius.powi(2) - dot(from, from)).max(0.0);
        let share = ((along * along + square * room).sqrt() - along) / square;
        for (from, to) in from.iter().zip(to) {
            *to = from + share * (*to - from);
        }
    }

    /// Which bounds a step is at, and which end of the row.
    pub(super) fn write_sides(&self, step: &[f64], sides: &mut [Side]) {
        for (at, (side, &value)) in sides.iter_mut().zip(step).enumerate() {
            *side = match value {
                _ if value <= self.lower[at] => Side::Lower,
                _ if value >= self.upper[at] => Side::Upper,
                _ => Side::Free,
            };
        }
        if let Some(side) = sides.get_mut(step.len()) {
            let value = dot(&self.row, step);
            let slack = ROUNDOFF.sqrt() * norm(&self.row) * norm(step);
            *side = match value {
                _ if value <= self.range.0 + slack => Side::Lower,
                _ if value >= self.range.1 - slack => Side::Upper,
                _ => Side::Free,
            };
        }
    }
}
