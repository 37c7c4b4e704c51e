//! Problems made with the builder.

use std::collections::HashSet;
use std::sync::Mutex;

use etrsqp::{AsMatrix, Builder, Function, Problem, Program, Solution, Status, check_derivatives};
use nalgebra::{DMatrix, DVector, Matrix2x3, dmatrix};
use sprs::CsMat;

use crate::assert_close;

fn solved(builder: Builder<'_>) -> Solution {
    let solution = etrsqp::solve(&mut builder.build().unwrap()).unwrap();
    assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
    solution
}

/// The box of surface 24 with the largest volume is the cube of side 2, and gains volume at
/// the rate `side/4`.
#[test]
fn every_source_of_derivatives_finds_the_same_optimum() {
    let volume = |x: &[f64]| x[0] * x[1] * x[2];
    let gradient = |x: &[f64]| vec![x[1] * x[2], x[0] * x[2], x[0] * x[1]];
    let hessian = |x: &[f64]| dmatrix![0.0, x[2], x[1]; x[2], 0.0, x[0]; x[1], x[0], 0.0];
    let surface = || Function::quadratic([[0.0, 4.0, 4.0], [0.0, 0.0, 4.0], [0.0; 3]], &[0.0; 3]);
    let base = Program::builder(&[1.0, 2.0, 3.0]).bounds(0.0..);
    let base = base.constraint_with(surface(), ..=24.0);
    let with = |function| base.clone().maximize_with(function);
    for (builder, second_order) in [
        (base.clone().maximize(|x| x.iter().product()), true),
        (
            with(Function::with_hessian(volume, gradient, hessian)),
            true,
        ),
        (with(Function::with_gradient(volume, gradient)), false),
        (with(Function::black_box(volume)), false),
    ] {
        let solution = solved(builder);
        assert_close(&solution.x, &[2.0; 3], 1e-6);
        assert_close(&solution.multipliers, &[0.5], 1e-6);
        assert_eq!(solution.curvature.is_some(), second_order);
    }
}

#[test]
fn a_black_box_is_called_within_the_bounds_and_every_point_is_counted() {
    let points = Mutex::new(Vec::new());
    let objective = Function::black_box(|x| {
        points.lock().unwrap().push([x[0], x[1], x[2], x[3]]);
        (x[0] + 1.0).powi(2) + (x[1] - 3.0).powi(2) + (x[2] - x[3]).powi(2)
    });
    let (lower, upper) = ([0.0, 0.0, 0.0, 0.5], [1.0, 1.0, 1.0, 0.5]);
    let builder = Program::builder(&[0.0, 7.0, 0.0, 0.0])
        .lower_bounds(&lower)
        .upper_bounds(&upper);
    let solution = solved(builder.minimize_with(objective));
    assert_close(&solution.x, &[0.0, 1.0, 0.5, 0.5], 1e-7);
    assert_close(&solution.bound_multipliers[..2], &[2.0, -4.0], 1e-6);

    let points = points.into_inner().unwrap();
    let inside =
        |x: &[f64; 4]| (0..4).all(|index| (lower[index]..=upper[index]).contains(&x[index]));
    assert!(points.iter().all(inside));
    let distinct: HashSet<_> = points.iter().map(|x| x.map(f64::to_bits)).collect();
    assert!((distinct.len()..=points.len()).contains(&solution.evaluations.functions));
}

#[test]
fn nan_from_a_closure_shortens_the_step() {
    let barrier = Program::builder(&[0.9]).minimize(|x| 100.0 * x[0] - x[0].ln());
    assert_close(&solved(barrier).x, &[0.01], 1e-8);
}

#[test]
fn every_matrix_type_gives_the_same_constraints() {
    fn values(matrix: impl AsMatrix) -> [f64; 2] {
        let builder = Program::builder(&[0.0; 3]).linear_constraints(matrix, &[0.0; 2], &[1.0; 2]);
        let (mut problem, x, mut values) = (builder.build().unwrap(), [1.0, 10.0, 100.0], [0.0; 2]);
        assert_eq!(check_derivatives(&mut problem, &x).unwrap(), []);
        problem.values(&x, &mut values).unwrap();
        values
    }
    let rows = [[1.0, 0.0, 2.0], [0.0, 3.0, 4.0]];
    let dense = DMatrix::from_row_slice(2, 3, rows.as_flattened());
    let sparse = CsMat::new(
        (2, 3),
        vec![0, 2, 4],
        vec![0, 2, 1, 2],
        vec![1.0, 2.0, 3.0, 4.0],
    );
    let found = [
        values(rows),
        values(&rows[..]),
        values(rows.map(Vec::from).to_vec()),
        values(&dense),
        values(dense.clone().insert_row(0, 9.0).rows(1, 2)),
        values(Matrix2x3::from_row_slice(rows.as_flattened())),
        values(&sparse),
        values(sparse.view()),
        values(sparse.to_csc()),
    ];
    assert_eq!(found, [[201.0, 430.0]; 9]);
}

#[test]
fn mixed_forms_have_consistent_derivatives() {
    let x = DVector::from_vec(vec![0.3, 0.7, 1.1]);
    let square = dmatrix![2.0, 1.0, 0.0; 3.0, 0.0, 0.0; 0.0, 0.0, 0.0];
    let by_hand = Function::with_hessian(
        |x| x[2].powi(3),
        |x| DVector::from_vec(vec![0.0, 0.0, 3.0 * x[2] * x[2]]),
        |x| CsMat::new((3, 3), vec![0, 0, 0, 1], vec![2], vec![6.0 * x[2]]),
    );
    let mut problem = Program::builder(&x)
        .minimize_with(Function::quadratic(&square, &[0.0, 0.0, 5.0]))
        .constraint_with(Function::linear(&[0.0, 2.0, 0.0]), 0.0..)
        .constraint(|x| x[0].sin() * x[2], 0.0..)
        .constraint_with(Function::quadratic(&square, &[0.0; 3]), 0.0..)
        .constraint_with(by_hand, 0.0..)
        .build()
        .unwrap();
    assert_eq!(check_derivatives(&mut problem, &x).unwrap(), []);
    let objective = problem.values(x.as_slice(), &mut [0.0; 4]).unwrap();
    assert_close(&[objective], &[0.5 * x.dot(&(square * &x)) + 5.5], 1e-15);
}

#[test]
fn a_sparse_quadratic_program_may_be_large() {
    let size = 3000;
    let builder = Program::builder(&vec![0.0; size])
        .minimize_with(Function::quadratic(
            CsMat::<f64>::eye(size),
            &vec![-2.0; size],
        ))
        .linear_constraints([vec![1.0; size]], &[3000.0], &[3000.0]);
    let solution = solved(builder);
    assert_close(&solution.x, &vec![1.0; size], 1e-7);
    assert!(solution.curvature.is_some_and(|test| test.passed));
}

#[test]
fn a_mistake_names_its_argument() {
    let two = || Program::builder(&[0.0, 0.0]);
    let quadratic =
        |matrix: &[[f64; 2]]| two().minimize_with(Function::quadratic(matrix, &[0.0; 2]));
    let rows = |matrix: Vec<Vec<f64>>| two().linear_constraints(matrix, &[0.0; 2], &[1.0; 2]);
    for (builder, message) in [
        (
            Program::builder(&[0.0, f64::NAN]),
            "`start` must be finite, but entry 1 is NaN",
        ),
        (
            two().lower_bounds(&[0.0]),
            "`lower` has 1 entries, but 2 are needed",
        ),
        (
            two().upper_bounds(&[0.0, f64::NAN]),
            "`upper` is NaN at entry 1",
        ),
        (two().bound(2, 0.0..), "`index` is 2"),
        (
            two().bound(1, 2.0..=1.0),
            "`bounds` has the range 2 to 1 at entry 1",
        ),
        (
            two().bounds(f64::INFINITY..),
            "`bounds` has the range inf to inf",
        ),
        (
            two().constraint(|x| x[0], f64::NAN..),
            "`constraints` has the range NaN",
        ),
        (
            two().minimize(|x| x[0]).maximize(|x| x[1]),
            "`objective` is given twice",
        ),
        (
            two().minimize_with(Function::linear(&[1.0])),
            "`coefficients` has 1 entries",
        ),
        (quadratic(&[[1.0, 0.0]]), "`matrix` has 1 rows"),
        (
            quadratic(&[[1.0, f64::NAN], [0.0, 1.0]]),
            "`matrix` must be finite, but entry (0, 1)",
        ),
        (
            rows(vec![vec![1.0, 2.0], vec![3.0]]),
            "`matrix` has a row of 1 entries",
        ),
        (rows(vec![vec![1.0, 2.0]]), "`lower` has 2 entries, but 1"),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_gradient_of_the_wrong_size_is_reported() {
    let short = Function::with_gradient(|x| x[0] + x[1], |_| [1.0]);
    let builder = Program::builder(&[0.0, 0.0]).constraint_with(short, 1.0..);
    let solution = etrsqp::solve(&mut builder.build().unwrap()).unwrap();
    assert_eq!(solution.status, Status::EvaluationError);
    assert!(
        solution
            .message
            .contains("`gradient of c[0]` has 1 entries"),
        "{}",
        solution.message
    );
}

#[test]
fn solves_run_on_several_threads_at_once() {
    let nearest = |target: f64| {
        let builder = Program::builder(&[0.0, 0.0])
            .minimize(move |x| (x[0] - target).powi(2) + x[1] * x[1])
            .constraint(|x| x[0] - x[1], 0.0..=0.0);
        std::thread::spawn(|| solved(builder))
    };
    let found = [2.0, 4.0, 6.0]
        .map(nearest)
        .map(|thread| thread.join().unwrap().x[1]);
    assert_close(&found, &[1.0, 2.0, 3.0], 1e-8);
}
