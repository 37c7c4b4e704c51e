//! Norms that may be zero at the solution, where they have no gradient.
//!
//! Norms that are only minimized become second-order cones, which barrier steps solve at their
//! vertices too. A convex model with several begins so, and others change once a norm is in the way.
//!
//! Cones will not do for a norm that the problem may gain by lengthening, nor where the pieces of
//! other kinks have to be solved from one point, which a barrier would leave. There, and if the
//! cones fail, all norms are rounded off, ever more finely, which shows those that tend to
//! zero. Each of these is then *pinned*: it is replaced by a polyhedral function whose slopes lie in
//! the ball of its subgradients. That touches the norm from below, so a solution that stays at zero
//! is one for the norm too. Otherwise the rounding goes on.

use super::outcome::Outcome;
use super::stage::{Order, Stage};
use crate::model::{Kinks, Norms, Pin, Place};
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::{Options, Route, Status};

/// A norm is at its vertex below this length.
const ZERO_LENGTH: f64 = 1e-8;
/// The least relative width of the smoothing.
const FINEST_WIDTH: f64 = 1e-8;
/// A norm may be on its way to zero at this share of its largest length.
const SUSPECT_LENGTH: f64 = 1e-3;
/// It has collapsed at this share.
const COLLAPSED_LENGTH: f64 = 1e-6;
/// A norm is in the way after this many steps that turned its vector round.
const TURNS: usize = 3;

/// The width of the rounding starts at the largest value that each norm has had, and falls by this
/// factor. Newton's method follows small changes in a few steps, where a sharp cone takes it hundreds.
const FINER: f64 = 0.1;
/// A rounded norm beyond so many widths has a slope above 0.9995, and is hardly rounded at all.
const CLEAR: f64 = 30.0;
/// From one width to the next, a norm vanishes if it shrinks to the first share, and stays if it
/// keeps the second.
const VANISHES: f64 = 0.2;
const STAYS: f64 = 0.7;

/// The steps that a convex model gets with its norms as written.
const PLAIN_STEPS: usize = 20;
/// It begins so if cones would multiply its variables by this.
const CONIC_GROWTH: usize = 20;

pub(super) struct Vertices {
    /// Whether cones can stand in for the norms, and have yet to be tried.
    has_cones_left: bool,
    largest: Vec<f64>,
    /// For each norm, the steps of this stage that turned its vector round.
    turns: Vec<usize>,
    /// The latest relative width, which is no finer than a solve is accurate.
    width: Option<f64>,
    /// Where the latest rounded stage ended.
    rounded: Option<Order>,
}

impl Vertices {
    pub(super) fn new(kinks: &Kinks, options: &Options) -> Self {
        let norms = kinks.norms();
        Self {
            has_cones_left: matches!(options.route, Route::Auto | Route::Sparse)
                && (norms.iter().any(|it| it.may_vanish) || !kinks.squared_cones().is_empty())
                && norms.iter().all(|it| it.is_minimized)
                && (kinks.is_convex() || kinks.switches().is_empty()),
            largest: vec![0.0; kinks.norms().len()],
            turns: vec![0; kinks.norms().len()],
            width: None,
            rounded: None,
        }
    }

    /// Prepares the first stage. A warm start at a vertex is likely to stay there.
    pub(super) fn begin(&mut self, kinks: &Kinks, order: &mut Order) {
        self.measure(kinks, &order.place);
        if order.multipliers.is_some() {
            let mut zeros = kinks.short_norms(&order.place, |_| ZERO_LENGTH);
            zeros.values_mut().for_each(Vec::clear);
            order.plan.norms = Norms::Pinned(zeros);
        } else if !kinks.short_norms(&order.place, |_| 0.0).is_empty() {
            self.reformulate(kinks, order);
        } else if begins_with_cones(kinks) {
            self.take_cones(order);
        }
    }

    /// Makes `order` use cones, if they are left to try.
    fn take_cones(&mut self, order: &mut Order) -> bool {
        if self.has_cones_left {
            order.plan.norms = Norms::Conic;
        }
        std::mem::take(&mut self.has_cones_left)
    }

    /// Changes the form of the norms in `order`, as one is in the way. Returns false if no form is left.
    pub(super) fn reformulate(&mut self, kinks: &Kinks, order: &mut Order) -> bool {
        self.take_cones(order) || self.round_off(kinks, order)
    }

    /// Whether a convex model has taken more `steps` than it would with cones.
    pub(super) fn is_overdue(&self, kinks: &Kinks, steps: usize) -> bool {
        self.has_cones_left && kinks.is_convex() && steps >= PLAIN_STEPS
    }

    pub(super) fn forget(&mut self) {
        self.turns.fill(0);
    }

    /// Lets the widths start over, for another piece of the problem.
    pub(super) fn renew(&mut self) {
        (self.width, self.rounded) = (None, None);
    }

    fn measure(&mut self, kinks: &Kinks, place: &Place) {
        for (largest, length) in self.largest.iter_mut().zip(kinks.lengths(place)) {
            *largest = largest.max(if length.is_finite() { length } else { 0.0 });
        }
    }

    /// A norm that has always been next to zero says nothing of its units.
    fn size(&self, norm: usize) -> f64 {
        if self.largest[norm] > ZERO_LENGTH {
            self.largest[norm]
        } else {
            1.0
        }
    }

    /// Whether a pinned norm has grown so long that it will not come back to zero.
    pub(super) fn has_slipped(&self, kinks: &Kinks, stage: &Stage, place: &Place) -> bool {
        let leash = self.width.map_or(SUSPECT_LENGTH, |width| CLEAR * width);
        let lengths: Vec<f64> = kinks.lengths(place).collect();
        (stage.layout.pins.iter()).any(|pin| lengths[pin.norm] > leash * self.size(pin.norm))
    }

    /// Whether the optimum of `stage` is one for the norms too. It is if they are zero, and any that
    /// the problem may gain by lengthening has not been lengthened by its extra variables either.
    /// It also is if it is no better than it really is, since the pins only make it easier.
    fn pins_hold(
        &self,
        kinks: &Kinks,
        stage: &Stage,
        outcome: &Outcome,
        options: &Options,
    ) -> bool {
        let solution = stage.run.solution();
        let lengths: Vec<f64> = kinks.lengths(&outcome.order.place).collect();
        let is_real = outcome.score.is_feasible()
            && !outcome.hides_violation
            && !outcome.smooth_score.beats(outcome.score, options);
        let holds = |pin: &Pin| {
            let size = self.size(pin.norm);
            let is_zero = |&length: &f64| {
                length <= options.acceptable_tolerance() * size.min(1.0) + ROUNDOFF * size
            };
            let sizes = &solution.x[pin.variables.clone()];
            match kinks.norms()[pin.norm].is_minimized {
                true => is_real || is_zero(&lengths[pin.norm]),
                false => is_zero(&lengths[pin.norm]) && sizes.iter().all(is_zero),
            }
        };
        solution.status == Status::Optimal && stage.layout.pins.iter().all(holds)
    }

    /// Notes an iterate, and the `other` end of the step that was tried last. Returns whether a
    /// norm that `norms` leaves as it is gets in the way.
    pub(super) fn note(
        &mut self,
        kinks: &Kinks,
        norms: &Norms,
        place: &Place,
        other: &Place,
    ) -> bool {
        let (Norms::Pinned(pins), false) = (norms, kinks.norms().is_empty()) else {
            return false;
        };
        self.measure(kinks, place);
        let halves = place.x().iter().zip(other.x()).map(|(a, b)| a.midpoint(*b));
        let middle = kinks.at(&halves.collect::<Vec<_>>());
        let ends = kinks.lengths(place).zip(kinks.lengths(other));
        for (turns, ((from, to), middle)) in
            self.turns.iter_mut().zip(ends.zip(kinks.lengths(&middle)))
        {
            // The norm sags this far below its chord where the vector turns by a right angle.
            let has_turned = from.midpoint(to) - middle >= 0.3 * from.min(to);
            *turns += usize::from(has_turned);
        }
        let limit = |norm: usize| match self.turns[norm] {
            _ if pins.contains_key(&norm) => f64::NEG_INFINITY,
            TURNS.. if kinks.norms()[norm].is_minimized => self.largest[norm],
            // Any other, such as a distance that must be met, is no suspect until it has shrunk.
            TURNS.. => SUSPECT_LENGTH * self.largest[norm],
            // Once they have been rounded off, one that is merely small is known to stay.
            _ if self.width.is_some() => 0.0,
            // One that has collapsed is on its way to zero, though no step has turned it round.
            _ => COLLAPSED_LENGTH * self.largest[norm],
        };
        !kinks.short_norms(place, limit).is_empty()
    }

    /// Makes `order` round the norms off more finely than before, unless that has come to an end.
    /// Those that are not simply minimized are suspects only when small, and are rounded less.
    fn round_off(&mut self, kinks: &Kinks, order: &mut Order) -> bool {
        let width = self.width.map_or(1.0, |width| FINER * width);
        if width < FINEST_WIDTH || kinks.norms().is_empty() {
            return false;
        }
        self.width = Some(width);
        let widths = kinks.norms().iter().enumerate().map(|(index, norm)| {
            width
                * self.size(index)
                * if norm.is_minimized {
                    1.0
                } else {
                    SUSPECT_LENGTH
                }
        });
        order.plan.norms = Norms::Smoothed(widths.collect());
        true
    }

    /// The next stage after one that has ended, unless its norms are in order.
    pub(super) fn review(
        &mut self,
        kinks: &Kinks,
        stage: &Stage,
        outcome: &Outcome,
        options: &Options,
    ) -> Option<Order> {
        let reached = &outcome.order;
        let (mut order, status) = (reached.clone(), stage.run.solution().status);
        let is_stuck = matches!(status, Status::Stalled | Status::EvaluationError);
        match &reached.plan.norms {
            Norms::Conic => is_stuck.then(|| {
                let mut order = stage.order.clone();
                order.plan.norms = Norms::default();
                self.round_off(kinks, &mut order);
                order
            }),
            // Whether the problem itself is unbounded is for its own norms to say.
            Norms::Smoothed(_) if status == Status::Unbounded => {
                (order, self.width) = (stage.order.clone(), Some(FINEST_WIDTH));
                order.plan.norms = Norms::default();
                Some(order)
            }
            // Rounding only shortens a norm, so the problem's own rows are harder still to meet.
            Norms::Smoothed(_)
                if status == Status::Infeasible
                    && kinks.norms().iter().all(|it| it.is_minimized) =>
            {
                None
            }
            Norms::Smoothed(widths) => {
                // Where rounding errors have stopped the loop, finer widths would too.
                if status == Status::Stalled
                    && widths
                        .iter()
                        .enumerate()
                        .all(|(norm, &it)| it <= COLLAPSED_LENGTH * self.size(norm))
                {
                    self.width = Some(FINEST_WIDTH);
                }
                Some(self.after_rounding(kinks, widths, order))
            }
            Norms::Pinned(pins) if pins.is_empty() => {
                // As written, a convex model may seem infeasible at a vertex.
                let has_failed = is_stuck || status == Status::Infeasible;
                if has_failed && kinks.is_convex() && self.take_cones(&mut order) {
                    return Some(order);
                }
                let small = |norm: usize| SUSPECT_LENGTH * self.largest[norm];
                let is_to_blame = is_stuck && !kinks.short_norms(&order.place, small).is_empty();
                (is_to_blame && self.reformulate(kinks, &mut order)).then_some(order)
            }
            Norms::Pinned(_) if self.pins_hold(kinks, stage, outcome, options) => None,
            Norms::Pinned(_) => Some(self.unpin(kinks, stage)),
        }
    }

    /// Pins the norms that vanish, once it is clear of each whether it does.
    fn after_rounding(&mut self, kinks: &Kinks, widths: &[f64], mut order: Order) -> Order {
        let earlier = self.rounded.replace(order.clone());
        let mut pins = kinks.short_norms(&order.place, |norm| CLEAR * widths[norm]);
        let lengths: Vec<f64> = kinks.lengths(&order.place).collect();
        let before: Option<Vec<f64>> = earlier.map(|it| kinks.lengths(&it.place).collect());
        let is_below = |norm: usize, share: f64| {
            let is_nothing = lengths[norm] <= COLLAPSED_LENGTH * widths[norm];
            before
                .as_ref()
                .map(|before| is_nothing || lengths[norm] <= share * before[norm])
        };
        pins.retain(|&norm, _| is_below(norm, STAYS) != Some(false));
        let is_clear = pins
            .keys()
            .all(|&norm| is_below(norm, VANISHES) == Some(true));
        if !is_clear && self.round_off(kinks, &mut order) {
            return order;
        }
        // The rounded norm's gradient is near the subgradient that the solution needs.
        for (&norm, vector) in &mut pins {
            let length = lengths[norm].hypot(widths[norm]);
            vector.iter_mut().for_each(|entry| *entry /= length);
        }
        order.plan.norms = Norms::Pinned(pins);
        order
    }

    /// The next stage after one whose pins have failed.
    pub(super) fn unpin(&mut self, kinks: &Kinks, failed: &Stage) -> Order {
        let mut order = self.rounded.as_ref().unwrap_or(&failed.order).clone();
        order.plan = failed.order.plan.clone();
        if !self.reformulate(kinks, &mut order) {
            order.plan.norms = Norms::default();
        }
        order
    }
}

/// A lone norm is seldom zero, and nor are many on few variables, as in the place for one depot.
/// Newton's method is then cheaper on the norms as written.
fn begins_with_cones(kinks: &Kinks) -> bool {
    let (norms, variables) = (kinks.norms(), kinks.outline().variables.len());
    let added: usize = norms.iter().map(|it| 1 + it.entries.len()).sum();
    let are_several = norms.len() > 1 && added <= CONIC_GROWTH * variables;
    kinks.is_convex() && (are_several || !kinks.squared_cones().is_empty())
}
