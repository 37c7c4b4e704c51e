//! Refusing what the YAML parser would report without a place, only after a long time, or never.

use std::path::Path;

use rustc_hash::FxHashSet;

use crate::formats::wording::grouped;
use crate::formats::{FileError, limits};

/// Unclosed `[` and `{` at which a text is refused unparsed, since the parser visits all of them
/// for each token. A formula's own brackets count too, and it has a better message for those.
const OPEN_BRACKETS: usize = 2 * limits::NESTING;

/// What a character is part of, as far as can be told without parsing.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    Plain,
    Comment,
    Quoted(char),
    /// After a `\` in double quotes.
    Escaped,
}

pub(super) fn screen(file: &Path, text: &str) -> Result<(), FileError> {
    let (mut values, mut context) = (0, Context::Plain);
    // What looks like a quote may be a plain apostrophe, so the brackets after it count as well.
    let (mut open, mut open_in_quotes) = (0_usize, 0_usize);
    let mut anchors = FxHashSet::default();
    for (offset, character) in text.char_indices() {
        let refuse = |message: &str| FileError::at(file, text, offset..offset + 1, message);
        let before = || &text[..offset];
        let starts_value = || {
            let mut earlier = before().chars().rev();
            let last = earlier.find(|last| !matches!(last, ' ' | '\t'));
            last.is_none_or(|last| "\n:-?,[{'".contains(last))
        };
        if character.is_control() && !matches!(character, '\n' | '\t') {
            let code = u32::from(character);
            let message = format!("the control character U+{code:04X} is not allowed");
            return Err(refuse(&message).help("remove it, or save the file as plain UTF-8 text"));
        }
        match (context, character) {
            (Context::Comment, '\n') => context = Context::Plain,
            (Context::Escaped, _) => context = Context::Quoted('"'),
            (Context::Quoted('"'), '\\') => context = Context::Escaped,
            (Context::Quoted(quote), _) if character == quote => {
                (context, open_in_quotes) = (Context::Plain, 0);
            }
            (Context::Quoted(_), '[' | '{') => open_in_quotes += 1,
            (Context::Quoted(_), ']' | '}') => open_in_quotes = open_in_quotes.saturating_sub(1),
            (Context::Quoted(_) | Context::Comment, _) => {}
            (_, '"' | '\'') if starts_value() => context = Context::Quoted(character),
            (_, '#') if offset == 0 || before().ends_with([' ', '\t', '\n']) => {
                context = Context::Comment
            }
            (_, '[' | '{') => open += 1,
            (_, ']' | '}') => open = open.saturating_sub(1),
            // The parser mixes up the aliases that follow an anchor defined twice.
            (_, '&')
                if starts_value()
                    && anchor(&text[offset..]).is_some_and(|name| !anchors.insert(name)) =>
            {
                return Err(refuse("this anchor is repeated").help("give each anchor its own name"));
            }
            _ => {}
        }
        if open + open_in_quotes > OPEN_BRACKETS {
            return Err(refuse("brackets are nested beyond the limit"));
        }
        values += usize::from(match character {
            '\n' | ',' | ':' => true,
            '[' | '{' => starts_value(),
            // The first marker of a line is paid for by the line.
            '-' | '?' => before().trim_end_matches(' ').ends_with(['-', '?']),
            _ => false,
        });
        if values > limits::YAML_VALUES {
            let limit = grouped(limits::YAML_VALUES);
            let error = refuse(&format!("the file exceeds the limit of {limit} values"));
            return Err(error.help("move the data to a CSV or Matrix Market file"));
        }
    }
    Ok(())
}

/// The name after the `&` that starts `text`.
fn anchor(text: &str) -> Option<&str> {
    let mut names =
        text[1..].split(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-'));
    names.next().filter(|name| !name.is_empty())
}
