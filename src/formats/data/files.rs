//! Finding and reading the data files of one problem.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use super::array::Array;
use super::matrix_market;
use super::request::Request;
use super::table::{self, DataFile, Header, Notes, Sheet};
use crate::formats::wording::nearest;
use crate::formats::yaml::Fault;
use crate::formats::{limits, text};

/// The most files of a folder that are compared with a name that was not found.
const NEIGHBOURS: usize = 10_000;

/// The bytes of files by their paths, to be read in place of the disk.
pub(crate) type Stored = BTreeMap<PathBuf, Arc<[u8]>>;

#[derive(Default)]
pub(crate) struct Files {
    pub(crate) stored: Stored,
    /// Those that were read.
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) notes: Notes,
    /// The texts that are still in use, and the last one, whose next column is likely to follow.
    open: Vec<Rc<DataFile>>,
}

impl Files {
    /// Reads a file, or one column of it, by position.
    pub(crate) fn numbers(&mut self, request: &Request<'_>, folder: &Path) -> Result<Array, Fault> {
        let file = self.open(request, folder)?;
        if !matrix_market::is_meant(&file.path, &file.text) {
            return table::read(&file, request, &mut self.notes);
        }
        if let Some(setting) = request.setting {
            return Err(setting.fault("a Matrix Market file is read whole, and takes only `file`"));
        }
        Ok(matrix_market::read(
            &file.path,
            &file.text,
            &mut self.notes.warnings,
        )?)
    }

    /// Reads the cells of a table as text.
    pub(crate) fn sheet(
        &mut self,
        request: &Request<'_>,
        folder: &Path,
        header: Header<'_>,
    ) -> Result<Sheet, Fault> {
        let file = self.open(request, folder)?;
        if matrix_market::is_meant(&file.path, &file.text) {
            let help = "read it into a parameter of its own, without a set";
            return Err(request
                .file
                .fault("a Matrix Market file has no labels")
                .help(help));
        }
        Sheet::read(file, request, header, &mut self.notes)
    }

    /// Where the file is that a problem in `folder` calls `written`.
    pub(crate) fn path(stored: &Stored, folder: &Path, written: &str) -> PathBuf {
        let path = folder.join(written);
        if stored.contains_key(&path) || path.exists() {
            return path;
        }
        folder.join(written.replace('\\', "/"))
    }

    fn open(&mut self, request: &Request<'_>, folder: &Path) -> Result<Rc<DataFile>, Fault> {
        let path = Self::path(&self.stored, folder, &request.file.text("a file's name")?);
        if let Some(file) = self.open.iter().find(|file| file.path == path) {
            return Ok(Rc::clone(file));
        }
        self.open.retain(|file| Rc::strong_count(file) > 1);
        let text = match self.stored.get(&path) {
            Some(bytes) => text::decode(bytes.to_vec()).map(text::tidy),
            // Reading a pipe or a terminal could wait for ever, and a file may be read twice.
            None if path.exists() && !path.is_file() && !path.is_dir() => {
                Err("it is not a regular file".into())
            }
            None => text::read(&path, limits::DATA_BYTES),
        };
        let text = text.map_err(|cause| {
            let fault = request
                .file
                .fault(format!("cannot read `{}`: {cause}", path.display()));
            fault.maybe_help((!path.exists()).then(|| mend_for_missing(&path)))
        })?;
        self.paths.push(path.clone());
        let file = Rc::new(DataFile { path, text });
        self.open.push(Rc::clone(&file));
        Ok(file)
    }
}

fn mend_for_missing(path: &Path) -> String {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let files = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .take(NEIGHBOURS);
    let mut names: Vec<_> = files
        .filter_map(|file| file.file_name().into_string().ok())
        .collect();
    names.sort();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    match nearest(&wanted, names.iter().map(String::as_str)) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "a path in a file is relative to that file's folder".into(),
    }
}
