//! The log, on standard output and in `output_file`.
//!
//! Pyomo and IDAES parse it as Ipopt's. So the table begins with Ipopt's ten columns, holding `-`
//! where the method has no such thing, and no line but a row of the table begins with a digit.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use super::ending::{Ending, Residuals};
use super::keywords::Keywords;
use super::release::Name;
use crate::report::number::scientific;
use crate::report::{Failure, console, save, table};
use crate::sqp::{Iteration, Phase};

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
    /// The number and the iterate of the latest row.
    latest: Option<(usize, Vec<f64>)>,
}

impl Log {
    /// Opens `output_file`, which must be none of the `kept` files.
    pub(crate) fn open(keywords: &Keywords, kept: &[&Path]) -> Result<Self, Failure> {
        let level = |given: Option<u32>| match given {
            Some(level) if level == 0 || keywords.name == Name::Ipopt => level,
            _ => Level::Table as u32,
        };
        let open = |path: &str| {
            let failure = |cause| Failure::new(format!("cannot write the log to {path}: {cause}"));
            if kept.iter().any(|kept| save::same_file(kept, path.as_ref())) {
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
        Ok(Self {
            console_level: level(keywords.outlev),
            file: path.filter(|path| !path.is_empty()).map(open).transpose()?,
            latest: None,
        })
    }

    /// Writes to standard error, whatever the level.
    pub(crate) fn warn(&mut self, warning: &str) {
        console::note(warning);
        self.write_to_file(Level::Summary, warning);
    }

    pub(crate) fn note(&mut self, line: &str) {
        self.write(Level::Summary, &console::printable(line));
    }

    /// Writes the row of a step, which comes after `earlier` steps of other solves.
    pub(crate) fn row(&mut self, iteration: &Iteration<'_>, earlier: usize) {
        let file_level = self.file.as_ref().map_or(0, |file| file.1);
        if self.console_level.max(file_level) < Level::Table as u32 {
            return;
        }
        let number = earlier + iteration.number;
        let latest = self.latest.replace((number, iteration.x.to_vec()));
        if latest.is_none() {
            self.write(Level::Table, &format!("\n{HEADER}{}", table::STEP_HEADER));
        }
        // The parsers expect one numbered row for each step.
        let label = match &latest {
            Some((before, _)) if *before == number => "~".into(),
            _ => number.to_string(),
        };
        let before = latest.iter().flat_map(|latest| &latest.1);
        let moves = before.zip(iteration.x).map(|(old, new)| (new - old).abs());
        let row = format!(
            "{label:>4}{}{:>15} {:>8} {:>8}      - {:>8}      -        -        -  -{}",
            match iteration.phase {
                Phase::Optimality => ' ',
                Phase::Feasibility => 'r',
            },
            scientific(iteration.objective, 7),
            scientific(iteration.violation, 2),
            scientific(iteration.kkt_error, 2),
            scientific(moves.fold(0.0, f64::max), 2),
            table::step(iteration),
        );
        self.write(Level::Table, &row);
    }

    pub(crate) fn summary(&mut self, ending: &Ending, errors: Option<Residuals>, time: Duration) {
        let solution = &ending.solution;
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
        lines.push(format!("\nEXIT: {}", ending.code().1));
        self.write(Level::Summary, &lines.join("\n"));
        self.note(&ending.message());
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
