//! Problem files: parameters, families, sums and data, written out into a model.

mod bind;
mod build;
mod constraints;
mod evaluate;
mod expander;
mod lets;
mod loops;
mod options;
mod parameters;
mod problem;
#[cfg(test)]
mod schema;
mod scope;
mod shape;
mod variables;

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::path::Path;

use super::FileError;
use super::error::clipped;
use super::formula::Heading;
use super::wording::{canonical, suggestion};
use super::yaml::{Document, Fault};
#[cfg(feature = "cli")]
pub(super) use parameters::Constants;
pub use problem::{Family, FileProblem};

/// A problem file in YAML or JSON, whose parameters can be changed before it is built.
///
/// The language is described in `docs/problem-files.md`.
///
/// ```
/// use etrsqp::{Problem, ProblemFile};
///
/// let mut file = ProblemFile::parse(
///     "
///     parameters: {n: 2}
///     variables:
///       x[i in 1..n]: {start: 1, lower: 0}
///     minimize: sum((x[i] - i)^2 for i in 1..n)
///     ",
/// )?;
/// file.set("n", 3)?;
/// let mut problem = file.build()?;
/// assert_eq!(problem.variable_name(2), "x[3]");
/// assert_eq!(problem.values(&[1.0, 1.0, 1.0], &mut [])?, 5.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct ProblemFile {
    document: Document,
    /// The values that replace the file's own, by the position of their parameter.
    overrides: BTreeMap<usize, Document>,
}

impl ProblemFile {
    /// Reads the file at `path`, in any common encoding. Data files are relative to its folder.
    ///
    /// # Errors
    ///
    /// If the file cannot be read or is not YAML. [`build`](Self::build) finds other mistakes.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Document::read(path.as_ref()).map(Self::new)
    }

    /// Reads the text of a problem file. Data files are relative to the current folder.
    ///
    /// # Errors
    ///
    /// If the text is not YAML. [`build`](Self::build) finds other mistakes.
    pub fn parse(text: &str) -> Result<Self, FileError> {
        Document::parse(Path::new("<text>"), text, 0).map(Self::new)
    }

    fn new(document: Document) -> Self {
        let overrides = BTreeMap::new();
        Self {
            document,
            overrides,
        }
    }

    /// Replaces the value of a parameter. The parameters below it follow.
    ///
    /// `value` is written as in the file: `100`, `"1/3"`, `"[1, 2]"` or `"{file: new.csv}"`. A
    /// data file named here is relative to the current folder.
    ///
    /// # Errors
    ///
    /// If there is no such parameter, or `value` is empty or not YAML.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<(), FileError> {
        let name = canonical(name.trim());
        let names = self.parameter_names().map_err(|fault| self.report(fault))?;
        let Some(position) = names.iter().position(|known| *known == name) else {
            let message = format!("there is no parameter `{}` to set", clipped(&name));
            let names: Vec<_> = names.iter().map(String::as_str).collect();
            let error = FileError::plain(&self.document.file, message);
            return Err(error.help(suggestion(&name, &names, "parameters")));
        };
        let label = format!("<value of {name}>");
        let document = Document::parse(Path::new(&label), &value.to_string(), position as u32 + 1)?;
        if document.root.is_empty() {
            return Err(FileError::plain(&document.file, "the value is empty"));
        }
        self.overrides.insert(position, document);
        Ok(())
    }

    /// Reads the data files, writes out families and sums, and compiles the derivatives.
    ///
    /// # Errors
    ///
    /// At the first mistake in the file or its data, or if it exceeds a limit.
    pub fn build(&self) -> Result<FileProblem, FileError> {
        let built = build::build(self).map_err(|fault| self.report(fault))?;
        FileProblem::new(&self.document.file, built)
    }

    fn parameter_names(&self) -> Result<Vec<String>, Fault> {
        let [_, parameters, ..] = self.document.root.fields(&build::SECTIONS)?;
        let items = parameters.map(|section| section.value.items());
        let keys = items
            .into_iter()
            .flatten()
            .map(|(key, node)| key.unwrap_or(node));
        keys.map(|key| Ok(Heading::symbol(key)?.name.into()))
            .collect()
    }

    fn report(&self, fault: Fault) -> FileError {
        fault.report(|id| {
            let position = (id as usize).checked_sub(1);
            let replaced = position.and_then(|position| self.overrides.get(&position));
            replaced.unwrap_or(&self.document)
        })
    }
}

impl fmt::Debug for ProblemFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("ProblemFile");
        fields
            .field("file", &self.document.file)
            .finish_non_exhaustive()
    }
}
