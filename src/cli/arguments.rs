//! The commands and their flags. The doc comments are the text of `--help`.

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand};

use crate::flags::Settings;

const EPILOGUE: &str = "\
Examples:
  etrsqp solve problem.yaml
  etrsqp solve problem.yaml --set n=1000 --output result.csv --report result.html
  etrsqp solve problem.yaml --table x,cost=plan.csv
  etrsqp STUB -AMPL [KEY=VALUE]...    (as AMPL, Pyomo and JuMP call it)

The exit code is 0 for an optimum, 1 for any other status, and 2 for bad input.";

/// Smooth constrained nonlinear optimization by trust-region SQP
#[derive(Parser)]
#[command(name = "etrsqp", version, disable_version_flag = true)]
#[command(after_help = EPILOGUE, max_term_width = 100)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Command,
    /// Print the version
    #[arg(short, long, short_alias = 'V', action = ArgAction::Version)]
    version: (),
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Find a local optimum of a nonlinear program
    Solve(Box<Solve>),
    /// Validate a problem file and describe it, without solving it
    Check(Input),
    /// Find the global minimizer of x'Ax + 2a'x over a ball and one half-space
    Etrs(super::etrs::Arguments),
}

#[derive(Args)]
pub(super) struct Input {
    /// A problem in YAML or JSON, or an AMPL .nl file
    pub(super) file: PathBuf,
    /// Change a parameter or a set of the file; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub(super) set: Vec<(String, String)>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(Args)]
pub(super) struct Solve {
    #[command(flatten)]
    pub(super) input: Input,
    /// Write the whole result to a .json or .csv file; may be repeated
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Vec<PathBuf>,
    /// Write families side by side as CSV, with a column for each index; without FILE, print them
    #[arg(long, value_name = "NAME,...[=FILE.csv]")]
    pub(super) table: Vec<String>,
    /// Give the derivatives of the result by a parameter; may be repeated
    #[arg(long, value_name = "NAME")]
    pub(super) sensitivity: Vec<String>,
    /// Print every value, however many there are
    #[arg(short, long, conflicts_with = "json")]
    pub(super) all: bool,
    /// Write a self-contained page with the answer and plots
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    /// Print the iteration table on standard error even with --json or --starts
    #[arg(long)]
    pub(super) log: bool,
    /// Print neither the iteration table nor progress
    #[arg(short, long, conflicts_with = "log")]
    pub(super) quiet: bool,
    #[command(flatten)]
    pub(super) starts: Starts,
    #[command(flatten)]
    pub(super) settings: Settings,
}

#[derive(Args)]
#[command(next_help_heading = "Starting points")]
pub(super) struct Starts {
    /// Start from the variables and multipliers of an earlier result, in JSON or CSV
    #[arg(long = "start", value_name = "RESULT")]
    pub(super) earlier: Option<PathBuf>,
    /// Solve from N starts in parallel and list the distinct local optima
    #[arg(long = "starts", value_name = "N", value_parser = at_least_one)]
    pub(super) count: Option<usize>,
    /// The seed of the random starts
    #[arg(long, value_name = "S", default_value_t = 0, requires = "count")]
    pub(super) seed: u64,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let parts = text
        .split_once('=')
        .map(|(name, value)| (name.trim(), value.trim()));
    match parts {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => {
            Ok((name.into(), value.into()))
        }
        _ => Err("expected NAME=VALUE, such as n=100"),
    }
}

fn at_least_one(text: &str) -> Result<usize, &'static str> {
    let count = text.parse().ok().filter(|&count| count > 0);
    count.ok_or("expected a whole number, at least 1")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent() {
        super::Arguments::command().debug_assert();
    }
}
