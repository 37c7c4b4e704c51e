//! Writes a file so that it is never seen half written.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::Failure;

/// Writes a file beside `path`, and puts it in that place only once it is whole.
pub(crate) fn atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    replace(&resolve(path), write).map_err(|error| failure(path, &error))
}

/// Fails now if `path` cannot be written, rather than after a long solve.
pub(crate) fn probe(path: &Path) -> Result<(), Failure> {
    let target = resolve(path);
    if is_stream(&target) {
        return Ok(());
    }
    let draft = draft(&target);
    draft.map(drop).map_err(|error| failure(path, &error))
}

/// Whether two paths name one file, be it there yet or not.
pub(crate) fn same_file(first: &Path, second: &Path) -> bool {
    resolve(first) == resolve(second)
}

/// Whether the name of `path` ends in `extension`, in any letter case.
pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    let found = path.extension();
    found.is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// Follows symbolic links, so that a link stays and its target is replaced.
fn resolve(path: &Path) -> PathBuf {
    let new_file = || Some(folder(path).canonicalize().ok()?.join(path.file_name()?));
    let resolved = path.canonicalize().ok().or_else(new_file);
    resolved.unwrap_or_else(|| path.into())
}

fn folder(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

/// Whether `path` is a device or a pipe, which must be written in place.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn replace(target: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let fill = |file: &File| {
        let mut stream = BufWriter::new(file);
        write(&mut stream).and_then(|()| stream.flush())
    };
    if is_stream(target) {
        return fill(&File::create(target)?);
    }
    let draft = draft(target)?;
    fill(draft.as_file())?;
    draft.as_file().sync_all()?;
    draft.persist(target)?;
    Ok(())
}

/// An empty file beside `target`, with its permissions or else those of any new file.
fn draft(target: &Path) -> io::Result<NamedTempFile> {
    let existing = fs::metadata(target).ok();
    if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::Error::other("it is a folder"));
    }
    let permissions = existing.map(|metadata| metadata.permissions());
    if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
        return Err(io::Error::other("it is read-only"));
    }
    if !folder(target).is_dir() {
        return Err(io::Error::other("its folder does not exist"));
    }
    let draft = tempfile::Builder::new()
        .prefix(".etrsqp-")
        .make_in(folder(target), |path| File::create_new(path))?;
    if let Some(permissions) = permissions {
        draft.as_file().set_permissions(permissions)?;
    }
    Ok(draft)
}

fn failure(path: &Path, error: &io::Error) -> Failure {
    Failure::new(format!("cannot write {}: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("result.json");
        fs::write(&path, "old").unwrap();
        let outcome = atomically(&path, |stream| {
            stream.write_all(&[b'x'; 100_000])?;
            Err(io::Error::other("the disk is full"))
        });
        assert!(outcome.unwrap_err().0.contains("the disk is full"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
