//! AMPL's `.nl` problem files and `.sol` result files.
//!
//! The formats are those of D. M. Gay, *Writing .nl Files* and *Hooking Your Solver to AMPL*.

mod expression;
mod external;
mod functions;
mod header;
mod names;
mod operator;
mod segments;
mod sol;
mod source;
mod suffixes;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::{FileError, FileProblem, limits, text};
use crate::sqp::ScaleFactors;
use header::Header;
use segments::Segments;
pub(crate) use sol::{Answer, Reply, Suffix};
use source::Source;
pub(crate) use suffixes::{Owner, Suffixes};

/// Bounds of this size and more stand for none, as they do for Ipopt.
const INFINITE_BOUND: f64 = 1e19;

/// Which of a file's objectives to optimize.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Objective {
    /// The first, if there is one.
    First,
    /// The one with this number, counted from 1. Number 0 asks for any feasible point.
    Numbered(usize),
}

/// How to take what a file says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub(crate) objective: Objective,
    /// Whether integer variables become continuous, with a warning, and crossed bounds are only
    /// noted. Otherwise both are errors.
    pub(crate) is_lenient: bool,
    /// Whether to maximize what the file minimizes, and the other way round.
    pub(crate) reverses_sense: bool,
    /// Whether a negative `scaling_factor` of the objective does that too.
    pub(crate) heeds_scaling: bool,
    /// The greatest lower bound and the least upper bound that stand for none.
    pub(crate) infinite: (f64, f64),
}

impl From<Objective> for Reading {
    fn from(objective: Objective) -> Self {
        Self {
            objective,
            is_lenient: false,
            heeds_scaling: false,
            reverses_sense: false,
            infinite: (-INFINITE_BOUND, INFINITE_BOUND),
        }
    }
}

impl Reading {
    /// The bounds without those that stand for none. An equality is meant, however large.
    pub(crate) fn widened(&self, (lower, upper): (f64, f64)) -> (f64, f64) {
        let or_none = |bound: f64, is_none: bool, none: f64| match is_none && lower < upper {
            true => none,
            false => bound,
        };
        (
            or_none(lower, lower <= self.infinite.0, f64::NEG_INFINITY),
            or_none(upper, upper >= self.infinite.1, f64::INFINITY),
        )
    }
}

/// What a `.nl` file holds.
#[derive(Debug)]
pub(crate) struct NlFile {
    pub(crate) problem: FileProblem,
    /// The first guess at the constraints' shadow prices.
    pub(crate) multipliers: Option<Vec<f64>>,
    /// The suffixes named `scaling_factor`.
    pub(crate) factors: ScaleFactors,
    pub(crate) suffixes: Suffixes,
    /// The number of integer variables, which have become continuous.
    pub(crate) integers: usize,
    /// The first bounds that no number lies within. The problem is without those.
    pub(crate) crossed_bounds: Option<String>,
    pub(crate) reply: Reply,
}

impl NlFile {
    /// Reads a text or binary file, with names from the `.col` and `.row` files beside it.
    pub(crate) fn read(path: &Path, reading: impl Into<Reading>) -> Result<Self, FileError> {
        let unreadable = |cause| FileError::plain(path, format!("cannot read this file: {cause}"));
        let mut bytes = text::read_bytes(path, limits::DATA_BYTES).map_err(unreadable)?;
        if !header::is_binary(&bytes) {
            bytes = text::tidy(text::decode(bytes).map_err(unreadable)?).into_bytes();
        }
        Self::parse(path, &bytes, reading)
    }

    fn parse(path: &Path, bytes: &[u8], reading: impl Into<Reading>) -> Result<Self, FileError> {
        let reading @ Reading { objective, .. } = reading.into();
        let mut source = Source::new(path, bytes);
        let header = Header::read(&mut source)?;
        let mut warnings = Vec::new();
        match (header.integers, reading.is_lenient) {
            (0, _) => {}
            (count, true) => {
                let message = format!(
                    "integer and binary variables are treated as continuous, so the result may \
                     give them fractions; this model has {count}"
                );
                warnings.push(FileError::plain(path, message).into_warning());
            }
            (count, false) => {
                let help = "relax them, or use a mixed-integer solver";
                let feature = "integer or binary variables";
                return Err(header::unsupported(path, feature, count).help(help));
            }
        }
        let chosen = match objective {
            Objective::First => (header.objectives > 0).then_some(0),
            Objective::Numbered(number) if number <= header.objectives => number.checked_sub(1),
            Objective::Numbered(number) => {
                let count = header.objectives;
                let message = format!("there is no objective {number}: the model has {count}");
                return Err(FileError::plain(path, message));
            }
        };
        let segments = Segments::read(source, &header)?;
        if header.objectives > 1 && objective == Objective::First {
            let count = header.objectives;
            let message = format!("only the first of the {count} objectives is optimized");
            warnings.push(FileError::plain(path, message).into_warning());
        }
        segments.into_file(chosen, &reading, warnings)
    }
}
