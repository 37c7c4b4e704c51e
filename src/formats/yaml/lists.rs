//! Lists of numbers whose commas YAML reads otherwise than their author may have meant.

use std::ops::Range;
use std::path::Path;

use crate::formats::FileError;
use crate::formats::error::clipped;
use crate::formats::wording::{MINUS_SIGNS, counted};

/// The most lists that get a warning of their own. Placing one takes a pass over the file.
const PLACED: usize = 10;

/// The first suspect place in a list.
struct Doubt {
    bytes: Range<usize>,
    message: String,
    help: &'static str,
}

/// A warning for each such list in `text`, or for the first ones and then their count.
pub(super) fn doubts(file: &Path, text: &str) -> Vec<FileError> {
    let mut doubts = lists(text)
        .into_iter()
        .filter_map(|list| examine(text, list));
    let place =
        |doubt: Doubt| FileError::at(file, text, doubt.bytes, doubt.message).help(doubt.help);
    let mut warnings: Vec<_> = doubts.by_ref().take(PLACED).map(place).collect();
    let rest = doubts.count();
    if rest > 0 {
        let lists = counted(rest, "more list has", "more lists have");
        warnings.push(FileError::plain(file, format!("{lists} doubtful commas")));
    }
    warnings
}

/// The insides of the lists in `text` that hold nothing but numbers.
fn lists(text: &str) -> Vec<Range<usize>> {
    let (mut lists, mut offset) = (Vec::new(), 0);
    // Where the innermost open list starts, while it holds nothing but numbers.
    let mut open = None;
    for line in text.split_inclusive('\n') {
        let code = line.split('#').next().unwrap_or(line);
        for (column, character) in code.char_indices() {
            let at = offset + column;
            match character {
                '[' => open = starts_list(&text[..at]).then_some(at + 1),
                ']' => lists.extend(open.take().map(|start| start..at)),
                '0'..='9' | '.' | ',' | '+' | '-' | 'e' | 'E' | '%' | ' ' | '\t' | '\n' => {}
                _ if MINUS_SIGNS.contains(&character) => {}
                _ => open = None,
            }
        }
        offset += line.len();
    }
    lists
}

/// Whether a `[` after `before` opens a list, and not the indices of a name.
fn starts_list(before: &str) -> bool {
    let last = before.trim_end().chars().next_back();
    last.is_none_or(|last| ":,[-".contains(last))
}

fn examine(text: &str, list: Range<usize>) -> Option<Doubt> {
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
            return Some(Doubt {
                bytes: end - entry.trim_start().len()..end,
                message,
                help: "put a comma between the entries of a list",
            });
        }
        if let Some(before) = previous.map(str::trim_start)
            && splits_a_number(before, entry, is_spaced)
        {
            let shown = clipped(&format!("{before},{}", entry.trim_end()));
            let message = format!("`{shown}` is two numbers, since a comma ends an entry");
            let help = "write numbers with a decimal point and no separators, and a space after \
                        each comma between them";
            return Some(Doubt {
                bytes: start - 1..start,
                message,
                help,
            });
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
