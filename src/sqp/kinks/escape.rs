//! What is tried before a model with kinks is called infeasible. A least violation on some pieces
//! says nothing of the others.

use super::outcome::Outcome;
use super::score::nearness;
use super::stage::Order;
use super::watch::Watch;
use crate::model::{Kinks, Plan};
use crate::sqp::Options;
use crate::sqp::random::directions;

/// The most infeasible endings whose other pieces are tried.
const ROUNDS: usize = 10;

#[derive(Default)]
pub(super) struct Escape {
    /// The least infeasible ending so far, and the plans that are yet to be tried from it.
    best: Option<Outcome>,
    plans: Vec<Plan>,
    /// The endings that have had such plans, and the new starts.
    rounds: usize,
    starts: usize,
}

impl Escape {
    /// The next try after `last`, or else the ending.
    pub(super) fn after(
        &mut self,
        kinks: &Kinks,
        last: Outcome,
        options: &Options,
    ) -> Result<Order, Box<Outcome>> {
        if last.score.is_feasible() || !last.score.violation.is_finite() && self.best.is_none() {
            return Err(last.into());
        }
        let best = match self.best.take() {
            Some(best) if !last.score.beats(best.score, options) => best,
            _ => {
                self.rounds += 1;
                self.plans = ways_on(kinks, &last, nearness(options));
                last
            }
        };
        let order = match self.plans.pop().filter(|_| self.rounds <= ROUNDS) {
            Some(plan) => Order::cold(plan, best.order.place.clone()),
            // Without held kinks, the stage has had new starts of its own.
            None if self.starts < options.restarts && !best.order.plan.pieces.is_empty() => {
                self.starts += 1;
                Order::cold(Plan::default(), kinks.at(&elsewhere(kinks, self.starts)))
            }
            None => return Err(best.into()),
        };
        self.best = Some(best);
        Ok(order)
    }
}

/// The plans that may lower the violation, with the likeliest last: the sloping pieces on either
/// side of flat ones, and those that the point has been pulled onto, over its bounds.
fn ways_on(kinks: &Kinks, outcome: &Outcome, near: f64) -> Vec<Plan> {
    let Order { plan, place, .. } = &outcome.order;
    let is_violated = |row: usize| {
        let (lower, upper) = kinks.outline().constraints[row];
        !(lower..=upper).contains(&outcome.solution.constraints[row])
    };
    let slopes = kinks
        .slopes_beside(place, is_violated, near)
        .map(|pieces| Plan {
            pieces,
            ..Plan::default()
        });
    let mut plans = Vec::from(slopes);
    plans.retain(|plan| !plan.pieces.is_empty());
    plans.dedup();
    let mut pulled = plan.clone();
    if Watch::hold_as_at(kinks, place, &mut pulled) {
        plans.push(pulled);
    }
    plans
}

/// A start that is ever further from the user's, within the bounds.
fn elsewhere(kinks: &Kinks, count: usize) -> Vec<f64> {
    let variables = kinks.outline().variables.iter().zip(directions(count));
    let moved = variables.map(|(variable, way)| {
        let size = variable.start.abs().max(1.0);
        let shift = way * (count.pow(2) as f64 * size).min(variable.upper - variable.lower);
        (variable.start + shift).clamp(variable.lower, variable.upper)
    });
    moved.collect()
}
