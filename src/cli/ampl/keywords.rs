//! The protocol's `key=value` options. They are the flags of `etrsqp solve`, and a few more.

use std::error::Error;
use std::io::{self, Write};
use std::num::NonZeroUsize;

use clap::{Arg, Command, CommandFactory, Parser};

use crate::cli::arguments::Settings;
use crate::cli::{Failure, console};
use crate::formats::suggestion;

/// The names that Ipopt and other solvers give to the same options.
const ALIASES: [(&str, &str); 7] = [
    ("tol", "tolerance"),
    ("max_iter", "max_iterations"),
    ("maxit", "max_iterations"),
    ("timelimit", "time_limit"),
    ("max_cpu_time", "time_limit"),
    ("max_wall_time", "time_limit"),
    ("print_level", "outlev"),
];

#[derive(Parser)]
#[command(
    no_binary_name = true,
    disable_help_flag = true,
    args_override_self = true
)]
pub(super) struct Keywords {
    #[command(flatten)]
    pub(super) settings: Settings,
    /// Solve from this many starts in parallel and return the best result
    #[arg(long)]
    pub(super) starts: Option<NonZeroUsize>,
    /// The seed of the random starts [default: 0]
    #[arg(long, default_value_t = 0)]
    pub(super) seed: u64,
    /// Which objective to optimize, counted from 1, or 0 for none [default: 1]
    #[arg(long)]
    pub(super) objno: Option<usize>,
    /// 0 prints nothing, and 1 the iteration table [default: 1]
    #[arg(long, default_value_t = 1)]
    pub(super) outlev: u32,
    /// Accepted and ignored: the .sol file is always written
    #[arg(long = "wantsol")]
    _wantsol: Option<u32>,
}

impl Keywords {
    /// Reads texts such as `tolerance=1e-6 hessian sr1`. Of two values for a key, the later counts.
    pub(super) fn read(texts: impl Iterator<Item = impl AsRef<str>>) -> Result<Self, Failure> {
        let command = Self::command();
        let texts: Vec<_> = texts.collect();
        let mut words = texts.iter().flat_map(|text| words(text.as_ref()));
        let mut flags = Vec::new();
        while let Some(key) = words.next() {
            let argument = find(&command, key)?;
            let key = argument.get_long().unwrap_or_default();
            let missing = || Failure::new(format!("option `{}` needs a value", name(argument)));
            let value = words.next().ok_or_else(missing)?;
            let flag = format!("--{key}={value}");
            Self::try_parse_from([&flag]).map_err(|error| bad_value(argument, value, &error))?;
            flags.push(flag);
        }
        Self::try_parse_from(flags).map_err(Failure::new)
    }
}

/// Writes each option with its meaning.
pub(super) fn list(out: &mut dyn Write) -> io::Result<()> {
    for argument in Keywords::command().get_arguments() {
        let help = argument.get_help().cloned().unwrap_or_default();
        match choices(argument) {
            Some(choices) => writeln!(out, "{:<16}{help}; {choices}", name(argument))?,
            None => writeln!(out, "{:<16}{help}", name(argument))?,
        }
    }
    Ok(())
}

/// No key or value holds a space, so quotes and equals signs only separate words.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let separates = |character: char| character.is_whitespace() || "=\"'".contains(character);
    text.split(separates).filter(|word| !word.is_empty())
}

fn name(argument: &Arg) -> String {
    argument.get_long().unwrap_or_default().replace('-', "_")
}

fn find<'a>(command: &'a Command, key: &str) -> Result<&'a Arg, Failure> {
    let folded = key.trim_start_matches('-').to_lowercase().replace('-', "_");
    let alias = ALIASES.iter().find(|alias| alias.0 == folded);
    let wanted = alias.map_or(folded.as_str(), |alias| alias.1);
    let mut arguments = command.get_arguments();
    arguments
        .find(|&known| name(known) == wanted)
        .ok_or_else(|| {
            let names: Vec<_> = command.get_arguments().map(name).collect();
            let names: Vec<_> = names.iter().map(String::as_str).collect();
            let (key, help) = (console::printable(key), suggestion(key, &names, "options"));
            Failure::new(format!("there is no option `{key}`; {help}"))
        })
}

fn choices(argument: &Arg) -> Option<String> {
    let values = argument.get_possible_values();
    let names: Vec<_> = values.iter().map(|value| value.get_name()).collect();
    (!names.is_empty()).then(|| format!("one of {}", names.join(", ")))
}

fn bad_value(argument: &Arg, value: &str, error: &clap::Error) -> Failure {
    let cause = match (choices(argument), error.source()) {
        (Some(choices), _) => format!("expected {choices}"),
        (_, Some(cause)) if cause.is::<std::num::ParseIntError>() => {
            "expected a whole number in its range".into()
        }
        (_, cause) => cause.unwrap_or(error).to_string(),
    };
    let (name, value) = (name(argument), console::printable(value));
    Failure::new(format!("option `{name}` cannot be `{value}`: {cause}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::Keywords;
    use crate::sqp::{HessianMode, Options, Route};

    fn refusal(text: &str) -> String {
        Keywords::read([text].into_iter()).err().unwrap().0
    }

    #[test]
    fn options_are_read_in_every_spelling_and_the_last_one_counts() {
        let environment = "tol=1e-3 max_iter 7 Hessian = 'SR1' route=\"matrix-free\" wantsol=1";
        let texts = [
            environment,
            "tolerance=1e-5",
            "time-limit",
            "2.5",
            "objno=0",
        ];
        let keywords = Keywords::read(texts.into_iter()).unwrap();
        let expected = Options {
            tolerance: 1e-5,
            max_iterations: 7,
            time_limit: Some(Duration::from_millis(2500)),
            hessian: HessianMode::Sr1,
            route: Route::MatrixFree,
            ..Options::default()
        };
        assert_eq!(keywords.settings.over(&Options::default()), expected);
        assert_eq!(keywords.objno, Some(0));
    }

    #[test]
    fn a_bad_option_is_named_with_its_mend() {
        assert!(refusal("tolerence=1e-6").ends_with("did you mean `tolerance`?"));
        assert!(refusal("mu_init=1").contains("the options are `tolerance`, `max_iterations`"));
        assert!(refusal("max_iter").ends_with("`max_iterations` needs a value"));
        assert!(refusal("maxit=-1").ends_with("`-1`: expected a whole number in its range"));
        assert!(refusal("tol=2").contains("between 0 and 1"));
        assert!(refusal("hessian=bfgs").ends_with("expected one of auto, exact, sr1"));
    }
}
