//! Functions that are undefined in places.

use std::sync::Mutex;

use etrsqp::{Program, Status};

use crate::{assert_near, assert_optimal, assert_solves, solve};

#[test]
fn a_step_into_the_undefined_is_shortened() {
    assert_solves(
        "variables: {x: 30}\nminimize: x - 0.01*log(x)",
        0.01 * (1.0 - 0.01_f64.ln()),
    );
    assert_solves(
        "variables: {x: -40}\nminimize: exp(exp(x)) - x",
        2.330_366_124_761_681,
    );
}

#[test]
fn a_minimum_beyond_the_overflow_of_an_inner_exponential() {
    let solution = assert_solves(
        "variables: {x: 1, p: {start: 2, lower: 1}}\nminimize: ((1 + exp(x))^(1/p) - exp(2))^2 + (p/1000 - 1)^2",
        0.0,
    );
    assert_near(solution.x[0], 2000.0, 1e-6);
}

#[test]
fn a_start_on_a_bound_where_the_slope_is_infinite() {
    assert_solves(
        "
variables:
  p[i in 1..4]: {start: 0, lower: 0}
maximize: sum(sqrt(p[i]) for i in 1..4)
constraints:
  total: sum(p[i] for i in 1..4) <= 1",
        2.0,
    );
}

#[test]
fn a_minimum_on_a_bound_where_the_slope_is_infinite() {
    let solution = assert_solves(
        "variables: {x: {start: 1, lower: 0}}\nminimize: sqrt(x)",
        0.0,
    );
    assert!(solution.iterations < 100, "{} steps", solution.iterations);
}

#[test]
fn a_start_at_the_tip_of_a_cone() {
    assert_solves(
        "variables: {x: 0, y: 0}\nminimize: (sqrt(x^2 + y^2) - 1)^2 + (x - 1)^2",
        0.0,
    );
}

#[test]
fn an_undefined_start_names_the_formula_and_the_operation() {
    let solution =
        solve("variables: {x: -1}\nminimize: x^2\nconstraints: {root: sqrt(-1 - x^2) <= 2}");
    assert_eq!(solution.status, Status::EvaluationError);
    assert!(
        solution.message.contains("root") && solution.message.contains("sqrt"),
        "{}",
        solution.message
    );
    assert_eq!(solution.x, [-1.0]);
}

#[test]
fn an_undefined_start_is_left_by_the_variables_to_blame() {
    for (start, cost, optimum) in [
        (0.0, "x + 1/x", 2.0),
        (-1.0, "x - 2*sqrt(x)", -1.0),
        (0.0, "-log(x) - log(1 - x)", 4.0_f64.ln()),
        (0.0, "x - log(x - 20)", 21.0),
    ] {
        let solution = solve(&format!(
            "variables: {{a: 1, x: {start}, b: 2}}\nminimize: {cost} + (a - 3)^2 + b^2"
        ));
        assert_optimal(&solution, optimum);
        assert_eq!(solution.moved_start.unwrap().variables, [1]);
    }
    assert_eq!(
        solve("variables: {x: 2}\nminimize: x + 1/x").moved_start,
        None
    );
}

#[test]
fn nothing_is_evaluated_outside_the_bounds() {
    let seen = Mutex::new(Vec::new());
    let mut problem = Program::builder(&[-5.0, 9.0])
        .bounds(0.1..=0.7)
        .minimize(|x| {
            seen.lock()
                .unwrap()
                .extend(x.iter().map(|value| value.value()));
            x[0] * 3.0 - x[1].powi(3)
        })
        .constraint(|x| x[0] * x[1], 0.14..)
        .build()
        .unwrap();
    let solution = etrsqp::solve(&mut problem).unwrap();
    assert_optimal(&solution, 0.6 - 0.343);
    assert_near(solution.x[0], 0.2, 1e-7);
    assert!(
        seen.lock()
            .unwrap()
            .iter()
            .all(|value| (0.1..=0.7).contains(value))
    );
}

#[test]
fn a_minimum_too_near_an_undefined_bound_to_resolve() {
    // The weights are proportional to exp(-10i), and the optimum is minus the log of their sum.
    let optimum = -(0..12)
        .map(|i| (-10.0 * f64::from(i)).exp())
        .sum::<f64>()
        .ln();
    assert_solves(
        "
variables:
  p[i in 0..11]: {start: 1, lower: 0}
minimize: sum(p[i]*(log(p[i]) + 10*i) for i in 0..11)
constraints:
  total: sum(p[i] for i in 0..11) == 1",
        optimum,
    );
}
