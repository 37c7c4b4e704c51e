//! Problems whose constraint gradients vanish or depend on each other, by either method.

use etrsqp::{Solution, Status};

use crate::{assert_near, solve};

/// Solves the problem alone, and beside enough unrelated variables for the interior-point method.
fn by_both_methods(variables: &str, objective: &str, rows: &[&str]) -> [Solution; 2] {
    [2, 60].map(|n| {
        let found = solve(&format!(
            "variables: {{{variables}, 'p[i in 1..{n}]': 1}}
minimize: {objective} + sum((p[i] - 2)^2 for i in 1..{n})
constraints:\n  - p[1] + p[2] <= 9\n  - {}",
            rows.join("\n  - ")
        ));
        assert_eq!(found.status, Status::Optimal, "{n}: {}", found.message);
        assert!(n == 2 || found.methods.interior > 0);
        found
    })
}

#[test]
fn a_quaternion_turns_away_from_the_bound_that_touches_its_sphere() {
    let unit = |start| format!("{{start: {start}, lower: -1, upper: 1}}");
    let variables = format!("a: {}, b: {1}, c: {1}, d: {1}", unit(1), unit(0));
    let sphere = ["a^2 + b^2 + c^2 + d^2 == 1"];
    for found in by_both_methods(&variables, "a + 2*b - 2*c + 4*d", &sphere) {
        assert_near(found.objective, -5.0, 1e-6);
    }
}

#[test]
fn complementarity_leaves_the_corner_where_both_factors_are_zero() {
    let variables = "x: {start: 0, lower: 0}, y: {start: 0, lower: 0}";
    for row in ["x*y == 0", "x*y <= 0"] {
        for found in by_both_methods(variables, "(x - 3)^2 + (y + 1)^2", &[row]) {
            assert_near(found.x[0], 3.0, 1e-6);
        }
    }
}

#[test]
fn the_tip_of_a_cusp_is_reached() {
    let variables = "x: {start: 0.5, lower: 0}, y: {start: 1, lower: 0}";
    for found in by_both_methods(variables, "(x - 5)^2 + y^2", &["y <= (2 - x)^3"]) {
        assert_near(found.x[0], 2.0, 1e-3);
    }
}

#[test]
fn a_tiny_equilibrium_constant_is_met_in_its_own_terms() {
    let variables = "metal: {start: 0.1, lower: 0}, ion: {start: 0.1, lower: 0}";
    let rows = ["metal*ion == 4e-18", "ion - metal == 0.002"];
    for found in by_both_methods(variables, "0", &rows) {
        assert_near(found.x[0] / 2e-15, 1.0, 1e-5);
    }
}
