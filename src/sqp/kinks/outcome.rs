//! What a stage found, in the user's own variables and by the user's own formulas.
//!
//! A status of `optimal`, `infeasible` or `unbounded` is always a stage's, which the verdict has
//! granted. It is withdrawn where the formulas as written do not bear it out.

use std::collections::BTreeSet;

use super::score::{Score, nearness};
use super::squared::{self, SquaredRow};
use super::stage::{Order, Stage};
use crate::model::{Kinks, Norms, PieceBound, Plan};
use crate::sqp::iterate::activity;
use crate::sqp::{Activity, Fit, Options, Solution, Status};

/// A stage has strayed if it ends this much worse, and this far off.
const STRAY_DISTANCE: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct Outcome {
    /// Its counts are those of the one stage.
    pub(super) solution: Solution,
    /// How the loop ended, whatever the user's formulas say of that.
    pub(super) ending: Status,
    pub(super) score: Score,
    /// The score that the stage's own pieces give the point.
    pub(super) planned_score: Score,
    /// The score that the smooth model gives it.
    pub(super) smooth_score: Score,
    /// A formula whose value is not that of the stage's piece.
    pub(super) jump: Option<usize>,
    /// Whether the user's rows are violated more than the smooth model's.
    pub(super) hides_violation: bool,
    /// Whether an extra variable lies off its kink, where it may hide a slope.
    pub(super) is_loose: bool,

    /// The switches whose bounds hold the objective back.
    pub(super) binding: BTreeSet<usize>,
    /// How to go on from here.
    pub(super) order: Order,
}

impl Outcome {
    /// `addend` gives what the host adds to the objective.
    pub(super) fn of(
        stage: &Stage,
        kinks: &Kinks,
        options: &Options,
        addend: impl FnOnce(&[f64]) -> f64,
    ) -> Self {
        let (smooth, plan, near) = (stage.solution(kinks), &stage.order.plan, nearness(options));
        let place = kinks.at(&smooth.x);
        let (planned, addend) = (kinks.as_planned(&place, plan), addend(place.x()));
        let [score, planned_score] =
            [&place, &planned].map(|at| Score::at(kinks, at, addend, options));
        let is_binding = |bound: PieceBound| {
            let multiplier = match bound {
                PieceBound::Variable(variable) => smooth.bound_multipliers[variable],
                PieceBound::Row(row) => smooth.multipliers[row],
            };
            multiplier.abs() > options.tolerance * score.objective.abs()
        };
        let piece_bounds = stage.layout.piece_bounds.iter();
        let multipliers = &smooth.multipliers[..stage.layout.common_rows];
        let hides_violation =
            planned_score.violation > options.tolerance.max(2.0 * smooth.violation);
        let mut outcome = Self {
            ending: smooth.status,

            score,
            planned_score,
            smooth_score: planned_score.restated(
                kinks,
                smooth.objective,
                smooth.violation,
                options,
            ),
            jump: kinks.jump(&place, &planned, near),
            hides_violation,
            is_loose: kinks.is_loose(&stage.layout, &smooth.x, &place, near),
            binding: piece_bounds
                .filter(|it| is_binding(*it.1))
                .map(|it| *it.0)
                .collect(),
            order: Order {
                plan: plan.clone(),
                multipliers: multipliers
                    .iter()
                    .all(|it| it.is_finite())
                    .then(|| multipliers.to_vec()),
                place,
            },
            solution: smooth,
        };
        outcome.restate(stage, kinks, options);
        outcome
    }

    /// Turns the smooth model's solution into the user's.
    fn restate(&mut self, stage: &Stage, kinks: &Kinks, options: &Options) {
        let (outline, solution) = (kinks.outline(), &mut self.solution);
        let (variables, rows) = (outline.variables.len(), outline.constraints.len());
        // A piece may have made some residuals constant, and the smooth model does not count those.
        let is_users =
            |fit: &Fit| solution.x.len() == variables && fit.residuals() == kinks.residual_count();
        solution.fit = solution.fit.take().filter(is_users);
        if let Some(moved) = &mut solution.moved_start {
            moved.variables.retain(|&index| index < variables);
        }
        let squared = stage.layout.replaced_rows.iter();
        let squared: Vec<_> = squared
            .map(|it| SquaredRow::new(solution, it, options))
            .collect();
        solution.x.truncate(variables);
        solution.bound_multipliers.truncate(variables);
        solution.bound_activity.truncate(variables);
        solution.multipliers.truncate(rows);
        solution.constraint_activity.truncate(rows);
        solution.constraints = kinks.values(&self.order.place).skip(1).collect();
        // Adding zero turns -0 into 0.
        (solution.objective, solution.violation) =
            (self.score.objective + 0.0, self.score.violation);

        // The bound of a piece is none of the user's, and an extra variable may fill a row that has room.
        for &bound in stage.layout.piece_bounds.values() {
            if let PieceBound::Variable(index) = bound {
                let bounds = (
                    outline.variables[index].lower,
                    outline.variables[index].upper,
                );
                solution.bound_activity[index] = activity(
                    solution.x[index],
                    bounds,
                    options.acceptable_tolerance(),
                    1.0,
                );
                if solution.bound_activity[index] == Activity::Inactive {
                    solution.bound_multipliers[index] = 0.0;
                }
            }
        }
        let floors = kinks.floors(&self.order.place).skip(1);
        for (row, (&bounds, floor)) in outline.constraints.iter().zip(floors).enumerate() {
            let at = |near| activity(solution.constraints[row], bounds, near, floor);
            if at(options.tolerance.sqrt()) == Activity::Inactive {
                (solution.constraint_activity[row], solution.multipliers[row]) =
                    (Activity::Inactive, 0.0);
            } else if solution.constraint_activity[row] == Activity::Inactive {
                solution.constraint_activity[row] = at(options.tolerance);
            }
        }
        squared::restate(&squared, outline, solution);

        let is_stand_in = stage.model.outline().constraints.len() > rows
            || !stage.order.plan.pieces.is_empty()
            || matches!(stage.order.plan.norms, Norms::Smoothed(_));
        if let (Status::Optimal, Some(formula)) = (solution.status, self.jump) {
            self.give_up(unattained(kinks, formula));
        } else if solution.status == Status::Optimal && !self.score.is_feasible() {
            self.give_up(format!(
                "The smooth form of the problem is solved, but the formulas as written have the \
                 objective {:.1e} and a violation of {:.1e} there.",
                self.score.objective, self.score.violation
            ));
        } else if solution.status == Status::Infeasible && self.score.is_feasible() {
            self.give_up(
                "The point is feasible, but not on the piece of the problem that was tried.".into(),
            );
        } else if solution.status == Status::Infeasible && is_stand_in {
            solution.message += &format!(
                " That is said of the problem's smooth form. As written, its violation here is {:.1e}.",
                self.score.violation
            );
        }
    }

    pub(super) fn is_optimal(&self) -> bool {
        self.solution.status == Status::Optimal
    }

    pub(super) fn give_up(&mut self, message: String) {
        (self.solution.status, self.solution.message) = (Status::Stalled, message);
        (self.solution.fit, self.solution.acceptable) = (None, false);
        self.solution.undetermined.clear();
    }

    /// Whether `score`, which is one of its own, beats that of `other` by more than solving the
    /// same problem again can: by a clear margin, or at another point.
    pub(super) fn gains_on(&self, score: Score, other: &Self, options: &Options) -> bool {
        let near = nearness(options);
        let is_clear = !other.score.is_feasible() || other.score.is_worse_by(near, score);
        score.beats(other.score, options) && (self.is_apart(other, near) || is_clear)
    }

    /// Whether it lies elsewhere than a feasible `start`, and is worse. Such a solve has shown
    /// nothing of the start's neighbours.
    pub(super) fn has_strayed_from(&self, start: &Self) -> bool {
        start.score.is_feasible()
            && self.score.is_worse_by(STRAY_DISTANCE, start.score)
            && self.is_apart(start, STRAY_DISTANCE)
    }

    fn is_apart(&self, other: &Self, share: f64) -> bool {
        let mut pairs = self.solution.x.iter().zip(&other.solution.x);
        pairs.any(|(a, b)| (a - b).abs() > share * b.abs().max(1.0))
    }

    /// Whether it is the better result: by its score, or else by being optimal.
    pub(super) fn beats(&self, other: &Self, options: &Options) -> bool {
        let is_surer = self.is_optimal() && !other.is_optimal();
        self.gains_on(self.score, other, options)
            || (is_surer && !other.score.beats(self.score, options))
    }

    /// The order to go on from here with a changed plan.
    pub(super) fn then(&self, change: impl FnOnce(&mut Plan)) -> Order {
        let mut order = self.order.clone();
        change(&mut order.plan);
        order
    }
}

/// The message for a best value that lies on the wrong side of a jump.
pub(super) fn unattained(kinks: &Kinks, formula: usize) -> String {
    format!(
        "The point lies at a jump of {}. The objective gains up to the jump but not at it, so \
         there may be no optimum here.",
        kinks.outline().formula(formula)
    )
}
