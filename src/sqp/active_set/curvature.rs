//! The curvature along the working set, for the verdict.

use super::method::ActiveSet;
use super::multipliers::is_hessian_current;
use crate::linalg::{Buffer, buffer, largest};
use crate::problem::Problem;
use crate::sqp::iterate::State;
use crate::sqp::termination::{NEGATIVE_CURVATURE, SecondOrder, Tangent, WEAK_CURVATURE};
use crate::sqp::{Curvature, Phase};

/// A constraint is only weakly active if its multiplier is this share of the model's size.
const WEAK_MULTIPLIER: f64 = 1e-6;

impl Tangent for ActiveSet {
    fn curvature_terms(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        sizes: &[f64],
        terms: &mut [f64],
    ) {
        self.model
            .curvature_terms(problem, &mut state.iterate, sizes, terms);
    }

    /// It also looks off the constraints that are only weakly active. If it finds negative
    /// curvature, the model is left with a step that follows it.
    fn second_order(&mut self, problem: &mut dyn Problem, state: &mut State) -> SecondOrder {
        let is_stale = !is_hessian_current(state, &self.model) || self.model.is_gauss_newton();
        if is_stale && self.model.phase() == Phase::Optimality {
            self.model.prefer_gauss_newton(false);
            self.rebuild(problem, state);
            self.model.solve(problem, &mut state.iterate);
        }
        let model = &mut self.model;
        if !model.is_exact() {
            return SecondOrder::default();
        }
        let (tolerance, iterate) = (state.tolerance(), &mut state.iterate);
        let (size, slope) = match model.phase() {
            Phase::Optimality => (iterate.objective_size(), largest(&model.scaled().gradient)),
            Phase::Feasibility => (model.infeasibility().powi(2), model.infeasibility().powi(2)),
        };
        let gain = tolerance * size;
        let mut direction = buffer![0.0; iterate.gradient().len()];
        let curved = model.scaled().hessian.size();
        let threshold = NEGATIVE_CURVATURE * curved.max(slope).max(gain);
        let scaled = model.ask(problem, iterate, |qp, program| {
            qp.least_curvature(program, &mut direction)
        });
        let scales = direction.iter().zip(model.scaling().variables());
        let squared_length: f64 = scales.map(|(entry, scale)| (entry * scale).powi(2)).sum();
        let least = scaled.map(|scaled| scaled / squared_length);
        // Curvature that is slight in the step's scales may not be so in the problem's own units.
        let is_negative = scaled.zip(least).is_some_and(|(scaled, least)| {
            let is_plainly = least < -NEGATIVE_CURVATURE * model.curvature_size().max(1.0);
            scaled.is_nan()
                || scaled < -threshold
                || (is_plainly && scaled < -NEGATIVE_CURVATURE * threshold)
        });
        let weak = WEAK_MULTIPLIER * slope.max(curved.min(1.0));
        let passed = model.ask(problem, iterate, |qp, program| {
            if is_negative {
                qp.solve(program);
                return false;
            }
            let gain_within = |radius: f64| 0.5 * threshold * radius * radius;
            let gain = gain
                .min(gain_within(program.radius))
                .max(gain_within(program.radius.min(1.0)));
            !qp.leave_weak(program, weak, gain)
        });
        // A search that the clock cut short has not shown anything.
        let passed = passed && model.failure().is_none() && !state.clock().has_run_out();
        let is_weak = scaled.is_some_and(|it| it <= WEAK_CURVATURE * state.iterate.floor());
        // The search on the cone can miss a pair of bounds, which the verdict's probe then tries.
        let pulls = state
            .iterate
            .residual()
            .iter()
            .zip(model.scaling().variables());
        let is_loose: Buffer<_> = pulls
            .map(|(pull, scale)| (pull * scale).abs() <= weak)
            .collect();
        let pair = model.ask(problem, &mut state.iterate, |_, program| {
            program.curved_pair(|at| is_loose[at])
        });
        SecondOrder {
            curvature: Some(Curvature { passed, least }),
            flat: pair.or(is_weak.then_some(direction)),
            gain: 0.0,
        }
    }
}
