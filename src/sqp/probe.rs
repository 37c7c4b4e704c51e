//! Trial points around a stationary point at which the second-order test is silent, such as the
//! origin for `x³` or for `xyz`.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::run::Run;
use super::start::far_from_zero;
use super::{Curvature, Phase};
use crate::problem::Problem;

/// A direction is flat if its curvature is below this share of the gradients' scale. Newton's
/// method stops short of an inflection point, where the curvature is the root of the tolerance.
const FLAT: f64 = 1e-3;

/// The length of a probe, in scaled units.
const REACH: f64 = 0.1;

/// The pairs of opposite probes among variables that no derivative has said anything about.
const BLIND_PAIRS: usize = 2;

impl Run {
    /// Looks for a lower point nearby, and starts again from one. The direction of least
    /// curvature is expected in the trial's correction.
    pub(super) fn escape_flat(
        &mut self,
        problem: &mut dyn Problem,
        curvature: Option<Curvature>,
    ) -> bool {
        // A probe may have led back to where it came from.
        if self.stall.probed_from.is_some_and(|objective| {
            self.local.point.objective >= objective - self.worthwhile_gain()
        }) {
            return false;
        }
        let floor = self.first_order.floor();
        let is_flat = curvature
            .and_then(|it| it.least)
            .is_some_and(|least| least <= FLAT * floor);
        let has_slope = floor > f64::MIN_POSITIVE;
        // Steps that a quadratic predicted exactly have not been closing in on an inflection point.
        let is_quadratic = self
            .log
            .ratio
            .is_some_and(|ratio| (ratio - 1.0).abs() < 0.05);
        if is_flat && has_slope && !is_quadratic && self.probe_both_ways(problem) {
            return true;
        }
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        for _ in 0..BLIND_PAIRS {
            for index in 0..self.origin.len() {
                let is_untouched = self.local.point.values[index] == self.origin[index]
                    && self.first_order.terms[index] == 0.0
                    && self.local.region.lower[index] < self.local.region.upper[index]
                    && (!self.local.is_exact()
                        || self.local.scaled.hessian.sparse_diagonal(index) == 0.0);

                self.trial.correction[index] = if is_untouched {
                    far_from_zero(&mut random)
                } else {
                    0.0
                };
            }
            if self.probe_both_ways(problem) {
                return true;
            }
        }
        false
    }

    fn probe_both_ways(&mut self, problem: &mut dyn Problem) -> bool {
        [REACH, -REACH]
            .into_iter()
            .any(|reach| self.probe(problem, reach))
    }

    fn probe(&mut self, problem: &mut dyn Problem, reach: f64) -> bool {
        let worthwhile = self.worthwhile_gain();
        let local = &mut self.local;
        local.displace(&mut self.trial.point, |index, _| {
            reach * self.trial.correction[index] * local.scaling.variables[index]
        });
        if self.trial.point.x() == local.point.x()
            || local
                .evaluator
                .values(problem, &mut self.trial.point)
                .is_err()
        {
            return false;
        }
        // The probe leaves curved constraints, and the Lagrangian charges it for that.
        let changes = self
            .trial
            .point
            .constraints()
            .iter()
            .zip(local.point.constraints());
        let charge: f64 = changes
            .zip(&self.multipliers)
            .map(|((new, old), multiplier)| multiplier * (new - old))
            .sum();
        let objective = local.point.objective;
        if objective - self.trial.point.objective + charge <= worthwhile
            || local.infeasibility(&self.trial.point) > REACH * REACH
        {
            return false;
        }
        self.stall.probed_from = Some(objective);
        self.begin_at_trial(problem, Phase::Optimality)
    }

    fn worthwhile_gain(&self) -> f64 {
        self.allowance() * self.first_order.objective_size(&self.local)
    }
}
