//! Problem files: parameters, families, sums and data, written out into a model.

mod bind;
mod build;
mod built;
mod calls;
mod conditions;
#[cfg(feature = "cli")]
mod constants;
mod constraints;
mod evaluate;
mod expander;
mod family;
mod fit;
mod given;
mod inputs;
mod labels;
mod layout;
mod lets;
mod lookup;
mod loops;
mod matching;
mod members;
mod options;
mod order;
mod parameters;
mod problem;
mod report;
mod resolve;
#[cfg(test)]
mod schema;
mod scope;
mod sets;
mod shape;
#[cfg(feature = "cli")]
mod snapshot;
mod symbolic;
mod variables;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::path::Path;
use std::sync::Arc;

use super::data::Stored;
use super::error::clipped;
use super::formula::Heading;
use super::wording::{canonical, suggestion};
use super::yaml::{Document, Fault};
use super::{FileError, limits};
#[cfg(feature = "cli")]
pub(crate) use built::Overlay;
#[cfg(feature = "cli")]
pub(super) use constants::Constants;
pub use family::Family;
pub use given::Data;
pub use labels::Label;
#[cfg(feature = "python")]
pub(crate) use options::{HESSIANS, KEYS as OPTION_KEYS, ROUTES, SUBPROBLEMS};
pub use problem::FileProblem;

/// The most warnings about kinks. Placing one takes a pass over the file, and a few say enough.
const KINK_WARNINGS: usize = 5;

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
    document: Arc<Document>,
    /// The values that replace the file's own, by their place among its sets and parameters.
    overrides: BTreeMap<usize, Document>,
    /// Those of them whose numbers become inputs of the model.
    varied: BTreeSet<usize>,
    /// The parameter whose members become inputs, for derivatives by them.
    probed: Option<usize>,
    stored: Stored,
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
        Self {
            document: document.into(),
            overrides: BTreeMap::new(),
            varied: BTreeSet::new(),
            probed: None,
            stored: Stored::new(),
        }
    }

    /// Replaces the value of a parameter or a set. Those that are made from it follow.
    ///
    /// `value` is written as in the file: `100`, `"1/3"`, `"[1, 2]"` or `"{file: new.csv}"`. A
    /// data file named here is relative to the current folder.
    ///
    /// # Errors
    ///
    /// If there is no such parameter, or `value` is empty or not YAML.
    pub fn set(&mut self, name: &str, value: impl Display) -> Result<(), FileError> {
        let (position, label) = self.settable(name)?;
        let document = Document::parse(Path::new(&label), &value.to_string(), position as u32 + 1)?;
        if document.root.is_empty() {
            return Err(FileError::plain(&document.file, "the value is empty"));
        }
        self.overrides.insert(position, document);
        Ok(())
    }

    /// As [`set`](Self::set), but with numbers and labels that are not written as text.
    ///
    /// ```
    /// use etrsqp::{Data, Label, ProblemFile};
    ///
    /// let mut file = ProblemFile::parse(
    ///     "
    ///     sets: {foods: [oats]}
    ///     parameters:
    ///       price[foods]: 1
    ///     variables:
    ///       x[foods]: 0
    ///     report:
    ///       cost: dot(price, x)
    ///     ",
    /// )?;
    /// file.set_data("foods", vec!["corn", "rye"])?;
    /// file.set_data("price", Data::from_iter([("rye", 0.5), ("corn", 2.0)]))?;
    /// let problem = file.build()?;
    /// assert_eq!(problem.report(&[1.0, 4.0]), [("cost".into(), 4.0)]);
    /// let first = problem.variable_families()[0].labels().next();
    /// assert_eq!(first, Some(vec![Label::from("corn")]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no such parameter or set, or `data` has more levels than a family has indices.
    /// [`build`](Self::build) finds data that do not fit.
    pub fn set_data(&mut self, name: &str, data: impl Into<Data>) -> Result<(), FileError> {
        let (position, label) = self.settable(name)?;
        let file = Path::new(&label);
        let too_deep = || {
            FileError::plain(
                file,
                format!("this is nested beyond the limit of {}", limits::DIMENSIONS),
            )
        };
        let root = data
            .into()
            .into_node(position as u32 + 1, limits::DIMENSIONS)
            .ok_or_else(too_deep)?;
        self.overrides
            .insert(position, Document::of_tree(file, root));
        Ok(())
    }

    /// Keeps the numbers symbolic that [`set_data`](Self::set_data) has given to a parameter.
    pub(crate) fn vary(&mut self, name: &str) -> Result<(), FileError> {
        self.varied.insert(self.settable(name)?.0);
        Ok(())
    }

    /// The place of `name` among the sets and parameters, and what messages call its new value.
    fn settable(&self, name: &str) -> Result<(usize, String), FileError> {
        let (name, names) = (canonical(name.trim()), self.settable_names()?);
        let Some(position) = names.iter().position(|known| *known == name) else {
            let message = format!("there is no parameter `{}` to set", clipped(&name));
            let names: Vec<_> = names.iter().map(String::as_str).collect();
            let error = FileError::plain(&self.document.file, message);
            return Err(error.help(suggestion(&name, &names, "parameters")));
        };
        Ok((position, format!("<value of {name}>")))
    }

    /// Reads the data files, writes out families and sums, and compiles the derivatives.
    ///
    /// # Errors
    ///
    /// At the first mistake in the file or its data, or if it exceeds a limit.
    pub fn build(&self) -> Result<FileProblem, FileError> {
        self.build_with(false)
    }

    /// With `finds_fits`, this also looks for the data that the objective fits a model to.
    pub(crate) fn build_with(&self, finds_fits: bool) -> Result<FileProblem, FileError> {
        let (mut built, kinks) =
            build::build(self, finds_fits).map_err(|fault| self.report(fault))?;
        let origin = resolve::Origin {
            file: self.clone(),
            names: self.settable_names()?,
            inputs: std::mem::take(&mut built.inputs),
        };
        let mut problem = FileProblem::new(&self.document.file, built)?;
        problem.origin = Some(origin.into());
        let origins = problem.model().doubtful_origins();
        let doubtful = kinks.into_iter().enumerate();
        let doubtful = doubtful.filter(|(origin, _)| origins.binary_search(origin).is_ok());
        let placed = doubtful
            .take(KINK_WARNINGS)
            .map(|(_, fault)| self.report(fault).into_warning());
        problem.warnings.extend(placed);
        Ok(problem)
    }

    /// The names of the sets, and then of the parameters.
    pub(crate) fn settable_names(&self) -> Result<Vec<String>, FileError> {
        let names = || {
            let [_, sets, parameters, ..] = self.document.root.fields(&build::SECTIONS)?;
            let items = [sets, parameters]
                .into_iter()
                .flatten()
                .flat_map(|section| section.value.items());
            items
                .map(|(key, node)| Ok(Heading::symbol(key.unwrap_or(node))?.name.into()))
                .collect::<Result<_, Fault>>()
        };
        names().map_err(|fault| self.report(fault))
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
