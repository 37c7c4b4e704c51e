//! The sparse and matrix-free routes: the eTRS on a subspace that KKT solves span.
//!
//! Each solve turns the residual of the last small eTRS into a new direction on the face, as in
//! Davidson's method. With the Hessian in the factors these directions span a rational Krylov
//! space, and a few suffice. With only its diagonal they are preconditioned Lanczos vectors.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::face::{Cut, Face, Minimum};
use super::predictor::Predictor;
use super::quadratic::{Quadratic, Side};
use super::subspace::Subspace;
use super::system::{System, curvature_size};
use crate::linalg::{Kkt, Ordering, SparseRows, Symmetric, add_scaled, dot, largest, norm};
use crate::problem::Error;
use crate::sqp::Route;

/// The Hessian stays out of the factors if they would cost this many multiplications for each
/// nonzero, which is more than the products of a whole solve without them.
const FILLS_IN: f64 = 10_000.0;

/// The subspace is complete when the gain still to be had is this share of the gain made. Newton
/// steps must be exact to converge fast; a step that the ball cuts short need not be.
const EXACT_INSIDE: f64 = 1e-13;
const EXACT_ON_BALL: f64 = 1e-6;
const ITERATIVE_INSIDE: f64 = 1e-8;
const ITERATIVE_ON_BALL: f64 = 1e-3;

/// The most directions for one eTRS, with and without the Hessian in the factors.
const EXACT_DIRECTIONS: usize = 40;
const ITERATIVE_DIRECTIONS: usize = 500;

/// The directions after which the shift in the factors catches up with the ball's multiplier.
const RESHIFT: usize = 4;

/// A vector lies on the face if it leaves the rows by this share of its length, or less.
const ON_FACE: f64 = 1e-8;

/// The least curvature has settled when `RESHIFT` more directions lower it by less than this share.
const SETTLED: f64 = 1e-3;

pub(super) struct SparseFace {
    system: System,
    subspace: Subspace,
    predictor: Predictor,
    /// The size of the objective's curvature, once known.
    size: Option<f64>,
    /// The ball's last multiplier for hard and for soft rows, which is the next first shift.
    balls: [f64; 2],
    /// The last shift that had to be raised to make the Hessian definite.
    raised: f64,
    /// The rows' latest multipliers. Solving for their change keeps the solves accurate, and
    /// where rows are dependent it keeps the signs that the predictor found.
    multipliers: Vec<f64>,
    /// A direction of negative curvature, which the gradient's Krylov space may miss.
    escape: Option<Vec<f64>>,
    gradient: Vec<f64>,
    residual: Vec<f64>,
    solution: Vec<f64>,
}

impl SparseFace {
    pub(super) fn new(
        route: Route,
        hessian: &Symmetric,
        jacobian: &SparseRows,
    ) -> Result<Self, Error> {
        let (variables, rows) = (hessian.lower.rows(), jacobian.rows());
        let order = |hessian| Ordering::new(variables, hessian, jacobian);
        let analyse = |hessian, ordering| Kkt::new(variables, hessian, jacobian, ordering);
        let whole = (route != Route::MatrixFree)
            .then(|| order(Some(hessian)))
            .flatten();
        let cost = whole
            .as_ref()
            .map_or(f64::INFINITY, |whole| whole.multiplications);
        let fills_in = whole
            .as_ref()
            .is_none_or(|whole| route == Route::Auto && cost > FILLS_IN * whole.nonzeros as f64);
        let without = fills_in
            .then(|| order(None))
            .flatten()
            .filter(|it| it.multiplications < 0.1 * cost);
        let kkt = match without {
            Some(ordering) => analyse(None, ordering),
            None => whole.and_then(|ordering| analyse(Some(hessian), ordering)),
        };
        let kkt = kkt.ok_or_else(|| {
            Error::value("problem", "needs a factorization too large for the memory")
        })?;
        crate::trace!("kkt cost {cost:e} exact {}", kkt.has_hessian());
        Ok(Self {
            system: System::new(kkt, variables, rows),
            subspace: Subspace::default(),
            predictor: Predictor::default(),
            size: None,
            balls: [0.0; 2],
            raised: 0.0,
            multipliers: vec![0.0; rows],
            escape: None,
            gradient: vec![0.0; variables],
            residual: vec![0.0; variables],
            solution: vec![0.0; variables + rows],
        })
    }

    fn size(&mut self, program: &Quadratic) -> f64 {
        *self.size.get_or_insert_with(|| curvature_size(program))
    }

    /// Factors with the least shift found, from `shift` on, that makes the Hessian definite.
    fn factor(&mut self, program: &Quadratic, sides: &[Side], wanted: f64) -> Option<f64> {
        let size = self.size(program);
        let mut shift = wanted;
        while !self.system.factor(program, sides, size, shift) {
            if program.clock.has_run_out() || shift > size / f64::EPSILON {
                return None;
            }
            let first = if self.raised > 0.0 {
                self.raised / 3.0
            } else {
                1e-4 * size
            };
            shift = (4.0 * shift)
                .max(first)
                .max(self.system.regularization * size);
        }
        if shift > wanted {
            self.raised = shift;
        }
        Some(shift)
    }

    /// Makes sure that the factors belong to this face.
    fn prepare(&mut self, program: &Quadratic, sides: &[Side]) -> Option<f64> {
        let ball = self.balls[usize::from(program.soft)];
        self.system
            .shift
            .or_else(|| self.factor(program, sides, ball))
    }

    /// Solves for the direction on the face that `residual` calls for, and the multipliers that
    /// balance the rest of it. Returns the gain that the direction promises, doubled.
    fn solve_residual(&mut self, program: &Quadratic, sides: &[Side]) -> f64 {
        let variables = program.variables();
        if !program.soft {
            let believable = largest(&self.residual) / ON_FACE;
            let is_stale = !self
                .multipliers
                .iter()
                .all(|multiplier| multiplier.abs() <= believable);
            for (multiplier, side) in self.multipliers.iter_mut().zip(&sides[variables..]) {
                if is_stale || !side.is_held() {
                    *multiplier = 0.0;
                }
            }
            program
                .jacobian
                .add_rows(&mut self.residual, -1.0, &self.multipliers);
        }
        self.solution[..variables].copy_from_slice(&self.residual);
        self.solution[variables..].fill(0.0);
        self.system.kkt.solve(&mut self.solution);
        crate::count(1);
        dot(&self.residual, &self.solution[..variables])
    }

    /// Refines the last solve and takes its multipliers. Returns whether its step is on the face.
    fn finish_solve(&mut self, program: &Quadratic) -> bool {
        let error = self.system.refine(program, |_| 0.0, &mut self.solution);
        let (direction, change) = self.solution.split_at(program.variables());
        if !program.soft {
            add_scaled(&mut self.multipliers, 1.0, change);
        }
        error <= ON_FACE * norm(direction)
    }

    fn push_solution(&mut self, program: &Quadratic, sides: &[Side]) -> bool {
        let direction = &self.solution[..program.variables()];
        let is_on_face =
            |unit: &[f64]| program.keeps_rows(sides, unit, crate::tune("onface", 1e-7));
        self.subspace
            .push(direction, is_on_face, |x, y| program.product(sides, x, y))
    }

    /// Adds the direction on the face that `residual`, which is no gradient, calls for.
    fn push_image(&mut self, program: &Quadratic, sides: &[Side]) -> bool {
        let variables = program.variables();
        self.solution[..variables].copy_from_slice(&self.residual);
        self.solution[variables..].fill(0.0);
        self.system.kkt.solve(&mut self.solution);
        crate::count(1);
        let error = self.system.refine(program, |_| 0.0, &mut self.solution);
        error <= ON_FACE * norm(&self.solution[..variables]) && self.push_solution(program, sides)
    }

    /// Solves for a step that changes the held rows by `change`. Returns the error left.
    fn solve_rows(&mut self, program: &Quadratic, change: impl Fn(usize) -> f64) -> f64 {
        let (step, rows) = self.solution.split_at_mut(program.variables());
        step.fill(0.0);
        rows.iter_mut()
            .enumerate()
            .for_each(|(row, entry)| *entry = change(row));
        self.system.kkt.solve(&mut self.solution);
        crate::count(1);
        self.system.refine(program, change, &mut self.solution)
    }

    /// Writes a step on the face near the given one. `None` if the held rows contradict each other.
    fn land(
        &mut self,
        program: &Quadratic,
        sides: &[Side],
        near: &[f64],
        step: &mut [f64],
    ) -> Option<()> {
        let variables = program.variables();
        for (variable, entry) in step.iter_mut().enumerate() {
            let side = sides[variable];
            *entry = if side.is_held() {
                program.bound(variable, side)
            } else {
                near[variable]
            };
        }
        let gap = |row: usize| match sides[variables + row] {
            side if side.is_held() => {
                program.bound(variables + row, side) - program.jacobian.row_dot(row, step)
            }
            _ => 0.0,
        };
        let rounding = 10.0 * f64::EPSILON * norm(step);
        let is_off = |row: usize| gap(row).abs() > rounding * program.norms[variables + row];
        if program.soft || !(0..program.jacobian.rows()).any(is_off) {
            return Some(());
        }
        let error = self.solve_rows(program, gap);
        add_scaled(step, 1.0, &self.solution[..variables]);
        (error <= (ON_FACE * norm(step)).max(f64::EPSILON * program.radius.min(1.0))).then_some(())
    }

    /// Extends the subspace towards the origin until it meets the ball.
    fn meet_ball(&mut self, program: &Quadratic, sides: &[Side]) -> Option<()> {
        for attempt in 0..2 * RESHIFT {
            if norm(self.subspace.base()) <= program.radius * (1.0 + ON_FACE) {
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
        if moves_held || !program.keeps_rows(sides, escape, ON_FACE) {
            self.push_image(program, sides);
        } else {
            self.solution[..escape.len()].copy_from_slice(escape);
            self.push_solution(program, sides);
        }
    }

    /// The share of the gain that may be left, and the most directions to spend on it.
    fn effort(&self, program: &Quadratic, ball: f64) -> (f64, usize) {
        match (self.system.is_exact(program), ball > 0.0) {
            (true, false) => (EXACT_INSIDE, EXACT_DIRECTIONS),
            (true, true) => (EXACT_ON_BALL, EXACT_DIRECTIONS),
            (false, false) => (ITERATIVE_INSIDE, ITERATIVE_DIRECTIONS),
            (false, true) => (ITERATIVE_ON_BALL, ITERATIVE_DIRECTIONS),
        }
    }
}

impl Face for SparseFace {
    fn is_updated(&self) -> bool {
        false
    }

    fn clear(&mut self) {
        self.refresh();
    }

    fn refresh(&mut self) {
        (self.system.shift, self.size) = (None, None);
    }

    fn hold(&mut self, _: &Quadratic, _: usize) -> bool {
        self.system.shift = None;
        true
    }

    fn release(&mut self, _: &Quadratic, _: usize) {
        self.system.shift = None;
    }

    fn minimize(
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
            let (share, most) = self.effort(program, minimum.ball);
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
            gain = gain.max(promise);
            if count > 0
                && (promise <= share * gain || count == most || program.clock.has_run_out())
            {
                crate::trace!(
                    "      subspace {count} ball {:e} shift {shift:e} left {:e}",
                    minimum.ball,
                    promise / gain
                );
                break;
            }
            let is_new = self.finish_solve(program) && self.push_solution(program, sides);
            if !is_new && count > 0 {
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

    fn fit(&mut self, program: &Quadratic, sides: &[Side], gradient: &[f64], rows: &mut [f64]) {
        rows.fill(0.0);
        let holds_rows = sides[program.variables()..]
            .iter()
            .any(|side| side.is_held());
        if holds_rows && self.prepare(program, sides).is_some() {
            self.residual.copy_from_slice(gradient);
            self.solve_residual(program, sides);
            self.finish_solve(program);
            rows.copy_from_slice(&self.multipliers);
        }
    }

    fn correct(&mut self, program: &Quadratic, sides: &[Side], changes: &[f64], step: &mut [f64]) {
        step.fill(0.0);
        if self.prepare(program, sides).is_some() {
            self.solve_rows(program, |row| changes[row]);
            step.copy_from_slice(&self.solution[..program.variables()]);
        }
    }

    fn least_curvature(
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
        let most = if is_convex {
            RESHIFT
        } else {
            self.effort(program, 0.0).1
        };
        let resolution = self.system.regularization * self.size(program);
        direction.fill(0.0);
        self.subspace.start(direction, direction);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        self.residual.fill_with(|| random.random_range(-1.0..1.0));
        let (mut least, mut earlier) = (None, f64::INFINITY);
        for count in 1..=most {
            if program.clock.has_run_out() {
                return Some(f64::NAN);
            }
            if !self.push_image(program, sides) {
                break;
            }
            let value = self.subspace.least_curvature().unwrap_or(f64::NAN);
            least = Some(value);
            self.subspace.lift(direction, &mut self.residual);
            add_scaled(&mut self.residual, -value, direction);
            if count % RESHIFT == 0 {
                if earlier - value <= SETTLED * value.abs().max(resolution) {
                    break;
                }
                earlier = value;
            }
        }
        self.escape = least
            .is_some_and(|least| least < -resolution)
            .then(|| direction.to_vec());
        least
    }

    fn predict(
        &mut self,
        program: &Quadratic,
        sides: &mut [Side],
        point: &mut [f64],
        prices: &mut [f64],
    ) -> bool {
        let size = self.size(program);
        self.system.shift = None;
        let found = self.predictor.run(program, &mut self.system, size, point);
        if let Some(ball) = found {
            self.predictor.report(program, sides, prices);
            if !program.soft {
                self.multipliers
                    .copy_from_slice(&prices[program.variables()..]);
            }
            self.balls[usize::from(program.soft)] = ball;
        }
        found.is_some()
    }
}
