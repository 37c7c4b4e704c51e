//! Where each remedy applies, and the start that it leads to.

use super::methods::{Methods, is_small_fit};
use super::minima::Minima;
use super::start::{nearby, random_start};
use super::table::{Remedy, Trouble};
use crate::problem::Problem;
use crate::sqp::iterate::{Point, ROUNDOFF, State};
use crate::sqp::method::Approach;
use crate::sqp::qp::DENSE_STURDIER;
use crate::sqp::random::directions;
use crate::sqp::{Method, Restart, Route};

/// Each return to the best point shortens the radius by this factor.
const CAUTION: f64 = 0.1;

/// A stalled iterate is worth going on from up to this violation.
const NEARLY_FEASIBLE: f64 = 1e-2;

pub(super) struct Start {
    pub(super) method: Method,
    pub(super) approach: Approach,
    pub(super) x: Vec<f64>,
    pub(super) cause: Restart,
}

/// A trouble, and what its remedies have to know.
pub(super) struct Situation<'a> {
    pub(super) trouble: Trouble,
    /// The point that the trouble is about: the iterate, or the one that refutes it.
    pub(super) point: &'a Point,
    /// How the present start began.
    pub(super) approach: Approach,
    pub(super) methods: &'a mut Methods,
    pub(super) minima: &'a mut Minima,
}

impl Situation<'_> {
    /// The start that a remedy leads to after it has been used `uses` times, if it applies.
    pub(super) fn plan(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        remedy: Remedy,
        uses: usize,
    ) -> Option<Start> {
        let (current, trouble) = (state.log.method, self.trouble);
        let other = match current {
            Method::ActiveSet => Method::Interior,
            Method::Interior => Method::ActiveSet,
        };
        let is_anew = matches!(
            remedy,
            Remedy::Refit | Remedy::FeasibilityFirst | Remedy::RandomStart | Remedy::SwitchAnew
        );
        if is_anew && (state.options().restarts == 0 || self.minima.is_settled(problem, state)) {
            return None;
        }
        let goes_on = matches!(
            remedy,
            Remedy::Recentre | Remedy::SwitchNear | Remedy::SwitchHere
        );
        // An iterate that has run away is no place to go on from.
        if goes_on && state.farthest() * state.tolerance() > 1.0 {
            return None;
        }
        let (here, origin) = (self.point.x().to_vec(), state.origin().to_vec());
        let is_feasible = state.has_been_feasible();
        let interior = self.methods.interior.as_ref();
        // The objective cannot lead to a point that meets linear rows, but it may lead far off.
        let seeks_feasibility = !is_feasible && interior.is_some_and(|it| it.is_convex());
        let (method, approach, x) = match remedy {
            Remedy::Rescale => return None,
            Remedy::LowerPoint => (Method::ActiveSet, Approach::Cold, here),
            Remedy::BestPoint => {
                let has_left = trouble == Trouble::Outdone
                    || (current == Method::ActiveSet && !state.is_feasible_to_rounding());
                (is_feasible && has_left).then_some(())?;
                let approach = match current {
                    Method::ActiveSet => Approach::Cautious(CAUTION.powi(uses as i32 + 1)),
                    Method::Interior => Approach::Warm,
                };
                (state.iterate.multipliers_mut()).copy_from_slice(&state.best.multipliers);
                (Method::ActiveSet, approach, state.best.point.x().to_vec())
            }
            Remedy::Retry => {
                let stays = trouble == Trouble::Stalled && uses == 0;
                let spread = f64::from(!stays) * state.acceptable_tolerance().sqrt();
                let shifts = directions(uses + 1).map(|it| spread * it);
                (
                    current,
                    Approach::Rescaled,
                    nearby(state, &here, 0.0, shifts),
                )
            }
            Remedy::Refit => {
                let is_due = current == Method::ActiveSet || trouble == Trouble::DegenerateFit;
                (is_due && is_small_fit(state)).then_some((
                    Method::ActiveSet,
                    Approach::Relative,
                    origin,
                ))?
            }
            Remedy::ColdStart => {
                (self.approach == Approach::Warm).then_some((current, Approach::Cold, origin))?
            }
            Remedy::Recentre => {
                let is_near = state.iterate.violation() <= NEARLY_FEASIBLE;
                (is_near
                    && interior?.has_inequalities()
                    && !interior?.is_convex()
                    && self.minima.least().is_none())
                .then_some(())?;
                (current, Approach::Cold, here)
            }
            Remedy::FindFeasible => (current, Approach::FeasibilityOnly, origin),
            Remedy::FeasibilityFirst => (current, Approach::FeasibilityFirst, origin),
            Remedy::RandomStart => {
                let is_wanted = !is_feasible
                    && uses < state.options().restarts
                    && !self.minima.do_starts_agree();
                (is_wanted && !self.minima.are_rows_linear(problem, state)).then_some(())?;
                let approach = match (current, uses % 2) {
                    (Method::ActiveSet, 0) => Approach::FeasibilityFirst,
                    _ => Approach::Cold,
                };
                (current, approach, random_start(state, uses + 1))
            }
            Remedy::SwitchNear => {
                let is_near = state.iterate.error() <= state.tolerance().sqrt();
                let is_worth = trouble != Trouble::Inaccurate
                    || (here.len() <= DENSE_STURDIER
                        && state.options().route == Route::Auto
                        && state.log.methods().active_set == 0);
                (is_near && is_worth).then_some((other, Approach::Warm, here))?
            }
            Remedy::SwitchHere if current == Method::ActiveSet => {
                interior.is_none().then_some(())?;
                (other, Approach::Cold, here)
            }
            Remedy::SwitchHere => {
                (!self.minima.is_settled(problem, state)).then_some(())?;
                match seeks_feasibility {
                    true => (other, Approach::FeasibilityFirst, here),
                    false => (other, Approach::Warm, here),
                }
            }
            Remedy::SwitchAnew => {
                self.methods.get(other).is_none().then_some(())?;
                match seeks_feasibility {
                    true => (other, Approach::FeasibilityFirst, origin),
                    false => (other, Approach::Cold, origin),
                }
            }
            Remedy::Unweighted => {
                let least = self.minima.least().filter(|_| !is_feasible)?;
                (here.len() <= DENSE_STURDIER && are_rows_alike(state)).then_some(())?;
                (
                    Method::ActiveSet,
                    Approach::Unweighted,
                    least.at.point.x().to_vec(),
                )
            }
        };
        let cause = match trouble {
            Trouble::Refuted => Restart::LowerNearby,
            Trouble::Outdone => Restart::BetterEarlier,
            _ if remedy == Remedy::Refit => Restart::Fit,
            _ if method != current => Restart::Method,
            Trouble::Infeasible | Trouble::Ray => Restart::Infeasible,
            Trouble::Undefined => Restart::Undefined,
            _ => Restart::Stall,
        };
        Some(Start {
            method,
            approach,
            x,
            cause,
        })
    }
}

/// Whether a sum of the rows' squares in the user's units can tell the least of them from rounding.
fn are_rows_alike(state: &State) -> bool {
    let rows = 0..state.iterate.multipliers().len();
    let sizes = (rows.map(|row| state.iterate.row_terms(row, 1.0))).filter(|size| size.is_normal());
    let (least, most) = sizes.fold((f64::INFINITY, 0.0), |(least, most), size| {
        (size.min(least), size.max(most))
    });
    (least / most).powi(2) > ROUNDOFF
}
