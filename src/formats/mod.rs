//! File readers.

mod data;
mod error;
#[cfg(feature = "cli")]
mod etrs_file;
mod formula;
mod limits;
mod problem_file;
mod text;
mod wording;
mod yaml;

pub use error::FileError;
#[cfg(feature = "cli")]
pub(crate) use etrs_file::{EtrsFile, Symmetric};
pub use problem_file::{Family, FileProblem, ProblemFile};
pub(crate) use text::read_text;
