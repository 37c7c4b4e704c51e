//! The minimization of the quadratic model over the linearized constraints.

use super::quadratic::{Quadratic, Side};
use super::stepper::Stepper;
use super::working_set::{Effort, Guard, Reached, Stage, WorkingSet};

/// The most rounds of exchange from the last step's working set, where each costs a factorization.
const FROM_GUESS: usize = 25;

/// If the last step needed the predictor, the guess may be wrong on one constraint in this many.
const AFTER_FAILURE: usize = 50;

/// A prediction is right but for a few near ties, or else it is degenerate beyond repair.
const AFTER_PREDICTION: Effort = Effort {
    rounds: 2,
    changes: 10,
};

/// The pivots that are tried before the predictor where there are only bounds.
const PROJECTED_PIVOTS: usize = 6;

impl Stepper {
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
        // A projected search meets many bounds at once, but only one row.
        let budget = set.pivot_budget(program);
        let first = match stage {
            _ if set.face.is_updated() || program.reachable().nth(1).is_none() => budget,
            _ if program.jacobian.rows() == 0 => PROJECTED_PIVOTS,
            _ => 0,
        };
        if first > 0 && set.pivot(program, stage, first, &mut self.scratch) {
            return;
        }
        if first < budget && set.predict(program) {
            return self.follow_prediction(program);
        }
        if first == budget
            || !set.pivot(program, Stage::Aim(Guard::None), budget, &mut self.scratch)
        {
            self.failures += 1;
            set.price_at_point(program);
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
        self.normal_length = distance;
        self.lower.copy_from_slice(program.lower);
        self.upper.copy_from_slice(program.upper);
        let start_over = |set: &mut WorkingSet| {
            set.start_at_origin(program);
            set.value = f64::INFINITY;
        };
        start_over(set);
        match start_from_guess(set, &self.previous, program) {
            Reached::Solution if set.is_worthwhile(program) => return true,
            Reached::Nothing => {}
            Reached::Solution | Reached::Face => start_over(set),
        }
        if inequalities == 0 || !set.predict(program) || !set.is_worthwhile(program) {
            return false;
        }
        self.follow_prediction(program);
        true
    }

    /// Takes the eTRS on the predicted working set, or stays at the prediction if that is better.
    fn follow_prediction(&mut self, program: &Quadratic) {
        let set = &mut self.set;
        set.has_predicted = true;
        self.predicted_prices.clone_from(&set.prices);
        self.is_predicted = set.exchange(program, AFTER_PREDICTION) != Reached::Solution;
        if self.is_predicted {
            self.failures += 1;
            set.prices.copy_from_slice(&self.predicted_prices);
        }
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
    let rounds = if is_single { 1 } else { FROM_GUESS };
    let changes = match std::mem::take(&mut set.has_predicted) {
        true => AFTER_PREDICTION.changes.max(previous.len() / AFTER_FAILURE),
        false => usize::MAX,
    };
    set.exchange(program, Effort { rounds, changes })
}
