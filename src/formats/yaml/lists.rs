//! Lists of numbers whose commas YAML reads otherwise than their author may have meant.

use std::ops::Range;
use std::path::Path;

use crate::formats::FileError;
use crate::formats::error::clipped;
use crate::formats::wording::MINUS_SIGNS;

/// A warning about the first such list in `text`.
pub(super) fn doubt(file: &Path, text: &str) -> Option<FileError> {
    let mut offset = 0;
    // Where the innermost open list starts, while it holds nothing but numbers.
    let mut open = None;
    for line in text.split_inclusive('\n') {
        let code = line.split('#').next().unwrap_or(line);
        for (column, character) in code.char_indices() {
            let at = offset + column;
            match character {
                '[' => open = starts_list(&text[..at]).then_some(at + 1),
                ']' => {
                    let found = open.take().and_then(|start| examine(file, text, start..at));
                    if found.is_some() {
                        return found;
                    }
                }
                '0'..='9' | '.' | ',' | '+' | '-' | 'e' | 'E' | '%' | ' ' | '\t' | '\n' => {}
                _ if MINUS_SIGNS.contains(&character) => {}
                _ => open = None,
            }
        }
        offset += line.len();
    }
    None
}

/// Whether a `[` after `before` opens a list, and not the indices of a name.
fn starts_list(before: &str) -> bool {
    let last = before.trim_end().chars().next_back();
    last.is_none_or(|last| ":,[-".contains(last))
}

fn examine(file: &Path, text: &str, list: Range<usize>) -> Option<FileError> {
    let written = &text[list.clone()];
    let is_spaced = written.contains(", ");
    let mut start = list.start;
    let mut previous: Option<&str> = None;
    for entry in written.split(',') {
        let end = start + entry.len();
        if lacks_commas(entry) {
            let message = format!(
                "`{}` is one number, the sum of its parts",
                clipped(entry.trim())
            );
            let warning = FileError::at(file, text, end - entry.trim_start().len()..end, message);
            return Some(warning.help("put a comma between the entries of a list"));
        }
        if let Some(before) = previous.map(str::trim_start)
            && splits_a_number(before, entry, is_spaced)
        {
            let shown = clipped(&format!("{before},{}", entry.trim_end()));
            let message = format!("`{shown}` is two numbers, since a comma ends an entry");
            let help = "write numbers with a decimal point and no separators, and a space after \
                        each comma between them";
            return Some(FileError::at(file, text, start - 1..start, message).help(help));
        }
        (previous, start) = (Some(entry), end + 1);
    }
    None
}

/// Whether a sign stands apart from the number before it and against the one after: `1 -2`.
fn lacks_commas(entry: &str) -> bool {
    let is_sign = |c| c == '+' || c == '-' || MINUS_SIGNS.contains(&c);
    let mut later = entry.split_whitespace().skip(1);
    !entry.contains('#')
        && later.any(|word| {
            word.strip_prefix(is_sign)
                .is_some_and(|rest| !rest.is_empty())
        })
}

/// Whether the comma between two entries looks like part of a number: it has no space after it
/// although others do, or sets off a group such as `000`.
fn splits_a_number(before: &str, after: &str, is_spaced: bool) -> bool {
    let digits = after.bytes().take_while(u8::is_ascii_digit).count();
    let is_whole = !before.contains('.') && before.ends_with(|c: char| c.is_ascii_digit());
    let is_group = digits == 3 && after.starts_with('0');
    is_whole && digits > 0 && (is_group || (is_spaced && (digits == 3 || !after.contains('.'))))
}
