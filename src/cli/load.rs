//! Reads the problem that the command line names.

use std::path::Path;

use super::arguments::Input;
use crate::formats::{FileProblem, NlFile, Objective, ProblemFile};
use crate::report::save::has_extension;
use crate::report::{Failure, console};

/// Reads the file, applies `--set` and prints the warnings.
pub(super) fn problem(input: &Input) -> Result<FileProblem, Failure> {
    problem_with(input, false)
}

/// With `finds_fits`, the problem also knows the data that its objective fits a model to.
pub(super) fn problem_with(input: &Input, finds_fits: bool) -> Result<FileProblem, Failure> {
    let problem = if has_extension(&input.file, "nl") {
        if !input.set.is_empty() {
            return Err(Failure::new("a .nl file has no parameters to --set"));
        }
        NlFile::read(&input.file, Objective::First)?.problem
    } else {
        let mut file = ProblemFile::read(&input.file)?;
        for (name, value) in &input.set {
            file.set(name, value)?;
        }
        file.build_with(finds_fits)?
    };
    problem.warnings().iter().for_each(console::note);
    Ok(problem)
}

/// The problem's own name, or else its file's.
pub(super) fn title(problem: &FileProblem, path: &Path) -> String {
    let file_name = || path.file_name().unwrap_or_default().to_string_lossy();
    problem
        .name()
        .map_or_else(|| file_name().into(), Into::into)
}
