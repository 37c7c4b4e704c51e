//! Stationary points that are no minima.

use etrsqp::{HessianMode, Route, Status};

use crate::{assert_near, assert_optimal, assert_solves, solve, solve_with};

#[test]
fn leaves_a_saddle_and_reports_the_curvature_at_the_minimum() {
    let solution = assert_solves(
        "variables: {x: 0, y: 0}\nminimize: 3*x^2 + (y^2 - 1)^2",
        0.0,
    );
    let curvature = solution.curvature.unwrap();
    assert!(curvature.passed);
    assert_near(curvature.least.unwrap(), 6.0, 1e-6);
}

#[test]
fn leaves_a_maximum_that_only_the_constraint_curves() {
    assert_solves(
        "variables: {x: 0, y: 2}\nminimize: y\nconstraints: {ring: x^2 + y^2 == 4}",
        -2.0,
    );
}

#[test]
fn leaves_a_bound_that_nothing_presses_on() {
    assert_solves(
        "variables: {x: {start: 0, lower: 0, upper: 3}, y: 1}\nminimize: y^2 - x^2",
        -9.0,
    );
}

#[test]
fn stays_where_negative_curvature_points_only_out_of_the_region() {
    let solution = assert_solves(
        "variables: {x: {start: 0, lower: 0}, y: {start: 0, lower: 0}}\nminimize: x^2 + y^2 + 3*x*y",
        0.0,
    );
    assert_eq!(solution.x, [0.0, 0.0]);
}

#[test]
fn sees_slight_curvature_beside_a_stiff_direction() {
    assert_solves(
        "variables: {x: 0, y: 0}\nminimize: 1e9*x^2 + (y^2 - 1)^2",
        0.0,
    );
}

#[test]
fn probes_a_start_where_every_derivative_vanishes() {
    let text = "
variables:
  side[i in 1..3]: {start: 0, lower: 0}
maximize: side[1]*side[2]*side[3]
constraints:
  girth: side[1] + side[2] + side[3] <= 6";
    assert_solves(text, 8.0);
    assert_optimal(
        &solve_with(text, |options| options.hessian = HessianMode::Sr1),
        8.0,
    );
}

#[test]
fn does_not_stop_at_an_inflection_point() {
    assert_solves(
        "variables: {x: {start: 0.3, lower: -50}}\nminimize: x^3",
        -125_000.0,
    );
    assert_eq!(
        solve("variables: {x: 0.3}\nminimize: x^3").status,
        Status::Unbounded
    );
}

#[test]
fn leaves_a_stationary_violation() {
    assert_solves(
        "variables: {x: 0, y: 0}\nminimize: x^2 + 2*y^2\nconstraints: {outside: x^2 + y^2 >= 4}",
        4.0,
    );
    // Here the violation's Hessian vanishes too.
    assert_solves(
        "variables: {x: 0, y: 0, z: 0}\nminimize: x^2 + y^2 + z^2\nconstraints: {volume: x*y*z >= 1}",
        3.0,
    );
}

#[test]
fn probes_along_active_constraints() {
    assert_solves(
        "variables: {x: {start: 1, lower: -1}, z: 1}\nminimize: x^3 + z\nconstraints: {floor: z >= 0}",
        -1.0,
    );
    assert_solves(
        "
variables: {x: {lower: 0}, y: {lower: 0}, z: {lower: 0}, volume: 0}
maximize: volume
constraints: {girth: x + y + z <= 3, product: volume == x*y*z}",
        1.0,
    );
}

#[test]
fn leaves_two_bounds_at_once_where_neither_alone_gains() {
    assert_solves(
        "
variables:
  x[i in 1..3]: {start: 0, lower: 0, upper: 1}
minimize: sum(x[i]^2 for i in 1..3) + 10*x[2]*(x[1] + x[3]) - 3*x[1]*x[3]",
        -1.0,
    );
}

/// A stationary start, on rows whose condition grows as the fourth power of `n`.
fn cubics(n: usize, sign: f64) -> String {
    format!(
        "
parameters: {{n: {n}}}
variables:
  x[i in 1..n]: 0
minimize: sum({sign}*x[i]^2 + x[i]^4 for i in 1..n)
constraints:
  cubic[i in 3..n-2]: x[i-2] - 4*x[i-1] + 6*x[i] - 4*x[i+1] + x[i+2] == 0"
    )
}

#[test]
fn the_second_order_test_copes_with_nearly_dependent_rows() {
    let solution = solve_with(&cubics(300, 1.0), |options| {
        options.route = Route::MatrixFree
    });
    assert_optimal(&solution, 0.0);
    assert_near(solution.curvature.unwrap().least.unwrap(), 2.0, 1e-6);
}

#[test]
fn a_second_order_test_whose_solves_fail_does_not_pass() {
    let solution = solve_with(&cubics(3000, -1.0), |options| {
        options.route = Route::MatrixFree;
        options.max_iterations = 0;
    });
    assert_eq!(solution.status, Status::IterationLimit);
    let curvature = solution.curvature.unwrap();
    assert!(
        !curvature.passed && curvature.least.unwrap().is_nan(),
        "{curvature:?}"
    );
}

#[test]
fn a_row_that_only_touches_its_bound_is_passed() {
    for row in ["x^2 >= 0", "sin(x) <= 1", "(x - 1)^2 + 5*y >= 5"] {
        let text = format!(
            "variables: {{x: {{start: -1, lower: -3, upper: 3}}, y: {{lower: 0, upper: 1}}}}
maximize: x + 9*y
constraints: {{touching: {row}}}"
        );
        assert_optimal(&solve(&text), 12.0);
    }
}

#[test]
fn a_vertex_without_multipliers_is_left_along_two_bounds_together() {
    // The lowest curvatures lie outside the cone, and each single bound curves up.
    let solution = crate::solve(
        "variables:
  x[i in 1..12]: {start: 0, lower: 0, upper: 1}
  a: {start: 0, lower: 0, upper: 1}
  b: {start: 0, lower: 0, upper: 1}
minimize: sum(x[i]^2 + 40*x[i]*x[mod(i, 12) + 1] + 30*x[i]*(a + b) for i in 1..12) + a^2 + b^2 - 2.1*a*b",
    );
    crate::assert_optimal(&solution, -0.1);
}
