//! Optima and prices that are one of many.

use crate::{ROUTES, assert_near, solve_with};

#[test]
fn the_undetermined_variables_are_named_on_every_route() {
    for (text, expected) in [
        ("variables: {x: 1, idle: 2}\nminimize: cosh(x)", &[1][..]),
        (
            "variables: {x: 1, y: 3, z: 1}\nminimize: cosh(x*y - 2) + z^2",
            &[0, 1],
        ),
        (
            "variables: {x: 1, y: 3}\nconstraints: [x^2 + y^2 == 4]",
            &[0, 1],
        ),
        (
            "variables: {x: {lower: 0}, y: {lower: 0}, z: {lower: 0}}\nminimize: x + y + 2*z\nconstraints: [x + y + z >= 1]",
            &[0, 1],
        ),
        // Strict minima, though their models are flat or a multiplier is zero.
        ("variables: {x: 0, y: 1}\nminimize: x^4 + y^2", &[]),
        ("variables: {x: 1, y: 1}\nminimize: x^6 + y^2", &[]),
        ("variables: {x: {lower: 0}, y: 1}\nminimize: x^2 + y^2", &[]),
    ] {
        for route in ROUTES {
            let solution = solve_with(text, |options| options.route = route);
            assert_eq!(solution.undetermined, expected, "{route:?}: {text}");
            assert_eq!(
                solution.message.contains("undetermined"),
                !expected.is_empty()
            );
        }
    }
}

#[test]
fn the_least_prices_are_given_on_every_route() {
    for (rest, expected, is_unique) in [
        (
            "x: 3}\nminimize: 5*x\nconstraints: [x >= 1, 2*x >= 2]",
            [1.0, 2.0],
            false,
        ),
        (
            "x: 3}\nmaximize: -5*x\nconstraints: [x == 1, 2*x == 2]",
            [-1.0, -2.0],
            false,
        ),
        // The bound cannot share a price of the wrong sign.
        (
            "x: {lower: 0}}\nminimize: -5*x\nconstraints: [x == 0, x <= 7]",
            [-5.0, 0.0],
            false,
        ),
        (
            "x: 3, y: 3}\nminimize: x + 2*y\nconstraints: [x + y >= 1, y - x >= 0]",
            [1.5, 0.5],
            true,
        ),
        // These depend on each other, but their signs leave no choice.
        (
            "x: 1}\nminimize: (x - 1)^2\nconstraints: [x >= 1, 2*x >= 2]",
            [0.0, 0.0],
            true,
        ),
    ] {
        for route in ROUTES {
            let solution = solve_with(&format!("variables: {{{rest}"), |options| {
                options.route = route
            });
            assert_eq!(
                solution.has_unique_multipliers, is_unique,
                "{route:?}: {rest}"
            );
            assert_eq!(solution.message.contains("the least"), !is_unique);
            for (&found, expected) in solution.multipliers.iter().zip(expected) {
                assert_near(found, expected, 1e-7);
            }
        }
    }
}

#[test]
fn the_least_prices_of_a_long_dependence_are_found_after_barrier_steps() {
    // An empty store that can only be drawn on. A unit in it would be sold at the highest price.
    let solution = solve_with(
        "parameters: {n: 50}
variables:
  sale[i in 1..n]: {lower: 0, upper: 1}
  store[i in 0..n]: {lower: 0, upper: 4}
minimize: -sum((1 + 0.3*sin(i/4))*sale[i] for i in 1..n)
constraints:
  empty: store[0] == 0
  balance[i in 1..n]: store[i] == store[i-1] - sale[i]",
        |_| (),
    );
    assert!(
        solution.message.contains("these are the least"),
        "{}",
        solution.message
    );
    let highest = (1..=50).map(|i| 1.0 + 0.3 * (f64::from(i) / 4.0).sin());
    assert_near(solution.multipliers[0], -highest.fold(0.0, f64::max), 1e-6);
}

#[test]
fn fewer_residuals_than_variables_leave_no_freedom_at_a_singular_point() {
    let arm = |reach: f64| {
        format!(
            "variables: {{x: 1, y: 2, z: 0.5}}
minimize: (cos(x) + cos(x+y) + cos(x+y+z) - {reach})^2 + (sin(x) + sin(x+y) + sin(x+y+z))^2"
        )
    };
    let point = "variables: {x: 1, y: 2}\nminimize: (x^2 + y^2)^2".to_string();
    for (text, free) in [(arm(2.0), 3), (arm(3.0), 0), (arm(4.0), 0), (point, 0)] {
        let found = crate::solve_with(&text, |_| ());
        assert_eq!(found.status, etrsqp::Status::Optimal);
        assert_eq!(found.undetermined.len(), free, "{text}");
    }
}
