//! Seeded problems, solved again in other units.

use std::ops::ControlFlow;

use etrsqp::{HessianMode, Options, Restart, Solution, Solver, Status, Verdict};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{assert_near, load, solve, solve_with};

/// Objectives and constraints in `u`, `v` and `w`, each with one minimum.
const PROBLEMS: [(&str, [&str; 2]); 5] = [
    ("cosh(u - 2) + exp(v) - 3*v + (w - u)^2", ["u", "v"]),
    ("100*(v - u^2)^2 + (1 - u)^2 + (w - 2)^2", ["u", "w"]),
    ("u + 2*v - w", ["u^2 + v^2 + w^2 + 95", "u - v + 100"]),
    (
        "exp(u) + v^2 + (w - 3)^2 + u^2",
        ["w + v^2 + 99", "102 - u - v"],
    ),
    (
        "(u*exp(-v) - 1)^2 + (u*exp(-2*v) - 0.4)^2 + (u*exp(-3*v) - 0.2)^2 + (w - u)^2",
        ["u", "v"],
    ),
];

/// The first three units are the variables', the next two the rows' and the last the objective's.
fn solve_in(problem: usize, start: [f64; 3], units: [f64; 6]) -> Solution {
    let (objective, [first, second]) = PROBLEMS[problem];
    let [x, y, z] = [0, 1, 2].map(|index| start[index] * units[index]);
    let [a, b, c, p, q, f] = units;
    solve(&format!(
        "variables: {{x: {x:e}, y: {y:e}, z: {z:e}}}
let: {{u: x/{a:e}, v: y/{b:e}, w: z/{c:e}}}
minimize: {f:e}*({objective})
constraints:
  - {p:e}*({first} - 100) <= 0
  - {q:e}*({second} - 100) <= 0"
    ))
}

#[test]
fn units_change_neither_the_status_nor_the_point_and_hardly_the_steps() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut totals = [0, 0];
    for case in 0..300 {
        let problem = case % PROBLEMS.len();
        let start = [(); 3]
            .map(|()| random.random_range(0.3..2.0) * f64::from(case % 7 != 0 || problem == 4));
        let units = [(); 6].map(|()| 10.0_f64.powf(random.random_range(-12.0..12.0)));
        let [plain, other] = [[1.0; 6], units].map(|units| solve_in(problem, start, units));
        let context = format!(
            "problem {problem} from {start:?} in {units:?}: {} steps. {}",
            other.iterations, other.message
        );
        assert_eq!(
            [plain.status, other.status],
            [Status::Optimal; 2],
            "{context}"
        );
        for (index, expected) in plain.x.iter().enumerate() {
            assert!(
                (other.x[index] / units[index] - expected).abs() < 1e-6,
                "{context}"
            );
        }
        assert!(
            other.iterations <= 2 * plain.iterations + 8,
            "{} steps for {context}",
            plain.iterations
        );
        assert!(other.undetermined.is_empty(), "{context}");
        totals = [totals[0] + plain.iterations, totals[1] + other.iterations];
    }
    assert!(4 * totals[1] <= 5 * totals[0], "{totals:?}");
}

#[test]
fn no_result_is_worse_than_a_feasible_iterate() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut causes = Vec::new();
    for case in 0..300 {
        let [x, y, a, b] = [(); 4].map(|()| random.random_range(-3.0..3.0));
        let text = match case % 2 {
            0 => format!(
                "minimize: sin({a}*x + y) + cos({b}*x*y) + 0.1*(x^2 + y^2)\nconstraints: [sin(3*x) + y^2 >= 0.5, cos(x*y) <= 0.9]"
            ),
            _ => format!(
                "minimize: sum((exp(-(i - x)^2*y^2) - exp(-(i - {a})^2) - 0.01*sin({b}*i))^2 for i in -3..3)"
            ),
        };
        let mut options = Options::default();
        options.max_iterations = if case % 3 == 0 { case / 10 } else { 3000 };
        let (mut best, mut is_first) = (f64::INFINITY, true);
        let solution = Solver::new(options)
            .observer(|step| {
                if step.violation == 0.0 {
                    best = best.min(step.objective);
                }
                let is_restart = step.verdict == Verdict::Start && !std::mem::take(&mut is_first);
                assert_eq!(step.restart.is_some(), is_restart);
                causes.extend(step.restart);
                ControlFlow::Continue(())
            })
            .solve(&mut load(&format!("variables: {{x: {x}, y: {y}}}\n{text}")))
            .unwrap();
        assert!(
            solution.objective <= best + 1e-7 * best.abs().max(1e-8),
            "{text}: {best} was seen: {solution:?}"
        );
    }
    assert!(causes.contains(&Restart::BetterEarlier));
}

#[test]
fn an_absolute_limit_on_the_violation_is_met() {
    let text = "variables: {x: 3}\nconstraints: [1e6*x^3 == 2e6]";
    let miss = |limit: Option<f64>| {
        let solution = solve_with(text, |options| {
            (options.tolerance, options.absolute_violation) = (1e-2, limit)
        });
        assert_eq!(solution.status, Status::Optimal);
        (solution.constraints[0] - 2e6).abs()
    };
    assert!(miss(None) > 1e-4 && miss(Some(1e-4)) <= 1e-4);
}

#[test]
fn the_users_scale_factors_set_the_first_step() {
    let first_step = |factor: f64| {
        let text = "variables: {x: 1}\nminimize: -x";
        let solution = solve_with(text, |options| {
            (options.max_iterations, options.scaling.variables) = (1, vec![factor])
        });
        solution.x[0] - 1.0
    };
    assert_near(first_step(64.0), 1.0 / 64.0, 1e-9);
    assert_near(first_step(0.125), 8.0, 1e-9);
    for factors in [vec![0.0], vec![f64::NAN], vec![1.0, 1.0]] {
        let mut options = Options::default();
        options.scaling.variables = factors;
        let error = Solver::new(options)
            .solve(&mut load("variables: [x]\nminimize: x^2"))
            .unwrap_err();
        assert!(error.to_string().contains("scaling.variables"), "{error}");
    }
}

#[test]
fn a_start_next_to_the_zero_of_a_square_does_not_set_its_unit() {
    for exponent in 2..16 {
        let solution = solve(&format!(
            "variables: {{x: -1.8, y: 1e-{exponent}, z: 0.5}}\nminimize: z + 0.6*x\n\
             constraints: [sqrt(x^2 + y^2 + 1) <= z]"
        ));
        assert_eq!(solution.status, Status::Optimal, "1e-{exponent}");
        assert!((solution.objective - 0.8).abs() < 1e-7, "1e-{exponent}");
        assert!(solution.iterations <= 20, "1e-{exponent}");
    }
}

#[test]
fn a_huge_secant_estimate_does_not_excuse_a_gradient() {
    let text = "variables: {x: -1.2, y: 1, u: 1e10, v: 1e10}\n\
                minimize: 100*(y - x^2)^2 + (x - 1)^2 + u^2/2 + v^2/2";
    let solution = solve_with(text, |options| options.hessian = HessianMode::Sr1);
    let is_solved = solution.objective < 1e-6;
    let message = &solution.message;
    assert_eq!(solution.status == Status::Optimal, is_solved, "{message}");
}
