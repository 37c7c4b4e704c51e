//! The primal active-set method: each pivot takes its direction from one eTRS.

use super::set::WorkingSet;
use crate::etrs::Case;
use crate::linalg::{dot, norm};
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::qp::face::Cut;
use crate::sqp::qp::quadratic::{Quadratic, Side};

/// The most releases in a row that gain nothing.
const IDLE_RELEASES: usize = 3;
/// The most lengths that a projected search tries.
const PROJECTED_TRIALS: usize = 10;

/// The most pivots where each costs a factorization.
const SPARSE_PIVOTS: usize = 30;

/// The half-space of the next eTRS.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Guard {
    None,
    /// One linearized inequality.
    Row(usize, Side),
    /// The steps that start downhill. A quadratic that is lower at the end of such a step is
    /// lower all the way, so that a blocked step still gains.
    Descent,
}

/// Where the method takes up its work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    /// The face has yet to be minimized.
    Aim(Guard),
    /// The point minimizes its face, and has its multipliers.
    Release,
}

/// The first constraint in the way of the step to the target.
struct Block {
    constraint: usize,
    side: Side,
    fraction: f64,
}

impl WorkingSet {
    /// The most pivots that one program is given.
    pub(crate) fn pivot_budget(&self, program: &Quadratic) -> usize {
        match self.face.is_updated() {
            true => 50 + 3 * program.variables() + program.constraints(),
            false => SPARSE_PIVOTS,
        }
    }

    /// Lowers the objective until the point solves the program, which it reports, or `budget`
    /// eTRS have been solved. The point stays feasible. `normal` is scratch.
    pub(crate) fn pivot(
        &mut self,
        program: &Quadratic,
        mut stage: Stage,
        mut budget: usize,
        normal: &mut [f64],
    ) -> bool {
        let start = self.value;
        let is_sum_of_squares = program.soft && program.hessian.is_none();
        let mut last_release = f64::INFINITY;
        let mut idle = 0;
        loop {
            if is_sum_of_squares && self.value.max(0.0).sqrt() <= ROUNDOFF * start.sqrt() {
                return true;
            }
            stage = match stage {
                Stage::Release => {
                    let has_gained = last_release - self.value > ROUNDOFF * self.value.abs();
                    idle = if has_gained { 0 } else { idle + 1 };
                    last_release = self.value;
                    if !self.is_pulled(program) {
                        return true;
                    }
                    let can_project = self.face.is_updated() && self.holds_hard_rows(program);
                    if budget == 0
                        || idle > IDLE_RELEASES
                        || (can_project && idle > 0 && self.minimum.ball > 0.0)
                    {
                        return false;
                    }
                    if can_project && idle > 0 {
                        let Some(stage) = self.descend_steepest(program) else {
                            return true;
                        };
                        stage
                    } else {
                        Stage::Aim(self.release_pulling(program, idle == 0))
                    }
                }
                Stage::Aim(guard) => {
                    if budget == 0 || program.clock.has_run_out() {
                        return false;
                    }
                    budget -= 1;
                    let cut = self.cut(program, guard, normal);
                    if !self.aim(program, cut) {
                        return false;
                    }
                    self.advance(program, guard, idle == 0)
                }
            };
        }
    }

    fn cut<'a>(&self, program: &Quadratic, guard: Guard, normal: &'a mut [f64]) -> Option<Cut<'a>> {
        let offset = match guard {
            Guard::None => return None,
            Guard::Row(constraint, side) => {
                normal.fill(0.0);
                for (variable, entry) in program.normal(constraint) {
                    normal[variable] = -side.sign() * entry;
                }
                -side.sign() * program.bound(constraint, side)
            }
            Guard::Descent => {
                normal.copy_from_slice(&self.gradient);
                dot(normal, &self.point[..normal.len()])
            }
        };
        Some(Cut { normal, offset })
    }

    /// Moves towards the target, and holds what is in the way.
    fn advance(&mut self, program: &Quadratic, guard: Guard, in_bulk: bool) -> Stage {
        let variables = program.variables();
        let on_cut = self.minimum.case == Some(Case::Projected);
        let Some(block) = self.first_block(program, guard) else {
            self.point.copy_from_slice(&self.target);
            self.evaluate(program);
            match guard {
                Guard::Row(constraint, side) if on_cut => self.hold(program, constraint, side),
                Guard::Descent if on_cut => return Stage::Aim(Guard::Descent),
                _ => {}
            }
            self.work.copy_from_slice(&self.gradient);
            self.multiplier(program);
            return Stage::Release;
        };

        for ((way, to), from) in self.trial.iter_mut().zip(&self.target).zip(&self.point) {
            *way = to - from;
        }
        let way = &self.trial[..variables];
        program.product(&self.sides, way, &mut self.work);
        let (slope, curvature) = (dot(&self.gradient, way), dot(&self.work, way));
        let mean_slope = slope + 0.5 * block.fraction * curvature;
        if mean_slope > 0.0 && curvature < 0.0 {
            match guard {
                Guard::None if !program.is_soft(block.constraint) => {
                    return Stage::Aim(Guard::Row(block.constraint, block.side));
                }
                Guard::None | Guard::Row(..) => return Stage::Aim(Guard::Descent),
                Guard::Descent => {}
            }
        }
        let at_block = self.value + block.fraction * mean_slope;
        let projects = in_bulk && !self.holds_hard_rows(program);
        if !(projects && self.search_projected(program, block.fraction, at_block)) {
            self.stop_at(
                program,
                &block,
                in_bulk && (projects || !self.face.is_updated()),
            );
        }
        self.evaluate(program);
        match guard {
            Guard::Row(constraint, _) if self.sides[constraint] == Side::Free => Stage::Aim(guard),
            _ => Stage::Aim(Guard::None),
        }
    }

    /// The share of the way to the target at which a broken constraint is met.
    fn fraction(&self, program: &Quadratic, constraint: usize, side: Side) -> f64 {
        let (from, to) = (self.point[constraint], self.target[constraint]);
        let room = side.sign() * (from - program.bound(constraint, side));
        if room > 0.0 {
            room / (to - from).abs()
        } else {
            0.0
        }
    }

    /// Of constraints that block at the same place, the one met most squarely is the safest.
    fn first_block(&self, program: &Quadratic, guard: Guard) -> Option<Block> {
        let slack = self.slack(program);
        let speed =
            |index: usize| (self.target[index] - self.point[index]).abs() / program.norms[index];
        let blocks = (0..self.sides.len()).filter_map(|constraint| {
            let side = self.broken(program, constraint, slack)?;
            (guard != Guard::Row(constraint, side)).then(|| Block {
                constraint,
                side,
                fraction: self.fraction(program, constraint, side),
            })
        });
        blocks.min_by(|a, b| {
            let squarest = || speed(b.constraint).total_cmp(&speed(a.constraint));
            a.fraction.total_cmp(&b.fraction).then_with(squarest)
        })
    }

    /// Moves to the block and holds it, with `all` the others that block as early.
    fn stop_at(&mut self, program: &Quadratic, block: &Block, all: bool) {
        let slack = self.slack(program);
        self.hold(program, block.constraint, block.side);
        for constraint in 0..self.sides.len() {
            if all
                && let Some(side) = self.broken(program, constraint, slack)
                && self.fraction(program, constraint, side) <= block.fraction
            {
                self.hold(program, constraint, side);
            }
            self.point[constraint] +=
                block.fraction * (self.target[constraint] - self.point[constraint]);
        }
    }

    /// Bends the way to the target along the bounds, which meets many at once. Returns whether
    /// that led below `to_beat`.
    fn search_projected(&mut self, program: &Quadratic, blocked_at: f64, to_beat: f64) -> bool {
        let variables = program.variables();
        let fractions = std::iter::successors(Some(1.0), |fraction| Some(0.5 * fraction));
        for fraction in fractions
            .take(PROJECTED_TRIALS)
            .take_while(|&fraction| fraction > blocked_at)
        {
            let along = |index: usize| {
                self.point[index] + fraction * (self.target[index] - self.point[index])
            };
            for variable in 0..variables {
                self.trial[variable] = along(variable) - program.excess(variable, along(variable));
            }
            program.complete(&mut self.trial);
            let free_rows =
                (variables..self.sides.len()).filter(|&row| self.sides[row] == Side::Free);
            let squares: f64 = free_rows
                .map(|row| program.excess(row, self.trial[row]).powi(2))
                .sum();
            if squares > 0.0 && !program.soft {
                continue;
            }
            let step = &self.trial[..variables];
            debug_assert!(norm(step) <= 2.0 * program.radius.max(norm(&self.point[..variables])));
            if program.evaluate(&self.sides, step, &mut self.work) + 0.5 * squares >= to_beat {
                continue;
            }
            for constraint in 0..self.sides.len() {
                let (from, to) = (self.point[constraint], self.target[constraint]);
                let value = if constraint < variables {
                    from + fraction * (to - from)
                } else {
                    self.trial[constraint]
                };
                if self.sides[constraint] == Side::Free
                    && let Some(side) = program.broken_side(constraint, value, 0.0)
                {
                    self.hold(program, constraint, side);
                }
            }
            self.point.copy_from_slice(&self.trial);
            return true;
        }
        false
    }

    /// Releases the constraint whose multiplier is furthest on the wrong side, and where allowed
    /// all such constraints. Returns the next guard.
    fn release_pulling(&mut self, program: &Quadratic, in_bulk: bool) -> Guard {
        let pulling =
            (0..self.sides.len()).filter_map(|index| Some((index, self.pull(program, index)?)));
        let Some((chosen, _)) = pulling.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Guard::None;
        };
        let side = self.sides[chosen];
        let in_bulk = in_bulk && !(self.face.is_updated() && self.holds_hard_rows(program));
        for constraint in 0..self.sides.len() {
            if constraint == chosen || (in_bulk && self.pull(program, constraint).is_some()) {
                self.release(program, constraint);
                // A soft range can have been pushed through to its other end.
                if program.is_soft(constraint)
                    && let Some(side) = program.broken_side(constraint, self.point[constraint], 0.0)
                {
                    self.hold(program, constraint, side);
                }
            }
        }
        self.forget_implied(program);
        if program.soft {
            self.evaluate(program);
        }
        // A sum of squares is convex, and needs no cut to keep its step on the right side.
        let needs_cut = program.hessian.is_some() && !program.is_soft(chosen);
        if needs_cut {
            Guard::Row(chosen, side)
        } else {
            Guard::None
        }
    }
}
