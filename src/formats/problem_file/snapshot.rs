//! A problem file with its data files, to be built where none of them is on the disk.
#![cfg_attr(not(feature = "python"), allow(dead_code))]

use std::path::{Path, PathBuf};

use super::ProblemFile;
use crate::formats::data::{Files, Stored};
use crate::formats::yaml::{Document, Node, Value};
use crate::formats::{FileError, limits, text};

impl ProblemFile {
    /// The path and the bytes of the problem file, and then of each data file in it that can be
    /// read. Values that were set are not part of it.
    pub(crate) fn snapshot(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let mut stored = self.stored.clone();
        store(&self.document.root, self.document.folder(), &mut stored);
        let own = (self.document.file.clone(), self.document.text().into());
        let data = stored
            .into_iter()
            .map(|(path, bytes)| (path, bytes.to_vec()));
        [own].into_iter().chain(data).collect()
    }

    pub(crate) fn from_snapshot(files: Vec<(PathBuf, Vec<u8>)>) -> Result<Self, FileError> {
        let mut files = files.into_iter();
        let (path, bytes) = files.next().unwrap_or_default();
        let mut file = Self::new(Document::parse(&path, &String::from_utf8_lossy(&bytes), 0)?);
        file.stored = files.map(|(path, bytes)| (path, bytes.into())).collect();
        Ok(file)
    }
}

fn store(node: &Node, folder: &Path, stored: &mut Stored) {
    if let Some(name) = node
        .field("file")
        .and_then(|field| field.value.text("").ok())
    {
        let path = Files::path(stored, folder, &name);
        if path.is_file()
            && !stored.contains_key(&path)
            && let Ok(bytes) = text::read_bytes(&path, limits::DATA_BYTES)
        {
            stored.insert(path, bytes.into());
        }
    }
    match &node.value {
        Value::List(items) => items.iter().for_each(|item| store(item, folder, stored)),
        Value::Map(entries) => entries
            .iter()
            .for_each(|(_, value)| store(value, folder, stored)),
        _ => {}
    }
}
