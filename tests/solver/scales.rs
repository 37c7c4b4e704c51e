//! Variables, rows and objectives of very different sizes, and valleys.

use std::time::Duration;

use etrsqp::{HessianMode, Status};

use crate::{ROUTES, assert_near, assert_optimal, assert_solves, solve, solve_with};

/// The point of the ellipse `u² + 4v² = 8` that maximizes `uv` is (2, 1).
fn ellipse(x: f64, y: f64, row: f64, objective: f64) -> String {
    format!(
        "
variables: {{x: {}, y: {}}}
let: {{u: x/{x:e}, v: y/{y:e}}}
maximize: {objective:e}*u*v
constraints: {{ellipse: {row:e}*(u^2 + 4*v^2) == {row:e}*8}}",
        0.5 * x,
        2.0 * y
    )
}

#[test]
fn units_change_neither_the_answer_nor_much_of_the_work() {
    let sizes = [1e-8, 1.0, 1e8];
    for code in 0..81 {
        let [x, y, row, objective] = [1, 3, 9, 27].map(|place| sizes[code / place % 3]);
        let text = ellipse(x, y, row, objective);
        let solution = solve(&text);
        assert_eq!(solution.status, Status::Optimal, "{text}");
        assert!(
            solution.iterations <= 40,
            "{} steps for {text}",
            solution.iterations
        );
        let error = (solution.x[0].abs() / x - 2.0).abs() + (solution.x[1].abs() / y - 1.0).abs();
        assert!(error < 1e-5, "{:?} for {text}", solution.x);
    }
}

#[test]
fn a_large_constant_does_not_hide_the_way_to_go() {
    let solution = assert_solves(
        "variables: {x: {start: 0.9, lower: 0, upper: 1}}\nminimize: 1e10 + (x - 0.5)^2",
        1e10,
    );
    assert_near(solution.x[0], 0.5, 1e-7);
}

#[test]
fn a_distant_minimum_takes_few_steps() {
    let solution = assert_solves(
        "variables: {x: 0, y: 0}\nminimize: (x/1e9 - 1)^2 + (y - 1)^2",
        0.0,
    );
    assert!(solution.iterations < 15, "{} steps", solution.iterations);
}

#[test]
fn a_row_that_is_nearly_flat_at_the_start() {
    assert_solves(
        "variables: {x: 1e-7, y: 1e-7}\nminimize: -x - y\nconstraints: {disc: x^4 + y^4 <= 2e4}",
        -20.0,
    );
}

#[test]
fn follows_a_narrow_curved_valley() {
    assert_solves(
        "variables: {x: -2, y: 3}\nminimize: 1e6*(y - sin(x))^2 + (x - 4)^2",
        0.0,
    );
}

#[test]
fn bounds_that_stand_for_none_give_no_unit() {
    let text = "
variables:
  x[i in 1..3]: {start: 0, lower: -1e21, upper: 1e21}
  y: {start: 0.5, lower: -1, upper: 1}
minimize: sum((x[i] - i*y)^2 - x[i] for i in 1..3)";
    let solution = solve_with(text, |options| options.hessian = HessianMode::Sr1);
    assert_optimal(&solution, -6.75);
    assert!(solution.iterations < 20, "{} steps", solution.iterations);
}

#[test]
fn a_slope_that_has_cancelled_gives_no_unit() {
    // The start is a straight line, so the inner slopes are zero but for rounding.
    let text = "
variables:
  x[i in 1..12]: 0.1*i + 0.1
minimize: (x[1] - 1)^2 + (x[12] - 1)^2 + sum((x[i+1] - x[i])^2 for i in 1..11)";
    let solution = solve_with(text, |options| options.hessian = HessianMode::Sr1);
    assert_optimal(&solution, 0.0);
    assert!(solution.iterations < 30, "{} steps", solution.iterations);
}

#[test]
fn full_steps_survive_a_curved_constraint() {
    let solution = assert_solves(
        "
variables: {x: cos(0.5), y: sin(0.5)}
minimize: 50*(x^2 + y^2 - 1) - x
constraints: {circle: x^2 + y^2 == 1}",
        -1.0,
    );
    // Without the second-order correction, the merit would refuse all but very short steps.
    assert!(solution.iterations <= 7, "{} steps", solution.iterations);
}

#[test]
fn a_tiny_row_is_met_on_its_own_scale() {
    assert_solves(
        "variables: {x: 0, y: 0}\nminimize: x^2 + y^2\nconstraints: {sum: 1e-9*(x + y) == 1e-9}",
        0.5,
    );
}

#[test]
fn steep_curvature_near_a_bound_does_not_set_the_scale_of_a_tiny_objective() {
    let solution = solve(
        "variables: {x: {start: 0.9, lower: 0}, y: {start: 1e-9, lower: 0}}\nminimize: 1e-10*(x*log(x) + y*log(y))",
    );
    assert_eq!(solution.status, Status::Optimal);
    solution
        .x
        .iter()
        .for_each(|&value| assert_near(value, (-1.0_f64).exp(), 1e-6));
}

#[test]
fn infeasibility_is_recognized_in_tiny_units() {
    let solution = solve(
        "
variables: {x: 3e-8, y: -7e-8}
minimize: x/1e-8
constraints:
  left: (x/1e-8 + 2)^2 + (y/1e-8)^2 <= 1
  right: (x/1e-8 - 2)^2 + (y/1e-8)^2 <= 1",
    );
    assert_eq!(solution.status, Status::Infeasible, "{}", solution.message);
    assert_near(solution.violation, 3.0, 1e-6);
}

#[test]
fn numbers_whose_squares_overflow_do_not_hang_a_factorization() {
    let text = "
variables: {x: {upper: -1e300}, y: {lower: 0, upper: 1e-300}}
minimize: y + 1e300
constraints: {a: y*y + x == 0.5, b: 4 + x == 0.5, c: x*y + x <= 2}";
    for route in ROUTES {
        let solution = solve_with(text, |options| {
            options.route = route;
            options.time_limit = Some(Duration::from_secs(60));
        });
        assert!(
            matches!(solution.status, Status::Stalled | Status::Infeasible),
            "{}",
            solution.message
        );
    }
}

#[test]
fn a_start_that_is_tiny_only_to_avoid_zero_sets_no_unit() {
    let solution = assert_solves(
        "
variables: {x: {start: 1e-30, lower: 0}, y: {start: 1e-30, lower: 0}, p: 0, q: 0, r: 0}
minimize: -x - p
constraints: [x + y == 1, p == x*y, q == p, r == q]",
        -1.0,
    );
    assert!(solution.iterations < 30, "{} steps", solution.iterations);
}
