//! AMPL's `.nl` problem files and `.sol` result files.
//!
//! The formats are those of D. M. Gay, *Writing .nl Files* and *Hooking Your Solver to AMPL*.

mod expression;
mod header;
mod names;
mod segments;
mod sol;
mod source;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::{FileError, FileProblem, limits, text};
use header::Header;
use segments::Segments;
pub(crate) use sol::Reply;
use source::Source;

/// Which of a file's objectives to optimize.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Objective {
    /// The first, if there is one.
    First,
    /// The one with this number, counted from 1. Number 0 asks for any feasible point.
    Numbered(usize),
}

/// What a `.nl` file holds.
#[derive(Debug)]
pub(crate) struct NlFile {
    pub(crate) problem: FileProblem,
    /// The first guess at the constraints' shadow prices.
    pub(crate) multipliers: Option<Vec<f64>>,
    pub(crate) reply: Reply,
}

impl NlFile {
    /// Reads a text or binary file, with names from the `.col` and `.row` files beside it.
    pub(crate) fn read(path: &Path, objective: Objective) -> Result<Self, FileError> {
        let unreadable = |cause| FileError::plain(path, format!("cannot read this file: {cause}"));
        let mut bytes = text::read_bytes(path, limits::DATA_BYTES).map_err(unreadable)?;
        if !header::is_binary(&bytes) {
            bytes = text::tidy(text::decode(bytes).map_err(unreadable)?).into_bytes();
        }
        Self::parse(path, &bytes, objective)
    }

    fn parse(path: &Path, bytes: &[u8], objective: Objective) -> Result<Self, FileError> {
        let mut source = Source::new(path, bytes);
        let header = Header::read(&mut source)?;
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
        let mut warnings = Vec::new();
        if header.objectives > 1 && objective == Objective::First {
            let count = header.objectives;
            let message = format!("only the first of the {count} objectives is optimized");
            warnings.push(FileError::plain(path, message).into_warning());
        }
        segments.into_file(chosen, warnings)
    }
}
