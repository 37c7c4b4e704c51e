//! File readers.

mod data;
mod error;
#[cfg(feature = "cli")]
mod etrs_file;
mod formula;
mod limits;
#[cfg(feature = "cli")]
mod nl;
mod problem_file;
#[cfg(test)]
mod tests;
mod text;
mod wording;
mod yaml;

#[cfg(feature = "cli")]
pub(crate) use data::{Listed, read_listing};
pub use error::FileError;
#[cfg(feature = "cli")]
pub(crate) use etrs_file::{EtrsFile, Symmetric};
#[cfg(feature = "python")]
pub(crate) use formula::{Fold, Function};
#[cfg(feature = "cli")]
pub(crate) use nl::{Answer, NlFile, Objective, Owner, Reading, Suffix, Suffixes};
#[cfg(feature = "cli")]
pub(crate) use problem_file::Overlay;
pub use problem_file::{Data, Family, FileProblem, Label, ProblemFile};
#[cfg(feature = "python")]
pub(crate) use problem_file::{HESSIANS, OPTION_KEYS, ROUTES, SUBPROBLEMS};
#[cfg(feature = "cli")]
pub(crate) use text::read_text;
#[cfg(feature = "cli")]
pub(crate) use wording::suggestion;
