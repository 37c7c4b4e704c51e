//! The files and tables that the flags ask for.

use std::path::Path;

use super::arguments::Solve;
use crate::formats::FileProblem;
use crate::report::save::{self, has_extension};
use crate::report::{Failure, Format, Table};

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
    spare(
        files.iter().map(|file| file.0),
        &arguments.input.file,
        "the problem",
    )?;
    files.iter().try_for_each(|file| save::probe(file.0))?;
    Ok(files)
}

/// The tables that `--table` asks for, each with a destination that none of `files` has.
pub(super) fn tables<'a>(
    arguments: &'a Solve,
    problem: &FileProblem,
    files: &[(&'a Path, Format)],
) -> Result<Vec<Table<'a>>, Failure> {
    let mut taken: Vec<_> = files.iter().map(|file| file.0).collect();
    let mut is_printing = arguments.input.json || arguments.all;
    let mut tables = Vec::new();
    for request in &arguments.table {
        let table = Table::new(request, problem)?;
        if let Some(path) = table.path {
            spare([path], &arguments.input.file, "the problem")?;
            spare(taken.iter().copied(), path, "another output")?;
            save::probe(path)?;
            taken.push(path);
        } else if std::mem::replace(&mut is_printing, true) {
            let cause = "standard output is taken by --json, --all or another table";
            return Err(Failure::new(format!(
                "{cause}; name a file: `--table {request}=FILE.csv`"
            )));
        }
        tables.push(table);
    }
    Ok(tables)
}

/// Fails if one of `paths` is `input`, which the message calls `what`.
pub(super) fn spare<'a>(
    paths: impl IntoIterator<Item = &'a Path>,
    input: &Path,
    what: &str,
) -> Result<(), Failure> {
    match paths.into_iter().find(|path| save::same_file(path, input)) {
        None => Ok(()),
        Some(path) => Err(Failure::new(format!(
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
