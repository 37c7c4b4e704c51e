//! Parameters that are set after the build give what a fresh build gives.

use etrsqp::{Data, FileProblem, Problem, ProblemFile, Solver, Status};
use proptest::prelude::*;

use crate::assert_close;

/// Parameters stand in every kind of place.
const EVERYWHERE: &str = "
sets: {items: [a, b, c]}
parameters:
  n: 3
  pick: 1
  scale: 2
  power: 2
  cap: 4
  mode: 1
  aim[items]: 1
  knots: [0, 1, 2]
  half: scale/2
  limits: [cap, inf, cap + half]
  growth[i in 1..n]: half if i == 1 else growth[i-1]*1.1
let:
  bend(v): v^power if mode > 0 else cosh(v)
variables:
  x[i in 1..n]: {start: half + 0.1*i, lower: 0.1, upper: 'limits[min(i, 3)]'}
  y[items]: {lower: cap - 3.5}
minimize: >
  sum(growth[i]*bend(x[i]) for i in 1..n) + sum((y[k] - aim[k])^2/scale for k in items)
  + spline(x[pick], knots, knots) + max(scale, 1.5)*y['a']*x[1]/10 + (1 if scale == 1 else 0)
constraints:
  total: sum(x) >= scale
  band: -cap <= y['b'] - half*x[2] <= sqrt(cap)
report:
  share: x[1]/scale + dot(aim, y)
";

fn change() -> impl Strategy<Value = (&'static str, Data)> {
    let number = |name, range: std::ops::Range<f64>| {
        range.prop_map(move |it| (name, Data::from(it))).boxed()
    };
    let choice = |name, values: &'static [f64]| {
        prop::sample::select(values)
            .prop_map(move |it| (name, Data::from(it)))
            .boxed()
    };
    let labelled = |aims: [f64; 3]| ("aim", ["c", "a", "b"].into_iter().zip(aims).collect());
    prop_oneof![
        number("scale", 0.5..3.0),
        number("cap", 2.0..5.0),
        number("mode", -1.0..1.0),
        number("aim", -2.0..2.0),
        choice("scale", &[0.0, 1.0, f64::NAN]),
        choice("cap", &[-1.0, 0.05, f64::INFINITY]),
        choice("power", &[2.0, 2.5, 3.0]),
        choice("n", &[2.0, 3.0, 4.0, 2.5]),
        choice("pick", &[1.0, 2.0, 7.0]),
        prop::array::uniform3(-2.0..2.0).prop_map(labelled),
        prop::array::uniform3(-2.0..2.0).prop_map(|aims| ("aim", aims.to_vec().into())),
        (0.2..1.8).prop_map(|middle| ("knots", vec![0.0, middle, 2.0].into())),
    ]
}

/// The starts, bounds, values, report and derivatives, with the matrices dense.
fn everything(problem: &mut FileProblem) -> Vec<f64> {
    let structure = problem.structure();
    let (variables, rows) = (structure.variables(), structure.constraint_bounds());
    let x: Vec<f64> = (0..variables.len())
        .map(|at| 0.7 + 0.1 * at as f64)
        .collect();
    let bounds = variables
        .iter()
        .flat_map(|it| [it.start, it.lower, it.upper]);
    let mut all: Vec<f64> = bounds
        .chain(rows.iter().flat_map(|it| [it.0, it.1]))
        .map(f64::atan)
        .collect();
    let patterns = [
        structure.jacobian_positions(),
        structure.hessian_positions().unwrap(),
    ];
    let [mut values, mut gradient, mut jacobian, mut hessian] =
        [rows.len(), x.len(), patterns[0].len(), patterns[1].len()].map(|size| vec![0.0; size]);
    all.push(problem.values(&x, &mut values).unwrap());
    problem.gradients(&x, &mut gradient, &mut jacobian).unwrap();
    problem
        .hessian(&x, 0.9, &[0.3, -0.4], &mut hessian)
        .unwrap();
    for (pattern, entries) in patterns.into_iter().zip([jacobian, hessian]) {
        let mut dense = vec![0.0; x.len() * x.len()];
        pattern
            .iter()
            .zip(entries)
            .for_each(|(at, entry)| dense[at.0 * x.len() + at.1] += entry);
        all.extend(dense);
    }
    [all, values, gradient, vec![problem.report(&x)[0].1]].concat()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_changes_give_the_problem_or_the_error_of_a_fresh_build(changes in prop::collection::vec(change(), 25)) {
        let mut file = ProblemFile::parse(EVERYWHERE).unwrap();
        let mut kept = file.build().unwrap();
        for (name, data) in changes {
            let mut changed = file.clone();
            changed.set_data(name, data.clone()).unwrap();
            let fresh = changed.build().map_err(|error| error.to_string());
            let outcome = kept.set(name, data).map_err(|error| error.to_string());
            prop_assert_eq!(outcome.err(), fresh.as_ref().err().cloned());
            if fresh.is_ok() {
                file = changed;
            }
            assert_close(&everything(&mut kept), &everything(&mut file.build().unwrap()), 1e-12);
        }
        let [found, expected] = [kept, file.build().unwrap()].map(|mut it| etrsqp::solve(&mut it).unwrap());
        prop_assert_eq!(found.status, expected.status);
        assert_close(&found.x, &expected.x, 1e-6);
    }
}

#[test]
fn a_change_that_keeps_the_structure_compiles_nothing() {
    let mut problem = ProblemFile::parse(EVERYWHERE).unwrap().build().unwrap();
    problem.set("n", 300.0).unwrap();
    let mut allocations = |name, value: f64| {
        allocation_counter::measure(|| problem.set(name, value).unwrap()).count_total
    };
    for (name, first, second) in [
        ("scale", 1.7, 1.2),
        ("cap", 3.0, 4.5),
        ("mode", 0.5, 0.1),
        ("aim", 0.0, 1.0),
    ] {
        assert!(allocations(name, first) > 500, "{name}");
        assert!(allocations(name, second) < 20, "{name}");
    }
    assert!(allocations("mode", -0.1) > 500);
}

#[test]
fn the_zeros_of_a_sparse_matrix_stay_out_of_the_jacobian() {
    let text = "
        parameters: {A: [[1]]}
        variables: {'x[i in 1..len(A, 1)]': 0}
        constraints: {'row[i in 1..len(A, 1)]': 'sum(A[i,j]*x[j] for j in 1..len(A, 2)) == 1'}";
    let mut problem = ProblemFile::parse(text).unwrap().build().unwrap();
    let mut matrix: Vec<Vec<f64>> = (0..30)
        .map(|i| (0..30).map(|j| f64::from(i == j)).collect())
        .collect();
    problem.set("A", matrix.clone()).unwrap();
    assert_eq!(problem.structure().jacobian_positions().len(), 30);
    matrix[0][7] = 3.0;
    problem.set("A", matrix).unwrap();
    assert_close(
        &etrsqp::solve(&mut problem).unwrap().x[..2],
        &[-2.0, 1.0],
        1e-9,
    );
}

#[test]
fn a_start_is_shifted_along_any_axis_that_has_the_index() {
    let text = "
        sets: {days: [mon, tue, wed]}
        variables: {'x[i in 1..2, k in 0..2]': 0, 'y[k in days]': 0, 'z[j in 1..2]': 0}
        minimize: sum((x[i,k] - 10*i - k)^2 for i in 1..2 for k in 0..2) + (y['wed'] - 5)^2 + y['mon']^2 + y['tue']^2
          + sum((z[j] - j)^2 for j in 1..2)";
    let mut problem = ProblemFile::parse(text).unwrap().build().unwrap();
    let found = etrsqp::solve(&mut problem).unwrap();
    let mut options = problem.options().clone();
    options.max_iterations = 0;
    let start = problem.shifted(&found, "k").unwrap();
    let stopped = Solver::new(options)
        .warm_start(start)
        .solve(&mut problem)
        .unwrap();
    assert_eq!(stopped.status, Status::IterationLimit);
    assert_close(
        &stopped.x,
        &[11.0, 12.0, 12.0, 21.0, 22.0, 22.0, 0.0, 5.0, 5.0, 1.0, 2.0],
        1e-7,
    );
    assert!(
        problem
            .shifted(&found, "t")
            .unwrap_err()
            .to_string()
            .contains("no index")
    );
}
