//! The way back to the constraints from a trial point, by Newton steps of least length:
//!
//! ```text
//! minimize ‖S⁻¹d‖   subject to   l ≤ (x + d, c + Jd) ≤ u
//! ```

use crate::linalg::{Buffer, SparseRows, Symmetric, buffer, norm};
use crate::problem::Problem;
use crate::sqp::iterate::{Point, ROUNDINGS, SOLVE_ERROR, State};
use crate::sqp::qp::{DENSE_STURDIER, QpSolver, Quadratic};
use crate::sqp::{Route, Subproblem};

/// The most Newton steps. Towards a degenerate point they only halve the distance.
const NEWTON_STEPS: usize = 60;

/// The steps after which a point that has lost its gain is given up.
const TRIAL_STEPS: usize = 2;

/// About this many variables move besides those of the step itself.
const NEIGHBOURS: usize = 500;

pub(super) struct Projection<'a> {
    /// The diagonal of `S`.
    sizes: &'a [f64],
    /// The variables that may move, and the rows that they bear on.
    variables: Buffer<usize>,
    rows: Buffer<usize>,
    qp: Option<QpSolver>,
    jacobian: SparseRows,
    gradient: Buffer<f64>,
}

/// The variables that rows link most closely to those that `way` moves, in order.
fn neighbours(jacobian: &SparseRows, way: &[f64]) -> Buffer<usize> {
    let transposed = jacobian.positions().map(|(row, column)| (column, row));
    let columns = SparseRows::with_pattern(way.len(), transposed).0;
    let mut is_found: Buffer<bool> = way.iter().map(|&it| it != 0.0).collect();
    let mut found: Buffer<usize> = (0..way.len()).filter(|&at| is_found[at]).collect();
    let (most, mut next) = (found.len() + NEIGHBOURS, 0);
    while next < found.len() && found.len() < most {
        for (row, _) in columns.row(found[next]) {
            let linked = jacobian.row(row).map(|it| it.0);
            found.extend(linked.filter(|&at| !std::mem::replace(&mut is_found[at], true)));
        }
        next += 1;
    }
    found.sort_unstable();
    found
}

impl<'a> Projection<'a> {
    /// The way back from a step along `way`. A search among all constraints of a large problem
    /// would cost more than its solve.
    pub(super) fn new(state: &State, sizes: &'a [f64], way: &[f64]) -> Self {
        let jacobian = state.iterate.jacobian().clone();
        let variables = match way.len() <= NEIGHBOURS {
            true => (0..way.len()).collect(),
            false => neighbours(&jacobian, way),
        };
        let is_touched =
            |row: &usize| (jacobian.row(*row)).any(|it| variables.binary_search(&it.0).is_ok());
        Self {
            sizes,
            rows: (0..jacobian.rows()).filter(is_touched).collect(),
            variables,
            qp: None,
            jacobian,
            gradient: buffer![0.0; sizes.len()],
        }
    }

    /// Moves an evaluated point until it meets the rows to rounding. Returns whether it got there
    /// with an objective below `goal`, and with derivatives.
    pub(super) fn ends_below(
        &mut self,
        problem: &mut dyn Problem,
        state: &mut State,
        point: &mut Point,
        goal: f64,
    ) -> bool {
        for steps in 0..NEWTON_STEPS {
            let (iterate, is_low) = (&mut state.iterate, point.objective < goal);
            let is_final = steps >= TRIAL_STEPS || iterate.region().violation(point) == 0.0;
            if (is_final && !is_low)
                || (iterate.linearize(problem, point.x(), &mut self.gradient, &mut self.jacobian))
                    .is_err()
            {
                return false;
            }
            if self.is_feasible(state, point) {
                return is_low;
            }
            if self.step(state, point).is_none() || state.iterate.evaluate(problem, point).is_err()
            {
                return false;
            }
        }
        false
    }

    fn is_feasible(&self, state: &State, point: &Point) -> bool {
        let region = state.iterate.region();
        self.rows.iter().all(|&row| {
            let index = region.variables + row;
            let size = |at: usize| point.values[at].abs().max(SOLVE_ERROR * self.sizes[at]);
            let terms = self
                .jacobian
                .row(row)
                .map(|(at, slope)| slope.abs() * size(at));
            let terms = point.values[index].abs() + terms.sum::<f64>();
            let excess = region.excess(index, point.values[index]);
            excess.abs() <= ROUNDINGS * ROUNDINGS * f64::EPSILON * terms
        })
    }

    /// The rows in the moving variables, scaled to unit length, and the factor of each of both.
    fn scaled_rows(&self) -> (SparseRows, Buffer<f64>) {
        let entries = self.rows.iter().enumerate().flat_map(|(place, &row)| {
            self.jacobian.row(row).filter_map(move |(at, slope)| {
                let column = self.variables.binary_search(&at).ok()?;
                Some(((place, column), slope * self.sizes[at]))
            })
        });
        let entries: Buffer<_> = entries.collect();
        let values: Buffer<_> = entries.iter().map(|it| it.1).collect();
        let (mut rows, places) =
            SparseRows::with_pattern(self.rows.len(), entries.iter().map(|it| it.0));
        rows.assemble(&places, &values);
        let mut factors: Buffer<_> =
            (self.variables.iter().map(|&at| self.sizes[at].recip())).collect();
        for row in 0..rows.rows() {
            let length = Some(norm(&rows.values[rows.span(row)])).filter(|it| it.is_normal());
            let factor = length.map_or(1.0, f64::recip);
            rows.row_mut(row).for_each(|(_, entry)| *entry *= factor);
            factors.push(factor);
        }
        (rows, factors)
    }

    /// `None` if the step changes nothing, or there is no time or memory for it.
    fn step(&mut self, state: &State, point: &mut Point) -> Option<()> {
        let (region, count) = (state.iterate.region(), self.variables.len());
        let (rows, factors) = self.scaled_rows();
        let lengths = (0..rows.rows()).map(|row| norm(&rows.values[rows.span(row)]));
        let norms: Buffer<_> = std::iter::repeat_n(1.0, count).chain(lengths).collect();
        let shifted = |bounds: &[f64]| -> Buffer<f64> {
            let rows = self.rows.iter().map(|row| region.variables + row);
            let all = self.variables.iter().copied().chain(rows).zip(&factors);
            all.map(|(at, factor)| (bounds[at] - point.values[at]) * factor)
                .collect()
        };
        let (lower, upper) = (shifted(&region.lower), shifted(&region.upper));
        let mut diagonal = SparseRows::with_pattern(count, (0..count).map(|at| (at, at))).0;
        diagonal.values.fill(1.0);
        let identity = Symmetric::new(diagonal, SparseRows::with_lengths(0, |_| 0));
        if self.qp.is_none() {
            let route = if count <= DENSE_STURDIER {
                Route::Dense
            } else {
                Route::Sparse
            };
            self.qp = QpSolver::new(route, Subproblem::Auto, &identity, &rows).ok();
        }
        let qp = self.qp.as_mut()?;
        qp.solve(&Quadratic {
            gradient: &buffer![0.0; count],
            hessian: Some(&identity),
            products: None,
            jacobian: &rows,
            norms: &norms,
            lower: &lower,
            upper: &upper,
            soft: false,
            radius: (self.sizes.len() as f64).sqrt(),
            negligible: 0.0,
            is_stationary: false,
            clock: state.clock(),
        });
        qp.remember();
        let (x, mut has_moved) = (point.split().0, false);
        for (place, (&at, &step)) in self.variables.iter().zip(qp.step()).enumerate() {
            let new = match step {
                step if step <= lower[place] => region.lower[at],
                step if step >= upper[place] => region.upper[at],
                step => region.project(at, x[at] + step * self.sizes[at]),
            };
            has_moved |= std::mem::replace(&mut x[at], new) != new;
        }
        (has_moved && !qp.was_struggling() && !state.clock().has_run_out()).then_some(())
    }
}
