//! The log, on standard output and in `output_file`.
//!
//! Pyomo and IDAES parse it as Ipopt's. So the table begins with Ipopt's ten columns, holding `-`
//! where the step has no such thing, and no line but a row of the table begins with a digit.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use super::ending::{Ending, Residuals};
use super::keywords::Keywords;
use super::release::{LINEAR_SOLVERS, Name};
use super::row::Row;
use crate::problem::Problem;
use crate::report::number::scientific;
use crate::report::{Failure, console, save, table};
use crate::sqp::Phase;

const HEADER: &str =
    "iter       objective   inf_pr   inf_du lg(mu)    ||d|| lg(rg) alpha_du alpha_pr ls";

/// The `print_level` from which Ipopt prints a line.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Summary = 3,
    Table = 5,
}

pub(crate) struct Log {
    console_level: u32,
    file: Option<(File, u32)>,
    /// Whether level 0 silences warnings too, as suits a library.
    pub(crate) can_be_silent: bool,
    has_header: bool,
}

impl Log {
    /// Opens `output_file`, which must be none of the `kept` files, and says who is solving.
    pub(crate) fn open(keywords: &Keywords, kept: &[&Path]) -> Result<Self, Failure> {
        let level = |given: Option<u32>| match given {
            Some(level) if level == 0 || keywords.name == Name::Ipopt => level,
            _ => Level::Table as u32,
        };
        let open = |path: &str| {
            let failure = |cause| Failure::new(format!("cannot write the log to {path}: {cause}"));
            let mut kept = kept.iter().copied().chain(keywords.option_file.as_deref());
            if kept.any(|kept| save::same_file(kept, path.as_ref())) {
                return Err(failure("the solve needs that file".into()));
            }
            let append = keywords.file_append == Some(true);
            let mut options = File::options();
            options.create(true).write(true);
            let file = options.append(append).truncate(!append).open(path);
            let file = file.map_err(|error| failure(error.to_string()))?;
            Ok((file, level(keywords.file_print_level)))
        };
        let path = keywords.output_file.as_deref();
        let mut log = Self {
            console_level: level(keywords.outlev),
            file: path.filter(|path| !path.is_empty()).map(open).transpose()?,
            can_be_silent: false,
            has_header: false,
        };
        log.note(&greeting(keywords));
        if let Some(path) = &keywords.option_file {
            log.note(&format!("Using option file \"{}\".", path.display()));
        }
        Ok(log)
    }

    fn shows(&self, level: Level) -> bool {
        let file_level = self.file.as_ref().map_or(0, |file| file.1);
        self.console_level.max(file_level) >= level as u32
    }

    /// Writes to standard error.
    pub(crate) fn warn(&mut self, warning: &str) {
        if !(self.can_be_silent && self.console_level == 0) {
            console::note(warning);
        }
        self.write_to_file(Level::Summary, warning);
    }

    pub(crate) fn note(&mut self, line: &str) {
        self.write(Level::Summary, &console::printable(line));
    }

    pub(super) fn row(&mut self, row: &Row<'_>) {
        if !self.shows(Level::Table) {
            return;
        }
        if !std::mem::replace(&mut self.has_header, true) {
            self.write(Level::Table, &format!("\n{HEADER}{}", table::STEP_HEADER));
        }
        // The parsers expect one numbered row for each step.
        let label = match row.is_new {
            true => row.number.to_string(),
            false => "~".into(),
        };
        let iteration = row.iteration;
        let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
        let [mu, shift] = [iteration.mu, iteration.shift].map(|value| {
            let logarithm = value.map(f64::log10).filter(|it| it.is_finite());
            or_dash(logarithm.map(|it| format!("{it:.1}")))
        });
        let [dual_length, length] = [iteration.dual_step_length, iteration.step_length]
            .map(|length| or_dash(length.map(|it| scientific(it, 2))));
        let line = format!(
            "{label:>4}{}{:>15} {:>8} {:>8} {mu:>6} {:>8} {shift:>6} {dual_length:>8} {length:>8} {:>2}{}",
            match iteration.phase {
                Phase::Optimality => ' ',
                Phase::Feasibility => 'r',
            },
            scientific(iteration.objective, 7),
            scientific(iteration.violation, 2),
            scientific(iteration.kkt_error, 2),
            scientific(row.distance, 2),
            iteration.trials,
            table::step(iteration),
        );
        self.write(Level::Table, &line);
    }

    pub(crate) fn summary(&mut self, ending: &Ending, problem: &mut dyn Problem, time: Duration) {
        if !self.shows(Level::Summary) {
            return;
        }
        let solution = &ending.solution;
        let errors = Residuals::at(solution, problem);
        let mut lines = vec![format!(
            "\nNumber of Iterations....: {}\n",
            solution.iterations
        )];
        if let Some(errors) = errors.filter(|_| solution.kkt_error.is_finite()) {
            let (kkt_error, violation) = (solution.kkt_error, solution.violation);
            let worst = errors.stationarity.max(errors.complementarity);
            let rows = [
                ("Objective", solution.objective, solution.objective),
                ("Dual infeasibility", kkt_error, errors.stationarity),
                ("Constraint violation", violation, errors.violation),
                ("Complementarity", kkt_error, errors.complementarity),
                (
                    "Overall NLP error",
                    kkt_error.max(violation),
                    worst.max(errors.violation),
                ),
            ];
            lines.push(format!("{:>50}{:>26}", "(relative)", "(absolute)"));
            lines.extend(rows.map(|(label, relative, absolute)| {
                let [relative, absolute] = [relative, absolute].map(|value| scientific(value, 16));
                format!("{label:.<24}:{relative:>25}{absolute:>26}")
            }));
            lines.push(String::new());
        }
        let counts = solution.evaluations;
        let facts = [
            ("objective function", counts.functions),
            ("objective gradient", counts.gradients),
            ("Lagrangian Hessian", counts.hessians),
        ];
        lines.extend(facts.map(|(what, count)| format!("Number of {what} evaluations = {count}")));
        let seconds = time.as_secs_f64();
        lines.push(format!("{:<40} = {seconds:.3}", "Total seconds in etrsqp"));
        self.write(Level::Summary, &lines.join("\n"));
    }

    /// The last lines: Ipopt's words for the ending, and our own.
    pub(crate) fn exit(&mut self, phrase: &str, message: &str) {
        self.write(Level::Summary, &format!("\nEXIT: {phrase}"));
        self.note(message);
    }

    /// Losing a line of the log must not lose the result.
    fn write(&mut self, level: Level, text: &str) {
        if self.console_level >= level as u32 {
            let _ = console::out(|out| writeln!(out, "{text}"));
        }
        self.write_to_file(level, text);
    }

    fn write_to_file(&mut self, level: Level, text: &str) {
        if let Some((file, file_level)) = &mut self.file
            && *file_level >= level as u32
            && let Err(error) = file.write_all(format!("{text}\n").as_bytes())
        {
            console::note(format!("warning: the log file ends early: {error}"));
            self.file = None;
        }
    }
}

/// Pyomo's `has_linear_solver` looks for the words that name ours, which serves for any of Ipopt's.
fn greeting(keywords: &Keywords) -> String {
    let role = keywords.name.default_for_ipopt(", standing in for Ipopt");
    let solver = match keywords.idle.get("linear_solver") {
        Some(asked) if !LINEAR_SOLVERS.contains(&asked.as_str()) => "",
        _ => ", running with linear solver LDL' of its own",
    };
    let version = env!("CARGO_PKG_VERSION");
    format!("This is etrsqp {version}{}{solver}.", role.unwrap_or(""))
}
