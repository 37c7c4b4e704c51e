//! The multipliers of cones that were written as squares.
//!
//! A stage has `‖w‖ ≤ t` with the multipliers `z`, where the user has `t² − ‖w‖² ≥ 0` with the
//! gradient `2(t, −w)`. On the central path `z` is a multiple of that gradient, and the factor is the
//! row's multiplier. Towards the vertex the gradient vanishes and the factor grows without bound.

use crate::linalg::cone::margin;
use crate::linalg::{dot, norm};
use crate::model::{Outline, ReplacedRow};
use crate::sqp::{Activity, Options, Solution, Status};

/// One such row at the end of a stage.
pub(super) struct SquaredRow<'a> {
    replaced: &'a ReplacedRow,
    is_active: bool,
    is_at_vertex: bool,
    /// That of `t² − ‖w‖² ≥ 0`, and at the vertex what it leaves to `t ≥ 0`.
    multiplier: f64,
    left: f64,
}

impl<'a> SquaredRow<'a> {
    /// `smooth` is the stage's solution.
    pub(super) fn new(smooth: &Solution, replaced: &'a ReplacedRow, options: &Options) -> Self {
        let is_at_vertex = smooth.bound_activity[replaced.cone.start] != Activity::Inactive;
        let (cone, head) = (
            &smooth.x[replaced.cone.clone()],
            smooth.multipliers[replaced.row],
        );
        let is_active = is_at_vertex || margin(cone) <= options.acceptable_tolerance() * cone[0];
        let multiplier = match is_at_vertex {
            true => {
                let tail = &smooth.multipliers[replaced.tail_rows.clone()];
                let size = (dot(tail, &cone[1..]) / norm(&cone[1..]).powi(2)).abs();
                0.5 * size.min(head.abs() / cone[0]).copysign(head)
            }
            false => 0.5 * f64::from(is_active) * head / cone[0],
        };
        let multiplier = if multiplier.is_finite() {
            multiplier
        } else {
            0.0
        };
        Self {
            replaced,
            is_active,
            is_at_vertex,
            multiplier,
            left: f64::from(is_at_vertex) * (head - 2.0 * multiplier * cone[0]),
        }
    }
}

/// Gives the user's `rows` their multipliers and activities.
pub(super) fn restate(rows: &[SquaredRow], outline: &Outline, solution: &mut Solution) {
    for own in rows {
        let row = own.replaced.row;
        let (side, sign) = match outline.constraints[row].0.is_finite() {
            true => (Activity::Lower, 1.0),
            false => (Activity::Upper, -1.0),
        };
        solution.constraint_activity[row] = if own.is_active {
            side
        } else {
            Activity::Inactive
        };
        // Adding zero turns -0 into 0.
        solution.multipliers[row] = sign * own.multiplier + 0.0;
        for &(variable, factor) in &own.replaced.head {
            if solution.bound_activity[variable] != Activity::Inactive {
                solution.bound_multipliers[variable] += factor * own.left;
            }
        }
    }
    let mut vertices = rows.iter().filter(|it| it.is_at_vertex);
    if let (Some(first), Status::Optimal) = (vertices.next(), solution.status) {
        let others = match vertices.count() {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        solution.has_unique_multipliers = false;
        solution.message += &format!(
            " At the tip of a cone written as squares there is no shadow price. What is given for {}{others} holds at this point only, and grows without bound towards the tip.",
            outline.formula(first.replaced.row + 1)
        );
    }
}
