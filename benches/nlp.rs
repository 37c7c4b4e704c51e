//! Whole solves, from five variables to 300,000.
//!
//! `cargo bench --bench nlp [-- FILE_OR_NAME...]`

mod models;

use std::error::Error;
use std::hint::black_box;
use std::time::Duration;

use etrsqp::Solver;
use models::{cases, seconds};

/// A solve that takes longer than this is timed once.
const LONG: Duration = Duration::from_millis(100);
/// So that one slow case does not hold up the rest.
const TIME_LIMIT: Duration = Duration::from_secs(60);

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "{:<22}{:>10}{:>12}  {:<16}{:>16}{:>7}{:>13}{:>11}",
        "problem", "variables", "constraints", "status", "objective", "steps", "evaluations", "ms"
    );
    for case in cases() {
        let mut problem = case.load()?;
        let mut options = problem.options().clone();
        options.time_limit.get_or_insert(TIME_LIMIT);
        let mut solver = Solver::new(options);
        let solution = solver.solve(&mut problem)?;
        let time = if solution.elapsed > LONG {
            solution.elapsed.as_secs_f64()
        } else {
            seconds(|| drop(black_box(solver.solve(&mut problem))))
        };
        println!(
            "{:<22}{:>10}{:>12}  {:<16}{:>16.8e}{:>7}{:>13}{:>11.3}",
            case.name(),
            solution.x.len(),
            solution.constraints.len(),
            solution.status,
            solution.objective,
            solution.iterations,
            solution.evaluations.functions,
            time * 1e3,
        );
    }
    Ok(())
}
