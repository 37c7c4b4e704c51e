//! `etrsqp etrs`: one extended trust-region subproblem, from a file.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Args;
use serde::Serialize;

use super::{exit_code, interrupt};
use crate::etrs::{Case, Matrix, Method, Options, Problem, Solution, Status};
use crate::flags::{one_of, seconds};
use crate::formats::{EtrsFile, Symmetric};
use crate::report::number::{duration, rounded};
use crate::report::outcome::Seconds;
use crate::report::{FORMAT_VERSION, Failure, console};

/// The most entries of `x` that are printed for a person.
const ROWS: usize = 20;

#[derive(Args)]
pub(super) struct Arguments {
    /// A YAML or JSON file with A, a and delta, and optionally b, beta and B
    file: PathBuf,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// How the eigenvalue problems are solved
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = one_of(&[
        ("auto", Method::Auto),
        ("pencil", Method::Pencil),
        ("krylov", Method::Krylov),
    ]))]
    method: Method,
    #[command(flatten)]
    krylov: Krylov,
}

#[derive(Args)]
#[command(next_help_heading = "Settings of the Krylov method")]
struct Krylov {
    /// The relative residual at which to stop, from 1e-13 to 1e-2 [default: 1e-11]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// The most Lanczos steps to take [default: 20000]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_iterations: Option<usize>,
    /// The most seconds to spend on steps [default: no limit]
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// The seed of the random vector that looks for the hard case
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

impl Arguments {
    fn options(&self) -> Options {
        let (flags, default) = (&self.krylov, Options::default());
        Options {
            method: self.method,
            tolerance: flags.tolerance.unwrap_or(default.tolerance),
            max_iterations: flags.max_iterations.unwrap_or(default.max_iterations),
            time_limit: flags.time_limit,
            interrupt: Some(interrupt::flag()),
            seed: flags.seed,
        }
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode, Failure> {
    let started = Instant::now();
    let file = EtrsFile::read(&arguments.file)?;
    file.warnings.iter().for_each(console::note);
    let options = arguments.options();
    let load = started.elapsed().as_secs_f64();
    let solution = problem(&file).solve_with(&options).map_err(Failure::new)?;
    let solve = started.elapsed().as_secs_f64() - load;

    let report = Report::new(&solution, Seconds { load, solve }, &file.warnings);
    console::out(|stream| match arguments.json {
        true => console::json(stream, &report),
        false => report.write_text(stream, solution.duality_time),
    })?;
    Ok(exit_code(solution.status == Status::Optimal))
}

fn problem(file: &EtrsFile) -> Problem<'_> {
    let mut problem = Problem::new(matrix(&file.matrix), &file.linear, file.delta);
    if let Some((b, beta)) = &file.half_space {
        problem = problem.half_space(b, *beta);
    }
    if let Some(scaling) = &file.scaling {
        problem = problem.scaled_norm(matrix(scaling));
    }
    problem
}

fn matrix(matrix: &Symmetric) -> Matrix<'_> {
    match matrix {
        Symmetric::Dense(matrix) => matrix.into(),
        Symmetric::Sparse(matrix) => matrix.into(),
    }
}

/// A field is `None` where the solve did not establish it.
#[derive(Serialize)]
struct Report<'a> {
    format_version: u64,
    status: &'static str,
    message: &'static str,
    objective: f64,
    case: Option<&'static str>,
    strong_duality: Option<bool>,
    multipliers: Option<Multipliers>,
    kkt1: Option<f64>,
    kkt2: Option<f64>,
    products: usize,
    seconds: Seconds,
    warnings: &'a [String],
    x: &'a [f64],
}

#[derive(Serialize)]
struct Multipliers {
    ball: f64,
    linear: f64,
}

impl<'a> Report<'a> {
    fn new(solution: &'a Solution, seconds: Seconds, warnings: &'a [String]) -> Self {
        let is_feasible = solution.status != Status::Infeasible;
        let is_optimal = solution.status == Status::Optimal;
        Self {
            format_version: FORMAT_VERSION,
            status: solution.status.as_str(),
            message: message(solution),
            objective: solution.objective,
            case: is_feasible.then_some(solution.case.as_str()),
            strong_duality: is_optimal.then_some(solution.strong_duality),
            multipliers: is_feasible.then_some(Multipliers {
                ball: solution.multipliers.ball,
                linear: solution.multipliers.linear,
            }),
            kkt1: is_feasible.then_some(solution.kkt1),
            kkt2: is_feasible.then_some(solution.kkt2),
            products: solution.products,
            seconds,
            warnings,
            x: &solution.x,
        }
    }

    fn write_text(&self, stream: &mut dyn Write, duality_time: Duration) -> io::Result<()> {
        writeln!(stream, "{}\n{}\n", self.status, self.message)?;
        let duality = self.strong_duality.map(|holds| {
            let verdict = if holds { "strong" } else { "a gap remains" };
            match duality_time.as_secs_f64() {
                0.0 => verdict.into(),
                seconds => format!("{verdict} (tested in {})", duration(seconds)),
            }
        });
        let multipliers = self.multipliers.as_ref().map(|found| {
            let (ball, linear) = (rounded(found.ball, 8), rounded(found.linear, 8));
            format!("{ball} (ball), {linear} (half-space)")
        });
        let products = (self.products > 0).then(|| self.products.to_string());
        let facts = [
            ("objective", Some(rounded(self.objective, 12))),
            ("case", self.case.map(String::from)),
            ("duality", duality),
            ("multipliers", multipliers),
            ("KKT1", self.kkt1.map(|error| rounded(error, 2))),
            ("KKT2", self.kkt2.map(|error| rounded(error, 2))),
            ("products", products),
            ("time", Some(self.seconds.to_string())),
        ];
        let known = facts.into_iter();
        console::facts(stream, known.filter_map(|fact| Some((fact.0, fact.1?))))?;

        writeln!(stream)?;
        let row = |(index, &entry)| [format!("x[{index}]"), rounded(entry, 10)];
        let rows: Vec<_> = (1..=ROWS).zip(self.x).map(row).collect();
        console::columns(stream, &rows)?;
        match self.x.len() {
            0..=ROWS => Ok(()),
            size => writeln!(stream, "\nThis is a summary: --json gives all {size}."),
        }
    }
}

fn message(solution: &Solution) -> &'static str {
    match (solution.status, solution.case) {
        (Status::Optimal, Case::Trs) => "The global minimizer over the ball is feasible.",
        (Status::Optimal, Case::Lngm) => {
            "The global minimizer over the ball is cut off, and the other local one is best."
        }
        (Status::Optimal, Case::Projected) => "The global minimizer lies on the hyperplane.",
        (Status::Infeasible, _) => {
            "The half-space misses the ball. x is the point of the ball nearest to it."
        }
        (Status::IterationLimit, _) => {
            "The Krylov method did not converge. x is feasible, but may not be the minimizer."
        }
        (Status::TimeLimit, _) => "Time ran out. x is feasible, but may not be the minimizer.",
        (Status::Interrupted, _) => "Interrupted. x is feasible, but may not be the minimizer.",
    }
}
