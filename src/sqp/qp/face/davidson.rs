//! The eTRS on a subspace that KKT solves span.
//!
//! Each solve turns the residual of the last small eTRS into a new direction on the face, as in
//! Davidson's method. With the Hessian in the factors these directions span a rational Krylov
//! space, and a few suffice. With only its diagonal they are preconditioned Lanczos vectors.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::interface::{Cut, Minimum};
use super::sparse::SparseFace;
use crate::linalg::{Buffer, add_scaled, norm};
use crate::sqp::iterate::{ROUNDOFF, SOLVE_ERROR};
use crate::sqp::qp::quadratic::{Quadratic, Side};

/// The least curvature has converged once it changes by this share.
const EIGENVALUE_CHANGE: f64 = 1e-3;
/// The model counts as convex if this share of its size makes it so.
const CONVEXITY_SHIFT: f64 = 1e-6;
/// The share of its gain that a step on the ball may leave.
const BALL_STEP_ERROR: f64 = 1e-6;
/// The same where the Hessian is not in the factors.
const LANCZOS_STEP_ERROR: f64 = 1e-3;
/// A unit direction may leave the held rows by this much.
const OFF_FACE: f64 = 1e-6;

/// The most directions for one eTRS. With the Hessian in the factors, a few suffice.
const DIRECTIONS: usize = 500;

/// The directions after which the shift in the factors catches up with the ball's multiplier.
const RESHIFT: usize = 4;

impl SparseFace {
    pub(super) fn minimize_on_subspace(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        cut: Option<Cut>,
        near: &[f64],
        step: &mut [f64],
    ) -> Option<Minimum> {
        let first_shift = self.prepare(program, sides)?;
        self.land(program, sides, near, step)?;
        let start = program.evaluate(sides, step, &mut self.gradient);
        self.subspace.start(step, &self.gradient);
        self.meet_ball(program, sides)?;
        self.push_escape(program, sides);
        let cut = cut.filter(|cut| {
            self.residual.copy_from_slice(cut.normal);
            self.push_image(program, sides) || !self.subspace.is_point()
        });

        let (mut minimum, mut linear) = (
            Minimum {
                case: None,
                ball: first_shift,
            },
            0.0,
        );
        let mut gain = if program.soft { 0.0 } else { start.abs() };
        // The shift below which the Hessian is known to be indefinite, or not worth trying.
        let mut floor = if first_shift > self.balls[usize::from(program.soft)] {
            first_shift
        } else {
            0.0
        };
        for count in 0.. {
            let share = self.accuracy(program, minimum.ball);
            let shift = self.system.shift?;
            let wanted = minimum.ball.max(floor);
            if count % RESHIFT == RESHIFT - 1 && (shift > 2.0 * wanted || wanted > 2.0 * shift) {
                let found = self.factor(program, sides, wanted)?;
                floor = if found > wanted { found } else { floor };
            }
            self.residual.copy_from_slice(&self.gradient);
            add_scaled(&mut self.residual, minimum.ball, step);
            if let Some(cut) = cut {
                add_scaled(&mut self.residual, 0.5 * linear, cut.normal);
            }
            let promise = self.solve_residual(program, sides);
            // The first residual holds the part of the gradient that the cut will balance.
            if count > 0 || cut.is_none() {
                gain = gain.max(promise);
            }
            if minimum.case.is_some()
                && (promise <= share * gain || count == DIRECTIONS || program.clock.has_run_out())
            {
                break;
            }
            let is_new = self.finish_solve(program) && self.push_solution(program, sides);
            if self.subspace.is_point() && minimum.ball > 0.0 {
                // The last ball's multiplier happens to balance the gradient, which says nothing of
                // this one.
                minimum.ball = 0.0;
                continue;
            }
            if !is_new && minimum.case.is_some() {
                break;
            }
            let Some(found) = self.subspace.minimize(program.radius, cut) else {
                // The face has no room inside the ball and the cut.
                step.copy_from_slice(self.subspace.base());
                return self.subspace.is_point().then(Minimum::default);
            };
            (minimum.case, minimum.ball, linear) = (Some(found.case), found.ball, found.linear);
            self.subspace.lift(step, &mut self.gradient);
        }
        self.balls[usize::from(program.soft)] = minimum.ball;
        Some(minimum)
    }

    pub(super) fn least_curvature_on_subspace(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        direction: &mut [f64],
    ) -> Option<f64> {
        let shift = self.system.shift.filter(|&shift| shift == 0.0);
        let Some(shift) = shift.or_else(|| self.factor(program, sides, 0.0)) else {
            return Some(f64::NAN);
        };
        // Where the inertia has ruled out negative curvature, the value is only for the report.
        let is_convex = shift == 0.0 && self.system.is_exact(program);
        let most = if is_convex { RESHIFT } else { DIRECTIONS };
        let resolution = self.system.regularization * self.size(program);
        direction.fill(0.0);
        self.subspace.start(direction, direction);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        self.residual.fill_with(|| random.random_range(-1.0..1.0));
        let (mut least, mut earlier, mut has_failed) = (None, f64::INFINITY, false);
        for count in 1..=most {
            if program.clock.has_run_out() {
                return Some(f64::NAN);
            }
            if !self.solve_image(program) {
                has_failed = true;
                break;
            }
            if !self.push_solution(program, sides) {
                break;
            }
            let value = self.subspace.least_curvature().unwrap_or(f64::NAN);
            least = Some(value);
            self.subspace.lift(direction, &mut self.residual);
            add_scaled(&mut self.residual, -value, direction);
            if count % RESHIFT == 0 {
                if earlier - value <= EIGENVALUE_CHANGE * value.abs().max(resolution) {
                    break;
                }
                earlier = value;
            }
        }
        // A search that an inaccurate solve has ended shows nothing, unless the inertia does. Once
        // the subspace is the whole face, every solve is nothing but its error.
        let (size, held) = (
            self.size(program),
            sides.iter().filter(|side| side.is_held()).count(),
        );
        let is_open = has_failed && !is_convex && !least.is_some_and(|least| least < -resolution);
        let is_shown = |face: &mut Self| match face.system.is_exact(program) {
            true => face
                .system
                .factor(program, sides, size, CONVEXITY_SHIFT * size),
            false if least.is_none() => held >= program.variables(),
            false => held + face.subspace.dimension() == program.variables(),
        };
        if is_open && !is_shown(self) {
            return Some(f64::NAN);
        }
        self.escape = least
            .is_some_and(|least| least < -resolution)
            .then(|| Buffer::from(&*direction));
        least
    }

    /// Extends the subspace towards the origin until it meets the ball.
    fn meet_ball(&mut self, program: &Quadratic, sides: &[Side]) -> Option<()> {
        for attempt in 0..2 * RESHIFT {
            if norm(self.subspace.base()) <= program.radius * (1.0 + SOLVE_ERROR) {
                return Some(());
            }
            if attempt == RESHIFT - 1 {
                // Under a large shift, a solve is an orthogonal projection.
                let size = self.size(program);
                self.factor(program, sides, 100.0 * size)?;
            }
            self.residual.copy_from_slice(self.subspace.base());
            self.push_image(program, sides);
        }
        None
    }

    fn push_escape(&mut self, program: &Quadratic, sides: &[Side]) {
        let Some(escape) = &self.escape else { return };
        self.residual.copy_from_slice(escape);
        let moves_held = escape
            .iter()
            .zip(sides)
            .any(|(&entry, side)| side.is_held() && entry != 0.0);
        if moves_held || !program.keeps_rows(sides, escape, SOLVE_ERROR) {
            self.push_image(program, sides);
        } else {
            self.solution[..escape.len()].copy_from_slice(escape);
            self.push_solution(program, sides);
        }
    }

    /// The share of the gain that may be left. Newton steps must be exact to converge fast; a step
    /// that the ball cuts short need not be.
    fn accuracy(&self, program: &Quadratic, ball: f64) -> f64 {
        match (self.system.is_exact(program), ball > 0.0) {
            (true, false) => ROUNDOFF,
            (true, true) => BALL_STEP_ERROR,
            (false, false) => SOLVE_ERROR,
            (false, true) => LANCZOS_STEP_ERROR,
        }
    }

    fn push_solution(&mut self, program: &Quadratic, sides: &[Side]) -> bool {
        let direction = &self.solution[..program.variables()];
        // Orthogonalization magnifies the error of what is new in the direction.
        let is_on_face = |scale: &[f64]| program.keeps_rows(sides, scale, OFF_FACE);
        self.subspace
            .push(direction, is_on_face, |x, y| program.product(sides, x, y))
    }

    /// Adds the direction on the face that `residual`, which is no gradient, calls for.
    fn push_image(&mut self, program: &Quadratic, sides: &[Side]) -> bool {
        self.solve_image(program) && self.push_solution(program, sides)
    }

    /// Solves for that direction, and returns whether it lies on the face.
    fn solve_image(&mut self, program: &Quadratic) -> bool {
        let variables = program.variables();
        self.solution[..variables].copy_from_slice(&self.residual);
        self.solution[variables..].fill(0.0);
        self.system.solve(&mut self.solution);
        let error = self.system.refine(program, |_| 0.0, &mut self.solution);
        error <= SOLVE_ERROR * norm(&self.solution[..variables])
    }
}
