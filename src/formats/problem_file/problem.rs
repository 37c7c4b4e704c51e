//! The problem that a file describes.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

#[cfg(feature = "cli")]
use super::built::Overlay;
use super::built::{Built, Report};
use super::family::Family;
use super::resolve::Origin;
use crate::formats::FileError;
use crate::formats::wording::canonical;
use crate::model::{Guard, Model, Names, forward_problem};
use crate::sqp::Options;

/// A [`Problem`](crate::Problem) with exact derivatives, built by [`ProblemFile::build`](super::ProblemFile::build).
///
/// Variables and constraints are in the order of the file, with the last index of a family
/// changing fastest. They are named as in `r`, `y[3]`, `p[1,2]` and `x[Fish meal]`.
#[derive(Clone)]
pub struct FileProblem {
    pub(super) model: Model,
    /// `None` for a format without parameters.
    pub(super) origin: Option<Arc<Origin>>,
    pub(super) guard: Guard,
    options: Options,
    pub(super) warnings: Vec<String>,
    variable_families: Vec<Family>,
    constraint_families: Vec<Family>,
    pub(super) report: Report,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    data_files: Vec<PathBuf>,
    variable_order: Alphabetical,
    constraint_order: Alphabetical,
}

/// The positions of a list of names, sorted by name when one is first looked up.
#[derive(Clone, Default)]
struct Alphabetical(OnceLock<Vec<usize>>);

impl FileProblem {
    /// The problem in `file`, whose format has no families and no options.
    #[cfg(feature = "cli")]
    pub(crate) fn compile(
        file: &Path,
        definition: crate::model::Definition,
        warnings: Vec<String>,
    ) -> Result<Self, FileError> {
        let mut problem = Self::new(
            file,
            Built {
                definition,
                warnings,
                ..Built::default()
            },
        )?;
        let warning = problem.model.kink_warning();
        problem
            .warnings
            .extend(warning.map(|it| FileError::plain(file, it).into_warning()));
        Ok(problem)
    }

    pub(super) fn new(file: &Path, built: Built) -> Result<Self, FileError> {
        let model = Model::new(built.definition);
        Ok(Self {
            model: model.map_err(|cause| FileError::plain(file, cause.to_string()))?,
            origin: None,
            guard: built.guard,
            options: built.options,
            warnings: built.warnings,
            variable_families: built.variable_families,
            constraint_families: built.constraint_families,
            report: built.report,
            data_files: built.data_files,
            variable_order: Alphabetical::default(),
            constraint_order: Alphabetical::default(),
        })
    }

    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    /// The data files that were read.
    #[cfg(feature = "cli")]
    pub(crate) fn data_files(&self) -> &[PathBuf] {
        &self.data_files
    }

    /// The position of a variable such as `r` or `p[1,2]`, which is its index in a solution.
    pub fn variable_index(&self, name: &str) -> Option<usize> {
        self.variable_order
            .find(&self.model.outline().variable_names, name)
    }

    /// The position of a constraint such as `budget` or `slope[3]`.
    pub fn constraint_index(&self, name: &str) -> Option<usize> {
        self.constraint_order
            .find(&self.model.outline().constraint_names, name)
    }

    /// The file's `name`.
    pub fn name(&self) -> Option<&str> {
        self.model().outline().name.as_deref()
    }

    /// The file's `options`, with the defaults for those it leaves out.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// What is allowed but may not be meant, each with its place and ready to print.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The variables that have indices.
    pub fn variable_families(&self) -> &[Family] {
        &self.variable_families
    }

    /// The constraints that have indices.
    pub fn constraint_families(&self) -> &[Family] {
        &self.constraint_families
    }

    /// The names and values of the file's `report` at the point `x`. A value that is undefined
    /// there is NaN.
    ///
    /// # Panics
    ///
    /// If `x` does not have one entry for each variable.
    pub fn report(&self, x: &[f64]) -> Vec<(String, f64)> {
        assert_eq!(
            x.len(),
            self.model().outline().variables.len(),
            "one entry for each variable"
        );
        let names = self.report.names.iter().map(String::from);
        names
            .zip(self.report.values.values_with(self.model.inputs(), x))
            .collect()
    }

    /// The reported values that have indices. Their positions are those in [`report`](Self::report).
    pub fn report_families(&self) -> &[Family] {
        &self.report.families
    }

    /// The data that the objective fits a model to, if they were looked for.
    #[cfg(feature = "cli")]
    pub(crate) fn fits(&self) -> &[Overlay] {
        &self.report.fits
    }
}

impl Alphabetical {
    fn find(&self, names: &Names, name: &str) -> Option<usize> {
        let order = self.0.get_or_init(|| {
            let mut order: Vec<_> = (0..names.iter().len()).collect();
            order.sort_by_key(|&position| names.get(position));
            order
        });
        let search = |name: &str| {
            order
                .binary_search_by_key(&Some(name), |&position| names.get(position))
                .ok()
        };
        let rank = search(name).or_else(|| search(&canonical(name).replace(", ", ",")))?;
        Some(order[rank])
    }
}

forward_problem!(FileProblem);

impl fmt::Debug for FileProblem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outline = self.model.outline();
        formatter
            .debug_struct("FileProblem")
            .field("name", &outline.name)
            .field("variables", &outline.variables.len())
            .field("constraints", &outline.constraints.len())
            .finish_non_exhaustive()
    }
}
