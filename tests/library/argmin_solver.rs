//! The solver under argmin's executor.

use std::sync::mpsc::{Sender, channel};

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{
    CostFunction, Error, Executor, Gradient, Hessian, KV, State, TerminationReason,
};
use etrsqp::{ArgminSolver, Builder, Program, Status};

use crate::assert_close;

/// `x₀ − ln x₀ + x₁²`, least at `(1, 0)` and failing for `x₀ ≤ 0`.
struct Bowl;

impl CostFunction for Bowl {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        if x[0] <= 0.0 {
            return Err(Error::msg("no logarithm here"));
        }
        Ok(x[0] - x[0].ln() + x[1] * x[1])
    }
}

impl Gradient for Bowl {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(vec![1.0 - 1.0 / x[0], 2.0 * x[1]])
    }
}

impl Hessian for Bowl {
    type Param = Vec<f64>;
    type Hessian = Vec<Vec<f64>>;

    fn hessian(&self, x: &Vec<f64>) -> Result<Vec<Vec<f64>>, Error> {
        Ok(vec![vec![x[0].powi(-2), 0.0], vec![0.0, 2.0]])
    }
}

/// `x₁ ≥ 2`, written so that it takes several steps. The optimum is 5 at `(1, 2)`.
fn above(start: &[f64]) -> Builder<'static> {
    Program::builder(start).constraint(|x| x[1].exp(), 2f64.exp()..)
}

fn solver(start: &[f64]) -> ArgminSolver<'static, Bowl> {
    ArgminSolver::new(above(start).build().unwrap()).with_hessian()
}

struct Violations(Sender<f64>);

impl<I> Observe<I> for Violations {
    fn observe_iter(&mut self, _: &I, log: &KV) -> Result<(), Error> {
        Ok(self
            .0
            .send(log.get("violation").unwrap().get_float().unwrap())?)
    }
}

#[test]
fn it_takes_the_steps_of_the_plain_solver() {
    let start = vec![9.0, -1.0];
    let plain = above(&start).minimize(|x| x[0] - x[0].ln() + x[1] * x[1]);
    let plain = etrsqp::solve(&mut plain.build().unwrap()).unwrap();
    let (sender, receiver) = channel();
    let result = Executor::new(Bowl, solver(&start))
        .configure(|state| state.param(start).counting(true))
        .add_observer(Violations(sender), ObserverMode::Always)
        .run()
        .unwrap();

    let solution = result.solver().solution().unwrap();
    assert_eq!(
        (solution.iterations, solution.evaluations),
        (plain.iterations, plain.evaluations)
    );
    assert_close(&solution.x, &[1.0, 2.0], 1e-7);
    assert_eq!(
        result.state().get_termination_reason(),
        Some(&TerminationReason::SolverConverged)
    );
    assert_eq!(
        result.state().get_func_counts()["cost_count"],
        plain.evaluations.functions as u64
    );
    let violations: Vec<_> = receiver.iter().collect();
    assert!(violations[0] > 0.1 && violations[violations.len() - 1] < 1e-8);
}

#[test]
fn an_infeasible_point_is_neither_best_nor_on_target() {
    let start = vec![1.0, 0.0];
    let without_hessian = ArgminSolver::new(above(&start).build().unwrap());
    let result = Executor::new(Bowl, without_hessian)
        .configure(|state| state.param(start).target_cost(3.0))
        .run()
        .unwrap();
    assert_close(result.state().get_best_param().unwrap(), &[1.0, 2.0], 1e-7);
    assert_close(&[result.state().get_best_cost()], &[5.0], 1e-7);
    assert_eq!(result.solver().solution().unwrap().curvature, None);
}

#[test]
fn the_states_limits_hold() {
    let start = vec![90.0, 30.0];
    let run = |limit, target| {
        Executor::new(Bowl, solver(&start))
            .configure(|state| {
                state
                    .param(start.clone())
                    .max_iters(limit)
                    .target_cost(target)
            })
            .run()
            .unwrap()
    };
    for limit in [0, 2] {
        let result = run(limit, 0.0);
        let solution = result.solver().solution().unwrap();
        assert_eq!(
            (solution.status, solution.iterations as u64),
            (Status::IterationLimit, limit)
        );
        assert_eq!(result.state().get_iter(), limit);
    }
    let result = run(100, 900.0);
    let reason = result.state().get_termination_reason();
    assert_eq!(reason, Some(&TerminationReason::TargetCostReached));
}

#[test]
fn a_failing_cost_is_not_reported_as_convergence() {
    // The bounds leave no point at which the cost is defined.
    let start = vec![-1e6, -1.0];
    let program = above(&start).bounds(..=-1.0).build().unwrap();
    let solver = ArgminSolver::new(program).with_hessian();
    let executor = Executor::new(Bowl, solver).configure(|state| state.param(start));
    let reason = executor
        .run()
        .unwrap()
        .state()
        .get_termination_status()
        .to_string();
    assert!(
        reason.starts_with("evaluation_error") && reason.contains("no logarithm"),
        "{reason}"
    );
}

#[test]
fn a_missing_or_short_start_is_an_error() {
    let executor = || Executor::new(Bowl, solver(&[1.0, 1.0]));
    for executor in [
        executor(),
        executor().configure(|state| state.param(vec![1.0])),
    ] {
        assert!(
            executor
                .run()
                .err()
                .unwrap()
                .to_string()
                .starts_with("`param`")
        );
    }
}
