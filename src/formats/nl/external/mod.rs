//! The functions that a `.nl` file imports, from the libraries that `AMPLFUNC` names.
//!
//! The interface is that of `funcadd.h` in the AMPL Solver Library (ASL). Unlike ASL, nothing but
//! that variable leads to a library: neither a file's contents nor the folder that it lies in.

mod call;
mod host;

use std::env;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(super) use call::{Argument, Import};
use host::Host;

const VARIABLE: &str = "AMPLFUNC";
/// The library that a folder stands for.
const USUAL_NAME: &str = "amplfunc.dll";

pub(super) struct Libraries {
    /// Few libraries are written for threads, so calls take turns.
    host: Arc<Mutex<Host>>,
    /// Why each library that could not be loaded was not.
    pub(super) failures: Vec<String>,
    is_any_named: bool,
}

impl Libraries {
    pub(super) fn load() -> Self {
        let list = env::var_os(VARIABLE).unwrap_or_default();
        let (mut host, paths) = (Host::new(), paths(&list.to_string_lossy()));
        let failures = paths.iter().filter_map(|path| {
            let cause = host.load(&library_at(path)).err()?;
            Some(format!("cannot load {}: {cause}", path.display()))
        });
        Self {
            failures: failures.collect(),
            is_any_named: !paths.is_empty(),
            host: Arc::new(Mutex::new(host)),
        }
    }

    pub(super) fn find(&self, name: &[u8]) -> Option<Import> {
        Import::find(&self.host, name)
    }

    /// What to do about a function that is in none of them.
    pub(super) fn help(&self) -> String {
        match (self.is_any_named, &self.failures[..]) {
            (false, _) => format!("name its library in the environment variable {VARIABLE}"),
            (true, []) => format!("no library in {VARIABLE} adds it as a real-valued function"),
            (true, failures) => failures.join("; "),
        }
    }
}

/// One path on each line, or several if they are quoted. A lone `-` is none.
fn paths(mut list: &str) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    if list == "-" {
        return paths;
    }
    loop {
        list = list.trim_start();
        let quoted = |quote| list.strip_prefix(quote)?.split_once(quote);
        let (path, rest) = quoted('"').or_else(|| quoted('\'')).unwrap_or_else(|| {
            let (line, rest) = list.split_once(char::is_control).unwrap_or((list, ""));
            (line.trim_end(), rest)
        });
        if path.is_empty() {
            return paths;
        }
        paths.push(path.into());
        list = rest;
    }
}

/// With its folder spelled out, so that the system's own libraries are not searched. If there is no
/// such file, the one that has the size of a pointer in its name serves, as in `steam_64.dll`.
fn library_at(path: &Path) -> PathBuf {
    let mut path = Path::new(".").join(path);
    if path.is_dir() {
        path.push(USUAL_NAME);
    }
    let mut sized = path.file_stem().unwrap_or_default().to_owned();
    sized.push(format!("_{}.", usize::BITS));
    sized.push(path.extension().unwrap_or_default());
    let sized = path.with_file_name(sized);
    if !path.exists() && sized.exists() {
        return sized;
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_list_has_lines_or_quotes() {
        let list = "\n/my libs/a.so  \r\n 'b c.so' \"d's.so\"\ne.so";
        let expected = ["/my libs/a.so", "b c.so", "d's.so", "e.so"];
        assert_eq!(paths(list), expected.map(PathBuf::from));
        assert!(paths("-").is_empty() && paths(" \n").is_empty());
    }
}
