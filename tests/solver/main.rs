//! The SQP loop, one kind of difficulty at a time.

mod degenerate;
mod endings;
mod fits;
mod invariance;
mod large;
mod presolve;
mod properties;
mod qualification;
mod resources;
mod saddles;
mod scales;
mod strategy;
mod undefined;
mod uniqueness;
mod units;

use etrsqp::{FileProblem, Options, ProblemFile, Route, Solution, Solver, Status};

const ROUTES: [Route; 3] = [Route::Dense, Route::Sparse, Route::MatrixFree];

fn load(text: &str) -> FileProblem {
    let file = ProblemFile::parse(text).unwrap_or_else(|error| panic!("{error}"));
    file.build().unwrap_or_else(|error| panic!("{error}"))
}

fn solve_with(text: &str, change: impl FnOnce(&mut Options)) -> Solution {
    let mut options = Options::default();
    change(&mut options);
    Solver::new(options).solve(&mut load(text)).unwrap()
}

fn solve(text: &str) -> Solution {
    solve_with(text, |_| ())
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    let allowed = tolerance * expected.abs().max(1.0);
    assert!(
        (found - expected).abs() <= allowed,
        "{found} is not {expected}"
    );
}

#[track_caller]
fn assert_optimal(solution: &Solution, objective: f64) {
    assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
    assert_near(solution.objective, objective, 1e-7);
}

/// Checks the optimum on every route, and returns the dense route's solution.
#[track_caller]
fn assert_solves(text: &str, objective: f64) -> Solution {
    let [dense, sparse, matrix_free] =
        ROUTES.map(|route| solve_with(text, |options| options.route = route));
    assert_optimal(&dense, objective);
    assert_optimal(&sparse, objective);
    assert_optimal(&matrix_free, objective);
    dense
}
