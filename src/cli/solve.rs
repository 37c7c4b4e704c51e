//! `etrsqp solve`.

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::arguments::Solve;
use super::progress::Progress;
use super::{exit_code, interrupt, load, output, start};
use crate::drivers::MultiStart;
use crate::formats::FileProblem;
use crate::problem::Error;
use crate::report::number::{rounded, scientific};
use crate::report::outcome::{History, Outcome, Search, Seconds};
use crate::report::{Failure, Format, console, save, table};
use crate::sqp::{Iteration, Options, Solution, Solver, Status, WarmStart};

pub(super) fn run(arguments: &Solve) -> Result<ExitCode, Failure> {
    let files = output::files(arguments)?;
    let began = Instant::now();
    let mut problem = load::problem_with(&arguments.input, arguments.report.is_some())?;
    let tables = output::tables(arguments, &problem, &files)?;
    for data in problem.data_files() {
        let paths = files
            .iter()
            .map(|file| file.0)
            .chain(tables.iter().filter_map(|table| table.path));
        output::spare(paths, data, "the problem's data")?;
    }
    let read_start = |path| start::read(path, problem.model().outline());
    let start = arguments
        .starts
        .earlier
        .as_deref()
        .map(read_start)
        .transpose()?;
    // These come first, so that a name that is mistyped does not cost a solve.
    let mut probes: Vec<(&String, _)> = Vec::new();
    for name in &arguments.sensitivity {
        if probes.iter().all(|probe| probe.0 != name) {
            probes.push((name, problem.probe(name)?));
        }
    }
    let load = began.elapsed().as_secs_f64();

    let job = Job {
        arguments,
        options: arguments.settings.over(problem.options()),
        start,
        interrupt: interrupt::flag(),
    };
    let solved = Progress::during(!arguments.quiet, job.has_log(), |progress| match arguments
        .starts
        .count
    {
        None => job.solve_once(&mut problem, progress),
        Some(count) => job.solve_from_many(count, &mut problem, progress),
    })?;
    let (began, mut sensitivity) = (Instant::now(), Vec::new());
    for (name, probe) in probes {
        sensitivity.extend(probe.differentiate(&solved.solution, name)?.named());
    }
    let mut outcome = Outcome {
        analysis: (!sensitivity.is_empty()).then(|| began.elapsed().as_secs_f64()),
        sensitivity,
        title: load::title(&problem, &arguments.input.file),
        problem: &problem,
        solution: solved.solution,
        tolerance: job.options.tolerance,
        search: solved.search,
        history: solved.history,
        seconds: Seconds {
            load,
            solve: solved.time.as_secs_f64(),
        },
    };

    outcome.analyse_fit(
        arguments.input.json || files.iter().any(|file| matches!(file.1, Format::Json)),
    );
    if let Some(warning) = outcome.start_warning() {
        console::note(console::printable(&warning));
    }

    // Every destination is tried, so that one that fails does not lose the result.
    let write = |&(path, format): &(_, Format)| {
        save::atomically(path, |stream| format.write(stream, &outcome))
    };
    let mut saved: Vec<_> = files.iter().map(write).collect();
    for table in &tables {
        saved.extend(
            table
                .path
                .map(|path| save::atomically(path, |stream| table.write(stream, &outcome))),
        );
    }
    let printed = console::out(
        |stream| match tables.iter().find(|table| table.path.is_none()) {
            Some(table) => {
                // A table has no place for the verdict, which must not go unseen.
                let Solution {
                    status, message, ..
                } = &outcome.solution;
                if *status != Status::Optimal {
                    console::note(format!("{status}: {}", console::printable(message)));
                }
                table.write(stream, &outcome)
            }
            None if arguments.input.json => Format::Json.write(stream, &outcome),
            None if arguments.all => Format::WholeText.write(stream, &outcome),
            None => Format::Text.write(stream, &outcome),
        },
    );
    saved.into_iter().collect::<Result<(), _>>().and(printed)?;
    Ok(exit_code(outcome.solution.status == Status::Optimal))
}

struct Job<'a> {
    arguments: &'a Solve,
    options: Options,
    start: Option<WarmStart>,
    interrupt: Arc<AtomicBool>,
}

struct Solved {
    solution: Solution,
    search: Option<Search>,
    history: History,
    /// The time spent in the solver, without that of printing.
    time: Duration,
}

impl Job<'_> {
    fn has_log(&self) -> bool {
        let Solve { input, starts, .. } = self.arguments;
        self.arguments.log || (!input.json && !self.arguments.quiet && starts.count.is_none())
    }

    fn solve_once(&self, problem: &mut FileProblem, progress: &Progress) -> Result<Solved, Error> {
        let log = self.has_log();
        let mut history = History::default();
        let mut header = log.then_some(table::HEADER);
        let mut unshown = None;
        let mut watching = Duration::ZERO;
        let observer = |iteration: &Iteration<'_>| {
            let began = Instant::now();
            if let Some(header) = header.take() {
                progress.note(header);
            }
            if log {
                let row = unshown.insert(table::row(iteration));
                if self.arguments.log || table::is_shown(iteration) {
                    progress.note(row);
                    unshown = None;
                }
            }
            if self.arguments.report.is_some() {
                history.record(iteration);
            }
            progress.show(|| status(iteration));
            watching += began.elapsed();
            ControlFlow::Continue(())
        };
        let mut solver = Solver::new(self.options.clone())
            .interrupt(Arc::clone(&self.interrupt))
            .observer(observer);
        if let Some(start) = &self.start {
            solver = solver.warm_start(start.clone());
        }

        let began = Instant::now();
        let solution = solver.solve(problem)?;
        let elapsed = began.elapsed();
        drop(solver);
        if let Some(last) = unshown {
            progress.note(&last);
        }
        if log {
            progress.note("");
        }
        Ok(Solved {
            solution,
            search: None,
            history,
            time: elapsed.saturating_sub(watching),
        })
    }

    fn solve_from_many(
        &self,
        count: usize,
        problem: &mut FileProblem,
        progress: &Progress,
    ) -> Result<Solved, Error> {
        let seed = self.arguments.starts.seed;
        let done = AtomicUsize::new(0);
        let mut multi_start = MultiStart::new(count)
            .seed(seed)
            .options(self.options.clone())
            .interrupt(Arc::clone(&self.interrupt))
            .observer(|_| {
                let done = done.fetch_add(1, Ordering::Relaxed) + 1;
                progress.show(|| format!("{done} of {count} starts solved"));
            });
        if let Some(start) = &self.start {
            multi_start = multi_start.warm_start(start.clone());
        }
        let began = Instant::now();
        let found = multi_start.solve(problem)?;
        let time = began.elapsed();

        // A solve is repeatable, so the best one is run again to be watched, if time allows.
        let mut history = History::default();
        let left = self
            .options
            .time_limit
            .map(|limit| limit.saturating_sub(time));
        let stopped = self.interrupt.load(Ordering::Relaxed) || left == Some(Duration::ZERO);
        if (self.arguments.log || self.arguments.report.is_some()) && !stopped {
            let mut again = Job {
                arguments: self.arguments,
                options: self.options.clone(),
                start: Some(found.best_start),
                interrupt: Arc::clone(&self.interrupt),
            };
            again.options.time_limit = left;
            let repeated = again.solve_once(problem, progress)?;
            if repeated.solution.x == found.best.x {
                history = repeated.history;
            }
        }
        Ok(Solved {
            solution: found.best,
            search: Some(Search {
                starts: count,
                seed,
                minima: found.minima,
                statuses: found.statuses,
            }),
            history,
            time,
        })
    }
}

fn status(iteration: &Iteration<'_>) -> String {
    format!(
        "step {}, objective {}, violation {}, KKT error {}",
        iteration.number,
        rounded(iteration.objective, 8),
        scientific(iteration.violation, 1),
        scientific(iteration.kkt_error, 1),
    )
}
