//! The composite step of Byrd and Omojokun, and what the loop asks about it.

use super::dense::DenseFace;
use super::face::Face;
use super::pivot::{Guard, Stage};
use super::quadratic::{Quadratic, Side};
use super::sparse::SparseFace;
use super::working_set::WorkingSet;
use crate::etrs::Case;
use crate::linalg::{SparseRows, Symmetric, largest, norm};
use crate::problem::Error;
use crate::sqp::Route;

/// The share of the radius that the normal step may use. The rest is left for the objective.
const NORMAL_SHARE: f64 = 0.8;

/// The most variables for which the dense route is chosen, and for which it may be asked.
const DENSE_CHOSEN: usize = 250;
const DENSE_ALLOWED: usize = 2000;

/// The most rounds of exchange, and the most pivots, where each costs a factorization.
const SPARSE_ROUNDS: usize = 25;
const SPARSE_PIVOTS: usize = 30;
const AFTER_PREDICTION: usize = 3;

/// The most weakly active constraints that are tried one by one where each costs a factorization.
const SPARSE_PROBES: usize = 10;

/// Whether `route` means the dense one for this many variables.
pub(crate) fn is_dense(route: Route, variables: usize) -> Result<bool, Error> {
    match route {
        Route::Dense if variables > DENSE_ALLOWED => Err(Error::value(
            "route",
            format!("`dense` takes up to {DENSE_ALLOWED} variables, but there are {variables}"),
        )),
        Route::Auto => Ok(variables <= DENSE_CHOSEN),
        _ => Ok(route == Route::Dense || variables == 0),
    }
}

pub(crate) struct Stepper {
    set: WorkingSet,
    /// The working set of the last accepted step.
    previous: Vec<Side>,
    /// The bounds, relaxed as far as the normal step needs.
    lower: Vec<f64>,
    upper: Vec<f64>,
    zeros: Vec<f64>,
    scratch: Vec<f64>,
    predicted_prices: Vec<f64>,
    normal_length: f64,
    /// Whether the working set is the one that the step was predicted to have, with its prices.
    is_predicted: bool,
    /// Whether the last step met the linearized constraints.
    was_feasible: bool,
}

impl Stepper {
    pub(crate) fn new(
        route: Route,
        hessian: &Symmetric,
        has_products: bool,
        jacobian: &SparseRows,
    ) -> Result<Self, Error> {
        let variables = hessian.lower.rows();
        let constraints = variables + jacobian.rows();
        let face: Box<dyn Face> = if is_dense(route, variables)? {
            Box::new(DenseFace::new(variables))
        } else {
            let route = if has_products {
                Route::MatrixFree
            } else {
                route
            };
            Box::new(SparseFace::new(route, hessian, jacobian)?)
        };
        Ok(Self {
            set: WorkingSet::new(face, variables, constraints),
            previous: vec![Side::Free; constraints],
            lower: vec![0.0; constraints],
            upper: vec![0.0; constraints],
            zeros: vec![0.0; variables],
            scratch: vec![0.0; variables],
            predicted_prices: Vec::new(),
            normal_length: 0.0,
            is_predicted: false,
            was_feasible: true,
        })
    }

    /// The step `d`.
    pub(crate) fn step(&self) -> &[f64] {
        &self.set.point[..self.zeros.len()]
    }

    /// `Jd`.
    pub(crate) fn row_changes(&self) -> &[f64] {
        &self.set.point[self.zeros.len()..]
    }

    /// The program's objective at the step.
    pub(crate) fn value(&self) -> f64 {
        self.set.value
    }

    pub(crate) fn sides(&self) -> &[Side] {
        &self.set.sides
    }

    /// The rows' multipliers in the program.
    pub(crate) fn row_prices(&self) -> &[f64] {
        &self.set.prices[self.zeros.len()..]
    }

    pub(crate) fn case(&self) -> Option<Case> {
        self.set.minimum.case
    }

    /// Whether the multipliers are the predictor's, which rows outside the working set may share in.
    pub(crate) fn is_predicted(&self) -> bool {
        self.is_predicted
    }

    /// The multiplier of the ball.
    pub(crate) fn ball(&self) -> f64 {
        self.set.minimum.ball
    }

    pub(crate) fn normal_length(&self) -> f64 {
        self.normal_length
    }

    /// Makes the step's working set the first guess of the steps to come.
    pub(crate) fn remember(&mut self) {
        self.previous.copy_from_slice(&self.set.sides);
    }

    /// The first guess, for a warm start to fill.
    pub(crate) fn guess(&mut self) -> &mut [Side] {
        &mut self.previous
    }

    /// Computes the step of a program.
    pub(crate) fn solve(&mut self, program: &Quadratic) {
        self.set.minimum = Default::default();
        self.is_predicted = false;
        if program.soft {
            self.normal_length = 0.0;
            self.lower.copy_from_slice(program.lower);
            self.upper.copy_from_slice(program.upper);
            lower_violation(&mut self.set, &self.previous, program, &mut self.scratch);
        } else if !(self.was_feasible && self.direct_step(program)) {
            self.normal_step(program);
            self.tangential_step(program);
        }
    }

    /// Where each working set costs a factorization, tries to do without the normal step. Returns
    /// whether the linearized constraints could be met, by a step that the model has reason for.
    fn direct_step(&mut self, program: &Quadratic) -> bool {
        let set = &mut self.set;
        let distances = (0..program.constraints())
            .map(|index| program.excess(index, 0.0) / program.norms[index]);
        let distance = distances
            .filter(|distance| !distance.is_nan())
            .map(|distance| distance * distance)
            .sum::<f64>()
            .sqrt();
        let inequalities = program.reachable().take(2).count();
        if set.face.is_updated()
            || distance == 0.0
            || distance > program.radius
            || inequalities == 1
        {
            return false;
        }
        self.normal_length = distance;
        self.lower.copy_from_slice(program.lower);
        self.upper.copy_from_slice(program.upper);
        set.clear();
        set.hold_equalities(program);
        set.point.fill(0.0);
        set.value = f64::INFINITY;
        if start_from_guess(set, &self.previous, program) {
            if set.is_worthwhile(program) && !set.is_pulled(program) {
                return true;
            }
            set.clear();
            set.hold_equalities(program);
            set.point.fill(0.0);
            set.value = f64::INFINITY;
        }
        if inequalities == 0 || !predict(set, program) || !set.is_worthwhile(program) {
            return false;
        }
        self.follow_prediction(program);
        true
    }

    /// Takes the eTRS on the predicted working set, or failing that, as far towards it as is feasible.
    fn follow_prediction(&mut self, program: &Quadratic) {
        let set = &mut self.set;
        self.predicted_prices.clone_from(&set.prices);
        self.is_predicted =
            !(set.exchange(program, crate::tune("after", 2.0) as usize) && !set.is_pulled(program));
        if self.is_predicted {
            set.prices.copy_from_slice(&self.predicted_prices);
        }
    }

    /// Finds the shortest step that minimizes the linearized violation, relaxes the rows as far
    /// as it needs, and holds the constraints that bind it.
    fn normal_step(&mut self, program: &Quadratic) {
        let set = &mut self.set;
        let mut normal = Quadratic {
            gradient: &self.zeros,
            hessian: None,
            products: None,
            radius: NORMAL_SHARE * program.radius,
            negligible: 0.0,
            ..*program
        };
        self.lower.copy_from_slice(program.lower);
        self.upper.copy_from_slice(program.upper);
        set.clear();
        if set
            .face
            .least_distance(&normal, &mut set.sides, &mut set.point)
        {
            self.normal_length = norm(&set.point[..self.zeros.len()]);
            return set.face.refresh();
        }
        normal.soft = true;
        lower_violation(set, &self.previous, &normal, &mut self.scratch);
        self.normal_length = norm(&set.point[..self.zeros.len()]);

        let excesses = |point: &dyn Fn(usize) -> f64| {
            (0..program.constraints())
                .map(|index| program.excess(index, point(index)).powi(2))
                .sum::<f64>()
        };
        self.was_feasible =
            excesses(&|index| set.point[index]) <= crate::tune("wasf", 1e-2) * excesses(&|_| 0.0);
        set.saved.copy_from_slice(&set.sides);
        for row in self.zeros.len()..self.lower.len() {
            let value = set.point[row];
            if program.is_equality(row) {
                (self.lower[row], self.upper[row]) = (value, value);
            } else {
                set.saved[row] = program.broken_side(row, value, 0.0).unwrap_or(Side::Free);
                self.lower[row] = self.lower[row].min(value);
                self.upper[row] = self.upper[row].max(value);
            }
        }
        set.clear();
        set.hold_equalities(program);
        for (constraint, saved) in set.saved.iter_mut().enumerate() {
            if program.is_equality(constraint) {
                *saved = set.sides[constraint];
            }
        }
        set.restore(program);
    }

    fn tangential_step(&mut self, program: &Quadratic) {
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
            _ if start_from_guess(set, &self.previous, program)
                && (set.face.is_updated() || !set.is_pulled(program)) =>
            {
                Stage::Release
            }
            _ if predict(set, program) => return self.follow_prediction(program),
            _ => Stage::Aim(Guard::None),
        };
        if !set.pivot(
            program,
            stage,
            pivot_budget(set, program),
            &mut self.scratch,
        ) {
            set.target.copy_from_slice(&set.point);
            set.work.copy_from_slice(&set.gradient);
            set.price(program);
        }
    }

    /// Writes the least-squares multipliers of the working set at the start of the step.
    pub(crate) fn estimate(&mut self, program: &Quadratic, rows: &mut [f64]) {
        if self.is_predicted {
            return rows.copy_from_slice(self.row_prices());
        }
        self.set
            .face
            .fit(program, &self.set.sides, program.gradient, rows);
    }

    /// Writes a short step that changes the held rows by `changes`.
    pub(crate) fn correct(&mut self, program: &Quadratic, changes: &[f64], step: &mut [f64]) {
        self.set
            .face
            .correct(program, &self.set.sides, changes, step);
    }

    /// The least curvature along the working set, with its direction.
    pub(crate) fn least_curvature(
        &mut self,
        program: &Quadratic,
        direction: &mut [f64],
    ) -> Option<f64> {
        self.set
            .face
            .least_curvature(program, &self.set.sides, direction)
    }

    /// Looks for a step that leaves constraints whose multipliers are within `weak` of zero along
    /// negative curvature. Returns whether it lowered the objective by more than `gain`.
    pub(crate) fn leave_weak(&mut self, program: &Quadratic, weak: f64, gain: f64) -> bool {
        let set = &mut self.set;
        let program = &Quadratic {
            lower: &self.lower,
            upper: &self.upper,
            ..*program
        };
        let is_weak =
            |set: &WorkingSet, index| set.pressure(program, index).is_some_and(|it| it <= weak);
        set.saved.copy_from_slice(&set.sides);
        for constraint in 0..set.sides.len() {
            if is_weak(set, constraint) {
                set.release(program, constraint);
            }
        }
        let is_convex = set.sides == set.saved
            || (set
                .face
                .least_curvature(program, &set.sides, &mut self.scratch))
            .is_none_or(|least| -0.5 * least * program.radius.powi(2) <= gain);
        set.restore(program);
        if is_convex {
            return false;
        }
        let goal = set.value - gain;
        let budget = pivot_budget(set, program);
        let mut probes = if set.face.is_updated() {
            usize::MAX
        } else {
            SPARSE_PROBES
        };
        for constraint in 0..set.sides.len() {
            if probes == 0 || !is_weak(set, constraint) {
                continue;
            }
            probes -= 1;
            let side = set.sides[constraint];
            set.release(program, constraint);
            set.forget_implied(program);
            let guard = if program.is_soft(constraint) {
                Guard::None
            } else {
                Guard::Row(constraint, side)
            };
            set.pivot(program, Stage::Aim(guard), budget, &mut self.scratch);
            if set.value < goal {
                return true;
            }
        }
        false
    }
}

fn pivot_budget(set: &WorkingSet, program: &Quadratic) -> usize {
    match set.face.is_updated() {
        true => 50 + 3 * program.variables() + program.constraints(),
        false => SPARSE_PIVOTS,
    }
}

/// Minimizes a program with soft rows, starting from no step.
fn lower_violation(
    set: &mut WorkingSet,
    previous: &[Side],
    program: &Quadratic,
    scratch: &mut [f64],
) {
    set.clear();
    set.point.fill(0.0);
    set.hold_equalities(program);
    for constraint in (0..previous.len()).filter(|&index| !program.is_equality(index)) {
        let side = previous[constraint];
        let stays = !program.is_soft(constraint)
            && side.is_held()
            && program.bound(constraint, side) == 0.0;
        if let Some(side) = program
            .broken_side(constraint, 0.0, 0.0)
            .or(stays.then_some(side))
        {
            set.hold(program, constraint, side);
        }
    }
    set.evaluate(program);
    if program.hessian.is_some() || largest(&set.gradient) > 0.0 {
        let budget = pivot_budget(set, program);
        let first = if set.face.is_updated() {
            budget
        } else {
            crate::tune("softfirst", 3.0) as usize
        };
        if !set.pivot(program, Stage::Aim(Guard::None), first, scratch) && first < budget {
            let budget = if predict(set, program) { 1 } else { budget };
            set.pivot(program, Stage::Aim(Guard::None), budget, scratch);
        }
    }
}

/// Adds the last step's working set to the present one. Returns whether that led to the
/// minimizer of a face.
fn start_from_guess(set: &mut WorkingSet, previous: &[Side], program: &Quadratic) -> bool {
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
    match set.face.is_updated() || program.jacobian.rows() == 0 {
        true => !is_on_face && set.exchange(program, 1),
        false => set.exchange(program, SPARSE_ROUNDS),
    }
}

/// Moves to the predictor's point and working set, unless it fails or is no better.
fn predict(set: &mut WorkingSet, program: &Quadratic) -> bool {
    set.target.copy_from_slice(&set.point);
    if program.jacobian.rows() == 0
        || !set
            .face
            .predict(program, &mut set.saved, &mut set.target, &mut set.prices)
    {
        return false;
    }
    for row in (program.variables()..program.constraints())
        .filter(|&row| program.soft && !program.is_equality(row))
    {
        set.saved[row] = program
            .broken_side(row, set.target[row], 0.0)
            .unwrap_or(Side::Free);
    }
    let step = &set.target[..program.variables()];
    let value = program.evaluate(&set.saved, step, &mut set.work);
    crate::trace!("    predicted {value:e} vs {:e}", set.value);
    if value > set.value + program.negligible {
        return false;
    }
    set.point.copy_from_slice(&set.target);
    set.restore(program);
    set.evaluate(program);
    true
}
