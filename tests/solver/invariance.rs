//! No verdict changes with the units, the order, or unrelated variables and rows, by either method.

use etrsqp::{Solution, Status};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{assert_near, solve};

/// A problem in `u`, `v` and `w`. Each row is at most zero.
struct Case {
    objective: &'static str,
    rows: &'static [&'static str],
    start: [f64; 3],
    /// The bound on the size of every variable.
    bound: f64,
    status: Status,
    /// The value of `u` at an optimum.
    answer: Option<f64>,
}

const CASES: [Case; 6] = [
    // The bound of `u` touches the sphere at the start.
    Case {
        objective: "u + 2*v + 2*w",
        rows: &["u^2 + v^2 + w^2 - 1"],
        start: [1.0, 0.0, 0.0],
        bound: 1.0,
        status: Status::Optimal,
        answer: Some(-1.0 / 3.0),
    },
    // A slight cost counts over a long way.
    Case {
        objective: "v + (w - 1)^2 - 1e-7*u",
        rows: &["u - 1e9*v - 1e8", "-v", "u - 5e8"],
        start: [1e7, 1.0, 2.0],
        bound: f64::INFINITY,
        status: Status::Optimal,
        answer: Some(5e8),
    },
    Case {
        objective: "exp(u) - 2*u + (v - w)^2 + w^2",
        rows: &["1 - v - w", "u^2 + v^2 - 9"],
        start: [2.0, 1.0, 3.0],
        bound: 50.0,
        status: Status::Optimal,
        answer: Some(std::f64::consts::LN_2),
    },
    Case {
        objective: "(3*u - 7*v)^2 + (w - 1)^2 - v",
        rows: &["w - u - 4", "-w"],
        start: [1.0, 2.0, 3.0],
        bound: f64::INFINITY,
        status: Status::Unbounded,
        answer: None,
    },
    Case {
        objective: "u^2 + v^2 + w",
        rows: &["u + v - 1", "2 - u - w", "w - v + 0.5"],
        start: [1.0, 2.0, 3.0],
        bound: 50.0,
        status: Status::Infeasible,
        answer: None,
    },
    Case {
        objective: "u + v + w^2",
        rows: &["u^2 + v^2 - 1", "(u - 3)^2 + v^2 + w^2 - 1"],
        start: [1.0, 2.0, 3.0],
        bound: 50.0,
        status: Status::Infeasible,
        answer: None,
    },
];

#[derive(Clone, Copy, Debug)]
enum Change {
    Variables,
    Rows,
    Objective,
    Order,
    /// The units of the unrelated part.
    Unrelated,
}

/// Solves a changed case beside `extra` unrelated variables, and gives `u`.
fn solve_changed(
    case: &Case,
    change: Change,
    extra: usize,
    random: &mut Xoshiro256PlusPlus,
) -> (Solution, f64, String) {
    let mut unit = |is_changed: bool| match is_changed {
        true => 10.0_f64.powf(random.random_range(-6.0..6.0)),
        false => 1.0,
    };
    let units = [(); 3].map(|()| unit(matches!(change, Change::Variables)));
    let factor = unit(matches!(change, Change::Objective));
    let other = unit(matches!(change, Change::Unrelated));
    let mut rows: Vec<String> = (case.rows.iter())
        .map(|row| format!("{:e}*({row}) <= 0", unit(matches!(change, Change::Rows))))
        .collect();
    rows.push(format!("sum(p[i] for i in 1..n) <= {other:e}*3*n"));
    rows.push(format!("p[1] + p[n] == {other:e}*4"));
    let mut order = [0, 1, 2];
    if matches!(change, Change::Order) {
        order.shuffle(random);
        rows.shuffle(random);
    }
    let mut text = format!("parameters: {{n: {extra}}}\nvariables:\n");
    for at in order {
        let (start, bound) = (case.start[at] * units[at], case.bound * units[at]);
        let bounds = match bound.is_finite() {
            true => format!(", lower: -{bound:e}, upper: {bound:e}"),
            false => String::new(),
        };
        text += &format!("  x{at}: {{start: {start:e}{bounds}}}\n");
    }
    let [a, b, c] = units;
    text += &format!(
        "  p[i in 1..n]: {other:e}
let: {{u: x0/{a:e}, v: x1/{b:e}, w: x2/{c:e}}}
minimize: {factor:e}*({} + sum((p[i]/{other:e} - 2)^2 for i in 1..n))
constraints:\n  - {}",
        case.objective,
        rows.join("\n  - ")
    );
    let solution = solve(&text);
    let u = solution.x[order.iter().position(|&at| at == 0).unwrap()] / a;
    (solution, u, text)
}

fn assert_invariant(change: Change) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(19);
    for (case, extra, _) in (CASES.iter())
        .flat_map(|case| [(case, 2), (case, 60)])
        .flat_map(|(case, extra)| (0..4).map(move |draw| (case, extra, draw)))
    {
        let (found, u, text) = solve_changed(case, change, extra, &mut random);
        assert_eq!(found.status, case.status, "{text}\n{}", found.message);
        let steps = [found.methods.active_set, found.methods.interior];
        assert!(steps[usize::from(extra > 50)] > 0, "{text}\n{steps:?}");
        if let Some(answer) = case.answer {
            assert_near(u, answer, 1e-5);
        }
    }
}

#[test]
fn the_units_of_the_variables_change_no_verdict() {
    assert_invariant(Change::Variables);
}

#[test]
fn the_units_of_the_rows_change_no_verdict() {
    assert_invariant(Change::Rows);
}

#[test]
fn the_unit_of_the_objective_changes_no_verdict() {
    assert_invariant(Change::Objective);
}

#[test]
fn the_order_changes_no_verdict() {
    assert_invariant(Change::Order);
}

#[test]
fn an_unrelated_part_of_any_size_changes_no_verdict() {
    assert_invariant(Change::Unrelated);
}
