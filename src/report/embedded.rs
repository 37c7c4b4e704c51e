//! The command's JSON, for a solve that the Python package has run.

use std::io;
use std::time::Duration;

use super::Format;
use super::outcome::{History, Outcome, Search, Seconds};
use crate::drivers::Minima;
use crate::formats::FileProblem;
use crate::sqp::{Options, Solution};

pub(crate) enum Found {
    One(Solution),
    /// What a search found, with its number of starts and its seed.
    Search(Minima, usize, u64),
}

/// `times` are those of loading and of solving.
pub(crate) fn json(
    problem: &FileProblem,
    options: &Options,
    found: Found,
    times: [Duration; 2],
) -> io::Result<String> {
    let (solution, search) = match found {
        Found::One(solution) => (solution, None),
        Found::Search(found, starts, seed) => {
            let search = Search {
                starts,
                seed,
                minima: found.minima,
                statuses: found.statuses,
            };
            (found.best, Some(search))
        }
    };
    let [load, solve] = times.map(|time| time.as_secs_f64());
    let outcome = Outcome {
        title: String::new(),
        problem,
        solution,
        tolerance: options.tolerance,
        search,
        history: History::default(),
        seconds: Seconds { load, solve },
    };
    let mut bytes = Vec::new();
    Format::Json.write(&mut bytes, &outcome)?;
    String::from_utf8(bytes).map_err(io::Error::other)
}
