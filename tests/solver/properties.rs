//! Seeded nonconvex programs, whose solutions are checked without the solver's own measures.

use std::ops::Range;

use etrsqp::{Function, Options, Program, Solution, Solver, Status};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::ROUTES;

const BOX: f64 = 2.0;

/// `½xᵀAx + bᵀx`.
struct Quadratic {
    matrix: DMatrix<f64>,
    vector: DVector<f64>,
}

impl Quadratic {
    fn random(random: &mut impl Rng, size: usize, curvature: f64) -> Self {
        let half = DMatrix::from_fn(size, size, |_, _| {
            curvature * random.random_range(-1.0..1.0)
        });
        Self {
            matrix: &half + half.transpose(),
            vector: DVector::from_fn(size, |_, _| random.random_range(-1.0..1.0)),
        }
    }

    fn function(&self) -> Function<'static> {
        Function::quadratic(&self.matrix, &self.vector)
    }

    fn value(&self, x: &DVector<f64>) -> f64 {
        (0.5 * &self.matrix * x + &self.vector).dot(x)
    }

    fn gradient(&self, x: &DVector<f64>) -> DVector<f64> {
        &self.matrix * x + &self.vector
    }
}

/// A program in a box, with equalities and ranges that the origin satisfies.
struct Instance {
    objective: Quadratic,
    rows: Vec<(Quadratic, f64, f64)>,
    start: Vec<f64>,
}

impl Instance {
    fn random(seed: u64, sizes: Range<usize>) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let size = random.random_range(sizes);
        let rows = (0..random.random_range(0..size.min(10) + 2)).map(|row| {
            let curvature = if random.random() { 0.0 } else { 0.1 };
            let (lower, upper) = match random.random_range(0..3) {
                0 if 2 * row + 2 < size => (0.0, 0.0),
                1 => (-0.5, 0.3),
                _ => (f64::NEG_INFINITY, 0.4),
            };
            (
                Quadratic::random(&mut random, size, curvature),
                lower,
                upper,
            )
        });
        Self {
            rows: rows.collect(),
            objective: Quadratic::random(&mut random, size, 1.0),
            start: (0..size).map(|_| random.random_range(-3.0..3.0)).collect(),
        }
    }

    fn solve(&self, options: Options) -> Solution {
        let mut builder = Program::builder(&self.start)
            .bounds(-BOX..=BOX)
            .minimize_with(self.objective.function());
        for (row, lower, upper) in &self.rows {
            builder = builder.constraint_with(row.function(), *lower..=*upper);
        }
        Solver::new(options)
            .solve(&mut builder.build().unwrap())
            .unwrap()
    }

    /// The worst of the infeasibility, the KKT residuals and the negative curvature.
    fn fault(&self, solution: &Solution) -> f64 {
        let x = DVector::from_column_slice(&solution.x);
        let (mut residual, mut hessian) =
            (self.objective.gradient(&x), self.objective.matrix.clone());
        let mut active = DMatrix::zeros(x.len(), x.len());
        let mut worst: f64 = 0.0;
        let mut check = |value: f64, lower: f64, upper: f64, price: f64, gradient: DVector<f64>| {
            let gap = if price > 0.0 {
                value - lower
            } else {
                upper - value
            };
            worst = worst
                .max(lower - value)
                .max(value - upper)
                .max(price.abs().min(gap));
            residual -= price * &gradient;
            if (value - lower).min(upper - value) < 1e-6 {
                active += &gradient * gradient.transpose();
            }
        };
        for ((row, lower, upper), &price) in self.rows.iter().zip(&solution.multipliers) {
            check(row.value(&x), *lower, *upper, price, row.gradient(&x));
            hessian -= price * &row.matrix;
        }
        for (index, &price) in solution.bound_multipliers.iter().enumerate() {
            check(
                x[index],
                -BOX,
                BOX,
                price,
                DVector::from_fn(x.len(), |at, _| f64::from(at == index)),
            );
        }
        let split = active.symmetric_eigen();
        let free = split.eigenvalues.map(|value| f64::from(value < 1e-10));
        let basis = split.eigenvectors * DMatrix::from_diagonal(&free);
        let least = (basis.transpose() * hessian * &basis)
            .symmetric_eigenvalues()
            .min();
        worst.max(residual.amax()).max(-least)
    }
}

#[test]
fn every_route_ends_at_a_second_order_point() {
    // The routes differ little until subspaces are smaller than their faces.
    for seed in 0..404 {
        let instance = Instance::random(seed, if seed < 400 { 2..8 } else { 52..60 });
        for route in ROUTES {
            let mut options = Options::default();
            options.route = route;
            let solution = instance.solve(options);
            assert_eq!(
                solution.status,
                Status::Optimal,
                "seed {seed}, {route:?}: {}",
                solution.message
            );
            let fault = instance.fault(&solution);
            assert!(fault < 1e-6, "seed {seed}, {route:?}: off by {fault:e}");
        }
    }
}
