//! Every ending other than an optimum has its own true status.

use std::ops::ControlFlow;

use etrsqp::{HessianMode, Options, Solver, Status};

use crate::{ROUTES, assert_near, assert_optimal, assert_solves, load, solve, solve_with};

#[test]
fn infeasible_at_the_least_squared_violation_with_the_conflict_named() {
    let text = "
variables: {x: 5, y: {start: 5, upper: 1}, z: 0}
minimize: z^2
constraints:
  low: x + y >= 4
  high: 2*x <= 2
  harmless: z <= 7";
    for route in ROUTES {
        let solution = solve_with(text, |options| options.route = route);
        assert_eq!(solution.status, Status::Infeasible, "{}", solution.message);
        // (3 - x)² + (2x - 2)² is least at 7/5.
        assert_near(solution.x[0], 1.4, 1e-6);
        for (name, is_named) in [
            ("`low`", true),
            ("`high`", true),
            ("`y`", true),
            ("harmless", false),
        ] {
            assert_eq!(
                solution.message.contains(name),
                is_named,
                "{}",
                solution.message
            );
        }
    }
}

#[test]
fn a_violation_that_falls_for_ever_is_not_a_minimum() {
    let solution =
        solve("variables: {x: 1, y: 1}\nconstraints: {product: x^3*y == 1, sign: y <= -1e-3*y^2}");
    // It comes within the tolerance of feasible, far out.
    assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
    assert!(
        solution.violation <= 1e-6 && solution.x[0] > 50.0,
        "{solution:?}"
    );
}

#[test]
fn a_new_start_gets_past_a_local_minimum_of_the_violation() {
    // The cubic has a dip above zero at x = 1, and its only root at -0.3.
    assert_solves(
        "variables: {x: {start: 1.2, lower: -3, upper: 1.5}}\nminimize: x\nconstraints: {root: (x + 0.3)*((x - 1)^2 + 0.01) == 0}",
        -0.3,
    );
}

#[test]
fn unbounded_names_the_variables_that_run_away() {
    for (objective, constraint) in [
        ("-far + near^2", "far >= near"),
        ("near^2 - log(far)", "far >= 1"),
        ("near^2 - exp(far)", "far >= 0"),
    ] {
        let solution = solve(&format!(
            "variables: {{far: 2, near: 1}}\nminimize: {objective}\nconstraints: {{only: {constraint}}}"
        ));
        assert_eq!(
            solution.status,
            Status::Unbounded,
            "{objective}: {}",
            solution.message
        );
        assert!(
            solution.message.contains("`far`") && !solution.message.contains("`near`"),
            "{}",
            solution.message
        );
    }
}

#[test]
fn unbounded_along_a_curve() {
    let solution = solve("variables: {x: 1, y: 1}\nmaximize: x\nconstraints: {above: y >= x^2}");
    assert_eq!(solution.status, Status::Unbounded, "{}", solution.message);
}

#[test]
fn a_huge_objective_within_bounds_is_not_unbounded() {
    assert_solves(
        "variables: {x: {start: 0, upper: 80}}\nmaximize: exp(x)",
        80.0_f64.exp(),
    );
}

#[test]
fn a_pole_is_not_an_optimum() {
    let solution = solve("variables: {x: {start: 2, lower: 1}}\nminimize: log(x - 1)");
    assert_eq!(solution.status, Status::Stalled, "{}", solution.message);
    let solution = solve("variables: {x: 3.1}\nminimize: log(x - 3)\nconstraints: [x >= 3]");
    assert_eq!(solution.status, Status::Stalled, "{}", solution.message);
}

#[test]
fn a_kink_in_a_closure_stalls_near_the_minimum() {
    let builder = etrsqp::Program::builder(&[3.0, 1.0]);
    let builder = builder.minimize(|x| (x[0] * x[0] - 2.0).abs() + (x[1] - x[0]).powi(2));
    let solution = etrsqp::solve(&mut builder.build().unwrap()).unwrap();
    assert_eq!(solution.status, Status::Stalled, "{}", solution.message);
    assert_near(solution.x[0], 2.0_f64.sqrt(), 1e-6);
}

const VALLEY: &str = "
variables: {x: -1.5, y: 2}
minimize: 1e4*(y - x^2)^2 + (1 - x)^2
constraints: {disc: x^2 + y^2 <= 9}";

#[test]
fn a_limit_returns_the_best_point_seen() {
    for limit in 0..25 {
        let mut options = Options::default();
        options.max_iterations = limit;
        let mut best = f64::INFINITY;
        let solution = Solver::new(options)
            .observer(|step| {
                best = if step.violation == 0.0 {
                    best.min(step.objective)
                } else {
                    best
                };
                ControlFlow::Continue(())
            })
            .solve(&mut load(VALLEY))
            .unwrap();
        assert_eq!(
            (solution.status, solution.iterations),
            (Status::IterationLimit, limit)
        );
        assert_eq!(solution.objective, best);
    }
}

#[test]
fn one_of_many_minima_of_the_violation_shows_no_infeasibility() {
    // The one feasible well is at 90.
    let solution = solve(
        "
variables:
  x[i in 1..12]: 1
constraints:
  well: sum((x[i] - 90)^2/1000 + 1 - cos(9*(x[i] - 90)) for i in 1..12) <= 0.01",
    );
    assert_eq!(solution.status, Status::Stalled, "{}", solution.message);
    assert!(solution.message.contains("No two starts ended alike"));
}

#[test]
fn restarts_keep_to_the_iteration_limit() {
    for limit in 0..40 {
        let solution = solve_with(
            "variables: {x: 1}\nconstraints: {never: x^2 <= -1}",
            |options| options.max_iterations = limit,
        );
        assert!(solution.iterations <= limit);
        assert!(matches!(
            solution.status,
            Status::IterationLimit | Status::Infeasible
        ));
    }
}

#[test]
fn a_warm_start_at_the_optimum_takes_no_step() {
    let text = "variables: {x: 3, y: 3}\nminimize: x + 2*y\nconstraints: {disc: x^2 + y^2 <= 5}";
    let first = assert_solves(text, -5.0);
    let again = Solver::new(Options::default())
        .warm_start(&first)
        .solve(&mut load(text))
        .unwrap();
    assert_optimal(&again, -5.0);
    assert_eq!((again.iterations, again.evaluations.functions), (0, 1));
}

#[test]
fn sr1_says_that_it_made_no_second_order_test() {
    let solution = solve_with(VALLEY, |options| options.hessian = HessianMode::Sr1);
    assert_optimal(&solution, 0.0);
    assert_eq!(
        (solution.curvature, solution.evaluations.hessians),
        (None, 0)
    );
    assert!(solution.message.contains("no second-order test"));
}

#[test]
fn a_way_down_does_not_make_an_infeasible_problem_unbounded() {
    for rows in [
        "a: x == y, b: z >= 1, c: z <= 0",
        "a: x - y >= 1, b: x - y <= 0, c: z == 0",
    ] {
        let solution = solve(&format!(
            "variables: {{x: 0, y: 0, z: 0}}\nmaximize: x\nconstraints: {{{rows}}}"
        ));
        assert_eq!(solution.status, Status::Infeasible, "{rows}");
        assert_near(solution.violation, 0.5, 1e-6);
    }
}

#[test]
fn a_distant_end_is_still_an_end() {
    assert_solves(
        "variables: {x: 1}\nmaximize: x\nconstraints: {moles: x/6e23 <= 2}",
        1.2e24,
    );
    assert_solves("variables: {x: 1}\nminimize: (x/1e22 - 1)^2", 0.0);
    let solution = solve("variables: {x: 1}\nmaximize: exp(x)\nconstraints: {cap: x <= 300}");
    assert_optimal(&solution, 300.0_f64.exp());
}

#[test]
fn a_large_price_does_not_hide_a_slight_slope() {
    let text =
        "variables: {x: {start: 1, lower: 0}, y: {start: 1, lower: 1}}\nminimize: 1e8*y - 0.01*x";
    for route in ROUTES {
        assert_eq!(
            solve_with(text, |options| options.route = route).status,
            Status::Unbounded
        );
    }
    let text = "variables: {x: {start: 0, lower: 0}, y: 0}\nminimize: 1e10*x + (y - 5)^2 + 1";
    assert_optimal(
        &solve_with(text, |options| options.hessian = HessianMode::Sr1),
        1.0,
    );
}

#[test]
fn a_loose_tolerance_gets_no_allowance_for_rounding() {
    let text = "variables: {x: 0}\nconstraints: {low: x >= 0.01, high: x <= 0}";
    assert_eq!(
        solve_with(text, |options| options.tolerance = 1e-4).status,
        Status::Infeasible
    );
}
