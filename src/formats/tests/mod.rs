//! Tests of the readers, through the texts that users write.

#[cfg(feature = "cli")]
mod etrs_file;
mod functions;
mod language;
mod matrices;
mod mistakes;
mod properties;
mod sets;
mod sheets;
mod tables;

use std::fs;

use tempfile::TempDir;

use super::data::{self, Array};
use super::yaml::Document;
use super::{FileError, FileProblem, ProblemFile};
use crate::problem::{Problem, Structure};

/// What a problem is at its start.
#[derive(Debug, PartialEq)]
struct Snapshot {
    structure: Structure,
    objective: f64,
    constraints: Vec<f64>,
    variable_names: Vec<String>,
    constraint_names: Vec<String>,
}

fn build(text: &str) -> Result<FileProblem, FileError> {
    ProblemFile::parse(text)?.build()
}

fn snapshot(problem: Result<FileProblem, FileError>) -> Snapshot {
    let mut problem = problem.unwrap_or_else(|error| panic!("{error}"));
    let structure = problem.structure();
    let x: Vec<_> = structure
        .variables
        .iter()
        .map(|variable| variable.start)
        .collect();
    let mut constraints = vec![0.0; structure.constraints.len()];
    Snapshot {
        objective: problem.values(&x, &mut constraints).unwrap(),
        variable_names: (0..x.len())
            .map(|index| problem.variable_name(index))
            .collect(),
        constraint_names: (0..constraints.len())
            .map(|index| problem.constraint_name(index))
            .collect(),
        constraints,
        structure,
    }
}

fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    folder
}

/// Builds the problem `text` in a folder that also holds `files`.
fn build_beside(text: &str, files: &[(&str, &str)]) -> Result<FileProblem, FileError> {
    let files = files.iter().map(|(name, text)| (*name, text.as_bytes()));
    let folder = folder(&files.collect::<Vec<_>>());
    let path = folder.path().join("problem");
    fs::write(&path, text).unwrap();
    ProblemFile::read(path)?.build()
}

/// The report at the start, as `name = value` with commas between, of a problem without warnings.
#[track_caller]
fn reported(problem: Result<FileProblem, FileError>) -> String {
    let problem = problem.unwrap_or_else(|error| panic!("{error}"));
    assert!(problem.warnings().is_empty(), "{:?}", problem.warnings());
    let x: Vec<_> = problem
        .structure()
        .variables
        .iter()
        .map(|variable| variable.start)
        .collect();
    let entries = problem.report(&x).into_iter();
    entries
        .map(|(name, value)| format!("{name} = {value}"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Reads `bytes` as `{file: data, KEYS}`, and returns the warnings too.
fn read_data(bytes: &[u8], keys: &str) -> Result<(Array, Vec<String>), FileError> {
    let folder = folder(&[("data", bytes)]);
    let document = Document::parse("problem".as_ref(), &format!("{{file: data, {keys}}}"), 0)?;
    let mut files = data::Files::default();
    let request = data::Request::read(&document.root);
    let array = request.and_then(|request| files.numbers(&request, folder.path()));
    Ok((
        array.map_err(|fault| fault.report(|_| &document))?,
        files.notes.warnings,
    ))
}

/// The extents of a data file, and its entries row by row.
fn entries(bytes: impl AsRef<[u8]>, keys: &str) -> (Vec<usize>, Vec<f64>) {
    let (array, _) = read_data(bytes.as_ref(), keys).unwrap_or_else(|error| panic!("{error}"));
    let values = (0..array.extents.iter().product()).map(|position| array.get(position).unwrap());
    (array.extents.clone(), values.collect())
}

/// `text` in each encoding and with each kind of line end.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        marked.into(),
    ]
}

/// Asserts that reading `marked`, without its `▶`, fails at that sign and says all of `words`.
#[track_caller]
fn assert_refused<T>(marked: &str, words: &[&str], read: impl Fn(&str) -> Result<T, FileError>) {
    let (before, after) = marked.split_once('▶').unwrap();
    let Err(error) = read(&format!("{before}{after}")) else {
        panic!("accepted: {marked}");
    };
    let line = before.split('\n').count();
    let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
    assert_eq!(
        (error.line(), error.column()),
        (Some(line), Some(column)),
        "{error}"
    );
    let shown = error.to_string();
    let help = shown.split_once("\n  help: ").map_or("", |(_, help)| help);
    for word in words {
        assert!(
            error.message().contains(word) || help.contains(word),
            "no {word:?} in {error}"
        );
    }
}
