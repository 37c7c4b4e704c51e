//! YAML's own traps, explained in the terms of a problem file.

use std::path::Path;

use crate::formats::FileError;
use crate::formats::error::clipped;

pub(super) const ONE_DOCUMENT: &str = "one document";

/// Rewrites JSON's `\ud835\udc65`, which YAML refuses, as `\U0001D465`.
pub(super) fn join_surrogates(text: String) -> String {
    if !text.trim_start().starts_with('{') || !text.contains("\\u") {
        return text;
    }
    let (mut joined, mut rest) = (String::with_capacity(text.len()), &*text);
    while let Some(start) = rest.find('\\') {
        joined.push_str(&rest[..start]);
        rest = &rest[start..];
        let unit =
            |at: usize| u16::from_str_radix(rest.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
        let pair = unit(0).zip(unit(6));
        let decoded = pair.and_then(|(high, low)| char::decode_utf16([high, low]).next()?.ok());
        let (escape, length) = match decoded {
            Some(character) if character.len_utf16() == 2 => {
                (&*format!("\\U{:08X}", u32::from(character)), 12)
            }
            _ if rest.starts_with("\\\\") => ("\\\\", 2),
            _ => ("\\", 1),
        };
        joined.push_str(escape);
        rest = &rest[length..];
    }
    joined + rest
}

/// The parser's `error` with its place and, for a known trap, the cause and the mend.
pub(super) fn explain(file: &Path, text: &str, error: &serde_yaml::Error) -> FileError {
    let said = error.to_string();
    let Some(offset) = error.location().map(|location| location.index()) else {
        return FileError::plain(file, format!("this is not valid YAML: {said}"));
    };
    let (head, tail) = text.split_at_checked(offset).unwrap_or((text, ""));
    let before = head.rsplit('\n').next().unwrap_or("");
    let after = tail.split('\n').next().unwrap_or("");
    let at = |offset: usize, message: &str| FileError::at(file, text, offset..offset + 1, message);

    let line = &text[head.len() - before.len()..head.len() + after.len()];
    let indentation = &line[..line.len() - line.trim_start().len()];
    if let Some(tab) = indentation.find('\t') {
        let error = at(head.len() - before.len() + tab, "a tab cannot indent YAML");
        return error.help("indent with spaces");
    }
    if line.starts_with("```") {
        return at(offset, "this is a Markdown fence, not YAML").help("remove the lines with ```");
    }
    if said.contains("flow") && after.starts_with('[') {
        let message = "inside `{…}` or `[…]`, YAML does not allow a `[` in text without quotes";
        let formula = clipped(&around_bracket(before, after));
        return at(offset, message).help(format!("put it in quotes: \"{formula}\""));
    }
    let (cause, help) = match TRAPS.iter().find(|(sign, ..)| said.contains(sign)) {
        Some(&(_, cause, help)) => (cause.to_owned(), Some(help.to_owned())),
        None => (without_places(&said), None),
    };
    let opened = said.contains("flow") || said.contains("scanning a quoted scalar");
    let start = context_offset(text, &said).filter(|_| opened || said.contains("simple key"));
    at(start.unwrap_or(offset), &cause).maybe_help(help)
}

/// What the parser says, the cause, and the mend.
const TRAPS: [(&str, &str, &str); 12] = [
    (
        ONE_DOCUMENT,
        "a second YAML document starts here",
        "a file holds one problem: remove the `---` above, or split the file",
    ),
    (
        "mapping values are not allowed",
        "this `:` does not follow a key",
        "start each key on its own line, indented like its neighbours; quote text that holds `: `",
    ),
    (
        "block sequence entries are not allowed",
        "YAML reads a leading `- ` as an item of a list",
        "remove the space after the minus, or put the formula in quotes",
    ),
    (
        "could not find expected ':'",
        "this line has no `key: value`",
        "put a colon and a space after the key; to continue a formula, indent the line further",
    ),
    (
        "did not find expected key",
        "this does not line up with the keys above it, or follows a finished value",
        "indent the keys of a section alike, and put quotes around a whole formula or none of it",
    ),
    (
        "did not find expected '-'",
        "this does not line up with the items of the list above it",
        "start every item with `- `, indented alike",
    ),
    (
        "expected ',' or '}'",
        "this `{` is not closed, or a comma is missing after it",
        "write it as `{key: value, key: value}`",
    ),
    (
        "expected ',' or ']'",
        "this `[` is not closed, or a comma is missing after it",
        "write it as `[value, value]`",
    ),
    (
        "parsing a quoted scalar",
        "in double quotes, YAML reads `\\` as the start of an escape",
        "use single quotes, or `/` in a path",
    ),
    (
        "quoted scalar",
        "this quote is not closed",
        "end the text with the same kind of quote",
    ),
    (
        "block scalar",
        "YAML reads a leading `>` or `|` as the start of a block of text",
        "start the text on the next line, indented; a relation needs a left-hand side",
    ),
    (
        "unknown anchor",
        "YAML reads a leading `*` as an alias, and no anchor has this name",
        "mark the value to repeat with `&name`",
    ),
];

/// The unquoted text in a flow collection that holds the `[` at the start of `after`.
fn around_bracket(before: &str, after: &str) -> String {
    let start = before.rsplit([':', ',', '{', '[']).next().unwrap_or("");
    let mut depth = start.matches('(').count() as isize - start.matches(')').count() as isize;
    let ends = |character| {
        match character {
            '[' | '(' => depth += 1,
            ']' | ')' => depth -= 1,
            _ => {}
        }
        depth < 0 || (depth == 0 && matches!(character, ',' | '}' | ':'))
    };
    let end = after.find(ends).unwrap_or(after.len());
    format!("{start}{}", &after[..end]).trim().to_owned()
}

/// Where the construct starts that the parser was `while parsing`, which only its words tell.
fn context_offset(text: &str, said: &str) -> Option<usize> {
    let (_, place) = said.split_once(", while ")?.1.split_once(" at line ")?;
    let (line, column) = place.split_once(" column ")?;
    let (line, column) = (line.parse::<usize>().ok()?, column.parse::<usize>().ok()?);
    let lines = text.split_inclusive('\n').take(line.checked_sub(1)?);
    let start: usize = lines.map(str::len).sum();
    let (offset, _) = text[start..].char_indices().nth(column.checked_sub(1)?)?;
    Some(start + offset)
}

/// The parser's words without the path of keys before them and the position after them.
fn without_places(said: &str) -> String {
    let said = said.split(" at line ").next().unwrap_or(said);
    let cause = said.rsplit(": ").next().unwrap_or(said);
    format!("this cannot be read as YAML: {cause}")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_text_to_quote_goes_on_past_a_parenthesis_opened_before_the_bracket() {
        let text = super::around_bracket("{total: sum(p", "[i] for i in 1..4) <= 1, next: 2}");
        assert_eq!(text, "sum(p[i] for i in 1..4) <= 1");
    }
}
