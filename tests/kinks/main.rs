//! Models with `abs`, `min`, `max`, norms, tables and conditions.

mod cones;
mod interface;
mod neighbours;
mod twins;

use etrsqp::{FileProblem, ProblemFile, Solution, Status};

fn load(text: &str) -> FileProblem {
    let built = ProblemFile::parse(text).and_then(|file| file.build());
    built.unwrap_or_else(|error| panic!("{error}"))
}

fn solve(text: &str) -> Solution {
    etrsqp::solve(&mut load(text)).unwrap()
}

#[track_caller]
fn optimal(text: &str) -> Solution {
    let solution = solve(text);
    assert_eq!(
        solution.status,
        Status::Optimal,
        "{text}\n{}",
        solution.message
    );
    solution
}

fn is_close(found: f64, expected: f64) -> bool {
    (found - expected).abs() <= 1e-7 + 1e-6 * expected.abs()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let agree = found.iter().zip(expected).all(|(&a, &b)| is_close(a, b));
    assert!(
        agree && found.len() == expected.len(),
        "{found:?} ≠ {expected:?}"
    );
}

/// The models of a file. Each begins `# STATUS DETAIL: TITLE`, where the detail is the objective
/// if the status is `optimal`, and otherwise a part of the message.
fn models(file: &str) -> impl Iterator<Item = &str> {
    file.split("---\n").skip(1)
}

fn check_all(file: &str) {
    let fault = |text: &str| {
        let (expected, solution) = (text[2..].split(':').next()?, solve(text));
        let (status, detail) = expected.split_once(' ').unwrap_or((expected, ""));
        let has_detail = match solution.status {
            Status::Optimal => detail
                .parse()
                .is_ok_and(|it| is_close(solution.objective, it)),
            _ => solution.message.contains(detail),
        };
        let is_right =
            solution.status.as_str() == status && has_detail && solution.iterations <= 100;
        let (found, steps) = (solution.objective, solution.iterations);
        (!is_right).then(|| format!("{text}{found} in {steps} steps: {}\n", solution.message))
    };
    let faults: Vec<String> = models(file).filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn exact_forms_and_norms_are_solved_without_a_warning() {
    check_all(include_str!("exact.yaml"));
    for text in models(include_str!("exact.yaml")) {
        assert_eq!(load(text).warnings(), [""; 0], "{text}");
    }
}

#[test]
fn other_kinks_are_solved_piece_by_piece() {
    check_all(include_str!("pieces.yaml"));
}

#[test]
fn tiny_formulas_keep_their_jumps_and_their_violations() {
    let open = solve("variables: {x: -3}\nminimize: 1e-9*((x - 2)^2 + (0 if x < 1 else 500))");
    assert_eq!(open.status, Status::Stalled, "{}", open.message);
    assert!(open.message.contains("jump"), "{}", open.message);
    let apart = solve(
        "variables: {x: {lower: -1, upper: 1}}\nminimize: x^2\nconstraints: [1e-9*abs(x) >= 2e-9]",
    );
    assert_eq!(apart.status, Status::Infeasible, "{}", apart.message);
}

#[test]
fn many_rows_within_the_tolerance_do_not_add_up_to_a_violation() {
    let solution = optimal(
        "variables: {'x[i in 1..1000]': 0}
minimize: sum((x[i] - sin(i))^2 for i in 1..1000)
constraints:
  total: sum(abs(x[i]) for i in 1..1000) <= 1",
    );
    assert!(solution.violation <= 1e-8, "{}", solution.violation);
}

#[test]
fn a_warning_points_at_the_kink_that_has_no_exact_form() {
    let problem = load("variables: [x, y]\nminimize: abs(x) + y^2 - abs(y) + max(x, y)");
    let [warning] = problem.warnings() else {
        panic!("{:?}", problem.warnings());
    };
    assert!(
        warning.starts_with("<text>:2:26: warning: this `abs` has no exact"),
        "{warning}"
    );
}

#[test]
fn kinks_that_are_too_entangled_to_test_are_not_called_optimal() {
    // Twelve fixed charges, none of which is worth paying, make 4,096 sides.
    let solution = solve(
        "variables: {'x[i in 1..12]': {lower: 0}}
minimize: sum(x[i] + (1 if x[i] > 0 else 0) for i in 1..12)",
    );
    assert_eq!(solution.status, Status::Stalled);
    assert!(
        solution.message.contains("12 kinks meet"),
        "{}",
        solution.message
    );
    assert_close(&[solution.objective], &[0.0]);
}

#[test]
fn norms_that_cannot_be_short_enough_are_infeasible_at_their_tip() {
    let solution = solve(
        "variables: {x: 1, y: 1}
minimize: x + y
constraints: {near: 'norm(x - 1, y - 2) <= -1'}",
    );
    assert_eq!(solution.status, Status::Infeasible, "{}", solution.message);
    assert_close(&solution.x, &[1.0, 2.0]);
    assert!(solution.iterations <= 300, "{}", solution.iterations);
}

#[test]
fn probes_that_gain_only_rounding_come_to_an_end() {
    let solution = solve(
        "variables: {x: {start: 1.3, lower: -3, upper: 3}}
maximize: sign(2*x - 1) + 1 - x
constraints: {c: 'norm(2*x, -x) <= 0'}",
    );
    assert_close(&solution.x, &[0.0]);
}

#[test]
fn a_demand_above_the_peak_of_a_table_is_infeasible_at_the_peak() {
    let solution = solve(
        "parameters: {xs: [0, 4, 5, 10], ys: [1, 4, 1, 3]}
variables: {x: {start: 9, lower: -5, upper: 15}}
maximize: x
constraints: {c: 'interp(x, xs, ys) >= 5.5'}",
    );
    assert_eq!(solution.status, Status::Infeasible, "{}", solution.message);
    assert_close(&solution.x, &[4.0]);
    assert!(solution.iterations <= 300, "{}", solution.iterations);
}

#[test]
fn the_abs_of_a_long_sum_serves_in_the_objective_and_in_a_row() {
    let variables = "variables: {'x[i in 1..12]': 0}\n";
    let (squares, total) = (
        "sum((x[i] - 1)^2 for i in 1..12)",
        "sum(x[i] for i in 1..12)",
    );
    // By symmetry all variables are equal.
    for (rest, each) in [
        (format!("minimize: {squares} + abs({total} - 3)"), 0.5),
        (format!("minimize: {squares} + 3*abs({total} - 3)"), 0.25),
        (format!("minimize: {squares} + abs({total} - 30)"), 1.5),
        (
            format!("minimize: {squares}\nconstraints:\n  c: abs({total} - 30) <= 6"),
            2.0,
        ),
    ] {
        let solution = optimal(&format!("{variables}{rest}"));
        assert_close(&solution.x, &[each; 12]);
    }
}
