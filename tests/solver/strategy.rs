//! The choice of method, the restarts, and what the log says of them.

use std::ops::ControlFlow;

use etrsqp::{Iteration, Options, Solution, Solver, Status, Subproblem};

use crate::{assert_near, assert_optimal, load, solve};

fn watch<T: Send>(
    text: &str,
    change: impl FnOnce(&mut Options),
    mut note: impl FnMut(&Iteration) -> T + Send,
) -> (Solution, Vec<T>) {
    let (mut options, mut notes) = (Options::default(), Vec::new());
    change(&mut options);
    let observer = |row: &Iteration| {
        notes.push(note(row));
        ControlFlow::Continue(())
    };
    let found = Solver::new(options)
        .observer(observer)
        .solve(&mut load(text));
    (found.unwrap(), notes)
}

/// Double wells in a ball, tied by a row. From 51 variables on the interior-point method takes them.
fn wells(n: usize) -> String {
    format!(
        "variables: {{'x[i in 1..{n}]': {{start: 0.1*sin(i), lower: -2, upper: 2}}}}
minimize: sum((x[i]^2 - 1)^2 + 0.1*cos(3*i)*x[i] for i in 1..{n})
constraints:
  - sum(x[i]^2 for i in 1..{n}) <= 0.8*{n}
  - x[1] + 2*x[2] == 0.5"
    )
}

#[test]
fn the_pencil_gives_the_same_iterates_in_both_methods() {
    for n in [6, 60] {
        let [(auto, own), (pencil, others)] = [Subproblem::Auto, Subproblem::Pencil]
            .map(|how| watch(&wells(n), |it| it.subproblem = how, |row| row.x.to_vec()));
        assert_optimal(&pencil, auto.objective);
        assert_eq!(auto.methods.interior > 0, n > 50);
        assert_eq!(own.len(), others.len());
        // Another algorithm rounds otherwise.
        assert_ne!(own, others);
        for (a, b) in own.concat().into_iter().zip(others.concat()) {
            assert_near(a, b, 1e-5);
        }
    }
}

#[test]
fn a_nonconvex_barrier_step_has_a_radius_and_a_convex_one_has_none() {
    let (found, rows) = watch(&wells(60), |_| (), |row| (row.shift, row.radius, row.case));
    let steps = || rows.iter().filter(|row| row.2.is_some());
    assert!(steps().any(|row| row.0 > Some(0.0) && row.1.is_finite()));
    assert!(steps().any(|row| row.0 == Some(0.0)));
    assert!(steps().all(|row| row.0 > Some(0.0) || row.1.is_infinite()));
    assert_eq!(found.methods.interior, found.iterations);
    assert!(!found.acceptable);
}

#[test]
fn a_small_square_system_with_bounds_takes_newton_steps() {
    let found = solve(
        "variables: {c: {start: 1, lower: 0}, t: {start: 300, lower: 200}, r: {start: 0, lower: 0}}
minimize: 0
constraints: ['r == 1e6*exp(-5000/t)*c', '100 - c == 10*r', 't - 300 == 2*r']",
    );
    assert_optimal(&found, 0.0);
    assert_eq!(found.methods.interior, found.iterations);
    assert_eq!(found.steps.other, found.iterations);
    assert!(found.iterations < 20, "{}", found.iterations);
}

#[test]
fn few_variables_under_many_rows_take_barrier_steps() {
    let found = solve(
        "variables: {x: 0, y: 0}
minimize: -3*x - 4*y
constraints: {'side[k in 1..4000]': 'x*cos(k*pi/2000) + y*sin(k*pi/2000) <= 1'}",
    );
    assert_near(found.objective, -5.0, 1e-6);
    assert_eq!(found.status, Status::Optimal);
    assert!(found.methods.interior > found.methods.active_set);
}

const APART: &str = "variables: {x: 2, y: 1}
minimize: x
constraints: ['x^2 + y^2 <= 1', '(x - 4)^2 + y^4 <= 1']";

#[test]
fn no_restart_goes_back_to_the_start_when_none_is_allowed() {
    let count = |restarts| {
        let is_restart = |row: &Iteration| row.restart.is_some();
        let (found, rows) = watch(APART, |it| it.restarts = restarts, is_restart);
        assert_eq!(found.status, Status::Infeasible, "{}", found.message);
        rows.into_iter().filter(|&it| it).count()
    };
    // One goes on in place, to give the least violation in the user's units.
    assert!(count(0) <= 1);
    assert!(count(2) >= 2 && count(5) > count(2));
}

#[test]
fn a_limit_returns_the_least_infeasible_point_of_all_starts() {
    for limit in [5, 15, 25, 35] {
        let (found, rows) = watch(APART, |it| it.max_iterations = limit, |row| row.violation);
        let least = rows.into_iter().fold(f64::INFINITY, f64::min);
        assert!(
            found.violation <= least * 1.05,
            "{} > {least}",
            found.violation
        );
    }
}

#[test]
fn a_slightly_infeasible_controller_says_so_promptly() {
    // Full braking alone would take 0.525 of the track, and drag saves too little of it.
    let found = solve(
        "parameters: {n: 40, h: 0.05}
variables:
  s[k in 0..n]: {start: 0, upper: 0.49}
  v[k in 0..n]: 1
  a[k in 1..n]: {start: 0, lower: -1, upper: 1}
minimize: sum(a[k]^2 + v[k]^2 for k in 1..n)
constraints:
  here: s[0] == 0
  speed: v[0] == 1
  move[k in 1..n]: s[k] == s[k-1] + h*v[k-1]
  brake[k in 1..n]: v[k] == v[k-1] + h*(a[k] - 0.02*v[k-1]^3)",
    );
    assert_eq!(found.status, Status::Infeasible, "{}", found.message);
    assert!(found.iterations < 200, "{}", found.iterations);
}
