//! The Krylov method at sizes where it matters: the paper's classes, threads and limits.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use etrsqp::etrs::{Case, Class, Matrix, Method, Options, Problem, Status};
use nalgebra::DVectorView;

use crate::{assert_close, options, solutions};

#[test]
fn the_classes_have_the_papers_properties_by_every_method() {
    for class in [Class::I, Class::II, Class::III, Class::IV] {
        for seed in 0..3 {
            let density = if class == Class::I { 1.0 } else { 0.1 };
            let instance = class.generate(60, density, seed).unwrap();
            assert_eq!(instance, class.generate(60, density, seed).unwrap());
            let found = solutions(&instance.problem());
            for solution in &found {
                assert_close(&solution.x, &found[0].x, 1e-6);
                assert_eq!(solution.strong_duality, class == Class::III);
                match class {
                    Class::II => assert_ne!(solution.case, Case::Trs),
                    Class::III => assert_eq!(solution.case, Case::Trs),
                    _ => assert_eq!(solution.case, Case::Lngm),
                }
            }
        }
    }
}

#[test]
fn threads_and_storage_do_not_change_a_bit() {
    let instance = Class::II.generate(5000, 2.5e-3, 1).unwrap();
    let on_threads = |count| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build();
        let solution = pool.unwrap().install(|| instance.problem().solve());
        solution.unwrap()
    };
    let alone = on_threads(1);
    assert!(alone.status == Status::Optimal && alone.kkt1 < 1e-8);
    assert_eq!(alone.x, on_threads(3).x);
    let mut by_columns = instance.clone();
    by_columns.matrix = instance.matrix.to_csc();
    assert_eq!(alone.x, by_columns.problem().solve().unwrap().x);
}

/// The diagonal matrix with entries -1, and then `0, 1/n, 2/n, ...`.
fn one_negative_eigenvalue(n: usize) -> Matrix<'static> {
    Matrix::operator(n, move |x, y| {
        y[0] = -x[0];
        (1..n).for_each(|i| y[i] = x[i] * (i - 1) as f64 / n as f64);
    })
}

#[test]
fn an_eigenvector_that_the_linear_term_lacks_is_found() {
    let n = 50_000;
    let (mut a, mut b) = (vec![1e-3; n], vec![0.0; n]);
    (a[0], b[0]) = (0.0, 1.0);
    let shifted = |i: usize| 1.0 + (i - 1) as f64 / n as f64;
    let minimum = -4.0 - (1..n).map(|i| 1e-6 / shifted(i)).sum::<f64>();
    let problem = Problem::new(one_negative_eigenvalue(n), &a, 4.0).half_space(&b, 0.5);
    let solution = problem.solve().unwrap();
    assert_close(&[solution.objective], &[minimum], 1e-10);
    assert!(solution.x[0] < -1.9 && solution.products < 300);
}

#[test]
fn a_limit_gives_its_status_and_a_feasible_point() {
    let instance = Class::II.generate(3000, 2e-3, 2).unwrap();
    let mut limited = vec![Options::default(); 5];
    limited[0].time_limit = Some(Duration::ZERO);
    limited[1].interrupt = Some(Arc::new(AtomicBool::new(true)));
    for (options, steps) in limited[2..].iter_mut().zip([0, 7, 30]) {
        options.max_iterations = steps;
    }
    let statuses = [Status::TimeLimit, Status::Interrupted].into_iter();
    let statuses = statuses.chain(std::iter::repeat(Status::IterationLimit));
    for (options, status) in limited.iter().zip(statuses) {
        let solution = instance.problem().solve_with(options).unwrap();
        assert_eq!(solution.status, status);
        assert_eq!(instance.problem().analyze(options).unwrap().status, status);
        let x = DVectorView::from(&solution.x[..]);
        assert!(x.norm_squared() <= instance.delta * (1.0 + 1e-13));
        assert!(x.dot(&DVectorView::from(&instance.b[..])) <= instance.beta * (1.0 + 1e-13));
    }
}

#[test]
fn factorizations_take_over_from_a_slow_recurrence() {
    let n = 250;
    let curvature = |i: usize| 10f64.powf(-12.0 * i as f64 / n as f64);
    let matrix = nalgebra::DMatrix::from_fn(n, n, |i, j| f64::from(i == j) * curvature(i));
    let a: Vec<f64> = (0..n).map(|i| -curvature(i)).collect();
    let problem = Problem::new(&matrix, &a, 1e4);
    let solution = problem.solve_with(&options(Method::Auto)).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    assert_close(&solution.x, &vec![1.0; n], 1e-12);
}
