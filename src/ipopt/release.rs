//! What it takes to be called under Ipopt's name.

use std::ffi::OsStr;
use std::path::Path;

/// The release whose options are accepted.
pub(crate) const VERSION: [i32; 3] = [3, 14, 19];

/// The values of `linear_solver`.
pub(super) const LINEAR_SOLVERS: [&str; 11] = [
    "ma27",
    "ma57",
    "ma77",
    "ma86",
    "ma97",
    "pardiso",
    "pardisomkl",
    "spral",
    "wsmp",
    "mumps",
    "custom",
];

/// The names of that release's options, with those of sIPOPT and of every linear solver.
const OPTIONS: &str = include_str!("options.txt");

/// The name under which the program was called. Ipopt's brings Ipopt's defaults with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Name {
    #[default]
    Own,
    Ipopt,
}

impl Name {
    pub(crate) fn of(program: &OsStr) -> Self {
        let stem = Path::new(program).file_stem().unwrap_or_default();
        match stem.to_ascii_lowercase().to_str() {
            Some("ipopt" | "ipopt_sens") => Self::Ipopt,
            _ => Self::Own,
        }
    }

    /// A default that holds only under Ipopt's name.
    pub(crate) fn default_for_ipopt<T>(self, value: T) -> Option<T> {
        (self == Self::Ipopt).then_some(value)
    }
}

/// Pyomo takes a program for Ipopt only if this line begins with that name and a version.
pub(crate) fn version() -> String {
    let (own, [major, minor, release]) = (env!("CARGO_PKG_VERSION"), VERSION);
    format!("Ipopt {major}.{minor}.{release} stand-in: this is etrsqp {own}, not Ipopt")
}

pub(crate) fn options() -> impl Iterator<Item = &'static str> {
    OPTIONS.split_whitespace()
}

/// Whether Ipopt knows `key`. With the prefix `resto.`, an option is for its restoration phase.
pub(crate) fn knows(key: &str) -> bool {
    let key = key.strip_prefix("resto.").unwrap_or(key);
    options().any(|option| option == key)
}
