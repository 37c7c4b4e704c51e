//! Looks for negative curvature at a stationary point of a problem without second derivatives.
//!
//! Steps from a symmetric start never leave the symmetric points, so a quasi-Newton matrix knows
//! nothing of the directions that break the symmetry. Here the Lagrangian's Hessian is measured on a
//! subspace of the active constraints' null space, as large as a share of the solve's cost pays for:
//! a Krylov space from differences of given gradients, or a random one from differences of values.

mod search;
mod valley;

use nalgebra::DMatrix;

use crate::linalg::{add_scaled, dot, largest};
use crate::problem::Problem;
use crate::sqp::iterate::{Point, ROUNDINGS, State};
use search::{LEAST_REACH, Search};

/// The evaluations that the search may always take, and their share of the solve's beyond that.
const LEAST_BUDGET: usize = 55;
const BUDGET_SHARE: usize = 4;

/// The largest Krylov space, for formulas and for code, whose gradients may be costly.
const LARGEST_FOR_FORMULAS: usize = 60;
const LEAST_FOR_CODE: usize = 10;

/// The scaled steps of a difference of gradients, and of a second difference of values.
const GRADIENT_STEP: f64 = 1e-6;
const VALUE_STEP: f64 = 1e-3;

/// Curvature is negative below this share of the largest. A false alarm costs four evaluations.
const NEGATIVE: f64 = 1e-6;

/// The scaled distances at which a lower point is sought.
const REACHES: [f64; 2] = [0.1, LEAST_REACH];

/// A direction in which the residuals of a fit change by less than this share is undetermined.
const UNDETERMINED: f64 = 1e-5;
const LARGEST_FIT: usize = 100;

/// A point near the iterate at which the Lagrangian is clearly lower, if one is found.
pub(super) fn find_lower(problem: &mut dyn Problem, state: &mut State) -> Option<Point> {
    let mut search = Search::new(problem, state)?;
    // The Gauss-Newton matrix knows the valleys of a fit.
    let is_fit = search.state.structure.residual_count > 0;
    if let Some(valley) = valley::Valley::new(&mut search) {
        return (!is_fit).then(|| valley.find_lower())?;
    }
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

impl Search<'_> {
    /// A point along `way`, and the change in the Lagrangian beyond its linear part.
    fn change(&mut self, way: &[f64], length: f64) -> Option<(Point, f64)> {
        let (point, moves) = self.visit(way, length)?;
        let (step, rows) = moves.split_at(way.len());
        let change = point.objective - self.state.iterate.point().objective;
        Some((
            point,
            change + dot(&self.weights, rows) - dot(&self.slope, step),
        ))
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
