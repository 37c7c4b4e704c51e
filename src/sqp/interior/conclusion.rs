//! What a barrier run has to show before its point is called optimal.

use super::hessian::Hessian;
use super::newton::{Matrices, Newton};
use super::problem::{BarrierProblem, Position};
use super::residuals::KktResiduals;
use super::tangent::{Examined, Tangent};
use crate::linalg::{dot, largest};
use crate::problem::Problem;
use crate::sqp::iterate::{Iterate, State};
use crate::sqp::{Activity, Curvature};

/// A position at which the iterate passes the first-order test, with errors up to `allowed`.
pub(super) struct Conclusion<'a> {
    pub(super) barrier: &'a BarrierProblem,
    pub(super) position: &'a Position,
    pub(super) kkt: &'a KktResiduals,
    pub(super) allowed: f64,
    /// Whether further steps would do no better.
    pub(super) is_stuck: bool,
}

/// What the further tests find.
pub(super) enum Judged {
    /// The steps have more to gain.
    Early,
    Saddle,
    Minimum(Examined),
}

impl Conclusion<'_> {
    pub(super) fn judge(
        &self,
        problem: &mut dyn Problem,
        state: &mut State,
        hessian: &mut Hessian,
        newton: &mut Newton,
    ) -> Judged {
        let (barrier, tolerance, clock) = (self.barrier, state.tolerance(), &state.clock().clone());
        let iterate = &mut state.iterate;
        let negligible = self.allowed * barrier.objective_scale * iterate.objective_size();
        let has_slope = largest(iterate.gradient()) > 0.0;
        let may_gain = has_slope && !self.is_stuck;
        let slack = dot(&self.position.slacks, &self.position.bound_multipliers);
        if may_gain && (slack > negligible || !self.is_decided(tolerance)) {
            return Judged::Early;
        }
        let mut examined = Examined::default();
        if hessian.is_exact() {
            let mut position = self.position.clone();
            if !has_slope {
                position.bound_multipliers.fill(0.0);
                position.multipliers.fill(0.0);
            }
            let objective_scale = if barrier.has_objective() {
                barrier.objective_scale
            } else {
                1.0
            };
            if hessian
                .update(problem, iterate, objective_scale, &position.multipliers)
                .is_err()
            {
                return Judged::Early;
            }
            // Of equations alone, the Lagrangian is zero, and passes without a factorization.
            let jacobian = &iterate.jacobian().clone();
            let is_zero = !has_slope && hessian.matrix.size() == 0.0;
            examined.curvature = Some(Curvature {
                passed: true,
                least: None,
            });
            let matrices = Matrices {
                barrier,
                hessian: &hessian.matrix,
                jacobian,
                clock,
            };
            let is_wanted = !is_zero || (barrier.anchor.is_empty() && barrier.has_room(|_| false));
            match is_wanted
                .then(|| Tangent::new(newton, matrices, &position, &self.kkt.slopes))
                .flatten()
            {
                None if is_zero => {}
                None => return Judged::Saddle,
                Some(mut tangent) => {
                    if may_gain && tangent.decrement(&self.kkt.balance) > 2.0 * negligible {
                        return Judged::Early;
                    }
                    examined = tangent.examine(problem, iterate, hessian, tolerance);
                }
            }
        }
        drop_idle_multipliers(iterate, tolerance);
        Judged::Minimum(examined)
    }

    /// Whether each bound is as good as reached, or as good as without a multiplier. The barrier leaves
    /// a bound with a small multiplier at a distance that the result would call inactive.
    fn is_decided(&self, tolerance: f64) -> bool {
        let Self {
            barrier, position, ..
        } = self;
        let mut bounds = barrier
            .bounds
            .iter()
            .zip(&position.slacks)
            .zip(&position.bound_multipliers);
        bounds.all(|((bound, slack), z)| {
            let (extra, scale) = (
                bound.index.checked_sub(barrier.variables),
                barrier.scales[bound.index],
            );
            let one = extra.map_or(scale, |extra| {
                barrier.extras[extra].coefficient.abs().recip()
            });
            *slack <= tolerance * bound.at.abs().max(one.min(1.0)) || z * scale <= tolerance.sqrt()
        })
    }
}

/// Takes the multipliers off the rows that are not reached, unless the first-order test then fails.
fn drop_idle_multipliers(iterate: &mut Iterate, tolerance: f64) {
    let (kept, error) = (iterate.multipliers().to_vec(), iterate.kkt_error());
    for (row, index) in iterate.region().rows().enumerate() {
        if iterate.activity(index, iterate.point().values[index], tolerance) == Activity::Inactive {
            iterate.multipliers_mut()[row] = 0.0;
        }
    }
    if iterate.multipliers() != kept {
        iterate.measure();
        if iterate.kkt_error() > error.max(tolerance) {
            iterate.multipliers_mut().copy_from_slice(&kept);
            iterate.measure();
        }
    }
}
