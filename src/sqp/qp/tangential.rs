//! The minimization of the quadratic model over the linearized constraints.

use super::quadratic::{Quadratic, Side};
use super::solver::QpSolver;
use super::working_set::{Guard, Reached, Stage, WorkingSet};

/// The most rounds of the primal-dual exchange.
const EXCHANGES: usize = 10;

impl QpSolver {
    pub(super) fn tangential_step(&mut self, program: &Quadratic) {
        let (lower, upper) = (
            std::mem::take(&mut self.lower),
            std::mem::take(&mut self.upper),
        );
        self.minimize_within(&Quadratic {
            lower: &lower,
            upper: &upper,
            ..*program
        });
        (self.lower, self.upper) = (lower, upper);
    }

    /// Minimizes the objective from a feasible point.
    fn minimize_within(&mut self, program: &Quadratic) {
        let set = &mut self.set;
        set.evaluate(program);
        let mut inequalities = program.reachable();
        let stage = match (inequalities.next(), inequalities.next()) {
            (None, _) => Stage::Aim(Guard::None),
            // With one inequality in reach, a single eTRS is the whole program.
            (Some((constraint, side)), None) => {
                set.release(program, constraint);
                Stage::Aim(Guard::Row(constraint, side))
            }
            _ => match start_from_guess(set, &self.previous, program) {
                Reached::Solution => return,
                Reached::Face => Stage::Release,
                Reached::Nothing => Stage::Aim(Guard::None),
            },
        };
        if !set.pivot(program, stage, set.pivot_budget(program), &mut self.scratch) {
            self.has_failed = true;
            set.multiplier_at_point(program);
        }
    }

    /// Where each working set costs a factorization, tries to do without the normal step. Returns
    /// whether the linearized constraints could be met, by a step that the model has reason for.
    pub(super) fn direct_step(&mut self, program: &Quadratic) -> bool {
        let set = &mut self.set;
        if set.face.is_updated() {
            return false;
        }
        let distances = (0..program.constraints())
            .map(|index| program.excess(index, 0.0) / program.norms[index]);
        let distance = distances
            .filter(|distance| !distance.is_nan())
            .map(|distance| distance * distance)
            .sum::<f64>()
            .sqrt();
        let inequalities = program.reachable().take(2).count();
        if distance == 0.0 || distance > program.radius || inequalities == 1 {
            return false;
        }
        self.lower.copy_from_slice(program.lower);
        self.upper.copy_from_slice(program.upper);
        set.start_at_origin(program);
        set.value = f64::INFINITY;
        start_from_guess(set, &self.previous, program) == Reached::Solution
            && set.is_worthwhile(program)
    }
}

/// Adds the last step's working set to the present one.
fn start_from_guess(set: &mut WorkingSet, previous: &[Side], program: &Quadratic) -> Reached {
    set.saved.copy_from_slice(&set.sides);
    let mut is_on_face = true;
    for (constraint, &side) in previous.iter().enumerate() {
        if side.is_held()
            && set.sides[constraint] == Side::Free
            && program.can_reach(constraint, side)
        {
            set.hold(program, constraint, side);
            is_on_face &= set.point[constraint] == program.bound(constraint, side);
        }
    }
    let is_single = set.face.is_updated() || program.jacobian.rows() == 0;
    if is_single && is_on_face {
        return Reached::Nothing;
    }
    set.exchange(program, if is_single { 1 } else { EXCHANGES })
}
