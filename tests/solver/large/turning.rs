//! Square systems whose violation has a local minimum between the start and the root.

use etrsqp::Solution;

use crate::{assert_near, assert_optimal, solve};

/// Two equations in `u` and `v`, with a chain that makes the problem large.
fn solve_with_chain(start: (f64, f64), first: &str, second: &str) -> Solution {
    let solution = solve(&format!(
        "
parameters: {{n: 400}}
variables:
  u: {}
  v: {}
  x[i in 1..n]: 0
constraints:
  first: {first}
  second: {second}
  head: x[1] == v
  link[i in 2..n]: 2*x[i] == x[i-1] + v",
        start.0, start.1
    ));
    assert_optimal(&solution, 0.0);
    solution
}

#[test]
fn a_root_is_found_beyond_two_turning_points() {
    // Freudenstein and Roth's equations.
    let solution = solve_with_chain(
        (0.5, -2.0),
        "u + ((5 - v)*v - 2)*v == 13",
        "u + ((v + 1)*v - 14)*v == 29",
    );
    assert_near(solution.x[1], 4.0, 1e-7);
    assert!(solution.steps.other > 0 && solution.iterations < 100);
}

#[test]
fn the_root_may_lie_against_the_first_newton_step() {
    let solution = solve_with_chain((0.0, 0.0), "u == v", "v^3 - 2*u == -2");
    assert_near(solution.x[1], -1.769_292_354, 1e-7);
    assert!(solution.steps.other > 0 && solution.iterations < 100);
}
