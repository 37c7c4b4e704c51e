//! `ipopt.opt`, or the file that `option_file_name` names.

use std::path::PathBuf;

use super::keywords::Keywords;
use super::pairs::{self, Pair};
use super::release::Name;
use crate::formats::read_text;
use crate::report::{Failure, console};

const USUAL_NAME: &str = "ipopt.opt";

/// The options that are `given`, together with those of the file.
pub(crate) fn with_options_of_file(given: &[Pair], name: Name) -> Result<Keywords, Failure> {
    let keywords = Keywords::read(given, name)?;
    let named = keywords.option_file_name.as_deref();
    let path = PathBuf::from(named.unwrap_or(USUAL_NAME));
    if !path.exists() {
        if named.is_some_and(|named| !named.is_empty()) {
            let path = console::printable(&path.to_string_lossy());
            console::note(format!("warning: there is no option file {path}"));
        }
        return Ok(keywords);
    }
    let mut listed = pairs::of_file(&read_text(&path)?);
    let located = |Failure(message)| Failure(format!("{}: {message}", path.display()));
    Keywords::read(&listed, name).map_err(located)?;
    // In a file, Ipopt takes the first of two values.
    listed.reverse();
    // Ipopt lets its file override. Under our own name, a file that lies about must not.
    let all = match name {
        Name::Ipopt => [given, &listed],
        Name::Own => [&listed, given],
    };
    let mut keywords = Keywords::read(&all.concat(), name)?;
    keywords.option_file = Some(path);
    Ok(keywords)
}
