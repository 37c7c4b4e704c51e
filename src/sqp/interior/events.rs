//! The interior-point method as the loop sees it: one iteration, and what it proposes.

use super::face::{ActiveFace, Examined};
use super::method::Interior;
use super::newton::Matrices;
use crate::linalg::{Buffer, buffer, dot, largest};
use crate::problem::{EvaluationError, Problem};
use crate::sqp::analysis::{Dependence, Flatness};
use crate::sqp::iterate::{Evaluated, Iterate, LogEntry, Point, ROUNDOFF, State};
use crate::sqp::method::{Approach, Event, StepMethod};
use crate::sqp::termination::{NEGATIVE_CURVATURE, SecondOrder, Tangent};
use crate::sqp::{Activity, Curvature};

/// A run is given up after this many steps that have not halved its error.
const FUTILE_STEPS: usize = 200;
/// The same for a warm run.
const FUTILE_WARM_STEPS: usize = 50;
/// The most steps that only centre the cones. They converge quadratically.
const CENTRING_STEPS: usize = 6;

/// A row is plainly idle if its scaled slack is this many times its multiplier.
const PLAINLY_IDLE: f64 = 100.0;

impl StepMethod for Interior {
    fn begin(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        x: &[f64],
        approach: Approach,
    ) -> Evaluated {
        let undefined = || EvaluationError::new("the problem is undefined inside the bounds");
        self.open(problem, state, x, approach)
            .ok_or_else(undefined)?;
        state
            .log
            .write(LogEntry::start(f64::INFINITY, self.phase()));
        Ok(())
    }

    fn step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Event {
        let futile = match self.approach {
            Approach::Warm => FUTILE_WARM_STEPS,
            _ => FUTILE_STEPS,
        };
        let is_hopeless = self.stagnation.is_hopeless(futile);
        self.update.is_centring = !is_hopeless && self.needs_centring(state);
        self.centring_steps += usize::from(self.update.is_centring);
        let may_propose =
            !self.update.is_centring && (!std::mem::take(&mut self.is_refused) || is_hopeless);
        if may_propose && self.has_converged(state) {
            let is_standstill = is_hopeless || self.stagnation.is_still();
            let tolerance = state.tolerance();
            // One more step makes the multipliers of idle rows small enough to drop.
            if drop_idle_multipliers(&mut state.iterate, tolerance)
                || self.stagnation.is_stuck()
                || is_standstill
                || state.limit().is_some()
                || std::mem::replace(&mut self.has_waited, true)
            {
                return self.propose(problem, state, is_standstill);
            }
        }
        if state.limit().is_some() {
            Event::Limit
        } else if is_hopeless && self.is_restoring() {
            self.certificate()
        } else if is_hopeless {
            Event::Stalled
        } else {
            self.advance(problem, state)
        }
    }

    fn go_on(&mut self) {
        self.is_refused = true;
    }

    fn infeasibility(&self, state: &State, point: &Point) -> f64 {
        let region = state.iterate.region();
        let rows = region.rows().zip(&self.barrier.row_scales);
        rows.map(|(index, scale)| region.excess(index, point.values[index]).abs() * scale)
            .sum()
    }

    fn failure(&self) -> Option<&EvaluationError> {
        None
    }

    fn factorizations(&self) -> usize {
        self.newton.factorizations()
    }
}

impl Interior {
    /// Whether the KKT error and the duality gap are within the tolerance, or within the acceptable
    /// one once they have stopped falling.
    fn has_converged(&mut self, state: &mut State) -> bool {
        let barrier = &self.barrier;
        let is_accurate = self.stagnation.is_idle() || self.kkt.errors.size() <= ROUNDOFF;
        if is_accurate && self.hessian.is_exact() && barrier.has_objective() {
            // After so short or so accurate a step, the last Hessian will do to bound the rounding.
            let mut plain = self.hessian.matrix.clone();
            plain.rescale(&buffer![
                barrier.objective_scale.sqrt().recip();
                barrier.variables
            ]);
            state.iterate.note_curvature(&plain, true);
            state.iterate.measure();
        }
        let (iterate, tolerance) = (&state.iterate, state.tolerance());
        if iterate.error() > state.acceptable_tolerance() {
            return false;
        }
        let has_slope = largest(iterate.gradient()) > 0.0;
        if has_slope && !barrier.has_objective() {
            return false;
        }
        self.stagnation.is_stuck()
            || (iterate.error() <= tolerance && (!has_slope || self.is_gap_closed(state)))
    }

    fn is_gap_closed(&self, state: &State) -> bool {
        let (barrier, position, tolerance) = (&self.barrier, &self.position, state.tolerance());
        let gap = dot(&position.slacks, &position.bound_multipliers)
            + barrier.cone_products(position).sum::<f64>();
        gap <= tolerance * barrier.objective_scale * state.iterate.objective_size()
            && self.is_strictly_complementary(tolerance)
    }

    /// Whether only the cones' distance from the central path is left to mend. Off it, the
    /// variables are right only to the root of `μ`.
    fn needs_centring(&self, state: &State) -> bool {
        !self.barrier.cones.is_empty()
            && self.centring_steps < CENTRING_STEPS
            && (state.structure.needs_central_point || state.iterate.error() > state.tolerance())
            && self.barrier.has_objective()
            && state.iterate.violation() <= state.tolerance()
            && self.is_gap_closed(state)
            && self.barrier.misalignment(&self.position) > state.acceptable_tolerance()
    }

    /// Whether each bound has either no slack or no multiplier to speak of. The barrier leaves a
    /// bound with a small multiplier at a distance that the result would call inactive.
    fn is_strictly_complementary(&self, tolerance: f64) -> bool {
        let (barrier, position) = (&self.barrier, &self.position);
        let mut bounds = barrier
            .bounds
            .iter()
            .zip(&position.slacks)
            .zip(&position.bound_multipliers);
        bounds.all(|((bound, slack), z)| {
            let scale = barrier.scales[bound.index];
            let extra = bound.index.checked_sub(barrier.variables);
            let one = extra.map_or(scale, |at| barrier.extras[at].coefficient.abs().recip());
            // A row's multiplier is reported as it is. One step removes it where the row is plainly idle.
            let is_idle_row = extra.is_some() && *slack / scale > PLAINLY_IDLE * z * scale;
            let faint = if is_idle_row {
                PLAINLY_IDLE * tolerance
            } else {
                tolerance.sqrt()
            };
            *slack <= tolerance * bound.at.abs().max(one.min(1.0)) || z * scale <= faint
        })
    }

    /// The factor on the objective in the Hessian of a proposal.
    fn objective_weight(&self) -> f64 {
        match self.barrier.has_objective() {
            true => self.barrier.objective_scale,
            false => 1.0,
        }
    }

    /// Brings the Hessian up to date for the verdict.
    fn propose(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        is_standstill: bool,
    ) -> Event {
        let (weight, iterate) = (self.objective_weight(), &mut state.iterate);
        // Without a slope to balance, the multipliers are the barrier's alone.
        let has_slope = largest(iterate.gradient()) > 0.0;
        let none = buffer![
            0.0;
            if has_slope {
                0
            } else {
                self.position.multipliers.len()
            }
        ];
        let multipliers = if has_slope {
            &self.position.multipliers
        } else {
            &none
        };
        match self
            .hessian
            .update_whole(problem, iterate, weight, multipliers)
        {
            Ok(()) => Event::Converged { is_standstill },
            Err(_) => Event::Stalled,
        }
    }
}

impl Tangent for Interior {
    fn curvature_terms(
        &mut self,
        _: &mut dyn Problem,
        _: &mut State,
        sizes: &[f64],
        terms: &mut [f64],
    ) {
        let weight = self.objective_weight();
        self.hessian
            .matrix
            .absolute_product(|at| sizes[at] / weight, terms);
    }

    fn second_order(&mut self, problem: &mut dyn Problem, state: &mut State) -> SecondOrder {
        self.examined = Examined::default();
        let answer = |passed| SecondOrder {
            curvature: Some(Curvature {
                passed,
                least: None,
            }),
            ..SecondOrder::default()
        };
        if !self.hessian.is_exact() {
            return SecondOrder::default();
        }
        if self.is_restoring() && state.iterate.violation() > state.acceptable_tolerance() {
            let matrices = Matrices::at(&self.barrier, &self.hessian.matrix, state);
            return answer(
                self.hessian.is_convex() || self.newton.is_definite(matrices, NEGATIVE_CURVATURE),
            );
        }
        let (barrier, mut position) = (&self.barrier, self.position.clone());
        let has_slope = largest(state.iterate.gradient()) > 0.0;
        if !has_slope {
            position.bound_multipliers.fill(0.0);
            position.multipliers.fill(0.0);
        }
        // Of equations alone, the Lagrangian is zero, and passes without a factorization.
        let is_zero = !has_slope && self.hessian.matrix.size() == 0.0;
        if is_zero && (self.is_restoring() || !barrier.has_room(|_| false)) {
            return answer(true);
        }
        let (jacobian, clock) = (&state.iterate.jacobian().clone(), &state.clock().clone());
        let matrices = Matrices {
            barrier,
            hessian: &self.hessian.matrix,
            jacobian,
            clock,
        };
        let Some(mut face) =
            ActiveFace::new(&mut self.newton, matrices, &position, &self.kkt.slopes)
        else {
            return answer(is_zero);
        };
        let gain = match has_slope && !self.stagnation.is_stuck() {
            true => 0.5 * face.decrement(&self.kkt.balance) / barrier.objective_scale,
            false => 0.0,
        };
        let tolerance = state.tolerance();
        self.examined = face.examine(problem, &mut state.iterate, &self.hessian, tolerance);
        SecondOrder {
            curvature: self.examined.curvature,
            flat: self.examined.flat.take(),
            gain,
        }
    }

    fn may_depend(&self, row: usize) -> bool {
        self.examined.dependent.get(row).is_none_or(|&it| it)
    }
}

impl Flatness for Interior {
    fn dependence(&mut self, _: &State) -> Dependence {
        // The search for the least multipliers would take them out of the cones.
        match self.examined.dependent.contains(&true) && self.barrier.cones.is_empty() {
            true => Dependence::Among(std::mem::take(&mut self.examined.dependent)),
            false => Dependence::Independent,
        }
    }

    fn undetermined(&mut self, _: &mut dyn Problem, _: &mut State) -> Buffer<usize> {
        std::mem::take(&mut self.examined.undetermined)
    }
}

/// Takes the multipliers off the rows that are not reached, unless the KKT error then rises. Returns
/// whether none is left.
fn drop_idle_multipliers(iterate: &mut Iterate, tolerance: f64) -> bool {
    let (kept, error) = (Buffer::from(iterate.multipliers()), iterate.kkt_error());
    for (row, index) in iterate.region().rows().enumerate() {
        if iterate.activity(index, iterate.point().values[index], tolerance) == Activity::Inactive {
            iterate.multipliers_mut()[row] = 0.0;
        }
    }
    if *iterate.multipliers() != *kept {
        iterate.measure();
        if iterate.kkt_error() > error.max(tolerance) {
            iterate.multipliers_mut().copy_from_slice(&kept);
            iterate.measure();
            return false;
        }
    }
    true
}
