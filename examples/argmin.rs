//! Runs under argmin's executor: Rosenbrock's function, written with argmin's traits, on the
//! unit disc.

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{CostFunction, Error, Executor, Gradient, Hessian, KV, State};
use etrsqp::{ArgminSolver, Program, Status};
use nalgebra::{DMatrix, DVector, dmatrix, dvector};

struct Rosenbrock;

impl CostFunction for Rosenbrock {
    type Param = DVector<f64>;
    type Output = f64;

    fn cost(&self, x: &Self::Param) -> Result<f64, Error> {
        Ok(100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2))
    }
}

impl Gradient for Rosenbrock {
    type Param = DVector<f64>;
    type Gradient = DVector<f64>;

    fn gradient(&self, x: &Self::Param) -> Result<Self::Gradient, Error> {
        let slope = 200.0 * (x[1] - x[0] * x[0]);
        Ok(dvector![2.0 * (x[0] - 1.0 - x[0] * slope), slope])
    }
}

impl Hessian for Rosenbrock {
    type Param = DVector<f64>;
    type Hessian = DMatrix<f64>;

    fn hessian(&self, x: &Self::Param) -> Result<Self::Hessian, Error> {
        let (corner, mixed) = (1200.0 * x[0] * x[0] - 400.0 * x[1] + 2.0, -400.0 * x[0]);
        Ok(dmatrix![corner, mixed; mixed, 200.0])
    }
}

struct Printer;

impl<I: State> Observe<I> for Printer {
    fn observe_iter(&mut self, state: &I, log: &KV) -> Result<(), Error> {
        let violation = log.get("violation").and_then(|value| value.get_float());
        let (number, cost) = (state.get_iter(), state.get_cost());
        println!(
            "{number:>3}  cost {cost:.6}  violation {:.1e}",
            violation.unwrap_or(f64::NAN)
        );
        Ok(())
    }
}

fn main() -> Result<(), Error> {
    // The start has the lowest cost of all, but lies outside the disc.
    let start = dvector![1.0, 1.0];
    let disc = Program::builder(&start)
        .constraint(|x| x[0] * x[0] + x[1] * x[1], ..=1.0)
        .build()?;

    let result = Executor::new(Rosenbrock, ArgminSolver::new(disc).with_hessian())
        .configure(|state| state.param(start).max_iters(100))
        .add_observer(Printer, ObserverMode::Always)
        .run()?;
    println!("{result}");

    let solution = result.solver().solution().expect("the executor has run");
    assert_eq!(solution.status, Status::Optimal);
    assert!((result.state().get_best_cost() - 0.045_674_81).abs() < 1e-7);
    println!("shadow price of the disc: {:.4}", solution.multipliers[0]);
    Ok(())
}
