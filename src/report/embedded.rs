//! The command's JSON, for a solve that the Python package has run.

use std::io;
use std::time::Duration;

use super::Format;
use super::outcome::{History, Outcome, Search, Seconds};
use crate::drivers::Minima;
use crate::formats::FileProblem;
use crate::sqp::Solution;

#[derive(Clone)]
pub(crate) enum Found {
    One(Solution),
    /// What a search found, with its number of starts and its seed.
    Search(Minima, usize, u64),
}

impl Found {
    pub(crate) fn best(&self) -> &Solution {
        match self {
            Self::One(solution) => solution,
            Self::Search(found, ..) => &found.best,
        }
    }
}

/// `times` are those of loading and of solving.
pub(crate) fn outcome(
    problem: &FileProblem,
    tolerance: f64,
    found: Found,
    times: [Duration; 2],
) -> Outcome<'_> {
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
    Outcome {
        title: String::new(),
        problem,
        solution,
        tolerance,
        search,
        history: History::default(),
        seconds: Seconds { load, solve },
        sensitivity: Vec::new(),
        analysis: None,
    }
}

pub(crate) fn json(mut outcome: Outcome<'_>) -> io::Result<String> {
    outcome.analyse_fit(true);
    let mut bytes = Vec::new();
    Format::Json.write(&mut bytes, &outcome)?;
    String::from_utf8(bytes).map_err(io::Error::other)
}
