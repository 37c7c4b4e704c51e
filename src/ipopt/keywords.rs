//! The protocol's options: the flags of `etrsqp solve`, a few more, and those of Ipopt.

use std::error::Error;
use std::io::{self, Write};
use std::num::NonZeroUsize;

use clap::builder::BoolishValueParser;
use clap::{Arg, Command, CommandFactory, Parser};

use super::pairs::Pair;
use super::release::{self, Name};
use crate::flags::{Settings, one_of};
use crate::formats::suggestion;
use crate::report::{Failure, console};

/// The names that Ipopt and other solvers give to the same options.
const ALIASES: [(&str, &str); 8] = [
    ("tol", "tolerance"),
    ("max_iter", "max_iterations"),
    ("maxit", "max_iterations"),
    ("timelimit", "time_limit"),
    ("max_cpu_time", "time_limit"),
    ("max_wall_time", "time_limit"),
    ("print_level", "outlev"),
    ("hessian_approximation", "hessian"),
];

/// Ipopt takes any positive `tol`, and etrsqp only those below 1. This stands for the others.
const LOOSEST_TOLERANCE: &str = "0.9";

#[derive(Parser)]
#[command(
    no_binary_name = true,
    disable_help_flag = true,
    args_override_self = true
)]
pub(crate) struct Keywords {
    #[command(flatten)]
    pub(crate) settings: Settings,
    /// Solve from this many starts in parallel and return the best result
    #[arg(long)]
    pub(crate) starts: Option<NonZeroUsize>,
    /// The seed of the random starts [default: 0]
    #[arg(long, default_value_t = 0)]
    pub(crate) seed: u64,
    /// Which objective to optimize, counted from 1, or 0 for none [default: 1]
    #[arg(long)]
    pub(crate) objno: Option<usize>,
    /// 0 prints nothing, and 1 the iteration table [default: 1]
    #[arg(long)]
    pub(crate) outlev: Option<u32>,
    /// Accepted and ignored: the .sol file is always written
    #[arg(long = "wantsol")]
    _wantsol: Option<u32>,

    /// The largest absolute violation of an optimum
    #[arg(long, value_parser = positive)]
    pub(crate) constr_viol_tol: Option<f64>,
    /// The largest absolute error in stationarity of an optimum
    #[arg(long, value_parser = positive)]
    pub(crate) dual_inf_tol: Option<f64>,
    /// The largest absolute error in complementarity of an optimum
    #[arg(long, value_parser = positive)]
    pub(crate) compl_inf_tol: Option<f64>,
    /// The tolerance to settle for if the solve stalls short of its own
    #[arg(long, value_parser = positive)]
    pub(crate) acceptable_tol: Option<f64>,
    /// Also settle for acceptable_tol after this many steps in a row within it, unless 0
    #[arg(long)]
    pub(crate) acceptable_iter: Option<usize>,
    /// What replaces constr_viol_tol then
    #[arg(long, value_parser = positive)]
    pub(crate) acceptable_constr_viol_tol: Option<f64>,
    /// What replaces dual_inf_tol then
    #[arg(long, value_parser = positive)]
    pub(crate) acceptable_dual_inf_tol: Option<f64>,
    /// What replaces compl_inf_tol then
    #[arg(long, value_parser = positive)]
    pub(crate) acceptable_compl_inf_tol: Option<f64>,
    /// Stop when a variable's size exceeds this
    #[arg(long, value_parser = positive)]
    pub(crate) diverging_iterates_tol: Option<f64>,
    /// Lower bounds from this one down are infinite [default: -1e19]
    #[arg(long, value_parser = number)]
    pub(crate) nlp_lower_bound_inf: Option<f64>,
    /// Upper bounds from this one up are infinite [default: 1e19]
    #[arg(long, value_parser = number)]
    pub(crate) nlp_upper_bound_inf: Option<f64>,
    /// A factor that scales the objective; a negative one reverses its sense
    #[arg(long, value_parser = factor)]
    pub(crate) obj_scaling_factor: Option<f64>,
    /// user-scaling applies the scaling_factor suffixes, and the others have no effect
    #[arg(long = "nlp-scaling-method", ignore_case = true, value_parser = one_of(&[
        ("user-scaling", true),
        ("gradient-based", false),
        ("equilibration-based", false),
        ("none", false),
    ]))]
    pub(crate) user_scaling: Option<bool>,
    /// Whether to start from the duals in the file [default: yes]
    #[arg(long, value_parser = BoolishValueParser::new())]
    pub(crate) warm_start_init_point: Option<bool>,
    /// A file to write the log to as well
    #[arg(long)]
    pub(crate) output_file: Option<String>,
    /// What outlev is for that file
    #[arg(long)]
    pub(crate) file_print_level: Option<u32>,
    /// Whether to add to that file rather than replace it [default: no]
    #[arg(long, value_parser = BoolishValueParser::new())]
    pub(crate) file_append: Option<bool>,
    /// A file of more options, or "" for none [default: ipopt.opt]
    #[arg(long)]
    pub(crate) option_file_name: Option<String>,

    /// The options of Ipopt that were given and have no effect.
    #[arg(skip)]
    pub(crate) idle: Vec<String>,
    #[arg(skip)]
    pub(crate) name: Name,
}

impl Keywords {
    /// Of two values for a key, the later counts.
    pub(crate) fn read(pairs: &[Pair], name: Name) -> Result<Self, Failure> {
        let command = Self::command();
        let (mut flags, mut idle) = (Vec::new(), Vec::new());
        for pair in pairs {
            let key = folded(&pair.key);
            let argument = find(&command, &key);
            if argument.is_none() && !release::knows(&key) {
                return Err(unknown(&command, &pair.key));
            }
            let shown = argument.map_or_else(|| key.clone(), key_of);
            let missing = || Failure::new(format!("option `{shown}` needs a value"));
            let value = pair.value.as_deref().ok_or_else(missing)?;
            let Some(argument) = argument else {
                idle.push(key);
                continue;
            };
            let value = translated(&key, value, pairs, name)?;
            let flag = format!("--{}={value}", argument.get_long().unwrap_or_default());
            Self::try_parse_from([&flag]).map_err(|error| bad_value(argument, value, &error))?;
            flags.push(flag);
        }
        let keywords = Self::try_parse_from(flags).map_err(Failure::new)?;
        if keywords.user_scaling == Some(false) {
            idle.push("nlp_scaling_method".into());
        }
        idle.sort_unstable();
        idle.dedup();
        Ok(Self {
            idle,
            name,
            ..keywords
        })
    }
}

/// Writes each option with its meaning.
pub(crate) fn list(out: &mut dyn Write) -> io::Result<()> {
    let command = Keywords::command();
    for argument in command.get_arguments() {
        let help = argument.get_help().cloned().unwrap_or_default();
        match choices(argument) {
            Some(choices) => writeln!(out, "{:<28}{help}; {choices}", key_of(argument))?,
            None => writeln!(out, "{:<28}{help}", key_of(argument))?,
        }
    }
    for (alias, key) in ALIASES {
        writeln!(out, "{alias:<28}Sets {key}")?;
    }
    writeln!(out, "\nIpopt's other options are accepted, to no effect.")
}

/// The value that means to our option what `value` means to Ipopt's `key`.
fn translated<'a>(
    key: &str,
    value: &'a str,
    pairs: &'a [Pair],
    name: Name,
) -> Result<&'a str, Failure> {
    let size = |value: &str| value.parse().unwrap_or(f64::NAN);
    // Ipopt has two time limits, and stops at the first that it reaches.
    let earlier_limit = |other: &str| {
        let last = pairs.iter().rfind(|pair| folded(&pair.key) == other);
        let limit = last.and_then(|pair| pair.value.as_deref());
        limit.filter(|limit| (0.0..size(value)).contains(&size(limit)))
    };
    Ok(match (key, value.to_lowercase().as_str()) {
        ("tol", _) if name == Name::Ipopt && size(value) >= 1.0 => LOOSEST_TOLERANCE,
        ("max_cpu_time", _) => earlier_limit("max_wall_time").unwrap_or(value),
        ("max_wall_time", _) => earlier_limit("max_cpu_time").unwrap_or(value),
        ("hessian_approximation", "exact") => "exact",
        ("hessian_approximation", "limited-memory") => "sr1",
        ("hessian_approximation", _) => {
            return Err(refusal(key, value, "expected exact or limited-memory"));
        }
        _ => value,
    })
}

fn folded(key: &str) -> String {
    key.trim_start_matches('-').to_lowercase().replace('-', "_")
}

fn key_of(argument: &Arg) -> String {
    folded(argument.get_long().unwrap_or_default())
}

fn find<'a>(command: &'a Command, key: &str) -> Option<&'a Arg> {
    let alias = ALIASES.iter().find(|alias| alias.0 == key);
    let wanted = alias.map_or(key, |alias| alias.1);
    let mut arguments = command.get_arguments();
    arguments.find(|&known| key_of(known) == wanted)
}

fn unknown(command: &Command, key: &str) -> Failure {
    let own: Vec<_> = command.get_arguments().map(key_of).collect();
    let mut known: Vec<_> = own.iter().map(String::as_str).collect();
    release::options().for_each(|option| known.push(option));
    let (key, help) = (console::printable(key), suggestion(key, &known, "options"));
    Failure::new(format!("there is no option `{key}`; {help}"))
}

fn choices(argument: &Arg) -> Option<String> {
    let values = argument.get_possible_values();
    let names: Vec<_> = values.iter().map(|value| value.get_name()).collect();
    match &names[..] {
        [] => None,
        names if names.contains(&"yes") => Some("yes or no".into()),
        names => Some(format!("one of {}", names.join(", "))),
    }
}

fn bad_value(argument: &Arg, value: &str, error: &clap::Error) -> Failure {
    let cause = match (choices(argument), error.source()) {
        (Some(choices), _) => format!("expected {choices}"),
        (_, Some(cause)) if cause.is::<std::num::ParseIntError>() => {
            "expected a whole number in its range".into()
        }
        (_, cause) => cause.unwrap_or(error).to_string(),
    };
    refusal(&key_of(argument), value, &cause)
}

fn refusal(key: &str, value: &str, cause: &str) -> Failure {
    let value = console::printable(value);
    Failure::new(format!("option `{key}` cannot be `{value}`: {cause}"))
}

fn number(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value: &f64| !value.is_nan());
    value.ok_or("expected a number")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let value = number(text).ok().filter(|&value| value > 0.0);
    value.ok_or("expected a positive number")
}

fn factor(text: &str) -> Result<f64, &'static str> {
    let value = number(text).ok().filter(|value| value.is_normal());
    value.ok_or("expected a finite number other than 0")
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::{pairs, release};
    use super::{Failure, Keywords, Name};
    use crate::sqp::{HessianMode, Options, Route};

    fn read(texts: &[&str]) -> Result<Keywords, Failure> {
        Keywords::read(&pairs::of_arguments(texts), Name::Own)
    }

    fn options(text: &str) -> Options {
        read(&[text]).unwrap().settings.over(&Options::default())
    }

    fn refusal(text: &str) -> String {
        read(&[text]).err().unwrap().0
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
        let keywords = read(&texts).unwrap();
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
    fn each_of_ipopts_options_is_honoured_or_listed_as_idle() {
        let mut honoured = 0;
        for key in release::options() {
            let values = ["1", "0.5", "exact", "user-scaling"].into_iter();
            let mut accepted = values.filter_map(|value| read(&[key, value]).ok());
            let idle = accepted.next().expect(key).idle;
            assert!(idle.is_empty() || idle == [key]);
            honoured += usize::from(idle.is_empty());
        }
        assert_eq!(honoured, 27);
        let text = "sb=yes resto.tol=1 nlp_scaling_method=none sb=no";
        let idle = read(&[text]).unwrap().idle;
        assert_eq!(idle, ["nlp_scaling_method", "resto.tol", "sb"]);
    }

    #[test]
    fn ipopts_values_keep_their_meaning() {
        let hessian = options("hessian_approximation=limited-memory").hessian;
        assert_eq!(hessian, HessianMode::Sr1);
        for text in [
            "max_cpu_time=3 max_wall_time=1e20",
            "max_cpu_time=9 max_wall_time=3",
        ] {
            assert_eq!(options(text).time_limit, Some(Duration::from_secs(3)));
        }
        assert!(Keywords::read(&pairs::of_texts(["tol=2"]), Name::Ipopt).is_ok());
    }

    #[test]
    fn a_bad_option_is_named_with_its_mend() {
        assert!(refusal("tolerence=1e-6").ends_with("did you mean `tolerance`?"));
        assert!(refusal("mu_inti=1").ends_with("did you mean `mu_init`?"));
        assert!(refusal("colour=1").contains("the options are `tolerance`, `max_iterations`"));
        assert!(refusal("max_iter").ends_with("`max_iterations` needs a value"));
        assert!(refusal("maxit=-1").ends_with("`-1`: expected a whole number in its range"));
        assert!(refusal("tol=2").contains("between 0 and 1"));
        assert!(refusal("hessian=bfgs").ends_with("expected one of auto, exact, sr1"));
        assert!(refusal("hessian_approximation=sr2").ends_with("exact or limited-memory"));
        assert!(refusal("file_append=maybe").ends_with("expected yes or no"));
        assert!(refusal("obj_scaling_factor=0").ends_with("other than 0"));
    }
}
