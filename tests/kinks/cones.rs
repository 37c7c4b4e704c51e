//! Convex models with norms, which are solved as second-order cone programs.

use etrsqp::{Activity, Options, Solver, Status};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{assert_close, check_all, load, optimal};

const VARIABLES: usize = 12;

#[test]
fn every_spelling_of_a_cone_is_solved() {
    check_all(include_str!("cones.yaml"));
}

/// A model whose optimum is at `x[j] = j·unit` with the objective `weight`. Every third norm is zero
/// there, and the linear part balances their subgradients. They are terms, or else rows.
fn planted(seed: u64, unit: f64, weight: f64, are_rows: bool) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (mut terms, mut rows) = (vec!["1".to_owned()], Vec::new());
    for index in 0..2 * VARIABLES {
        let [a, b] = [index % VARIABLES, (index + 5) % VARIABLES].map(|j| {
            let other = random.random_range(0..VARIABLES);
            let factor: f64 = random.random_range(-0.5..0.5);
            format!("(x[{j}]/{unit} - {j} + {factor}*(x[{other}]/{unit} - {other}))")
        });
        let (length, slope) = if index % 3 == 0 { (0, 0.1) } else { (1, 0.2) };
        let excess = format!("norm({a} + 3*{length}, {b} - 4*{length}) - 5*{length}");
        let tangent = format!("{slope}*(3*{a} - 4*{b})");
        if are_rows {
            rows.push(format!("'{excess} <= t[{index}]'"));
            terms.push(format!("t[{index}] - {tangent}"));
        } else {
            terms.push(format!("{excess} - {tangent}"));
        }
    }
    let heads = if are_rows { ", 't[i in 0..23]': 0" } else { "" };
    format!(
        "variables: {{'x[j in 0..11]': {}{heads}}}\nminimize: {weight}*({})\nconstraints: [{}]",
        unit * random.random_range(-30.0..30.0),
        terms.join(" + "),
        rows.join(", ")
    )
}

#[test]
fn planted_programs_take_few_steps_in_any_units() {
    let units = [(1.0, 1.0), (1e5, 1.0), (1e-5, 1.0), (1.0, 1e7), (1.0, 1e-7)];
    for (seed, (unit, weight)) in (0..20).zip(units.into_iter().cycle()) {
        let solution = optimal(&planted(seed, unit, weight, seed % 2 == 0));
        assert!(solution.iterations <= 30, "{seed}: {}", solution.iterations);
        assert_close(&[solution.objective / weight], &[1.0]);
        for (j, x) in solution.x[..VARIABLES].iter().enumerate() {
            assert!(
                (x / unit - j as f64).abs() < 1e-5,
                "{seed}: {:?}",
                solution.x
            );
        }
    }
}

#[test]
fn a_warm_start_ends_at_the_optimum_whether_right_or_wrong() {
    let (text, other) = (planted(1, 1.0, 1.0, true), planted(2, 0.1, 1.0, true));
    for start in [optimal(&text), optimal(&other)] {
        let mut solver = Solver::new(Options::default()).warm_start(&start);
        let solution = solver.solve(&mut load(&text)).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
        assert!(solution.iterations <= 50, "{}", solution.iterations);
        assert_close(&[solution.objective], &[1.0]);
    }
}

#[test]
fn a_cone_written_as_squares_has_its_own_multiplier() {
    // With `x² + y² ≤ t² + b`, the least of `3x + 4y` is `−5·√(4 + b)`.
    for (goal, row, side, multiplier) in [
        ("minimize", "x^2 + y^2 <= t^2", Activity::Upper, -1.25),
        ("maximize", "x^2 + y^2 <= t^2", Activity::Upper, 1.25),
        ("minimize", "t^2 - x^2 - y^2 >= 0", Activity::Lower, 1.25),
    ] {
        let solution = optimal(&format!(
            "variables: {{x: 0, y: 0, t: {{lower: 0, upper: 2}}}}
{goal}: 3*x + 4*y
constraints: [{row}, x^2 <= 9*t^2]"
        ));
        assert_close(&solution.multipliers, &[multiplier, 0.0]);
        assert_eq!(solution.constraint_activity, [side, Activity::Inactive]);
    }
}

#[test]
fn at_the_tip_of_squares_the_multiplier_holds_for_the_point_alone() {
    let solution = optimal(
        "variables: {x: 1, y: 2, t: {start: 5, lower: 0}}
minimize: t + 0.3*x + 0.4*y
constraints: {cone: x^2 + y^2 <= t^2}",
    );
    assert!(
        solution.message.contains("no shadow price"),
        "{}",
        solution.message
    );
    let (x, multiplier) = (&solution.x, solution.multipliers[0]);
    let pulls = [x[0], x[1], -x[2]].map(|it| 2.0 * it * multiplier);
    let balance = [0, 1, 2].map(|j| pulls[j] + solution.bound_multipliers[j]);
    for (found, slope) in balance.into_iter().zip([0.3, 0.4, 1.0]) {
        assert!((found - slope).abs() < 1e-4, "{balance:?}");
    }
}
