//! Trial points around a stationary point at which the second-order test is silent, such as the
//! origin for `x³` or for `xyz`.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::start::far_from_zero;
use crate::problem::Problem;
use crate::sqp::model::Model;
use crate::sqp::state::{Point, State};
use crate::sqp::stop::optimality::SecondOrder;

/// A direction is flat if its curvature is below this share of the gradients' scale. Newton's
/// method stops short of an inflection point, where the curvature is the root of the tolerance.
const FLAT: f64 = 1e-3;

/// The length of a probe, in scaled units.
const REACH: f64 = 0.1;

/// The pairs of opposite probes among variables that no derivative has said anything about.
const BLIND_PAIRS: usize = 2;

#[derive(Default)]
pub(super) struct Probe {
    /// The objective at the last stationary point that a probe led away from.
    left: Option<f64>,
}

impl Probe {
    /// Looks for a lower point nearby, and leaves `point` there if it finds one.
    pub(super) fn find_lower(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        model: &Model,
        test: Option<SecondOrder>,
        point: &mut Point,
    ) -> bool {
        let objective = state.iterate.point().objective;
        // A probe may have led back to where it came from.
        if self
            .left
            .is_some_and(|left| objective >= left - worthwhile_gain(state))
        {
            return false;
        }
        let floor = state.iterate.floor();
        // Steps that a quadratic predicted exactly have not been closing in on an inflection point.
        let is_quadratic = state
            .log
            .last()
            .ratio
            .is_some_and(|ratio| (ratio - 1.0).abs() < 0.05);
        let flat = test.filter(|test| {
            test.curvature
                .least
                .is_some_and(|least| least <= FLAT * floor)
                && floor > f64::MIN_POSITIVE
                && !is_quadratic
        });
        let mut directions: Vec<_> = flat.into_iter().map(|test| test.direction).collect();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        for _ in 0..BLIND_PAIRS {
            let entries =
                (0..state.origin().len()).map(|index| match is_untouched(state, model, index) {
                    true => far_from_zero(&mut random),
                    false => 0.0,
                });
            directions.push(entries.collect());
        }
        let has_found = directions.iter().any(|direction| {
            [REACH, -REACH].into_iter().any(|reach| {
                let units = model.scaling().variables();
                state
                    .iterate
                    .displace(point, |index, _| reach * direction[index] * units[index]);
                is_lower(problem, state, model, point)
            })
        });
        if has_found {
            self.left = Some(objective);
        }
        has_found
    }
}

/// Whether no derivative has said anything about a variable.
fn is_untouched(state: &State, model: &Model, index: usize) -> bool {
    let (iterate, region) = (&state.iterate, state.iterate.region());
    iterate.point().values[index] == state.origin()[index]
        && iterate.terms()[index] == 0.0
        && region.lower[index] < region.upper[index]
        && (!model.is_exact() || model.scaled().hessian.sparse_diagonal(index) == 0.0)
}

fn is_lower(
    problem: &mut dyn Problem,
    state: &mut State,
    model: &Model,
    point: &mut Point,
) -> bool {
    if point.x() == state.iterate.point().x() || state.iterate.evaluate(problem, point).is_err() {
        return false;
    }
    // The probe leaves curved constraints, and the Lagrangian charges it for that.
    let iterate = &state.iterate;
    let changes = point
        .constraints()
        .iter()
        .zip(iterate.point().constraints());
    let charges = changes
        .zip(iterate.multipliers())
        .map(|((new, old), multiplier)| multiplier * (new - old));
    iterate.point().objective - point.objective + charges.sum::<f64>() > worthwhile_gain(state)
        && model.infeasibility_at(iterate, point) <= REACH * REACH
}

fn worthwhile_gain(state: &State) -> f64 {
    state.allowance() * state.iterate.objective_size()
}
