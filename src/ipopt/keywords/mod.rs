//! The protocol's options: the flags of `etrsqp solve`, a few more, and those of Ipopt.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Arg, Args, Command, CommandFactory, Parser};

use super::pairs::Pair;
use super::release::{self, Name};
use crate::flags::{Settings, one_of};
use crate::formats::{Objective, Reading, suggestion};
use crate::report::{Failure, console};
use crate::sqp::ScaleFactors;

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

    #[command(flatten)]
    pub(crate) sipopt: Sipopt,

    /// The options of Ipopt that were given and have no effect, with their values in lower case.
    #[arg(skip)]
    pub(crate) idle: BTreeMap<String, String>,
    /// Whether the time limit is that of `max_cpu_time`.
    #[arg(skip)]
    #[cfg_attr(not(feature = "capi"), allow(dead_code))]
    pub(crate) limits_cpu_time: bool,
    /// The file that some of the options came from.
    #[arg(skip)]
    pub(crate) option_file: Option<PathBuf>,
    #[arg(skip)]
    pub(crate) name: Name,
}

#[derive(Args)]
pub(crate) struct Sipopt {
    /// Whether to estimate the solution for the parameters in sIPOPT's suffixes [default: no]
    #[arg(long, value_parser = BoolishValueParser::new())]
    pub(crate) run_sens: Option<bool>,
    /// The number of estimates, each with suffixes of its own [default: 1]
    #[arg(long, default_value_t = 1)]
    pub(crate) n_sens_steps: usize,
    /// Whether an estimate may change which bounds are active [default: no]
    #[arg(long, value_parser = BoolishValueParser::new())]
    pub(crate) sens_boundcheck: Option<bool>,
    /// How far it may then lie beyond a bound [default: 1e-3]
    #[arg(long, default_value_t = 1e-3, value_parser = positive)]
    pub(crate) sens_bound_eps: f64,
    /// Whether to print the inverse reduced Hessian of the suffix red_hessian [default: no]
    #[arg(long, value_parser = BoolishValueParser::new())]
    pub(crate) compute_red_hessian: Option<bool>,
    /// Whether to print its eigenvalues too [default: no]
    #[arg(long, value_parser = BoolishValueParser::new())]
    pub(crate) rh_eigendecomp: Option<bool>,
}

impl Keywords {
    /// Of two values for a key, the later counts.
    pub(crate) fn read(pairs: &[Pair], name: Name) -> Result<Self, Failure> {
        let command = Self::command();
        let (mut flags, mut idle) = (Vec::new(), BTreeMap::new());
        let mut limits_cpu_time = false;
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
                idle.insert(key, value.to_lowercase());
                continue;
            };
            let ours = translated(&key, value, pairs, name)?;
            if shown == "time_limit" {
                limits_cpu_time = match &*key {
                    "max_cpu_time" => ours == value,
                    _ => ours != value,
                };
            }
            let flag = format!("--{}={ours}", argument.get_long().unwrap_or_default());
            flags.push((flag, argument, ours));
        }
        let keywords = Self::try_parse_from(flags.iter().map(|flag| &flag.0)).map_err(|error| {
            let culprit = flags.iter().find_map(|(flag, argument, value)| {
                Some(bad_value(
                    argument,
                    value,
                    &Self::try_parse_from([flag]).err()?,
                ))
            });
            culprit.unwrap_or_else(|| Failure::new(error))
        })?;
        if keywords.user_scaling == Some(false) {
            idle.insert("nlp_scaling_method".into(), String::new());
        }
        Ok(Self {
            idle,
            limits_cpu_time,
            name,
            ..keywords
        })
    }

    /// How to take a model's objective and bounds.
    pub(crate) fn reading(&self) -> Reading {
        let usual = Reading::from(self.objno.map_or(Objective::First, Objective::Numbered));
        Reading {
            is_lenient: true,
            reverses_sense: self.obj_scaling_factor.is_some_and(|factor| factor < 0.0),
            heeds_scaling: self.user_scaling == Some(true),
            infinite: (
                self.nlp_lower_bound_inf.unwrap_or(usual.infinite.0),
                self.nlp_upper_bound_inf.unwrap_or(usual.infinite.1),
            ),
            ..usual
        }
    }

    /// The positive factors to solve with, given the user's.
    pub(crate) fn factors(&self, given: ScaleFactors) -> ScaleFactors {
        let mut factors = match self.user_scaling {
            Some(true) => given,
            _ => ScaleFactors::default(),
        };
        if let Some(factor) = self.obj_scaling_factor {
            factors.objective = Some(factor.abs() * factors.objective.unwrap_or(1.0));
        }
        factors
    }

    /// Fails for an option that callbacks cannot serve.
    #[cfg(feature = "capi")]
    pub(crate) fn refuse_those_for_files(&self) -> Result<(), Failure> {
        let given = [
            ("starts", self.starts.is_some()),
            ("objno", self.objno.is_some()),
            ("run_sens", self.sipopt.run_sens == Some(true)),
            (
                "compute_red_hessian",
                self.sipopt.compute_red_hessian == Some(true),
            ),
        ];
        match given.into_iter().find(|option| option.1) {
            Some((key, _)) => Err(Failure::new(format!(
                "option `{key}` is only for .nl files"
            ))),
            None => Ok(()),
        }
    }

    /// A line that names the idle options, if there are any.
    pub(crate) fn idle_note(&self) -> Option<String> {
        let keys: Vec<_> = self.idle.keys().map(String::as_str).collect();
        let lead = "note: these options of Ipopt have no effect in etrsqp";
        (!keys.is_empty()).then(|| format!("{lead}: {}", keys.join(", ")))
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
        ("hessian_approximation", "limited-memory") => "bfgs",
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
mod tests;
