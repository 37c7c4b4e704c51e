//! The forms in which a result is written.

mod contour;
mod csv;
mod html;
mod json;
mod plot;
mod text;

use std::io::{self, Write};
use std::path::Path;

use super::arguments::Solve;
use super::load::has_extension;
use super::outcome::Outcome;
use super::{Failure, save};

#[derive(Clone, Copy)]
pub(super) enum Format {
    Text,
    Json,
    Csv,
    Html,
}

impl Format {
    pub(super) fn write(self, stream: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
        match self {
            Self::Text => text::write(stream, outcome),
            Self::Json => json::write(stream, outcome),
            Self::Csv => csv::write(stream, outcome),
            Self::Html => html::write(stream, outcome),
        }
    }
}

/// The files that `--output` and `--report` ask for, each found to be writable.
pub(super) fn files(arguments: &Solve) -> Result<Vec<(&Path, Format)>, Failure> {
    let mut files = Vec::new();
    for path in &arguments.output {
        let formats = [("json", Format::Json), ("csv", Format::Csv)];
        files.push(by_extension("--output", path, formats)?);
    }
    if let Some(path) = &arguments.report {
        let formats = [("html", Format::Html), ("htm", Format::Html)];
        files.push(by_extension("--report", path, formats)?);
    }
    spare(&files, &arguments.input.file, "the problem")?;
    files.iter().try_for_each(|file| save::probe(file.0))?;
    Ok(files)
}

/// Fails if one of `files` is `input`, which the message calls `what`.
pub(super) fn spare(files: &[(&Path, Format)], input: &Path, what: &str) -> Result<(), Failure> {
    match files.iter().find(|file| save::same_file(file.0, input)) {
        None => Ok(()),
        Some((path, _)) => Err(Failure::new(format!(
            "writing {} would replace {what}",
            path.display()
        ))),
    }
}

fn by_extension<'a>(
    flag: &str,
    path: &'a Path,
    formats: [(&str, Format); 2],
) -> Result<(&'a Path, Format), Failure> {
    let found = formats.iter().find(|format| has_extension(path, format.0));
    found.map(|format| (path, format.1)).ok_or_else(|| {
        let [(first, _), (second, _)] = formats;
        Failure::new(format!(
            "{flag} needs a name that ends in .{first} or .{second}, not {}",
            path.display()
        ))
    })
}
