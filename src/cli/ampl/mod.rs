//! `etrsqp STUB -AMPL`: how AMPL, Pyomo and JuMP call a solver.

mod keywords;

use std::env;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::number::{counted, rounded};
use super::{Failure, console, interrupt, save, table};
use crate::drivers::MultiStart;
use crate::formats::{FileProblem, NlFile, Objective};
use crate::problem::Error;
use crate::sqp::{Iteration, Solution, Solver, WarmStart};
use keywords::Keywords;

const PROTOCOL_FLAG: &str = "-AMPL";
const LIST_FLAG: &str = "-=";
/// The environment variable that holds options.
const OPTIONS_VARIABLE: &str = "etrsqp_options";
/// The significant digits of the objective in the message.
const DIGITS: usize = 10;

/// Whether `arguments`, without the program's name, follow the protocol.
pub(super) fn is_called_for(arguments: &[OsString]) -> bool {
    arguments == [LIST_FLAG] || arguments.iter().any(|word| word == PROTOCOL_FLAG)
}

/// Succeeds once the result is written, whatever its status: callers read no result otherwise.
pub(super) fn run(arguments: &[OsString]) -> Result<ExitCode, Failure> {
    if arguments.iter().any(|word| word == LIST_FLAG) {
        console::out(keywords::list)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut words = arguments.iter().filter(|&word| word != PROTOCOL_FLAG);
    let usage = || Failure::new("no model is named; usage: etrsqp STUB -AMPL [KEY=VALUE]...");
    let input = input_path(words.next().ok_or_else(usage)?.as_ref());
    let inherited = env::var_os(OPTIONS_VARIABLE);
    let texts = inherited.iter().chain(words);
    let keywords = Keywords::read(texts.map(|text| text.to_string_lossy()))?;

    let objective = keywords.objno.map_or(Objective::First, Objective::Numbered);
    let mut file = NlFile::read(&input, objective)?;
    file.problem.warnings().iter().for_each(console::note);
    let output = input.with_extension("sol");
    save::probe(&output)?;

    let solution = solve(&mut file.problem, file.multipliers.as_deref(), &keywords)?;
    let message = message(&solution);
    save::atomically(&output, |out| file.reply.write(out, &message, &solution))?;
    log(&keywords, &message);
    Ok(ExitCode::SUCCESS)
}

/// AMPL passes the stub, and Pyomo and JuMP the whole name. A stub may hold dots of its own.
fn input_path(stub: &Path) -> PathBuf {
    let mut extended = stub.as_os_str().to_owned();
    extended.push(".nl");
    let extended = PathBuf::from(extended);
    if super::load::has_extension(stub, "nl") && !extended.exists() {
        stub.to_owned()
    } else {
        extended
    }
}

fn solve(
    problem: &mut FileProblem,
    multipliers: Option<&[f64]>,
    keywords: &Keywords,
) -> Result<Solution, Error> {
    let options = keywords.settings.over(problem.options());
    let variables = &problem.model().outline().variables;
    let start = multipliers.map(|multipliers| {
        WarmStart::new(variables.iter().map(|variable| &variable.start)).multipliers(multipliers)
    });

    if let Some(count) = keywords.starts {
        let mut search = MultiStart::new(count.get())
            .seed(keywords.seed)
            .options(options)
            .interrupt(interrupt::flag());
        if let Some(start) = start {
            search = search.warm_start(start);
        }
        return Ok(search.solve(problem)?.best);
    }
    let observer = |iteration: &Iteration<'_>| {
        if iteration.number == 0 {
            log(keywords, table::HEADER);
        }
        log(keywords, &table::row(iteration));
        ControlFlow::Continue(())
    };
    let mut solver = Solver::new(options).interrupt(interrupt::flag());
    if keywords.outlev > 0 {
        solver = solver.observer(observer);
    }
    if let Some(start) = start {
        solver = solver.warm_start(start);
    }
    solver.solve(problem)
}

/// Modelling systems show a solver's standard output. Losing a line of it must not lose the result.
fn log(keywords: &Keywords, line: &str) {
    if keywords.outlev > 0 {
        let _ = console::out(|out| writeln!(out, "{}", console::printable(line)));
    }
}

fn message(solution: &Solution) -> String {
    format!(
        "etrsqp {}: {}; objective {} after {}. {}",
        env!("CARGO_PKG_VERSION"),
        solution.status,
        rounded(solution.objective, DIGITS),
        counted(solution.iterations, "iteration"),
        solution.message,
    )
}
