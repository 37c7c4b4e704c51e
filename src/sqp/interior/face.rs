//! The factors on the face of the active constraints, and what they tell of a stationary point.

use super::hessian::Hessian;
use super::newton::{Matrices, Newton};
use super::problem::{BarrierProblem, Position};
use crate::linalg::{Buffer, Symmetric, add_scaled, buffer, dot, largest, scale};
use crate::problem::Problem;
use crate::sqp::Curvature;
use crate::sqp::iterate::{Iterate, ROUNDINGS};
use crate::sqp::random::directions;
use crate::sqp::termination::{NEGATIVE_CURVATURE, WEAK_CURVATURE};

/// The scaled model counts as at least this large.
const LEAST_SIZE: f64 = 1e-6;
/// A bound is active if its scaled slack is this share of its scaled multiplier.
const ACTIVE_SLACK: f64 = 1e-3;
/// The active constraints leave no freedom if a unit force moves the point by less.
const RIGID_RESPONSE: f64 = 1e-12;
/// Rows are dependent if a solve misses this share of a random change in them.
const UNMET_CHANGE: f64 = 1e-3;
/// Entries below this share of a solution are put down to the solve.
const SOLVE_SHARE: f64 = 1e-6;
/// The scaled length of the step that tests a flat direction.
const FLAT_STEP: f64 = 1e-2;
/// Each step back to the rows has to leave this share of the infeasibility, at most.
const CONTRACTION: f64 = 0.1;
/// A variable takes part in a flat direction from this share of its largest entry.
const UNDETERMINED_SHARE: f64 = 1e-3;
/// A direction is flat below this share of the Hessian's size.
const NO_CURVATURE: f64 = 1e-9;
/// Curvature is real from this share of the variables' own.
const TRUE_CURVATURE: f64 = 0.1;

/// What is known of a point that has passed the tests.
#[derive(Default)]
pub(super) struct Examined {
    /// `None` without second derivatives.
    pub(super) curvature: Option<Curvature>,
    /// A direction with next to no curvature, in the iterate's units.
    pub(super) flat: Option<Buffer<f64>>,
    pub(super) undetermined: Buffer<usize>,
    /// For each row, whether it takes part in a dependence of the active constraints.
    pub(super) dependent: Buffer<bool>,
}

pub(super) struct ActiveFace<'a> {
    newton: &'a mut Newton,
    barrier: &'a BarrierProblem,
    position: &'a Position,
    /// The size of the scaled Hessian, and the larger of that and the gradient's.
    curved: f64,
    size: f64,
    /// Whether a bound holds each unknown.
    is_held: Buffer<bool>,
}

impl<'a> ActiveFace<'a> {
    /// Factors with the bounds that press made rigid, those that are far removed, and the least
    /// curvature that counts as negative added, in the scaled units or in the problem's own.
    /// `None` if that is not positive definite along the rows.
    pub(super) fn new(
        newton: &'a mut Newton,
        matrices: Matrices<'a>,
        position: &'a Position,
        slopes: &[f64],
    ) -> Option<Self> {
        let Matrices {
            barrier, hessian, ..
        } = matrices;
        let scales = &barrier.scales;
        let entries = hessian.lower.positions().zip(&hessian.lower.values);
        let entries = entries.map(|((row, column), entry)| entry * scales[row] * scales[column]);
        let curved = entries.fold(0.0, |most, entry| entry.abs().max(most));
        let slopes = slopes
            .iter()
            .zip(scales)
            .map(|(slope, scale)| (slope * scale).abs());
        let size = slopes.fold(curved.max(LEAST_SIZE), f64::max);
        let plain = hessian.size().max(barrier.objective_scale);
        newton.sigma.clear();
        newton
            .sigma
            .extend(scales.iter().enumerate().map(|(index, scale)| {
                let plain = if index < barrier.variables {
                    plain
                } else {
                    0.0
                };
                NEGATIVE_CURVATURE * plain.min(size / (scale * scale))
            }));
        let mut is_held = buffer![false; barrier.unknowns()];
        for ((bound, z), slack) in barrier
            .bounds
            .iter()
            .zip(&position.bound_multipliers)
            .zip(&position.slacks)
        {
            let (sigma, scale) = (z / slack, scales[bound.index]);
            let is_pressed = sigma * scale * scale * ACTIVE_SLACK >= size;
            is_held[bound.index] |= is_pressed;
            newton.sigma[bound.index] += match is_pressed {
                true => sigma.max(size / (f64::EPSILON * scale * scale)),
                false if *slack <= ACTIVE_SLACK * scale => sigma,
                false => 0.0,
            };
        }
        newton.cones.set(&barrier.cones, position);
        let is_definite = newton.is_definite(matrices, 0.0);
        is_definite.then_some(Self {
            newton,
            barrier,
            position,
            curved,
            size,
            is_held,
        })
    }

    /// Twice what a Newton step on the face would gain. `slopes` is the Lagrangian's gradient.
    pub(super) fn decrement(&mut self, slopes: &[f64]) -> f64 {
        let mut forces = Buffer::from(slopes);
        self.barrier.balance_bounds(self.position, &mut forces);
        dot(
            &forces,
            &self.newton.respond(self.barrier, |at| forces[at], |_| 0.0)[..forces.len()],
        )
    }

    /// A step of unit length near the direction of least curvature, by inverse iteration, and its
    /// curvature with the shift. `None` if the face is a point.
    fn softest(&mut self) -> Option<(Buffer<f64>, f64)> {
        let scales = &self.barrier.scales;
        let mut way: Buffer<f64> = directions(0)
            .zip(scales)
            .map(|(way, scale)| way * scale)
            .collect();
        let mut length = 0.0;
        for _ in 0..2 {
            let force = |at: usize| {
                if at < self.barrier.variables && scales[at] > 0.0 {
                    way[at] / scales[at].powi(2)
                } else {
                    0.0
                }
            };
            way = self.newton.respond(self.barrier, force, |_| 0.0);
            way.truncate(scales.len());
            length = self.barrier.length(&way[..self.barrier.variables]);
            if length * self.size < RIGID_RESPONSE || length.is_nan() {
                return None;
            }
            scale(&mut way, length.recip());
        }
        Some((way, length.recip()))
    }

    /// The rows in a dependence: those whose multipliers soar when the held constraints are asked
    /// for a change that they cannot make.
    fn dependent_rows(&mut self, iterate: &Iterate) -> Buffer<bool> {
        let BarrierProblem {
            row_scales,
            scales,
            extras,
            variables,
            ..
        } = self.barrier;
        let wanted = directions(1).zip(row_scales).map(|(way, &row_scale)| {
            if row_scale > 0.0 {
                way / row_scale
            } else {
                0.0
            }
        });
        let mut misses: Buffer<f64> = wanted.collect();
        let mut step = self
            .newton
            .respond(self.barrier, |_| 0.0, |row| misses[row]);
        for (change, &is_held) in step.iter_mut().zip(&self.is_held) {
            *change *= f64::from(!is_held);
        }
        for (extra, change) in extras.iter().zip(&step[*variables..]) {
            misses[extra.row] -= extra.coefficient * change;
        }
        let missed = |row: usize| {
            ((misses[row] - iterate.jacobian().row_dot(row, &step)) * row_scales[row]).abs()
        };
        let allowed =
            UNMET_CHANGE * (1.0 + SOLVE_SHARE * self.barrier.length(&step[..scales.len()]));
        let is_dependent = (0..row_scales.len()).any(|row| missed(row) > allowed);
        let soaring = step[scales.len()..]
            .iter()
            .zip(row_scales)
            .map(|(change, row_scale)| change.abs() / row_scale);
        let most = soaring.clone().fold(0.0, f64::max);
        soaring
            .map(|it| is_dependent && it > SOLVE_SHARE * most)
            .collect()
    }

    /// The variables that differ at an equally good point some way along `way`. Steps with the
    /// same factors lead back to the rows.
    fn undetermined(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        way: &[f64],
        tolerance: f64,
    ) -> Option<Buffer<usize>> {
        let (barrier, position) = (self.barrier, self.position);
        let bounds = barrier
            .bounds
            .iter()
            .zip(&position.slacks)
            .filter(|it| !self.is_held[it.0.index]);
        let room = bounds
            .map(|(bound, slack)| 0.5 * slack / way[bound.index].abs())
            .fold(FLAT_STEP, f64::min);
        let (mut point, mut trial) = (iterate.point().clone(), position.clone());
        add_scaled(
            &mut trial.unknowns,
            Some(room).filter(|&it| it >= tolerance.sqrt())?,
            way,
        );
        let mut last = f64::INFINITY;
        loop {
            for (index, value) in point.split().0.iter_mut().enumerate() {
                *value = iterate.region().project(index, trial.unknowns[index]);
            }
            iterate.evaluate(problem, &mut point).ok()?;
            barrier.assess(&mut trial, &point);
            if iterate.region().violation(&point) <= tolerance.max(iterate.violation()) {
                break;
            }
            last = Some(trial.infeasibility).filter(|&it| it < CONTRACTION * last)?;
            let back = self
                .newton
                .respond(self.barrier, |_| 0.0, |row| -trial.residuals[row]);
            add_scaled(&mut trial.unknowns, 1.0, &back[..way.len()]);
        }
        // Over so short a way, a strict minimum may rise by far less than the tolerance.
        let owed = dot(&position.multipliers, &trial.residuals)
            - dot(&position.multipliers, &position.residuals);
        let rise = trial.objective - position.objective - owed;
        let rounding = ROUNDINGS * barrier.objective_scale * iterate.objective_rounding();
        let scaled: Buffer<f64> = (0..barrier.variables)
            .map(|at| way[at].abs() / barrier.scales[at])
            .collect();
        let slight = UNDETERMINED_SHARE * largest(&scaled);
        (rise <= rounding + room * room * self.size * tolerance).then(|| {
            (0..scaled.len())
                .filter(|&at| scaled[at] > slight)
                .collect()
        })
    }

    /// The Hessian has to be the one that was factored.
    pub(super) fn examine(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        hessian: &Hessian,
        tolerance: f64,
    ) -> Examined {
        let mut examined = Examined {
            dependent: self.dependent_rows(iterate),
            ..Examined::default()
        };
        let has_room =
            self.barrier.has_room(|at| self.is_held[at]) || examined.dependent.contains(&true);
        let least = has_room
            .then(|| self.softest())
            .flatten()
            .map(|(way, sigma_inverse)| {
                let x = &way[..self.barrier.variables];
                let mut bend = buffer![0.0; x.len()];
                hessian.matrix.add_product(&mut bend, x);
                if sigma_inverse <= WEAK_CURVATURE * self.size {
                    examined.flat = Some(
                        x.iter()
                            .zip(iterate.scales())
                            .map(|(change, scale)| change / scale)
                            .collect(),
                    );
                }
                if dot(&bend, x).abs() <= NO_CURVATURE * self.curved
                    && sigma_inverse <= 2.0 * NEGATIVE_CURVATURE * self.size
                {
                    examined.undetermined = self
                        .undetermined(problem, iterate, &way, tolerance)
                        .filter(|named| !(hessian.is_convex() && bends(&hessian.matrix, x, named)))
                        .unwrap_or_default();
                }
                dot(&bend, x) / dot(x, x) / self.barrier.objective_scale
            });
        Examined {
            curvature: Some(Curvature {
                passed: true,
                least,
            }),
            ..examined
        }
    }
}

/// Whether a convex quadratic bends along the `named` part of `way`, beside those variables' own
/// curvatures. Its units come from its rows, and may make a true curvature look like none.
fn bends(hessian: &Symmetric, way: &[f64], named: &[usize]) -> bool {
    let (mut part, mut bend) = (buffer![0.0; way.len()], buffer![0.0; way.len()]);
    named.iter().for_each(|&at| part[at] = way[at]);
    hessian.add_product(&mut bend, &part);
    let own = named
        .iter()
        .map(|&at| hessian.sparse_diagonal(at) * way[at].powi(2));
    let own: f64 = own.sum();
    own > 0.0 && dot(&bend, &part) > TRUE_CURVATURE * own
}
