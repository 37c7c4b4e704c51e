//! Problems with thousands of variables, whose optima are known in closed form.

mod endless;
mod limits;
mod models;
mod turning;

use std::time::Duration;

use etrsqp::{HessianMode, Route, Status};

use crate::{assert_near, assert_optimal, solve, solve_with};

/// The projection of `target[i] = i/n` on a simplex, which puts most variables on their bounds.
const SIMPLEX: &str = "
parameters: {n: 4000}
variables:
  x[i in 1..n]: {start: 1, lower: 0}
minimize: sum((x[i] - i/n)^2 for i in 1..n)
constraints:
  total: sum(x[i] for i in 1..n) == sum(k/n for k in 1..1000)";

fn simplex_optimum() -> f64 {
    (1..=4000)
        .map(|i| (f64::from(i.min(3000)) / 4000.0).powi(2))
        .sum()
}

#[test]
fn thousands_of_bounds_beside_a_dense_row() {
    let solution = solve(SIMPLEX);
    assert_optimal(&solution, simplex_optimum());
    assert!(solution.factorizations <= 18, "{}", solution.factorizations);
}

#[test]
fn limited_memory_sr1() {
    assert_optimal(
        &solve_with(SIMPLEX, |options| options.hessian = HessianMode::Sr1),
        simplex_optimum(),
    );
}

#[test]
fn a_squared_sum_stays_out_of_the_factors() {
    // By symmetry every variable is 1/(n + 1).
    let solution = solve(
        "
parameters: {n: 20000}
variables:
  x[i in 1..n]: 0
minimize: sum(x[i] for i in 1..n)^2 + sum((x[i] - 1)^2 for i in 1..n)",
    );
    assert_optimal(&solution, 2e4 * 2e4 / 20_001.0);
}

#[test]
fn second_differences_are_nearly_dependent_inequalities() {
    // The convex function nearest to a concave one is its least-squares line, here a constant.
    let solution = solve(
        "
parameters: {n: 400}
variables:
  x[i in -n..n]: 0
minimize: sum((x[i] + (i/n)^2)^2 for i in -n..n)
constraints:
  convex[i in 1-n..n-1]: x[i-1] - 2*x[i] + x[i+1] >= 0",
    );
    let squares = || (-400..=400).map(|i| (f64::from(i) / 400.0).powi(2));
    let mean = squares().sum::<f64>() / 801.0;
    assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
    assert_near(
        solution.objective,
        squares().map(|square| (square - mean).powi(2)).sum(),
        1e-5,
    );
}

#[test]
fn a_long_chain_of_equalities_is_met_in_one_step() {
    // The cheapest way to move by one is at constant speed.
    let solution = solve(
        "
parameters: {n: 5000}
variables:
  x[k in 0..n]: 0
  u[k in 1..n]: 0
minimize: sum(u[k]^2 for k in 1..n)/n
constraints:
  from: x[0] == 0
  to: x[n] == 1
  move[k in 1..n]: x[k] == x[k-1] + u[k]/n",
    );
    assert_optimal(&solution, 1.0);
    assert!(solution.iterations <= 3, "{} steps", solution.iterations);
}

#[test]
fn leaves_a_saddle_that_hides_in_one_of_many_variables() {
    let text = "
parameters: {n: 3000}
variables:
  x[i in 1..n]: 0
minimize: sum((1 + i/n)*x[i]^2 for i in 2..n) + (x[1]^2 - 1)^2";
    for route in [Route::Sparse, Route::MatrixFree] {
        assert_optimal(&solve_with(text, |options| options.route = route), 0.0);
    }
}

#[test]
fn products_alone_converge_onto_a_single_inequality() {
    let text = "
parameters: {n: 1000}
variables:
  x[i in 1..n]: 0
minimize: sum((1 + i/n)*x[i]^2 - 2*(2 + i/n)*x[i] for i in 1..n) + sum((x[i] - x[i+1])^2 for i in 1..n-1)
constraints:
  ball: sum(x[i]^2 for i in 1..n) <= n";
    let solution = solve_with(text, |options| options.route = Route::MatrixFree);
    assert_optimal(&solution, -3500.5);
    assert_near(solution.multipliers[0], -1.0, 1e-7);
}

#[test]
fn a_time_limit_holds_inside_a_step() {
    // Unlimited, the dense route's first step takes thousands of pivots of size n³.
    let solution = solve_with(
        &SIMPLEX.replace("4000", "700").replace("1..1000", "1..100"),
        |options| {
            options.route = Route::Dense;
            options.time_limit = Some(Duration::from_millis(20));
        },
    );
    assert_eq!(
        (solution.status, solution.iterations),
        (Status::TimeLimit, 0)
    );
    let elapsed = solution.elapsed;
    assert!(
        (Duration::from_millis(20)..Duration::from_secs(1)).contains(&elapsed),
        "{elapsed:?}"
    );
}

#[test]
fn a_degenerate_assignment_with_a_redundant_row() {
    // By the rearrangement inequality the best match pairs equal indices.
    let text = "
parameters: {n: 20, bend: 0}
variables:
  x[i in 1..n, j in 1..n]: {start: 0, lower: 0}
maximize: sum(sum(i*j*x[i,j] for j in 1..n) + bend*x[i,i]^2 for i in 1..n)
constraints:
  row[i in 1..n]: sum(x[i,j] for j in 1..n) == 1
  column[j in 1..n]: sum(x[i,j] for i in 1..n) == 1";
    assert_optimal(&solve(text), 2870.0);
    assert_optimal(&solve(&text.replace("bend: 0", "bend: 3")), 2930.0);
}
