//! Programs whose steps are known, on every route.

use super::{QpSolver, Quadratic, Side};
use crate::linalg::{SparseRows, Symmetric, norm};
use crate::sqp::Route;
use crate::sqp::clock::Clock;

/// A program in three variables with a diagonal Hessian.
struct Example<'a> {
    gradient: [f64; 3],
    curvatures: [f64; 3],
    bounds: [(f64, f64); 3],
    rows: &'a [([f64; 3], (f64, f64))],
    radius: f64,
}

impl Example<'_> {
    /// Solves the program on each route, and hands both to `check`.
    fn solve(&self, check: impl Fn(&mut QpSolver, &Quadratic)) {
        let mut lower = SparseRows::with_pattern(3, (0..3).map(|at| (at, at))).0;
        lower.values.copy_from_slice(&self.curvatures);
        let hessian = Symmetric::new(lower, SparseRows::with_lengths(0, |_| 0));
        let mut jacobian = SparseRows::with_lengths(self.rows.len(), |_| 3);
        jacobian.values = self.rows.iter().flat_map(|row| row.0).collect();
        let lengths = self.rows.iter().map(|row| norm(&row.0));
        let ends = self
            .bounds
            .into_iter()
            .chain(self.rows.iter().map(|row| row.1));
        let (lower, upper): (Vec<_>, Vec<_>) = ends.unzip();
        let program = Quadratic {
            gradient: &self.gradient,
            hessian: Some(&hessian),
            products: None,
            jacobian: &jacobian,
            norms: &[1.0; 3].into_iter().chain(lengths).collect::<Vec<_>>(),
            lower: &lower,
            upper: &upper,
            soft: false,
            radius: self.radius,
            negligible: 0.0,
            is_stationary: false,
            clock: &Clock::start(None, None),
        };
        for route in [Route::Dense, Route::Sparse, Route::MatrixFree] {
            let mut qp = QpSolver::new(route, Default::default(), &hessian, &jacobian).unwrap();
            qp.solve(&program);
            check(&mut qp, &program);
        }
    }
}

fn bowl() -> Example<'static> {
    Example {
        gradient: [0.0; 3],
        curvatures: [1.0; 3],
        bounds: [(f64::NEG_INFINITY, f64::INFINITY); 3],
        rows: &[],
        radius: 10.0,
    }
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-7;
    assert!(found.iter().zip(expected).all(is_close), "{found:?}");
}

#[test]
fn a_convex_program_gets_its_minimizer_and_its_multipliers() {
    let example = Example {
        gradient: [-3.0, -2.0, 1.0],
        bounds: [(0.0, 5.0); 3],
        rows: &[([1.0; 3], (f64::NEG_INFINITY, 2.0))],
        ..bowl()
    };
    example.solve(|qp, _| {
        assert_close(qp.step(), &[1.5, 0.5, 0.0]);
        assert_close(qp.row_multipliers(), &[-1.5]);
        assert_eq!(
            qp.sides(),
            [Side::Free, Side::Free, Side::Lower, Side::Upper]
        );
    });
}

#[test]
fn a_row_out_of_reach_gets_its_share_of_the_radius_and_the_objective_the_rest() {
    let example = Example {
        gradient: [0.0, 100.0, 0.0],
        rows: &[([1.0, 0.0, 0.0], (50.0, 50.0))],
        ..bowl()
    };
    example.solve(|qp, _| {
        assert_close(qp.step(), &[8.0, -6.0, 0.0]);
        assert!(qp.is_normal_step_cut_short());
    });
}

#[test]
fn the_least_curvature_is_that_along_the_rows() {
    let example = Example {
        curvatures: [-5.0, 2.0, 3.0],
        rows: &[([1.0, 0.0, 0.0], (0.0, 0.0))],
        ..bowl()
    };
    example.solve(|qp, program| {
        let least = qp.least_curvature(program, &mut [0.0; 3]);
        assert_close(&[least.unwrap()], &[2.0]);
    });
}
