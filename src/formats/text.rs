//! Reading a file as text, whatever saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::FileError;

/// Bytes examined to recognize UTF-16 without a byte-order mark.
const SNIFFED: usize = 4096;

/// Reads a text file in any common encoding, with `\n` for each line end.
#[cfg(feature = "cli")]
pub(crate) fn read_text(path: &Path) -> Result<String, FileError> {
    read(path, super::limits::DATA_BYTES).map_err(|cause| unreadable(path, &cause))
}

pub(super) fn unreadable(path: &Path, cause: &str) -> FileError {
    FileError::plain(path, format!("cannot read this file: {cause}"))
}

/// The text of a file of at most `limit` bytes, or the cause of the failure.
pub(super) fn read(path: &Path, limit: usize) -> Result<String, String> {
    read_bytes(path, limit).and_then(decode).map(tidy)
}

pub(super) fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let file = File::open(path).map_err(describe)?;
    let metadata = file.metadata().map_err(describe)?;
    if metadata.is_dir() {
        return Err("it is a folder".into());
    }
    check_size(usize::try_from(metadata.len()).unwrap_or(usize::MAX), limit)?;
    // A pipe has no length to test beforehand.
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let mut limited = file.take(limit as u64 + 1);
    limited.read_to_end(&mut bytes).map_err(describe)?;
    check_size(bytes.len(), limit)?;
    Ok(bytes)
}

pub(super) fn check_size(bytes: usize, limit: usize) -> Result<(), String> {
    if bytes > limit {
        return Err(format!("it exceeds the limit of {} MB", limit >> 20));
    }
    Ok(())
}

fn describe(error: io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".into(),
        _ => error.to_string(),
    }
}

pub(super) fn decode(bytes: Vec<u8>) -> Result<String, String> {
    match bytes[..] {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err("it is a workbook or an archive, not text; save it as CSV".into());
        }
        [0x1f, 0x8b, ..] => return Err("it is compressed with gzip; unpack it first".into()),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err("its encoding is UTF-32; save it as UTF-8".into());
        }
        _ => {}
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    if let Some(encoding) = marked.or_else(|| unmarked_utf16(&bytes)) {
        return Ok(encoding.decode(&bytes).0.into_owned());
    }
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| decode_legacy(error.as_bytes())))
}

/// What is not UTF-8 comes from a Windows code page. All of them agree on digits and operators,
/// so a wrong guess can garble a name but never change a number.
fn decode_legacy(bytes: &[u8]) -> String {
    let western = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let (mut wide, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        wide += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    if wide <= stray {
        return western(bytes).into_owned();
    }
    let chunks = bytes.utf8_chunks();
    chunks
        .flat_map(|chunk| [chunk.valid().into(), western(chunk.invalid())])
        .collect()
}

/// Whether `bytes` are in a code page other than Windows-1252, whose accented letters seldom
/// come three in a row.
pub(super) fn is_foreign(bytes: &[u8]) -> bool {
    let is_garbled = |run: &[u8]| run.len() >= 3 && str::from_utf8(run).is_err();
    str::from_utf8(bytes).is_err()
        && !bytes.contains(&0)
        && bytes.split(u8::is_ascii).any(is_garbled)
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes[..bytes.len().min(SNIFFED)].chunks_exact(2);
    let mostly_zero = |side: usize| {
        let is_ascii = |pair: &&[u8]| pair[side] == 0 && pair[1 - side] != 0;
        2 * pairs().filter(is_ascii).count() > pairs().count()
    };
    if mostly_zero(1) {
        Some(UTF_16LE)
    } else {
        mostly_zero(0).then_some(UTF_16BE)
    }
}

/// Evens out what cannot be seen in an editor: line ends, kinds of space, and marks of no width.
pub(super) fn tidy(mut text: String) -> String {
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if text.is_ascii() {
        return text;
    }
    let visible = |character| match character {
        '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' => None,
        '\u{a0}' | '\u{2002}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => Some(' '),
        other => Some(other),
    };
    text.chars().filter_map(visible).collect()
}
