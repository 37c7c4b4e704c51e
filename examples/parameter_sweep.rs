//! Reads a problem file, changes a parameter and solves again from the previous solution, with
//! an observer that counts the rejected steps.

use std::error::Error;
use std::ops::ControlFlow;

use etrsqp::{ProblemFile, Solution, Solver, Status, Verdict};

const CAN: &str = "
parameters:
  volume: 330
variables:
  radius: {start: 3, lower: 0.1}
  height: {start: 10, lower: 0.1}
minimize: 2*pi*radius*(radius + height)
constraints:
  holds: pi*radius^2*height >= volume
";

fn main() -> Result<(), Box<dyn Error>> {
    // `ProblemFile::read` takes a path instead.
    let mut problem = ProblemFile::parse(CAN)?.build()?;
    let mut previous: Option<Solution> = None;
    for volume in [330.0, 400.0, 500.0, 750.0] {
        problem.set("volume", volume)?;

        let mut rejected = 0;
        let mut solver = Solver::new(problem.options().clone()).observer(|iteration| {
            rejected += usize::from(iteration.verdict == Verdict::Rejected);
            ControlFlow::Continue(())
        });
        if let Some(previous) = &previous {
            solver = solver.warm_start(previous);
        }
        let solution = solver.solve(&mut problem)?;
        drop(solver);

        // The best can is as high as it is wide.
        assert_eq!(solution.status, Status::Optimal);
        assert!((solution.x[1] - 2.0 * solution.x[0]).abs() < 1e-5);
        println!(
            "{volume} ml: {:.1} cm² in {} steps, {rejected} rejected",
            solution.objective, solution.iterations
        );
        previous = Some(solution);
    }
    Ok(())
}
