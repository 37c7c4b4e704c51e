//! The verdict on iterates that run away.

use super::ending::Ending;
use super::ray::Ray;
use crate::linalg::{add_scaled, dot, norm};
use crate::problem::Problem;
use crate::sqp::Phase;
use crate::sqp::iterate::{LogEntry, State};

/// A variable has diverged at this many times its start. That is how far a ray is followed.
const DIVERGENCE: f64 = 1e20;
/// Without a ray, it has to go this far.
const BEYOND_DOUBT: f64 = 1e30;

/// An objective below this is about to overflow in the squares that a step takes.
const BOTTOMLESS: f64 = -1e100;

/// The objective may depart from its tangent along a ray by this share, besides rounding.
const RAY_ERROR: f64 = 1e-6;

/// A step heads for a bound if it changes the row by this share of its terms.
const HEADING: f64 = 1e-6;

/// The objective has to be falling at this share of its mean rate for each factor of `e` gone.
const LASTING_RATE: f64 = 0.05;

/// Whether a variable has run away, or the objective has.
pub(crate) fn has_diverged(state: &State) -> bool {
    state.farthest()
        > if is_bottomless(state) {
            1.0
        } else {
            DIVERGENCE
        }
}

fn is_bottomless(state: &State) -> bool {
    state.iterate.point().objective < BOTTOMLESS.min(-BEYOND_DOUBT * state.first_objective().abs())
}

/// Whether the objective has fallen by more than its size at the start.
pub(crate) fn has_fallen_far(state: &State) -> bool {
    let first = state.first_objective();
    state.iterate.point().objective < first - first.abs()
}

/// The watch on iterates that run away along no known ray.
#[derive(Default)]
pub(crate) struct Runaway {
    /// The objective at the last iterate that was not half-way out, in the logarithm.
    halfway: f64,
}

impl Runaway {
    /// The ending, if the iterate has got beyond doubt and the objective has kept falling on the way.
    pub(crate) fn ending(&mut self, problem: &dyn Problem, state: &mut State) -> Option<Ending> {
        let (objective, farthest) = (state.iterate.point().objective, state.farthest());
        if farthest <= BEYOND_DOUBT.sqrt() {
            self.halfway = objective;
        }
        let has_lasted =
            || self.halfway - objective >= LASTING_RATE * (state.first_objective() - objective);
        let is_far = match is_bottomless(state) {
            true => farthest > 1.0 && is_way_open(state),
            false => farthest > BEYOND_DOUBT && has_lasted() && is_still_falling(state),
        };
        (is_far && is_low_and_feasible(state)).then(|| Ending::unbounded(problem, state))
    }
}

/// Steps from the best point, which has to be feasible, far along a ray. Returns the ending if the
/// problem bears the ray out there. Otherwise the iterate stays where it was.
pub(crate) fn along_ray(problem: &mut dyn Problem, state: &mut State, ray: &Ray) -> Option<Ending> {
    let mut far = state.best.point.clone();
    let sizes =
        (0..far.x().len()).map(|at| state.origin()[at].abs().max(state.iterate.typical(at)));
    let lengths = sizes
        .zip(&ray.direction)
        .map(|(size, way)| size / way.abs());
    let length = 2.0 * DIVERGENCE * lengths.fold(f64::INFINITY, f64::min);
    add_scaled(far.split().0, length, &ray.direction);
    let promised = length * dot(state.iterate.gradient(), &ray.direction);
    let rounding = (length * ray.rounding).powi(2).min(-0.5 * promised);
    state.iterate.evaluate(problem, &mut far).ok()?;
    let fall = far.objective - state.best.point.objective;
    (fall <= (1.0 - RAY_ERROR) * promised + rounding).then_some(())?;
    state.iterate.move_to(&far);
    let is_defined = state.iterate.differentiate(problem).is_ok();
    state.iterate.measure();
    if is_defined && is_low_and_feasible(state) {
        let entry = LogEntry::step(length * norm(&ray.direction), Phase::Optimality);
        state.log.write(entry);
        return Some(Ending::unbounded(problem, state));
    }
    let _ = state.iterate.step_back(problem);
    state.iterate.measure();
    None
}

fn is_low_and_feasible(state: &State) -> bool {
    state.has_been_feasible()
        && has_fallen_far(state)
        && state.iterate.point().objective <= state.best.point.objective
        && state.is_feasible_to_rounding()
}

/// Whether the objective falls as `−log x` does or faster, and does not level out as `1/x` does.
fn is_still_falling(state: &State) -> bool {
    let iterate = &state.iterate;
    let moves = iterate.point().x().iter().zip(state.origin());
    let terms = moves
        .zip(iterate.gradient())
        .map(|((x, start), slope)| (slope * (x - start)).abs());
    let fall = state.first_objective() - iterate.point().objective;
    terms.sum::<f64>() >= LASTING_RATE * fall / state.farthest().ln()
}

/// Whether the last step could be continued for ever, as far as the linearized constraints tell.
fn is_way_open(state: &State) -> bool {
    let (iterate, region) = (&state.iterate, state.iterate.region());
    let (x, former) = (iterate.point().x(), iterate.former().x());
    let is_open = |index: usize, change: f64, terms: f64| {
        change.abs() <= HEADING * terms || region.slack(index, 0.0, -change).is_infinite()
    };
    let objective = |at: usize| (iterate.gradient()[at] * (x[at] - former[at])).abs();
    let leading = (0..x.len()).map(objective).fold(0.0, f64::max);
    // Only the variables that drive the objective down have to be free to go on.
    let step = |at: usize| f64::from(objective(at) > HEADING * leading) * (x[at] - former[at]);
    leading > 0.0
        && (0..x.len()).all(|at| is_open(at, step(at), 0.0))
        && region.rows().enumerate().all(|(row, index)| {
            let entries = || iterate.jacobian().row(row);
            let change = entries()
                .map(|(at, slope)| slope * (x[at] - former[at]))
                .sum();
            let terms: f64 = entries().map(|(at, slope)| (slope * step(at)).abs()).sum();
            terms == 0.0 || is_open(index, change, terms)
        })
}
