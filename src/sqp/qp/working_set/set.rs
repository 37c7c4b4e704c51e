//! A feasible point of the quadratic program, and the constraints held at it.

use crate::linalg::{Buffer, add_scaled, buffer, largest, norm};
use crate::sqp::iterate::ROUNDOFF;
use crate::sqp::qp::face::{AnyFace, Cut, Minimum};
use crate::sqp::qp::quadratic::{Quadratic, Side};

pub(crate) struct WorkingSet {
    pub(crate) face: AnyFace,
    pub(crate) sides: Buffer<Side>,
    pub(crate) point: Buffer<f64>,
    /// The objective and its gradient at `point`.
    pub(crate) value: f64,
    pub(crate) gradient: Buffer<f64>,
    /// The minimizer on the face, as a point, and what the eTRS said of it.
    pub(crate) target: Buffer<f64>,
    pub(crate) minimum: Minimum,
    /// Each constraint's multiplier, and the size of the gradient that they balance.
    pub(crate) multipliers: Buffer<f64>,
    pub(crate) multiplier_scale: f64,
    pub(crate) trial: Buffer<f64>,
    pub(crate) work: Buffer<f64>,
    pub(crate) saved: Buffer<Side>,
    /// The lower and upper bounds of the projection at a degenerate point.
    pub(crate) cone: [Buffer<f64>; 2],
}

impl WorkingSet {
    pub(crate) fn new(face: AnyFace, variables: usize, constraints: usize) -> Self {
        Self {
            face,
            sides: buffer![Side::Free; constraints],
            point: buffer![0.0; constraints],
            value: 0.0,
            gradient: buffer![0.0; variables],
            target: buffer![0.0; constraints],
            minimum: Minimum::default(),
            multipliers: buffer![0.0; constraints],
            multiplier_scale: 0.0,
            trial: buffer![0.0; constraints],
            work: buffer![0.0; variables],
            saved: buffer![Side::Free; constraints],
            cone: [buffer![0.0; constraints], buffer![0.0; constraints]],
        }
    }

    pub(crate) fn clear(&mut self) {
        self.face.clear();
        self.sides.fill(Side::Free);
    }

    pub(crate) fn hold(&mut self, program: &Quadratic, constraint: usize, side: Side) {
        debug_assert!(!self.sides[constraint].is_held());
        let is_new = self.face.hold(program, constraint);
        self.sides[constraint] = if is_new { side } else { Side::Implied };
    }

    pub(crate) fn release(&mut self, program: &Quadratic, constraint: usize) {
        if self.sides[constraint].is_held() {
            self.face.release(program, constraint);
        }
        self.sides[constraint] = Side::Free;
    }

    /// After a release, an inequality that the others implied may block a step again.
    pub(crate) fn forget_implied(&mut self, program: &Quadratic) {
        for (constraint, side) in self.sides.iter_mut().enumerate() {
            if *side == Side::Implied && !program.is_equality(constraint) {
                *side = Side::Free;
            }
        }
    }

    pub(crate) fn hold_equalities(&mut self, program: &Quadratic) {
        for constraint in (0..self.sides.len()).filter(|&index| program.is_equality(index)) {
            self.hold(program, constraint, Side::Lower);
        }
    }

    /// Goes to the zero step, holding only the equalities.
    pub(crate) fn start_at_origin(&mut self, program: &Quadratic) {
        self.clear();
        self.point.fill(0.0);
        self.hold_equalities(program);
    }

    /// Goes back to the working set in `saved`.
    pub(crate) fn restore(&mut self, program: &Quadratic) {
        for constraint in 0..self.sides.len() {
            if self.sides[constraint] != self.saved[constraint] {
                self.release(program, constraint);
            }
        }
        self.forget_implied(program);
        for constraint in 0..self.sides.len() {
            if self.saved[constraint].is_held() && self.sides[constraint] == Side::Free {
                self.hold(program, constraint, self.saved[constraint]);
            }
        }
    }

    pub(crate) fn holds_hard_rows(&self, program: &Quadratic) -> bool {
        !program.soft
            && self.sides[program.variables()..]
                .iter()
                .any(|side| side.is_held())
    }

    pub(crate) fn evaluate(&mut self, program: &Quadratic) {
        let step = &self.point[..program.variables()];
        self.value = program.evaluate(&self.sides, step, &mut self.gradient);
    }

    /// Sets `target` by the eTRS on the face. Returns false if the face misses the ball.
    pub(crate) fn aim(&mut self, program: &Quadratic, cut: Option<Cut>) -> bool {
        let step = &mut self.target[..program.variables()];
        let found = self
            .face
            .minimize(program, &self.sides, cut, &self.point, step);
        let Some(minimum) = found.filter(|_| norm(step).is_finite()) else {
            return false;
        };
        for (variable, entry) in step.iter_mut().enumerate() {
            if self.sides[variable].is_held() {
                *entry = program.bound(variable, self.sides[variable]);
            }
        }
        program.complete(&mut self.target);
        self.minimum = minimum;
        true
    }

    /// How far a constraint with a unit gradient may be passed without counting as broken.
    pub(crate) fn slack(&self, program: &Quadratic) -> f64 {
        let length = |point: &[f64]| norm(&point[..program.variables()]);
        ROUNDOFF * length(&self.target).max(length(&self.point))
    }

    /// The side on which `target` breaks a free constraint.
    pub(crate) fn broken(
        &self,
        program: &Quadratic,
        constraint: usize,
        slack: f64,
    ) -> Option<Side> {
        let slack = slack * program.norms[constraint];
        let side = program.broken_side(constraint, self.target[constraint], slack);
        side.filter(|_| self.sides[constraint] == Side::Free)
    }

    /// Sets `multipliers` at `target`, where the objective's gradient is in `work`.
    pub(crate) fn multiplier(&mut self, program: &Quadratic) {
        let variables = program.variables();
        self.multiplier_scale = largest(&self.work);
        add_scaled(&mut self.work, self.minimum.ball, &self.target[..variables]);
        let (bounds, rows) = self.multipliers.split_at_mut(variables);
        bounds.copy_from_slice(&self.work);
        if program.soft {
            rows.fill(0.0);
            for (row, side) in program.penalized(&self.sides) {
                rows[row] = program.bound(variables + row, side) - self.target[variables + row];
            }
        } else {
            self.face.fit(program, &self.sides, &self.work, rows);
            program.jacobian.add_rows(bounds, -1.0, rows);
        }
    }

    /// Sets `multipliers` at `point`, though it may not minimize its face.
    pub(crate) fn multiplier_at_point(&mut self, program: &Quadratic) {
        self.target.copy_from_slice(&self.point);
        self.work.copy_from_slice(&self.gradient);
        self.multiplier(program);
    }

    /// The rate at which the objective rises as the step leaves a held inequality.
    pub(crate) fn pressure(&self, program: &Quadratic, constraint: usize) -> Option<f64> {
        let side = self.sides[constraint];
        (side.is_held() && !program.is_equality(constraint))
            .then(|| side.sign() * self.multipliers[constraint] * program.norms[constraint])
    }

    /// Whether any multiplier has the wrong sign.
    pub(crate) fn is_pulled(&self, program: &Quadratic) -> bool {
        (0..self.sides.len()).any(|index| self.pull(program, index).is_some())
    }

    /// Whether the objective rises by no more than meeting the constraints is priced at. It may do
    /// so at a minimizer of a nonconvex program that is far from the origin.
    pub(crate) fn is_worthwhile(&self, program: &Quadratic) -> bool {
        let costs = self
            .multipliers
            .iter()
            .enumerate()
            .map(|(index, multiplier)| (multiplier * program.excess(index, 0.0)).abs());
        self.value <= 2.0 * costs.sum::<f64>() + program.negligible
    }

    /// The pressure of a constraint whose multiplier has the wrong sign.
    pub(crate) fn pull(&self, program: &Quadratic, constraint: usize) -> Option<f64> {
        let pressure = self.pressure(program, constraint);
        pressure.filter(|&pressure| pressure < -ROUNDOFF * self.multiplier_scale)
    }
}
