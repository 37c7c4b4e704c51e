//! The shortest step that satisfies the linearized constraints.
//!
//! This is the dual active-set method of Goldfarb and Idnani (1983) for the objective `½‖d‖²`.
//! The step only grows, so the search ends as soon as it leaves the ball.

use super::dense::{DEPENDENT, DenseFace};
use super::interface::Face;
use crate::linalg::{add_scaled, norm};
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::qp::quadratic::{Quadratic, Side};

impl DenseFace {
    pub(super) fn hold_equalities(
        &mut self,
        program: &Quadratic,
        sides: &mut [Side],
        point: &mut [f64],
    ) -> bool {
        for constraint in (0..sides.len()).filter(|&index| program.is_equality(index)) {
            let is_new = self.hold(program, constraint);
            sides[constraint] = if is_new { Side::Lower } else { Side::Implied };
        }
        let step = &mut point[..program.variables()];
        self.nearest(program, sides, step);
        let length = norm(step);
        program.complete(point);
        let is_consistent = |index: usize| {
            let excess = program.excess(index, point[index]).abs();
            sides[index] != Side::Implied || excess <= DEPENDENT * program.norms[index] * length
        };
        length <= program.radius && (0..sides.len()).all(is_consistent)
    }

    pub(super) fn hold_inequalities(
        &mut self,
        program: &Quadratic,
        sides: &mut [Side],
        point: &mut [f64],
    ) -> bool {
        let variables = program.variables();
        self.reduced[0].fill(0.0);
        for _ in 0..2 * sides.len() + 2 {
            let length = norm(&point[..variables]);
            if length > program.radius || length.is_nan() || program.clock.has_run_out() {
                return false;
            }
            let distances = (0..sides.len())
                .filter(|&index| sides[index] == Side::Free)
                .map(|index| (index, program.excess(index, point[index])))
                .filter(|&(_, excess)| excess != 0.0)
                .map(|(index, excess)| (index, excess / program.norms[index]));
            let worst = distances.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let Some((constraint, distance)) = worst.filter(|it| it.1.abs() > ROUNDOFF * length)
            else {
                return true;
            };
            let side = if distance < 0.0 {
                Side::Lower
            } else {
                Side::Upper
            };
            let violation = program.excess(constraint, point[constraint]).abs();
            if !self.enforce(program, sides, (constraint, side), violation) {
                return false;
            }
            self.nearest(program, sides, &mut point[..variables]);
            program.complete(point);
        }
        false
    }

    /// Raises a violated constraint's multiplier until it is met, releasing each constraint whose
    /// multiplier falls to zero on the way.
    fn enforce(
        &mut self,
        program: &Quadratic,
        sides: &mut [Side],
        (constraint, side): (usize, Side),
        mut violation: f64,
    ) -> bool {
        let threshold = DEPENDENT * program.norms[constraint];
        let mut raised = 0.0;
        loop {
            let rank = self.held.len();
            let [multipliers, rates, _] = &mut self.reduced;
            let coordinates = self.space.express(program.normal(constraint));
            let new_part = norm(&coordinates[rank..]);
            rates[..rank].copy_from_slice(&coordinates[..rank]);
            self.space.back_substitute(rates);
            for (rate, &held) in rates.iter_mut().zip(&self.held) {
                let is_inequality = !program.is_equality(held);
                *rate *= f64::from(is_inequality) * side.sign() * sides[held].sign();
            }
            let leaving = (0..rank)
                .filter(|&row| rates[row] * program.norms[self.held[row]] > threshold)
                .map(|row| (row, multipliers[row].max(0.0) / rates[row]))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let needed = (new_part > threshold).then(|| violation / new_part.powi(2));
            match (leaving, needed) {
                (Some((row, rise)), _) if needed.is_none_or(|needed| rise < needed) => {
                    add_scaled(&mut multipliers[..rank], -rise, &rates[..rank]);
                    multipliers.copy_within(row + 1..rank, row);
                    raised += rise;
                    violation -= rise * new_part.powi(2);
                    sides[self.held.remove(row)] = Side::Free;
                    self.space.remove(row);
                }
                (_, Some(rise)) => {
                    add_scaled(&mut multipliers[..rank], -rise, &rates[..rank]);
                    multipliers[rank] = raised + rise;
                    let is_new = self.space.push(threshold);
                    if is_new {
                        self.held.push(constraint);
                        sides[constraint] = side;
                    }
                    return is_new;
                }
                (_, None) => return false,
            }
        }
    }
}
