//! `etrsqp STUB -AMPL`: how AMPL, Pyomo and JuMP call a solver, be it under Ipopt's name.

mod sipopt;
mod words;

use std::env;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use super::interrupt;
use crate::formats::{Answer, NlFile, Owner, Suffix};
use crate::ipopt::ending::{self, INFEASIBLE};
use crate::ipopt::keywords::{self, Keywords};
use crate::ipopt::log::Log;
use crate::ipopt::option_file::with_options_of_file;
use crate::ipopt::pairs;
use crate::ipopt::release::{self, Name};
use crate::ipopt::stages::{self, Task};
use crate::report::number::counted;
use crate::report::{Failure, console, save};
use crate::sqp::WarmStart;
use words::Request;
pub(super) use words::is_called_for;

/// The environment variables that hold options. The later one overrides.
const OPTION_VARIABLES: [&str; 2] = ["ipopt_options", "etrsqp_options"];

/// Succeeds once the result is written, whatever its status: callers read no result otherwise.
pub(super) fn run(words: &[OsString]) -> Result<ExitCode, Failure> {
    let name = Name::of(&words[0]);
    let print = |text: &str| console::out(|out| writeln!(out, "{text}"));
    match Request::of(&words[1..])? {
        Request::List => console::out(keywords::list),
        Request::Version if name == Name::Ipopt => print(&release::version()),
        Request::Version => print(concat!("etrsqp ", env!("CARGO_PKG_VERSION"))),
        Request::Usage => print(words::USAGE),
        Request::Solve {
            input,
            output,
            options,
        } => read_options(name, &options)
            .and_then(|keywords| solve(&input, output.as_deref(), &keywords))
            .map_err(without_excerpt),
    }?;
    Ok(ExitCode::SUCCESS)
}

/// The options from the environment, the arguments and the option file.
fn read_options(name: Name, arguments: &[String]) -> Result<Keywords, Failure> {
    let mut given = Vec::new();
    for text in OPTION_VARIABLES.into_iter().filter_map(env::var_os) {
        given.extend(pairs::of_texts([text.to_string_lossy()]));
    }
    given.extend(pairs::of_arguments(arguments));
    with_options_of_file(&given, name)
}

fn solve(input: &Path, named: Option<&Path>, keywords: &Keywords) -> Result<(), Failure> {
    let output = named.map_or_else(|| input.with_extension("sol"), Path::to_owned);
    super::output::spare([output.as_path()], input, "the model")?;
    let mut file = NlFile::read(input, keywords.reading())?;
    let sipopt = sipopt::Request::of(&keywords.sipopt, &file)?;
    save::probe(&output)?;
    let mut log = Log::open(keywords, &[input, &output])?;
    for warning in keywords.idle_note().iter().chain(file.problem.warnings()) {
        log.warn(warning);
    }
    let reply = file.reply.clone();
    let finish = |answer: Answer<'_>, log: &mut Log| {
        save::atomically(&output, |out| reply.write(out, &answer, named.is_some()))?;
        log.exit(answer.message[1], answer.message[0]);
        Ok(())
    };

    let outline = file.problem.model().outline();
    let (maximize, rows) = (outline.maximize, outline.constraints.len());
    let start: Vec<f64> = outline.variables.iter().map(|it| it.start).collect();
    if let Some(cause) = &file.crossed_bounds {
        let message = format!("etrsqp {}: infeasible; {cause}.", env!("CARGO_PKG_VERSION"));
        let answer = Answer {
            message: [&message, INFEASIBLE.1],
            result_code: INFEASIBLE.0,
            x: &start,
            multipliers: &vec![0.0; rows],
            suffixes: bound_suffixes([0; 2].map(|_| vec![0.0; start.len()])),
        };
        return finish(answer, &mut log);
    }

    let duals = file.multipliers.as_ref();
    let duals = duals.filter(|_| keywords.warm_start_init_point != Some(false));
    let task = Task {
        start: duals.map(|duals| WarmStart::new(&start).multipliers(duals)),
        problem: &mut file.problem,
        factors: file.factors.clone(),
        observer: &mut |_| ControlFlow::Continue(()),
        interrupt: interrupt::flag(),
    };
    let began = Instant::now();
    let ending = stages::solve(task, keywords, &mut log)?;
    log.summary(&ending, &mut file.problem, began.elapsed());

    let mut suffixes = bound_suffixes(ending::bound_multipliers(&ending.solution, maximize));
    let more = sipopt.map(|request| request.answer(&mut file.problem, &ending.solution));
    let more = more.unwrap_or_default();
    suffixes.extend(more.suffixes);
    more.lines.iter().for_each(|line| log.note(line));
    let mut caveats = String::new();
    if file.integers > 0 {
        let integers = counted(file.integers, "integer variable");
        caveats = format!("It treats {integers} as continuous. ");
    }
    for gap in &more.gaps {
        log.warn(&format!("warning: {gap}"));
        caveats.extend([gap, " "]);
    }
    let (result_code, phrase) = ending.code();
    let answer = Answer {
        message: [&ending.message(&caveats), phrase],
        result_code,
        x: &ending.solution.x,
        multipliers: &ending.solution.multipliers,
        suffixes,
    };
    finish(answer, &mut log)
}

/// The protocol has no place for the prices of bounds. Models look for them under Ipopt's names,
/// and Pyomo's APPSI in Ipopt's order.
fn bound_suffixes([lower, upper]: [Vec<f64>; 2]) -> Vec<Suffix> {
    vec![
        ("ipopt_zU_out".into(), Owner::Variables, upper),
        ("ipopt_zL_out".into(), Owner::Variables, lower),
    ]
}

/// Pyomo would take the numbered line of a file's excerpt for a row of the log, and fail on it.
fn without_excerpt(Failure(message): Failure) -> Failure {
    let is_excerpt = |line: &str| {
        let rest = line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit());
        rest.starts_with('|')
    };
    let lines: Vec<_> = message.lines().filter(|line| !is_excerpt(line)).collect();
    Failure(lines.join("\n"))
}
