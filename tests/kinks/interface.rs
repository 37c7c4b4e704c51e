//! The extra variables, rows and stages never show.

use std::ops::ControlFlow;

use argmin::core::{CostFunction, Error, Executor, Gradient, Hessian, State};
use etrsqp::{
    Activity, ArgminSolver, MultiStart, Options, Problem, Route, Solver, Status, WarmStart,
};

use super::{assert_close, load, optimal, solve};

/// Has a lifted kink, one that is held and a norm at zero, and so takes several stages. Its
/// solution is (1, 0, 0, 0.5), with the objective 5.5.
const MIXED: &str = "
variables: {a: 3, x: 2, y: 1, z: 4}
minimize: exp(abs(a - 1)) - sin(abs(a - 1))/2 + a/10 + 3*hypot(x, y) + x + (z - 2.5)^2 + 0.4
constraints:
  cap: abs(z) <= 0.5
  slack: abs(x - 3) <= 10";

#[test]
fn the_result_is_in_the_users_own_terms() {
    let structure = load(MIXED).structure();
    assert_eq!(
        (
            structure.variables().len(),
            structure.constraint_bounds().len()
        ),
        (4, 2)
    );
    let solution = optimal(MIXED);
    assert_close(&solution.x, &[1.0, 0.0, 0.0, 0.5]);
    assert_close(&[solution.objective], &[5.5]);
    assert_close(&solution.constraints, &[0.5, 3.0]);
    assert_close(&solution.multipliers, &[-4.0, 0.0]);
    assert_close(&solution.bound_multipliers, &[0.0; 4]);
    assert_eq!(
        solution.constraint_activity,
        [Activity::Upper, Activity::Inactive]
    );
    assert_eq!(solution.bound_activity, [Activity::Inactive; 4]);
    assert!(solution.undetermined.is_empty() && !solution.message.contains("only one"));
    let steps = solution.steps;
    assert_eq!(
        steps.trs + steps.lngm + steps.projected + steps.other,
        solution.iterations
    );
}

#[test]
fn the_observer_sees_the_users_formulas_and_one_count() {
    let (mut judge, mut numbers) = (load(MIXED), Vec::new());
    let solver = Solver::new(Options::default()).observer(|row| {
        assert_eq!(row.objective, judge.values(row.x, &mut [0.0; 2]).unwrap());
        numbers.push(row.number);
        ControlFlow::Continue(())
    });
    let solution = { solver }.solve(&mut load(MIXED)).unwrap();
    numbers.dedup();
    assert_eq!(numbers, Vec::from_iter(0..=solution.iterations));
}

#[test]
fn limits_and_interruptions_hold_across_stages() {
    for limit in 0..optimal(MIXED).iterations {
        let mut options = Options::default();
        options.max_iterations = limit;
        let limited = Solver::new(options).solve(&mut load(MIXED)).unwrap();
        assert_eq!(
            (limited.status, limited.iterations),
            (Status::IterationLimit, limit)
        );
        assert!(
            limited.message.contains(&format!("of {limit} iter")),
            "{}",
            limited.message
        );

        let mut solver = Solver::new(Options::default()).observer(|row| match row.number < limit {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        });
        let stopped = solver.solve(&mut load(MIXED)).unwrap();
        assert_eq!(
            (stopped.status, stopped.iterations),
            (Status::Interrupted, limit)
        );
        assert_eq!(
            stopped.objective,
            load(MIXED).values(&stopped.x, &mut [0.0; 2]).unwrap()
        );
    }
}

#[test]
fn a_warm_start_is_in_the_users_own_variables() {
    let solution = optimal(MIXED);
    let from = |start: WarmStart| {
        Solver::new(Options::default())
            .warm_start(start)
            .solve(&mut load(MIXED))
    };
    let again = from((&solution).into()).unwrap();
    assert_eq!(again.status, Status::Optimal);
    assert!(again.iterations <= 2, "{}", again.iterations);
    let error = from(WarmStart::new(&[0.0; 5])).unwrap_err();
    assert_eq!(
        error.to_string(),
        "`warm_start` has 5 entries, but 4 are needed"
    );
}

#[test]
fn every_route_and_multi_start_solve_kinks() {
    for route in [Route::Dense, Route::Sparse, Route::MatrixFree] {
        let mut options = Options::default();
        options.route = route;
        let solution = Solver::new(options).solve(&mut load(MIXED)).unwrap();
        assert_eq!(
            solution.status,
            Status::Optimal,
            "{route:?}: {}",
            solution.message
        );
        assert_close(&[solution.objective], &[5.5]);
    }
    let problem = load("variables: [x]\nminimize: x^2 - 2*abs(x) + x/2");
    let found = MultiStart::new(10).solve(&problem).unwrap();
    let values: Vec<f64> = found
        .minima
        .iter()
        .map(|it| it.solution.objective)
        .collect();
    assert_close(&values, &[-1.5625, -0.5625]);
}

#[test]
fn messages_name_only_the_users_variables_and_constraints() {
    let tied = optimal("variables: {x: 3}\nminimize: abs(x) + 2*abs(2*x) + max(x, -x, 0*x)");
    assert!(
        tied.has_unique_multipliers && !tied.message.contains("prices"),
        "{}",
        tied.message
    );
    let flat = optimal("variables: {x: 3, y: 1}\nminimize: abs(x - 1) + abs(x + 1) + abs(y)");
    assert!(
        flat.undetermined.iter().all(|&index| index == 0),
        "{:?}",
        flat.undetermined
    );
    let unbounded = solve("variables: [x]\nminimize: abs(x) - 2*x").message;
    assert!(unbounded.ends_with(": `x`."), "{unbounded}");
    let conflict =
        solve("variables: [x, y]\nconstraints: {a: abs(x) + abs(y) <= 1, b: x + y >= 3}").message;
    assert_eq!(conflict.matches('`').count(), 4, "{conflict}");
}

/// The squared distance from (3, 0.5).
struct Distance;

impl CostFunction for Distance {
    type Param = Vec<f64>;
    type Output = f64;
    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        Ok((x[0] - 3.0).powi(2) + (x[1] - 0.5).powi(2))
    }
}

impl Gradient for Distance {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;
    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(vec![2.0 * (x[0] - 3.0), 2.0 * (x[1] - 0.5)])
    }
}

impl Hessian for Distance {
    type Param = Vec<f64>;
    type Hessian = nalgebra::DMatrix<f64>;
    fn hessian(&self, _: &Vec<f64>) -> Result<Self::Hessian, Error> {
        Ok(2.0 * nalgebra::DMatrix::identity(2, 2))
    }
}

#[test]
fn argmin_takes_constraints_with_kinks() {
    for relation in ["<=", "=="] {
        let text = format!("variables: [x, y]\nconstraints:\n  - abs(x) + abs(y) {relation} 1");
        let solver = || ArgminSolver::new(load(&text));
        for solver in [solver(), solver().with_hessian()] {
            let executor = Executor::new(Distance, solver);
            let result = executor
                .configure(|state| state.param(vec![0.3, 0.7]))
                .run()
                .unwrap();
            assert_eq!(result.solver().solution().unwrap().status, Status::Optimal);
            assert_close(result.state().get_best_param().unwrap(), &[1.0, 0.0]);
            assert_close(&[result.state().get_best_cost()], &[4.25]);
        }
    }
}
