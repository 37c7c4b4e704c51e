//! What the front ends write: results as text, JSON, CSV and HTML, the iteration table, and errors.

pub(crate) mod console;
mod csv;
#[cfg(feature = "python")]
pub(crate) mod embedded;
mod html;
mod json;
pub(crate) mod number;
pub(crate) mod outcome;
pub(crate) mod save;
mod sensitivity;
pub(crate) mod table;
mod tables;
mod text;
mod uncertainty;

use std::fmt::Display;
use std::io::{self, Write};

use crate::formats::FileError;
pub(crate) use csv::text as cell_text;
use outcome::Outcome;
pub(crate) use tables::Table;

/// The version of the JSON reports. It rises only when a field is removed or changes its meaning.
pub(crate) const FORMAT_VERSION: u64 = 1;

/// Bad input, or output that cannot be written. It ends the command with exit code 2.
#[derive(Debug)]
pub(crate) struct Failure(pub(crate) String);

impl Failure {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self(format!("error: {cause}"))
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self(error.to_string())
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::new(error)
    }
}

/// The forms in which a result is written.
#[derive(Clone, Copy)]
pub(crate) enum Format {
    Text,
    /// Text in which no list is folded or cut.
    WholeText,
    Json,
    Csv,
    Html,
}

impl Format {
    pub(crate) fn write(self, stream: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
        match self {
            Self::Text => text::write(stream, outcome, text::ROWS),
            Self::WholeText => text::write(stream, outcome, usize::MAX),
            Self::Json => json::write(stream, outcome),
            Self::Csv => csv::write(stream, outcome),
            Self::Html => html::write(stream, outcome),
        }
    }
}
