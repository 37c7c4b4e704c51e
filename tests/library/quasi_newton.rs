//! Problems without second derivatives: large ones, noisy ones, and those with wrong first ones.

use etrsqp::{Function, HessianMode, Options, Program, Solution, Solver, Status};

use crate::assert_close;

const SIZE: usize = 400;

fn solve(mut problem: Program<'_>, change: impl FnOnce(&mut Options)) -> Solution {
    let mut options = Options::default();
    change(&mut options);
    Solver::new(options).solve(&mut problem).unwrap()
}

fn target(at: usize) -> f64 {
    0.5 + (at as f64 / 20.0).sin()
}

/// A curve that keeps near its target and bends little, with its gradient.
fn smoothing() -> Function<'static> {
    let value = |x: &[f64]| {
        let misses = x.iter().enumerate().map(|(at, x)| (x - target(at)).powi(2));
        let rises = x.windows(2).map(|pair| 30.0 * (pair[1] - pair[0]).powi(2));
        misses.chain(rises).sum::<f64>()
    };
    Function::with_gradient(value, |x| {
        let pull = |at: usize, to: usize| x.get(to).map_or(0.0, |it| 60.0 * (x[at] - it));
        let slope = |at: usize| pull(at, at + 1) + pull(at, at.wrapping_sub(1));
        let all = (0..x.len()).map(|at| 2.0 * (x[at] - target(at)) + slope(at));
        all.collect::<Vec<_>>()
    })
}

/// The same less a constant, with its Hessian.
fn smoothing_as_quadratic() -> Function<'static> {
    let entry = |row: usize, column: usize| match row.abs_diff(column) {
        0 if row == 0 || row == SIZE - 1 => 62.0,
        0 => 122.0,
        1 => -60.0,
        _ => 0.0,
    };
    let linear: Vec<_> = (0..SIZE).map(|at| -2.0 * target(at)).collect();
    Function::quadratic(nalgebra::DMatrix::from_fn(SIZE, SIZE, entry), &linear)
}

#[test]
fn limited_memory_finds_what_the_exact_hessian_does() {
    let rows: [&[(f64, f64)]; 5] = [
        &[],
        &[(f64::NEG_INFINITY, 150.0)],
        &[(300.0, 350.0)],
        &[(120.0, 120.0)],
        &[(f64::NEG_INFINITY, 150.0), (10.0, f64::INFINITY)],
    ];
    for rows in rows {
        let [found, exact] = [smoothing(), smoothing_as_quadratic()].map(|objective| {
            let builder = Program::builder(&[0.5; SIZE]).bounds(0.0..=1.0);
            let builder = rows.iter().fold(builder, |builder, &(low, high)| {
                builder.constraint_with(Function::linear(&[1.0; SIZE]), low..=high)
            });
            solve(builder.minimize_with(objective).build().unwrap(), |_| ())
        });
        assert_eq!(found.status, Status::Optimal, "{rows:?}: {}", found.message);
        assert_close(&found.x, &exact.x, 1e-4);
        assert_close(&found.multipliers, &exact.multipliers, 1e-4);
        assert!(found.iterations < 150, "{rows:?}: {}", found.iterations);
        assert_eq!(found.methods.interior > 0, rows.len() > 1);
    }
}

#[test]
fn a_row_that_the_bounds_rule_out_is_infeasible() {
    let builder = Program::builder(&[0.5; SIZE]).bounds(0.0..=1.0);
    let builder = builder.constraint_with(Function::linear(&[1.0; SIZE]), 500.0..);
    let solution = solve(builder.minimize_with(smoothing()).build().unwrap(), |_| ());
    assert_eq!(solution.status, Status::Infeasible, "{}", solution.message);
}

#[test]
fn each_update_leaves_a_symmetric_start() {
    for mode in [HessianMode::Sr1, HessianMode::Bfgs] {
        let builder = Program::builder(&[1.0, 1.0])
            .minimize(|x| (x[0] + x[1]).powi(2) + ((x[0] - x[1]).powi(2) - 1.0).powi(2));
        let solution = solve(builder.build().unwrap(), |options| options.hessian = mode);
        assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
        assert!(solution.objective < 1e-12 && solution.evaluations.hessians == 0);
    }
}

fn valley(x: &[f64]) -> f64 {
    1.0 + 10.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)
}

#[test]
fn single_precision_is_measured_as_noise() {
    let rounded = Function::black_box(|x| f64::from(valley(x) as f32));
    let builder = Program::builder(&[-1.2, 1.0]).minimize_with(rounded);
    let solution = solve(builder.build().unwrap(), |_| ());
    assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
    assert!(valley(&solution.x) < 1.0 + 1e-5 && solution.evaluations.functions < 400);
}

#[test]
fn ripples_are_not_noise() {
    let rippled = |x: &[f64]| {
        x.iter()
            .map(|x| 0.05 * x * x + (20.0 * x).sin().powi(2))
            .sum()
    };
    let builder = Program::builder(&[-50.0, 70.3]).minimize_with(Function::black_box(rippled));
    let solution = solve(builder.build().unwrap(), |_| ());
    assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
    for x in solution.x {
        assert!((0.1 * x + 20.0 * (40.0 * x).sin()).abs() < 1e-3, "{x}");
    }
}

#[test]
fn evaluations_are_limited() {
    let builder = Program::builder(&[-1.2, 1.0]).minimize_with(Function::black_box(valley));
    let solution = solve(builder.build().unwrap(), |it| it.max_evaluations = Some(30));
    assert_eq!(solution.status, Status::EvaluationLimit);
    assert!((25..=30).contains(&solution.evaluations.functions));
}

#[test]
fn a_failure_names_the_wrong_derivative() {
    let disc = Function::with_gradient(|x| x[0] * x[0] + x[1] * x[1], |x| [2.0 * x[0], -x[1]]);
    let builder = Program::builder(&[0.5, 0.5]).minimize(|x| -x[0] - x[1]);
    let solution = solve(
        builder.constraint_with(disc, ..=2.0).build().unwrap(),
        |_| (),
    );
    assert_ne!(solution.status, Status::Optimal);
    let words = "The derivative of `c[0]` by `x[1]` is given as";
    assert!(solution.message.contains(words), "{}", solution.message);

    let triangle = Function::with_hessian(
        |x| (x[0] - x[1]).powi(2) + 1e-9 * (x[0] - 1e9).powi(2),
        |x| {
            [
                2.0 * (x[0] - x[1]) + 2e-9 * (x[0] - 1e9),
                2.0 * (x[1] - x[0]),
            ]
        },
        |_| [[2.0 + 2e-9, 0.0], [-2.0, 2.0]],
    );
    let builder = Program::builder(&[0.0, 0.0]).minimize_with(triangle);
    let solution = solve(builder.build().unwrap(), |it| it.max_iterations = 100);
    let words = "The second derivative of the objective by";
    assert!(solution.message.contains(words), "{}", solution.message);
}
