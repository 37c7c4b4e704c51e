//! The names of variables and constraints, from the `.col` and `.row` files beside a `.nl` file.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::header::Header;
use crate::formats::{FileError, limits, text};
use crate::model::Names;

pub(super) fn of_variables(path: &Path, header: &Header, warnings: &mut Vec<String>) -> Names {
    let path = path.with_extension("col");
    listed(&path, header.variables, 0, warnings).unwrap_or_else(|| numbered('x', header.variables))
}

/// A `.row` file goes on to name the objectives.
pub(super) fn of_constraints(path: &Path, header: &Header, warnings: &mut Vec<String>) -> Names {
    let (path, count) = (path.with_extension("row"), header.constraints);
    listed(&path, count, header.objectives, warnings).unwrap_or_else(|| numbered('c', count))
}

fn numbered(letter: char, count: usize) -> Names {
    let mut names = Names::default();
    (1..=count).for_each(|number| names.push(format_args!("{letter}{number}")));
    names
}

fn listed(path: &Path, count: usize, extra: usize, warnings: &mut Vec<String>) -> Option<Names> {
    if !path.exists() {
        return None;
    }
    let names = text::read(path, limits::DATA_BYTES).and_then(|text| parse(&text, count, extra));
    let warn = |cause| {
        let message = format!("these names are not used: {cause}");
        warnings.push(FileError::plain(path, message).into_warning());
    };
    names.map_err(warn).ok()
}

/// The first `count` names, of `count` or `count + extra` in all.
fn parse(text: &str, count: usize, extra: usize) -> Result<Names, String> {
    let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty());
    let found = lines().count();
    if found != count && found != count + extra {
        let expected = count + extra;
        return Err(format!("there are {found}, but the model needs {expected}"));
    }
    let (mut names, mut seen) = (Names::default(), FxHashSet::default());
    for (index, name) in lines().take(count).enumerate() {
        if name.contains(char::is_control) {
            return Err(format!("name {} holds a control character", index + 1));
        }
        if !seen.insert(name) {
            return Err(format!("name {} repeats an earlier one", index + 1));
        }
        names.push(name);
    }
    Ok(names)
}
