//! Rays: directions `d` that no constraint stops, with `∇fᵀd < 0` and `Hd = 0`.
//!
//! Beyond about 1e14 times its scale, the gradient along a valley is all rounding, so steps cannot
//! be trusted to get far. An iterate that is far out is projected until it is a ray instead.

use crate::linalg::{Inertia, PivotedKkt, SparseRows, Symmetric, buffer, dot, scale};
use crate::problem::{Problem, SecondDerivatives};
use crate::sqp::HessianMode;
use crate::sqp::iterate::{Iterate, ROUNDINGS, ROUNDOFF, State, Weights};
use crate::sqp::qp::FILLS_IN;

/// A ray is first sought at this many times a variable's size at the start.
const FIRST_DISTANCE: f64 = 1e6;
/// It is sought again whenever the iterate has got this many times as far.
const FURTHER: f64 = 100.0;
/// What heads for a bound may have gone this share of the distance.
const BOUNDED_SHARE: f64 = 1e-3;
/// In the projection, curvature outweighs a relative change of the direction by this much.
const CURVATURE_WEIGHT: f64 = 1e8;
/// The proximal term that copes with dependent rows.
const DUAL_REGULARIZATION: f64 = 1e-10;
/// The most projections of one direction.
const PROJECTIONS: usize = 30;
/// The slope along a ray has to be this share of its terms.
const LEAST_SLOPE: f64 = 1e-6;
/// An entry that a projection reduces to this share is dropped.
const VANISHING: f64 = 1e-2;

#[derive(Default)]
pub(crate) struct Rays {
    tried_at: f64,
    pub(crate) factorizations: usize,
}

pub(crate) struct Ray {
    pub(super) direction: Vec<f64>,
    /// The root of what rounding adds to the objective's quadratic terms, for each unit of length.
    pub(super) rounding: f64,
    /// The rows whose values it has to keep.
    is_held: Vec<bool>,
}

impl Rays {
    /// A ray near the iterate, if that has got far enough for another search.
    pub(crate) fn find(&mut self, problem: &mut dyn Problem, state: &mut State) -> Option<Ray> {
        let x = state.iterate.point().x();
        let distance = (0..x.len()).fold(0.0, |most, at| (x[at] / size(state, at)).abs().max(most));
        if distance < FIRST_DISTANCE.max(FURTHER * self.tried_at) {
            return None;
        }
        let mut system = None;
        // What stays usually lags far behind what runs away. In a very narrow cone it does not.
        [distance.sqrt(), 0.0].into_iter().find_map(|lag| {
            let mut ray = Ray::guess(state, distance, lag)?;
            self.tried_at = distance;
            let system = system
                .get_or_insert_with(|| System::new(problem, state))
                .as_mut()?;
            let before = system.kkt.count();
            let purified = ray.purify(system, state);
            self.factorizations += system.kkt.count() - before;
            purified.map(|()| ray)
        })
    }
}

fn size(state: &State, variable: usize) -> f64 {
    state.origin()[variable]
        .abs()
        .max(state.iterate.typical(variable))
}

/// The objective's Hessian, and factors with room for it.
struct System {
    hessian: Symmetric,
    kkt: PivotedKkt,
}

impl System {
    fn new(problem: &mut dyn Problem, state: &mut State) -> Option<Self> {
        let (variables, rows) = (state.origin().len(), state.iterate.multipliers().len());
        let empty = |rows| SparseRows::with_lengths(rows, |_| 0);
        let mut hessian = Symmetric::new(empty(variables), empty(0));
        if matches!(state.structure.hessian, SecondDerivatives::Sparse(_))
            && state.options().hessian != HessianMode::Sr1
        {
            hessian = state.iterate.lay_out_hessian(&state.structure);
            let weights = Weights {
                objective: 1.0,
                constraints: buffer![0.0; rows],
            };
            state
                .iterate
                .hessian(problem, &weights, &mut hessian)
                .ok()?;
        }
        let kkt = PivotedKkt::new(&hessian, state.iterate.jacobian(), FILLS_IN)?;
        Some(Self { hessian, kkt })
    }
}

impl Ray {
    /// Takes what has got beyond `lag` towards a side without a bound to be running away, and the
    /// rest to stay. `None` if that is plainly no ray.
    fn guess(state: &State, distance: f64, lag: f64) -> Option<Self> {
        let iterate = &state.iterate;
        let (region, x) = (iterate.region(), iterate.point().x());
        let runs = |index: usize, way: f64| {
            let is_open = region.slack(index, 0.0, -way).is_infinite();
            (is_open || way.abs() <= BOUNDED_SHARE * distance).then_some(is_open && way.abs() > lag)
        };
        let direction = (0..x.len())
            .map(|at| Some(f64::from(runs(at, x[at] / size(state, at))?) * x[at] / distance));
        let is_held = region.rows().enumerate().map(|(row, index)| {
            let slopes = iterate
                .jacobian()
                .row(row)
                .map(|(at, it)| it.abs() * size(state, at));
            let steepest = slopes.fold(f64::MIN_POSITIVE, f64::max);
            let is_free = region.lower[index].is_infinite() && region.upper[index].is_infinite();
            Some(!is_free && !runs(index, iterate.jacobian().row_dot(row, x) / steepest)?)
        });
        let ray = Self {
            direction: direction.collect::<Option<_>>()?,
            is_held: is_held.collect::<Option<_>>()?,
            rounding: 0.0,
        };
        ray.is_downhill(iterate).then_some(ray)
    }

    /// Projects the direction until it is a ray, unless it stops leading down.
    fn purify(&mut self, system: &mut System, state: &State) -> Option<()> {
        let (iterate, mut terms) = (&state.iterate, vec![0.0; self.direction.len()]);
        let (mut weighted, mut former) = (system.hessian.clone(), f64::INFINITY);
        for _ in 0..PROJECTIONS {
            let sizes: Vec<f64> = self.direction.iter().map(|it| it.abs()).collect();
            system.hessian.absolute_product(|at| sizes[at], &mut terms);
            self.rounding = ROUNDINGS * f64::EPSILON * dot(&terms, &sizes).sqrt();
            let heaviest = terms
                .iter()
                .zip(&sizes)
                .fold(0.0, |most, (a, b)| (a * b).max(most));
            weighted.copy_values(&system.hessian);
            if heaviest.is_normal() {
                scale(&mut weighted.lower.values, CURVATURE_WEIGHT / heaviest);
                scale(&mut weighted.weights, CURVATURE_WEIGHT / heaviest);
            }
            let change = self.project(&mut system.kkt, &weighted, iterate, sizes)?;
            (self.is_downhill(iterate) && !state.clock().has_run_out()).then_some(())?;
            // The changes fall until they are what rounding leaves of the weighted curvature.
            let is_noise = change >= former && change <= CURVATURE_WEIGHT * f64::EPSILON;
            former = change;
            if self.hold_broken_rows(iterate) && (is_noise || change <= ROUNDOFF) {
                return Some(());
            }
        }
        None
    }

    fn is_downhill(&self, iterate: &Iterate) -> bool {
        let (slope, size) = self.along(iterate.gradient().iter().copied().enumerate());
        slope < -LEAST_SLOPE * size
    }

    /// The product with a sparse vector, and the sum of the sizes of its terms.
    fn along(&self, entries: impl Iterator<Item = (usize, f64)>) -> (f64, f64) {
        let terms = entries.map(|(at, entry)| entry * self.direction[at]);
        terms.fold((0.0, 0.0), |(sum, size), it| (sum + it, size + it.abs()))
    }

    /// Holds each row that the direction takes to a bound, and returns whether there is none.
    fn hold_broken_rows(&mut self, iterate: &Iterate) -> bool {
        let mut is_clear = true;
        for (row, index) in iterate.region().rows().enumerate() {
            let (change, size) = self.along(iterate.jacobian().row(row));
            if change.abs() > ROUNDINGS * f64::EPSILON * size
                && iterate.region().slack(index, 0.0, -change).is_finite()
            {
                (self.is_held[row], is_clear) = (true, false);
            }
        }
        is_clear
    }

    /// Makes the least relative changes that keep the held rows and remove the curvature, as
    /// Mehrotra and Ye project on an optimal face, and returns the largest:
    ///
    /// ```text
    /// minimize ‖e/|d|‖² + (d + e)ᵀH(d + e)   subject to   J(d + e) = 0 in the held rows
    /// ```
    ///
    /// An entry that all but vanishes is dropped, so none changes its sign.
    fn project(
        &mut self,
        kkt: &mut PivotedKkt,
        hessian: &Symmetric,
        iterate: &Iterate,
        mut scales: Vec<f64>,
    ) -> Option<f64> {
        let variables = scales.len();
        let mut step = vec![0.0; variables];
        hessian.add_product(&mut step, &self.direction);
        for (entry, &size) in step.iter_mut().zip(&scales) {
            *entry *= -f64::from(size > 0.0);
        }
        for (row, &is_held) in self.is_held.iter().enumerate() {
            let (change, size) = self.along(iterate.jacobian().row(row));
            let counts = is_held && size > 0.0;
            scales.push(if counts { size.recip() } else { 0.0 });
            step.push(if counts { -change } else { 0.0 });
        }
        let weight = |index: usize| {
            if index < variables {
                1.0
            } else {
                DUAL_REGULARIZATION
            }
        };
        let diagonals = scales
            .iter()
            .enumerate()
            .map(|(index, it)| weight(index) / (it * it));
        let diagonals: Vec<f64> = diagonals.collect();
        while kkt.factor(hessian, iterate.jacobian(), &diagonals, &scales) != Inertia::Definite {
            kkt.tighten().then_some(())?;
        }
        kkt.solve_accurately(&mut step);
        let mut most = 0.0_f64;
        for (entry, change) in self
            .direction
            .iter_mut()
            .zip(step)
            .filter(|it| *it.0 != 0.0)
        {
            most = most.max((change / *entry).abs());
            let stays = 1.0 + change / *entry > VANISHING;
            *entry = if stays { *entry + change } else { 0.0 };
        }
        Some(most)
    }
}
