//! The solver's settings as flags, which the commands share with Ipopt's options.

use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::sqp::{HessianMode, Options, Route, Subproblem};

#[derive(Args)]
#[command(next_help_heading = "Solver settings (these override the file's options)")]
pub(crate) struct Settings {
    /// The largest relative violation and KKT error of an optimum [default: 1e-8]
    #[arg(long, value_name = "T", value_parser = tolerance, allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// The most steps to try [default: 3000]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_iterations: Option<usize>,
    /// The most points at which to evaluate the functions [default: no limit]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_evaluations: Option<usize>,
    /// The most seconds to spend solving [default: no limit]
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// Where second derivatives come from [default: auto]
    #[arg(long, value_name = "MODE", value_parser = one_of(&[
        ("auto", HessianMode::Auto),
        ("exact", HessianMode::Exact),
        ("sr1", HessianMode::Sr1),
        ("bfgs", HessianMode::Bfgs),
    ]), ignore_case = true)]
    hessian: Option<HessianMode>,
    /// The linear algebra behind each step [default: auto]
    #[arg(long, value_parser = one_of(&[
        ("auto", Route::Auto),
        ("dense", Route::Dense),
        ("sparse", Route::Sparse),
        ("matrix-free", Route::MatrixFree),
    ]), ignore_case = true)]
    route: Option<Route>,
    /// The most new starts from other points, or 0 for none [default: 5]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    restarts: Option<usize>,
    /// How each step's eTRS is solved; `pencil` forms the paper's 2n pencil [default: auto]
    #[arg(long, value_name = "HOW", value_parser = one_of(&[
        ("auto", Subproblem::Auto),
        ("pencil", Subproblem::Pencil),
    ]), ignore_case = true)]
    subproblem: Option<Subproblem>,
    /// The most threads to use; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads, allow_negative_numbers = true)]
    threads: Option<usize>,
}

impl Settings {
    /// The file's options, with each one replaced that a flag gives.
    pub(crate) fn over(&self, file: &Options) -> Options {
        let mut options = file.clone();
        options.tolerance = self.tolerance.unwrap_or(file.tolerance);
        options.max_iterations = self.max_iterations.unwrap_or(file.max_iterations);
        options.max_evaluations = self.max_evaluations.or(file.max_evaluations);
        options.time_limit = self.time_limit.or(file.time_limit);
        options.hessian = self.hessian.unwrap_or(file.hessian);
        options.route = self.route.unwrap_or(file.route);
        options.restarts = self.restarts.unwrap_or(file.restarts);
        options.subproblem = self.subproblem.unwrap_or(file.subproblem);
        options.threads = self.threads.or(file.threads);
        options
    }
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    let options = Options {
        tolerance: text.parse().unwrap_or(f64::NAN),
        ..Options::default()
    };
    let valid = options.validate().map(|()| options.tolerance);
    valid.or(Err("expected a number between 0 and 1, such as 1e-6"))
}

fn threads(text: &str) -> Result<usize, &'static str> {
    let count = text.parse().ok().filter(|&count| count > 0);
    count.ok_or("expected a whole number, 1 or more")
}

/// Parses one of the library's enums, which know nothing of clap.
pub(crate) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|word| {
        let mut choices = choices.iter();
        let choice = choices.find(|choice| choice.0.eq_ignore_ascii_case(&word));
        choice.map(|choice| choice.1).ok_or("not a possible value")
    })
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, such as 60 or 0.5"),
    }
}
