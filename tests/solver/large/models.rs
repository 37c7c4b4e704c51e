//! The difficulties of real models, at sizes that take barrier steps.

use std::ops::ControlFlow;

use etrsqp::{Activity, Options, ProblemFile, Restart, Solution, Solver, Status};

use crate::{assert_near, assert_optimal, load, solve};

const GRID: &str = include_str!("../../../benches/models/grid.yaml");
const FLOWSHEET: &str = include_str!("../../../benches/models/flowsheet.yaml");

fn grid(n: usize, demand: f64, start: Option<&Solution>) -> Solution {
    let mut file = ProblemFile::parse(GRID).unwrap();
    file.set("n", n).unwrap();
    file.set("demand", demand).unwrap();
    let mut solver = Solver::new(Options::default());
    if let Some(start) = start {
        solver = solver.warm_start(start);
    }
    solver.solve(&mut file.build().unwrap()).unwrap()
}

#[test]
fn a_grid_takes_about_one_factorization_a_step_and_each_step_is_an_etrs() {
    let solution = grid(10, 1.0, None);
    assert_optimal(&solution, 514.639_505);
    assert!(solution.iterations <= 25, "{}", solution.iterations);
    assert!(solution.factorizations <= 2 * solution.iterations);
    let steps = solution.steps;
    assert!(steps.projected > 0);
    assert_eq!(steps.trs + steps.projected, solution.iterations);
    let rows = solution
        .multipliers
        .iter()
        .zip(&solution.constraint_activity);
    let idle: Vec<_> = rows.filter(|row| *row.1 == Activity::Inactive).collect();
    assert_eq!(idle.len(), 360 - 21);
    assert!(idle.iter().all(|row| *row.0 == 0.0));
}

#[test]
fn warm_starts_take_a_third_of_the_factorizations_at_most() {
    let mut totals = (0, 0);
    for n in [8, 10, 12] {
        let warm = grid(n, 1.01, Some(&grid(n, 1.0, None)));
        let cold = grid(n, 1.01, None);
        assert_optimal(&warm, cold.objective);
        assert!(warm.factorizations <= 8, "{n}: {}", warm.factorizations);
        totals = (
            totals.0 + warm.factorizations,
            totals.1 + cold.factorizations,
        );
    }
    assert!(3 * totals.0 <= totals.1, "{totals:?}");
}

#[test]
fn a_square_flowsheet_in_si_units_takes_newton_steps() {
    let mut steps = ["n: 100", "n: 150", "n: 200"].map(|size| {
        let solution = solve(&FLOWSHEET.replace("n: 20", size));
        assert_optimal(&solution, 0.0);
        // Two fifths of the flow are recycled, so it is the feed over three fifths.
        assert_near(solution.x[0], 20.0, 1e-8);
        assert!(solution.undetermined.is_empty());
        solution.iterations
    });
    // The Jacobian is so ill-conditioned that rounding doubles the count at one size in four.
    steps.sort_unstable();
    assert!(steps[1] <= 15 && steps[2] <= 24, "{steps:?}");
}

#[test]
fn fourth_differences_do_not_have_their_condition_squared() {
    // The condition of the rows is about 1e9, and the solution is a cubic.
    let solution = solve(
        "
parameters: {n: 400}
variables:
  x[i in 0..n]: 0
constraints:
  ends[i in [0, 1, n - 1, n]]: x[i] == (i/n)^3
  beam[i in 2..n-2]: x[i-2] - 4*x[i-1] + 6*x[i] - 4*x[i+1] + x[i+2] == 0",
    );
    assert_optimal(&solution, 0.0);
    assert_eq!(solution.iterations, 1);
    assert_near(solution.x[200], 0.125, 1e-6);
}

/// Each pair shares one unit, and the first of it is the cheaper.
const PAIRS: &str = "
parameters: {n: 200}
variables:
  x[i in 1..n]: {lower: 0}
  y[i in 1..n]: {lower: 0}
  pinned[i in 1..n]: {lower: 0}
  fixed: {lower: 2, upper: 2}
minimize: sum(x[i] + fixed*y[i] - pinned[i] for i in 1..n)
constraints:
  share[i in 1..n]: x[i] + y[i] == 1
  again[i in 1..n]: 3*x[i] + 3*y[i] + pinned[i] == 3
  total: sum(x[i] + y[i] for i in 1..n) == n";

#[test]
fn dependent_rows_fixed_variables_and_no_interior() {
    let solution = solve(PAIRS);
    assert_optimal(&solution, 200.0);
    assert!(solution.iterations <= 12, "{}", solution.iterations);
    assert!(
        solution.message.contains("prices are not unique"),
        "{}",
        solution.message
    );
}

#[test]
fn an_inconsistent_row_among_many_is_infeasible() {
    let solution = solve(&PAIRS.replace("1..n) == n", "1..n) == n + 5"));
    assert_eq!(solution.status, Status::Infeasible, "{}", solution.message);
}

#[test]
fn a_linear_or_quadratic_program_with_a_ray_is_unbounded() {
    let text = "
parameters: {n: 300, bend: 0}
variables:
  x[i in 1..n]: {lower: 0}
  y[i in 1..n]: {lower: 0}
minimize: sum(x[i] - 0.5*y[i] + bend*(x[i] - 1)^2 for i in 2..n) + x[1] - 2*y[1]
constraints:
  link[i in 1..n]: x[i] - y[i] == 1 + i/n
  most: sum(x[i] for i in 2..n) <= 10*n";
    for bend in ["bend: 0", "bend: 1"] {
        let solution = solve(&text.replace("bend: 0", bend));
        assert_eq!(solution.status, Status::Unbounded, "{}", solution.message);
        assert!(solution.message.contains("`y[1]`"), "{}", solution.message);
    }
}

#[test]
fn a_saddle_that_symmetry_leads_the_barrier_to_is_left() {
    let solution = solve(
        "
parameters: {n: 300}
variables:
  x[i in 1..n]: {lower: -2, upper: 2}
  y[i in 1..n]: {lower: 0}
minimize: sum((y[i] - 1)^2 + x[i]^2 for i in 2..n) + y[1]^2 + (x[1]^2 - 1)^2
constraints:
  total: sum(y[i] for i in 1..n) <= 2*n",
    );
    assert_optimal(&solution, 0.0);
    assert_near(solution.x[0].abs(), 1.0, 1e-6);
}

#[test]
fn a_solve_gives_the_same_result_each_time() {
    let [first, second] = [(); 2].map(|()| etrsqp::solve(&mut load(GRID)).unwrap());
    assert_eq!((first.x, first.multipliers), (second.x, second.multipliers));
}

#[test]
fn a_strictly_convex_program_has_no_undetermined_variable() {
    // The columns of the rows differ by many orders, and with them the variables' units.
    let text = "
parameters: {n: 3000}
variables:
  x[i in 1..n]: {start: 1, lower: 0}
minimize: sum(x[i]^2 for i in 1..n)/n
constraints:
  third: sum((i/n)^2*x[i] for i in 1..n)/n == 1800
  fifth: sum((i/n)^4*x[i] for i in 1..n)/n == 900";
    let solution = solve(text);
    assert_eq!(solution.status, Status::Optimal);
    assert_eq!(solution.undetermined.len(), 0);
}

#[test]
fn barrier_steps_leave_a_start_at_which_every_row_is_flat() {
    let mut problem = load(
        "
parameters: {n: 300}
variables:
  x[i in 1..n]: {start: 1e-30, lower: 0}
  y[i in 1..n]: {start: 1e-30, lower: 0}
  z: {start: 1, lower: 0}
minimize: z + sum(x[i] + y[i] for i in 1..n)
constraints:
  area[i in 1..n]: x[i]*y[i] == 1",
    );
    let mut restarts = Vec::new();
    let solution = Solver::new(Options::default())
        .observer(|row| {
            restarts.extend(row.restart);
            ControlFlow::Continue(())
        })
        .solve(&mut problem)
        .unwrap();
    assert_optimal(&solution, 600.0);
    assert_eq!(restarts, [Restart::Infeasible; 2]);
}

/// Bryson and Denham's problem. The optimum tends to 4, and the price of the limit on `x` to a
/// point mass at either end of the arc that runs along it.
const TURN: &str = "
variables:
  x[k in 0..n]: {upper: 1/9}
  v[k in 0..n]: 0
  a[k in 1..n]: 0
minimize: sum(a[k]^2 for k in 1..n)/(2*n)
constraints:
  ends[k in [0, n]]: x[k] == 0
  speeds[k in [0, n]]: v[k] == 1 - 2*k/n
  move[k in 1..n]: x[k] == x[k-1] + (v[k-1] + v[k])/(2*n)
  push[k in 1..n]: v[k] == v[k-1] + a[k]/n";

#[test]
fn a_fine_mesh_with_a_state_constraint_takes_few_more_steps() {
    for (n, most) in [(900_u32, 13), (9000, 17)] {
        let solution = solve(&format!("parameters: {{n: {n}}}{TURN}"));
        assert_optimal(&solution, 4.0 + 9.0 / f64::from(n).powi(2));
        assert!(solution.iterations <= most, "{n}: {}", solution.iterations);
    }
}

#[test]
fn very_many_bounds_take_barrier_steps_from_the_start() {
    let solution = solve(
        "
variables: {'x[i in 0..12000]': {start: 1, lower: 0}}
minimize: sum((x[i] - (-1)^i)^2 for i in 0..12000)",
    );
    assert_optimal(&solution, 6000.0);
    assert_eq!(solution.methods.active_set, 0);
    assert!(solution.factorizations <= 15, "{}", solution.factorizations);
}

#[test]
fn a_chain_keeps_its_multiplier_on_any_mesh() {
    for links in [1000, 2001, 5000] {
        let solution = solve(&format!(
            "
parameters: {{n: {links}, h: 1/n}}
variables: {{'y[i in 0..n]': {{start: 1 - i*h*(1 - i*h)}}}}
let: {{'link[i in 1..n]': 'sqrt(h^2 + (y[i] - y[i-1])^2)'}}
minimize: sum(link[i]*(y[i] + y[i-1])/2 for i in 1..n)
constraints:
  length: sum(link[i] for i in 1..n) == 1.4
  left: y[0] == 1
  right: y[n] == 1"
        ));
        assert_eq!(solution.status, Status::Optimal);
        assert_near(solution.objective, 1.025_368, 1e-6);
        assert!(
            solution.iterations <= 30,
            "{links}: {}",
            solution.iterations
        );
    }
}
