//! A presolved model has the results of the model as it was written.

use std::ops::ControlFlow;

use etrsqp::{Options, Restart, Solution, Solver, Status};
use proptest::prelude::*;

use crate::{assert_near, load};

/// Enough copies for the presolve, which leaves small models alone.
const MANY: usize = 64;

/// Independent copies of a strictly convex program, two thirds of which can be taken out.
fn copies(count: usize, [a, b, c, d, e]: [f64; 5], sense: &str, more: &str) -> String {
    format!(
        "
parameters: {{n: {count}, p: 0.01}}
variables:
  u[k in 1..n]: {{start: 0.3, lower: -0.9, upper: 0.9}}
  v[k in 1..n]: 0.3
  w[k in 1..n]: 0.3
  s[k in 1..n]: 0.3
  fixed[k in 1..n]: {{start: 2, lower: 2, upper: 2}}
  held[k in 1..n]: 0
  copy[k in 1..n]: {{start: 0, lower: -0.2, upper: 0.3}}
  second[k in 1..n]: 0
  total[k in 1..n]: 0
{sense}sum(cosh(u[k] - ({e})) + (v[k] + ({e}))^2 + (w[k] - 1)^2 + (s[k] - ({a}))^2 + (copy[k] - ({d}))^2
  + (second[k] + held[k]*u[k])^2 + (total[k] - fixed[k])^2 for k in 1..n)
constraints:
  holds[k in 1..n]: ({a})*held[k] + fixed[k] == 3 + p
  copies[k in 1..n]: ({b})*copy[k] + ({c})*u[k] == p
  follows[k in 1..n]: second[k] == ({d})*copy[k] + held[k]
  adds[k in 1..n]: total[k] == v[k] + ({e})*w[k]
  bounds[k in 1..n]: -0.3 <= ({c})*s[k] + p <= 0.2
  plane[k in 1..n]: v[k] + ({d})*w[k] + s[k] <= 0.2
  twice[k in 1..n]: -2*v[k] - 2*({d})*w[k] - 2*s[k] >= p - 0.4*({a})^2
  disc[k in 1..n]: v[k]^2 + w[k]^2 <= 0.5
  again[k in 1..n]: v[k]^2 + w[k]^2 <= 0.4*({b})^2
{more}"
    )
}

const SOME: [f64; 5] = [0.7, -1.3, 1.1, 0.6, -1.9];

/// The solution, and the number of steps on the presolved model if there was one.
fn watch(text: &str, options: Options, stop_at: usize) -> (Solution, Option<usize>) {
    let (problem, mut presolved, mut last) = (&mut load(text), None, 0);
    let variables = etrsqp::Problem::structure(problem).variables().len();
    let solver = Solver::new(options).observer(|row| {
        assert!(row.x.len() == variables && row.number >= std::mem::replace(&mut last, row.number));
        presolved = presolved.or((row.restart == Some(Restart::Presolve)).then_some(row.number));
        match row.number == stop_at {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    });
    let solution = { solver }.solve(problem).unwrap();
    (solution, presolved)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12,
        failure_persistence: None,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn results_multipliers_and_sensitivities_are_those_of_the_whole_model(
        numbers in prop::array::uniform5(prop_oneof![0.5..2.0, -2.0..-0.5]),
        sense in prop::sample::select(&["minimize: ", "maximize: -"][..]),
    ) {
        let [one, many] = [1, MANY].map(|count| {
            let text = copies(count, numbers, sense, "");
            let (found, presolved) = watch(&text, Options::default(), usize::MAX);
            assert_eq!((found.status, presolved.is_some()), (Status::Optimal, count == MANY));
            let slopes = load(&text).sensitivity(&found, "p").unwrap().remove(0).1;
            let objective = vec![found.objective / count as f64; count];
            [objective, found.x, found.multipliers, found.bound_multipliers, slopes.x, slopes.multipliers].concat()
        });
        prop_assert_eq!(many.len(), MANY * one.len());
        for (at, found) in many.into_iter().enumerate() {
            assert_near(found, one[at / MANY], 1e-4);
        }
    }
}

#[test]
fn limits_count_the_steps_on_the_presolved_model() {
    let (text, mut options) = (copies(MANY, SOME, "minimize: ", ""), Options::default());
    let (interrupted, _) = watch(&text, options.clone(), 3);
    options.max_iterations = 3;
    let (limited, presolved) = watch(&text, options, usize::MAX);
    assert_eq!(
        (limited.status, limited.iterations, presolved),
        (Status::IterationLimit, 3, Some(3))
    );
    assert_eq!(
        (interrupted.status, &interrupted.x),
        (Status::Interrupted, &limited.x)
    );
}

#[test]
fn a_conflict_names_the_rows_that_were_taken_out() {
    let text = copies(MANY, SOME, "minimize: ", "  far: w[1] >= 2");
    let (found, presolved) = watch(&text, Options::default(), usize::MAX);
    assert_eq!(
        (found.status, presolved.is_some()),
        (Status::Infeasible, true)
    );
    assert!(found.message.contains("`far`"), "{}", found.message);
}
