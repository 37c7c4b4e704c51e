//! Memory and repeatability.

use etrsqp::{Options, Route, Solver, Status};

use crate::{load, solve_with};

const VALLEYS: &str = "
parameters: {n: 8}
variables:
  x[i in 1..n]: {start: -1.2, lower: -2, upper: 1.5}
minimize: sum(1e4*(x[i+1] - x[i]^2)^2 + cosh(1 - x[i]) for i in 1..n-1)
constraints:
  ball: sum(x[i]^2 for i in 1..n) <= n - 1
  tilt: x[1] + x[n] <= 1.2";

#[test]
fn the_dense_loop_does_not_allocate() {
    let allocations = |limit: usize| {
        let mut problem = load(VALLEYS);
        let mut options = Options::default();
        options.max_iterations = limit;
        let counted = allocation_counter::measure(|| {
            let solution = Solver::new(options).solve(&mut problem).unwrap();
            assert_eq!(solution.status, Status::IterationLimit);
        });
        counted.count_total
    };
    assert_eq!(allocations(15), allocations(40));
}

#[test]
fn results_are_the_same_from_run_to_run() {
    for route in [Route::Dense, Route::Sparse, Route::MatrixFree] {
        let [first, second] =
            [(); 2].map(|()| solve_with(VALLEYS, |options| options.route = route));
        assert_eq!(first.status, Status::Optimal);
        assert_eq!((first.x, first.multipliers), (second.x, second.multipliers));
    }
}
