//! `etrsqp STUB -AMPL`: how AMPL, Pyomo and JuMP call a solver, be it under Ipopt's name.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use super::interrupt;
use crate::formats::{NlFile, Objective, Reading, read_text};
use crate::ipopt::ending::Residuals;
use crate::ipopt::keywords::{self, Keywords};
use crate::ipopt::log::Log;
use crate::ipopt::release::{self, Name};
use crate::ipopt::{pairs, stages};
use crate::report::{Failure, console, save};

const PROTOCOL_FLAG: &str = "-AMPL";
const LIST_FLAG: &str = "-=";
/// Ipopt's flags to list the options, to print the version and to write the result.
const IPOPT_LIST_FLAG: &str = "--print-options";
const VERSION_FLAGS: [&str; 2] = ["-v", "--version"];
const WRITE_FLAG: &str = "-s";
/// The environment variables that hold options. The later one overrides.
const OPTION_VARIABLES: [&str; 2] = ["ipopt_options", "etrsqp_options"];
const USUAL_OPTION_FILE: &str = "ipopt.opt";

/// Whether the `words` of a command, with the program first, follow the protocol.
pub(super) fn is_called_for(words: &[OsString]) -> bool {
    let [program, first, ..] = words else {
        return false;
    };
    let suits_ipopt = || {
        let mut flags = VERSION_FLAGS.iter().chain(&[IPOPT_LIST_FLAG, WRITE_FLAG]);
        flags.any(|flag| first == flag)
            || save::has_extension(first.as_ref(), "nl")
            || input_path(first.as_ref()).is_file()
    };
    words[1..] == [LIST_FLAG]
        || words[1..].iter().any(|word| word == PROTOCOL_FLAG)
        || (Name::of(program) == Name::Ipopt && suits_ipopt())
}

/// Succeeds once the result is written, whatever its status: callers read no result otherwise.
pub(super) fn run(words: &[OsString]) -> Result<ExitCode, Failure> {
    let (name, arguments) = (Name::of(&words[0]), &words[1..]);
    let has = |flag: &str| arguments.iter().any(|word| word == flag);
    if has(LIST_FLAG) || has(IPOPT_LIST_FLAG) {
        console::out(keywords::list)?;
    } else if name == Name::Ipopt && VERSION_FLAGS.into_iter().any(has) {
        console::out(|out| writeln!(out, "{}", release::version()))?;
    } else {
        solve(name, arguments).map_err(without_excerpt)?;
    }
    Ok(ExitCode::SUCCESS)
}

fn solve(name: Name, arguments: &[OsString]) -> Result<(), Failure> {
    let is_flag = |word: &OsString| word == PROTOCOL_FLAG || word == WRITE_FLAG;
    let mut words = arguments.iter().filter(|word| !is_flag(word));
    let usage = || Failure::new("no model is named; usage: etrsqp STUB -AMPL [KEY=VALUE]...");
    let input = input_path(words.next().ok_or_else(usage)?.as_ref());
    let output = input.with_extension("sol");
    let (keywords, option_file) = read_options(name, words)?;
    let mut file = NlFile::read(&input, reading(&keywords))?;
    save::probe(&output)?;

    let mut kept = vec![input.as_path(), &output];
    kept.extend(option_file.as_deref());
    let mut log = Log::open(&keywords, &kept)?;
    let role = name.default_for_ipopt(", standing in for Ipopt");
    let version = env!("CARGO_PKG_VERSION");
    log.note(&format!("This is etrsqp {version}{}.", role.unwrap_or("")));
    if let Some(path) = &option_file {
        log.note(&format!("Using option file \"{}\".", path.display()));
    }
    if !keywords.idle.is_empty() {
        let idle = keywords.idle.join(", ");
        log.warn(&format!(
            "note: these options of Ipopt have no effect in etrsqp: {idle}"
        ));
    }
    for warning in file.problem.warnings() {
        log.warn(warning);
    }

    let began = Instant::now();
    let ending = stages::solve(&mut file, &keywords, &mut log, interrupt::flag())?;
    let time = began.elapsed();
    let (code, phrase) = ending.code();
    let message = [&ending.message(), phrase];
    save::atomically(&output, |out| {
        file.reply.write(out, &message, code, &ending.solution)
    })?;
    let errors = Residuals::at(&ending.solution, &mut file.problem);
    log.summary(&ending, errors, time);
    Ok(())
}

/// The options from the environment, the arguments and the option file, and that file if any.
fn read_options<'a>(
    name: Name,
    arguments: impl Iterator<Item = &'a OsString>,
) -> Result<(Keywords, Option<PathBuf>), Failure> {
    let mut given = Vec::new();
    for text in OPTION_VARIABLES.into_iter().filter_map(env::var_os) {
        given.extend(pairs::of_texts([text.to_string_lossy()]));
    }
    let arguments = arguments.map(|argument| argument.to_string_lossy());
    given.extend(pairs::of_arguments(arguments));
    let keywords = Keywords::read(&given, name)?;

    let named = keywords.option_file_name.as_deref();
    let path = PathBuf::from(named.unwrap_or(USUAL_OPTION_FILE));
    if !path.exists() {
        if named.is_some_and(|named| !named.is_empty()) {
            let path = console::printable(&path.to_string_lossy());
            console::note(format!("warning: there is no option file {path}"));
        }
        return Ok((keywords, None));
    }
    let listed = pairs::of_file(&read_text(&path)?);
    let located = |Failure(message)| Failure(format!("{}: {message}", path.display()));
    Keywords::read(&listed, name).map_err(located)?;
    // Ipopt lets its file override. Under our own name, a file that lies about must not.
    let all = match name {
        Name::Ipopt => [given, listed],
        Name::Own => [listed, given],
    };
    Ok((Keywords::read(&all.concat(), name)?, Some(path)))
}

fn reading(keywords: &Keywords) -> Reading {
    let usual = Reading::from(keywords.objno.map_or(Objective::First, Objective::Numbered));
    Reading {
        relaxes_integers: true,
        reverses_sense: keywords
            .obj_scaling_factor
            .is_some_and(|factor| factor < 0.0),
        infinite: (
            keywords.nlp_lower_bound_inf.unwrap_or(usual.infinite.0),
            keywords.nlp_upper_bound_inf.unwrap_or(usual.infinite.1),
        ),
        ..usual
    }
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

/// AMPL passes the stub, and Pyomo and JuMP the whole name. A stub may hold dots of its own.
fn input_path(stub: &Path) -> PathBuf {
    let mut extended = stub.as_os_str().to_owned();
    extended.push(".nl");
    let extended = PathBuf::from(extended);
    if save::has_extension(stub, "nl") && !extended.exists() {
        stub.to_owned()
    } else {
        extended
    }
}
