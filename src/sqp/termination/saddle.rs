//! Looks for negative curvature at a stationary point of a problem without second derivatives.
//!
//! Steps from a symmetric start never leave the symmetric points, so a quasi-Newton matrix knows
//! nothing of the directions that break the symmetry. Here the Lagrangian's Hessian is measured on a
//! subspace of the active constraints' null space, as large as a share of the solve's cost pays for:
//! a Krylov space from differences of given gradients, or a random one from differences of values.

use nalgebra::DMatrix;

use crate::linalg::{add_scaled, dot, largest, norm, scale};
use crate::problem::Problem;
use crate::sqp::Activity;
use crate::sqp::iterate::{Point, ROUNDINGS, State};
use crate::sqp::random::directions;

/// The evaluations that the search may always take, and their share of the solve's beyond that.
const LEAST_BUDGET: usize = 55;
const BUDGET_SHARE: usize = 4;

/// The largest Krylov space, for formulas and for code, whose gradients may be costly.
const LARGEST_FOR_FORMULAS: usize = 60;
const LEAST_FOR_CODE: usize = 10;

/// The most multiplications to spend on a basis of the active rows.
const LARGEST_BASIS: usize = 100_000_000;

/// The scaled steps of a difference of gradients, and of a second difference of values.
const GRADIENT_STEP: f64 = 1e-6;
const VALUE_STEP: f64 = 1e-3;

/// Curvature is negative below this share of the largest. A false alarm costs four evaluations.
const NEGATIVE: f64 = 1e-6;

/// The scaled distances at which a lower point is sought.
const REACHES: [f64; 2] = [0.1, 0.01];

/// A direction in which the residuals of a fit change by less than this share is undetermined.
const UNDETERMINED: f64 = 1e-5;
const LARGEST_FIT: usize = 100;

/// A point near the iterate at which the Lagrangian is clearly lower, if one is found.
pub(super) fn find_lower(problem: &mut dyn Problem, state: &mut State) -> Option<Point> {
    let mut search = Search::new(problem, state)?;
    let (basis, matrix) = match search.problem.differencers().is_empty() {
        true => search.by_gradients()?,
        false => search.by_values()?,
    };
    let size = largest(matrix.as_slice());
    let split = size.is_normal().then(|| matrix.symmetric_eigen())?;
    let (least, value) = split.eigenvalues.argmin();
    (value < -NEGATIVE * size).then_some(())?;
    let mut way = vec![0.0; search.scales.len()];
    for (vector, &share) in basis.iter().zip(&split.eigenvectors.column(least)) {
        add_scaled(&mut way, share, vector);
    }
    let iterate = &search.state.iterate;
    let worthwhile = search.state.tolerance() * iterate.objective_size()
        + ROUNDINGS * iterate.objective_rounding();
    let mut reaches = REACHES.into_iter().flat_map(|reach| [reach, -reach]);
    reaches.find_map(|reach| {
        let (point, change) = search.change(&way, reach)?;
        let is_lower = change < -worthwhile && search.keeps_inactive_rows(&point);
        is_lower.then_some(point)
    })
}

/// Vectors are in scaled units.
struct Search<'a> {
    problem: &'a mut dyn Problem,
    state: &'a mut State,
    /// The variables' scales, no more than their room, and zero for those at a bound.
    scales: Vec<f64>,
    /// An orthonormal basis of the active rows, followed by the directions taken so far.
    basis: Vec<Vec<f64>>,
    /// The Lagrangian's gradient.
    slope: Vec<f64>,
    weights: Vec<f64>,
    is_active: Vec<bool>,
}

impl<'a> Search<'a> {
    fn new(problem: &'a mut dyn Problem, state: &'a mut State) -> Option<Self> {
        let (iterate, near) = (&state.iterate, state.acceptable_tolerance());
        let (region, values) = (iterate.region(), &iterate.point().values);
        let is_active = |at: usize| iterate.activity(at, values[at], near) != Activity::Inactive;
        let scale_of = |(at, scale): (usize, &f64)| {
            let room = region
                .slack(at, values[at], 1.0)
                .min(region.slack(at, values[at], -1.0));
            f64::from(!is_active(at)) * scale.min(room / REACHES[1])
        };
        let weights: Vec<_> = iterate.multipliers().iter().map(|it| -it).collect();
        let mut slope = iterate.gradient().to_vec();
        iterate.jacobian().add_rows(&mut slope, 1.0, &weights);
        let mut search = Self {
            scales: iterate.scales().iter().enumerate().map(scale_of).collect(),
            is_active: region.rows().map(is_active).collect(),
            basis: Vec::new(),
            slope,
            weights,
            problem,
            state,
        };
        let rows = (0..search.weights.len()).filter(|&row| search.is_active[row]);
        let rows: Vec<_> = rows.collect();
        (rows.len().pow(2) * search.scales.len() <= LARGEST_BASIS).then_some(())?;
        for row in rows {
            let mut vector = vec![0.0; search.scales.len()];
            for (at, entry) in search.state.iterate.jacobian().row(row) {
                vector[at] = entry * search.scales[at];
            }
            search.extend(vector);
        }
        Some(search)
    }

    /// Adds what is new of a vector to the basis, and returns that.
    fn extend(&mut self, mut vector: Vec<f64>) -> Option<Vec<f64>> {
        let length = norm(&vector);
        for other in self.basis.iter().chain(&self.basis) {
            let overlap = dot(&vector, other);
            add_scaled(&mut vector, -overlap, other);
        }
        let left = norm(&vector);
        (left > GRADIENT_STEP * length && left.is_normal()).then(|| {
            scale(&mut vector, left.recip());
            self.basis.push(vector.clone());
            vector
        })
    }

    fn random_direction(&mut self) -> Option<Vec<f64>> {
        let entries = self.scales.iter().zip(directions(self.basis.len()));
        self.extend(
            entries
                .map(|(scale, it)| f64::from(*scale > 0.0) * it)
                .collect(),
        )
    }

    fn moved(&self, way: &[f64], length: f64) -> Point {
        let (iterate, mut point) = (&self.state.iterate, self.state.iterate.point().clone());
        for (at, value) in point.split().0.iter_mut().enumerate() {
            *value = (iterate.region()).project(at, *value + length * way[at] * self.scales[at]);
        }
        point
    }

    /// A point along `way`, and the change in the Lagrangian beyond its linear part.
    fn change(&mut self, way: &[f64], length: f64) -> Option<(Point, f64)> {
        let mut point = self.moved(way, length);
        self.state.limit().is_none().then_some(())?;
        self.state.iterate.evaluate(self.problem, &mut point).ok()?;
        let mut moves = point.values.clone();
        add_scaled(&mut moves, -1.0, &self.state.iterate.point().values);
        let (step, rows) = moves.split_at(way.len());
        let change = point.objective - self.state.iterate.point().objective;
        Some((
            point,
            change + dot(&self.weights, rows) - dot(&self.slope, step),
        ))
    }

    fn keeps_inactive_rows(&self, point: &Point) -> bool {
        let region = self.state.iterate.region();
        let mut rows = region.rows().zip(&self.is_active);
        rows.all(|(at, is_active)| *is_active || region.excess(at, point.values[at]) == 0.0)
    }

    /// Lanczos's method, with a new random vector wherever it breaks down.
    fn by_gradients(&mut self) -> Option<(Vec<Vec<f64>>, DMatrix<f64>)> {
        let share = self.state.iterate.evaluator().counts().gradients / BUDGET_SHARE;
        let most = match self.problem.formulas() {
            Some(_) => LARGEST_FOR_FORMULAS,
            None => share.clamp(LEAST_FOR_CODE, LARGEST_FOR_FORMULAS),
        };
        let mut starts = self.undetermined();
        let most = starts.as_ref().map_or(most, |it| it.len().min(most));
        let (mut basis, mut images) = (Vec::new(), Vec::<Vec<f64>>::new());
        while basis.len() < most && self.state.limit().is_none() {
            let next = starts.as_mut().map_or(images.last().cloned(), Vec::pop);
            let next = next.and_then(|vector| self.extend(vector));
            let Some(way) = next.or_else(|| self.random_direction()) else {
                break;
            };
            let (point, iterate) = (self.moved(&way, GRADIENT_STEP), &mut self.state.iterate);
            let mut image = iterate.lagrangian_gradient(self.problem, point.x(), &self.weights)?;
            for (at, entry) in image.iter_mut().enumerate() {
                *entry = (*entry - self.slope[at]) * self.scales[at] / GRADIENT_STEP;
            }
            basis.push(way);
            images.push(image);
        }
        let entry = |a: usize, b: usize| dot(&basis[a.max(b)], &images[a.min(b)]);
        let matrix = DMatrix::from_fn(basis.len(), basis.len(), entry);
        Some((basis, matrix))
    }

    fn by_values(&mut self) -> Option<(Vec<Vec<f64>>, DMatrix<f64>)> {
        let share = self.state.iterate.evaluator().counts().functions / BUDGET_SHARE;
        let most = ((8 * share.max(LEAST_BUDGET) + 1).isqrt() - 1) / 2;
        let basis: Vec<_> = match self.undetermined() {
            Some(ways) => ways
                .into_iter()
                .take(most)
                .filter_map(|it| self.extend(it))
                .collect(),
            None => (0..most).map_while(|_| self.random_direction()).collect(),
        };
        let iterate = &self.state.iterate;
        let noise = iterate.objective_rounding() / iterate.objective_size();
        let step = noise.powf(0.25).clamp(VALUE_STEP, REACHES[0]);
        let mut matrix = DMatrix::zeros(basis.len(), basis.len());
        for (row, way) in basis.iter().enumerate() {
            matrix[(row, row)] = 2.0 * self.change(way, step)?.1;
            for (column, other) in basis[..row].iter().enumerate() {
                let mut both = way.clone();
                add_scaled(&mut both, 1.0, other);
                let own = 0.5 * (matrix[(row, row)] + matrix[(column, column)]);
                let entry = self.change(&both, step)?.1 - own;
                (matrix[(row, column)], matrix[(column, row)]) = (entry, entry);
            }
        }
        Some((basis, matrix))
    }

    /// For a fit given as code, the directions that leave its residuals unchanged. The others have
    /// the curvature of the Gauss-Newton matrix.
    fn undetermined(&mut self) -> Option<Vec<Vec<f64>>> {
        let size = self.scales.len();
        self.problem.formulas().is_none().then_some(())?;
        let residuals = self.state.iterate.residuals(self.problem)?;
        if size > LARGEST_FIT {
            return Some(Vec::new());
        }
        let mut square = vec![0.0; size * size];
        for row in 0..residuals.jacobian.rows() {
            residuals.jacobian.add_square(&mut square, size, 1.0, row);
        }
        let length = |at: usize| square[at * (size + 1)].sqrt().max(f64::MIN_POSITIVE.sqrt());
        let entry = |a: usize, b: usize| match self.scales[a] * self.scales[b] > 0.0 {
            true => square[a * size + b] / length(a) / length(b),
            false => f64::from(a == b),
        };
        let split = DMatrix::from_fn(size, size, entry).symmetric_eigen();
        let pairs = split
            .eigenvalues
            .iter()
            .zip(split.eigenvectors.column_iter());
        let flat = pairs.filter(|pair| *pair.0 < UNDETERMINED * UNDETERMINED);
        let scaled = |at: usize, entry: f64| match self.scales[at] > 0.0 {
            true => entry / length(at) / self.scales[at],
            false => 0.0,
        };
        Some(
            flat.map(|(_, way)| (0..size).map(|at| scaled(at, way[at])).collect())
                .collect(),
        )
    }
}
