//! More trial points on one Jacobian of a fit, where a new one would cost many evaluations.
//!
//! The residuals at a trial point show the error `e = r(x + d) − r − Jd` of their linearization. The
//! step for `‖r + e + Jd‖` then follows a curved valley, as a second-order correction follows curved
//! constraints (Transtrum and Sethna's geodesic acceleration). And while a step that the ball cut
//! short does well, the radius grows at once (Dennis and Schnabel's internal doubling).

use super::method::ActiveSet;
use super::prediction::{Prediction, is_on_ball};
use super::radius::FAIR;
use super::trial::Judgement;
use crate::linalg::{SparseRows, add_scaled, dot, norm};
use crate::problem::Problem;
use crate::sqp::iterate::{Point, State};
use crate::sqp::{Phase, Verdict};

/// The most corrections of one step, and the most times that its radius grows by the factor.
const CORRECTIONS: usize = 3;
const EXTENSIONS: usize = 4;
const EXTENSION: f64 = 3.0;

/// A correction may be this share of its step, and has to promise this share of the step's gain.
const LONGEST_CORRECTION: f64 = 0.5;
const WORTHWHILE: f64 = 0.25;

/// With differences, one that removes this share of the objective is made too.
const NEAR_ROOT: f64 = 0.5;

/// A step is extended if its ratio is this near to one. A longer one may leap to another minimum.
const ACCURATE: f64 = 0.1;

/// A trial point, with the scaled step to it and the fall that the model promised.
#[derive(Clone)]
struct Attempt {
    point: Point,
    step: Vec<f64>,
    promise: f64,
    radius: f64,
    is_on_ball: bool,
    is_corrected: bool,
}

/// The residuals' linearization: the objective changes by `factor·(‖r + v‖² − ‖r‖²)` if they do by `v`.
struct Linearized {
    factor: f64,
    values: Vec<f64>,
    jacobian: SparseRows,
}

impl ActiveSet {
    /// Moves the trial point, which has been judged, to a better one if it can.
    pub(super) fn improve_fit(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        prediction: &mut Prediction,
        judgement: &mut Judgement,
    ) -> Option<()> {
        let is_wanted = self.model.is_fit()
            && self.model.phase() == Phase::Optimality
            && state.iterate.multipliers().is_empty()
            && !self.model.is_exact()
            && !judgement.is_lost_in_rounding
            && prediction.merit > prediction.noise;
        let residuals = is_wanted.then(|| state.iterate.residuals(problem))??;
        let linearized = Linearized {
            factor: residuals.factor,
            values: residuals.values.to_vec(),
            jacobian: residuals.jacobian.clone(),
        };
        let objective = state.iterate.point().objective;
        let ratio = |it: &Attempt| (objective - it.point.objective) / it.promise;
        let first = self.attempt(self.trial.point().clone());
        let mut best = self.corrected(problem, state, &linearized, first);
        for _ in 0..EXTENSIONS {
            if !(best.is_on_ball && (ratio(&best) - 1.0).abs() < ACCURATE) {
                break;
            }
            self.model.set_radius(EXTENSION * best.radius);
            self.model.solve(problem, &mut state.iterate);
            let Some(point) = self.evaluate_step(problem, state) else {
                break;
            };
            let longer = self.attempt(point);
            let longer = self.corrected(problem, state, &linearized, longer);
            if longer.point.objective >= best.point.objective || ratio(&longer) < FAIR {
                // The radius is right as it is.
                best.is_on_ball = false;
                break;
            }
            best = longer;
        }

        self.model.set_radius(best.radius);
        if best.point.objective < objective {
            self.trial.take(&best.point);
            (prediction.merit, prediction.is_on_ball) = (best.promise, best.is_on_ball);
            let has_failed_further = norm(&best.step) > 0.9 * best.radius && !best.is_on_ball;
            prediction.length = norm(&best.step);
            *judgement = Judgement {
                verdict: if best.is_corrected {
                    Verdict::Corrected
                } else {
                    Verdict::Accepted
                },
                ratio: if has_failed_further {
                    ratio(&best).min(2.0 * FAIR)
                } else {
                    ratio(&best)
                },
                has_merit_risen: false,
                is_lost_in_rounding: false,
            };
        }
        Some(())
    }

    fn attempt(&self, point: Point) -> Attempt {
        Attempt {
            point,
            step: self.model.qp().step().to_vec(),
            promise: -self.model.qp().value(),
            radius: self.model.radius(),
            is_on_ball: is_on_ball(&self.model),
            is_corrected: false,
        }
    }

    /// The end of the latest step, if the problem is defined there.
    fn evaluate_step(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Point> {
        let mut point = state.iterate.point().clone();
        let none = vec![0.0; point.x().len()];
        let is_new = self.model.place(&state.iterate, &none, &mut point);
        (is_new && state.limit().is_none()).then_some(())?;
        self.trial.count_another();
        state.iterate.evaluate(problem, &mut point).ok()?;
        Some(point)
    }

    fn corrected(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        linearized: &Linearized,
        mut attempt: Attempt,
    ) -> Attempt {
        for _ in 0..CORRECTIONS {
            match self.correct(problem, state, linearized, &attempt) {
                Some(better) => attempt = better,
                None => break,
            }
        }
        attempt
    }

    fn correct(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        Linearized {
            factor,
            values,
            jacobian,
        }: &Linearized,
        attempt: &Attempt,
    ) -> Option<Attempt> {
        let (here, mut errors) = (state.iterate.point(), values.clone());
        problem
            .residual_changes(here.x(), attempt.point.x(), &mut errors)
            .then_some(())?;
        let (objective, mut moved) = (here.objective, attempt.point.x().to_vec());
        add_scaled(&mut moved, -1.0, here.x());
        let mut reached = values.clone();
        add_scaled(&mut reached, 1.0, &errors);
        for (row, error) in errors.iter_mut().enumerate() {
            *error -= jacobian.row_dot(row, &moved);
        }
        let mut tilt = vec![0.0; moved.len()];
        jacobian.add_rows(&mut tilt, 2.0 * factor, &errors);
        self.model.solve_tilted(problem, &mut state.iterate, &tilt);

        let mut change = self.model.qp().step().to_vec();
        add_scaled(&mut change, -1.0, &attempt.step);
        (norm(&change) <= LONGEST_CORRECTION * norm(&attempt.step)).then_some(())?;
        let scales = self.model.scaling().variables();
        change.iter_mut().zip(scales).for_each(|(it, by)| *it *= by);
        let shifts: Vec<_> = (0..values.len())
            .map(|row| jacobian.row_dot(row, &change))
            .collect();
        let hoped = -factor * (2.0 * dot(&reached, &shifts) + dot(&shifts, &shifts));
        let left = attempt.point.objective - hoped;
        let is_cheap =
            !problem.differencers().is_empty() && hoped > NEAR_ROOT * attempt.point.objective;
        let is_worthwhile = hoped > WORTHWHILE * attempt.promise || is_cheap;
        (is_worthwhile && left < objective).then_some(())?;
        let point = self.evaluate_step(problem, state)?;
        (point.objective < attempt.point.objective).then(|| Attempt {
            point,
            step: self.model.qp().step().to_vec(),
            is_corrected: true,
            ..*attempt
        })
    }
}
