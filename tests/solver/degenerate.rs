//! Constraints that repeat each other, crowd a vertex or leave nothing free.

use etrsqp::Activity;

use crate::{assert_near, assert_optimal, assert_solves, solve};

#[test]
fn dependent_equalities_share_their_price() {
    let solution = assert_solves(
        "
variables: {x: 3, y: -1}
minimize: x^2 + y^2
constraints:
  once: x + y == 2
  twice: 2*x + 2*y == 4
  squared: (x + y)^2 == 4",
        2.0,
    );
    let [once, twice, squared] = solution.multipliers[..] else {
        unreachable!()
    };
    assert_near(once + 2.0 * twice + 4.0 * squared, 2.0, 1e-7);
}

#[test]
fn more_equalities_than_variables_and_no_objective() {
    let solution = assert_solves(
        "
variables: {a: 1, b: 0}
constraints:
  fit[t in 1..6]: a*exp(b*t) == 2*exp(-0.3*t)",
        0.0,
    );
    assert_near(solution.x[0], 2.0, 1e-7);
    assert_near(solution.x[1], -0.3, 1e-7);
}

#[test]
fn nothing_is_free() {
    let solution = assert_solves(
        "
variables: {x: {lower: 2, upper: 2}, y: {lower: -1, upper: -1}}
minimize: x^2*y
constraints: {slack: x + y <= 5}",
        -4.0,
    );
    assert_eq!(solution.bound_multipliers, [-4.0, 4.0]);
    assert_eq!(solution.bound_activity, [Activity::Equality; 2]);
    assert_eq!(solution.iterations, 0);
}

/// Beale's linear program, on which the textbook simplex rule cycles.
#[test]
fn does_not_cycle_at_a_degenerate_vertex() {
    assert_solves(
        "
variables:
  x[i in 1..4]: {start: 0, lower: 0}
minimize: -0.75*x[1] + 150*x[2] - 0.02*x[3] + 6*x[4]
constraints:
  first: 0.25*x[1] - 60*x[2] - 0.04*x[3] + 9*x[4] <= 0
  second: 0.5*x[1] - 90*x[2] - 0.02*x[3] + 3*x[4] <= 0
  third: x[3] <= 1",
        -0.05,
    );
}

#[test]
fn starts_where_every_order_constraint_is_active() {
    // The nearest rising sequence pools each pair (2, 1), (4, 3), ... at its mean.
    assert_solves(
        "
parameters: {n: 12}
variables:
  x[i in 1..n]: {start: 0, lower: 0}
minimize: sum((x[2*k-1] - 2*k)^2 + (x[2*k] - 2*k + 1)^2 for k in 1..n/2)
constraints:
  rising[i in 1..n, j in i+1..n]: x[i] <= x[j]",
        3.0,
    );
}

#[test]
fn a_continuum_of_minima_does_not_send_the_steps_wandering() {
    let solution = assert_solves(
        "
variables: {x: 3, y: 1, z: -2, height: 5}
minimize: height
constraints:
  sphere: x^2 + y^2 + z^2 == 4
  floor: height >= (x^2 + y^2 + z^2)^2",
        16.0,
    );
    assert!(solution.iterations < 30, "{} steps", solution.iterations);
}

#[test]
fn complementarity_as_a_product() {
    assert_solves(
        "
variables: {x: {start: 2, lower: 0}, y: {start: 0.5, lower: 0}}
minimize: (x - 2)^2 + (y - 1)^2
constraints: {either: x*y <= 0}",
        1.0,
    );
}

#[test]
fn prices_are_the_rates_at_which_the_optimum_changes() {
    let text = |budget: f64, cap: f64| {
        format!(
            "
variables: {{x: {{start: 1, lower: 0.1, upper: {cap}}}, y: {{start: 1, lower: 0.1}}}}
maximize: 3*log(x) + log(y)
constraints: {{budget: 1 <= x + y <= {budget}}}"
        )
    };
    let optimum = |budget: f64, cap: f64| 3.0 * cap.ln() + (budget - cap).ln();
    let solution = assert_solves(&text(10.0, 5.0), optimum(10.0, 5.0));
    assert_near(solution.multipliers[0], 1.0 / 5.0, 1e-7);
    assert_near(solution.bound_multipliers[0], 3.0 / 5.0 - 1.0 / 5.0, 1e-7);
    assert_eq!(solution.constraint_activity, [Activity::Upper]);
    assert_eq!(
        solution.bound_activity,
        [Activity::Upper, Activity::Inactive]
    );
}

#[test]
fn a_variable_that_starts_tiny_is_not_taken_to_be_so() {
    let solution = solve(
        "
variables:
  x: {start: 1e-30, lower: 0}
  z: {start: 1e-30, lower: 0}
  y: 3
minimize: (y - 1)^2 + 2 - z
constraints:
  product: z == x*y
  cap: x <= 1",
    );
    assert_optimal(&solution, 0.75);
}
