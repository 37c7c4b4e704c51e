//! From a place in a node to bytes of the file.

use std::ops::Range;

use super::{Span, tree};

/// The bytes of `source` that hold the node with `ordinal`, or the part `span` of its text.
pub(super) fn bytes(source: &str, ordinal: u32, span: Option<Span>) -> Option<Range<usize>> {
    let (start, text) = tree::find(source, ordinal)?;
    let written = source.get(start..)?;
    let Some(text) = text else {
        let in_number = |c: char| c.is_alphanumeric() || "+-.".contains(c);
        return Some(start..source.len() - written.trim_start_matches(in_number).len());
    };
    let span = span.map_or(0..text.len(), Span::bytes);
    let visible_before = |end: usize| {
        let visible = text.get(..end).unwrap_or(&text).chars();
        visible.filter(|c| !c.is_whitespace()).count()
    };
    // Folding and indentation change only white space, so the other characters pair off.
    let (first, end) = (visible_before(span.start), visible_before(span.end));
    let offset = |character: Range<usize>| start + character.start..start + character.end;
    let nth = |index: usize| visible_characters(written).nth(index).map(offset);
    let last = end.checked_sub(1).and_then(nth).unwrap_or(start..start);
    Some(match nth(first) {
        Some(character) if first < end => character.start..last.end,
        _ => last.end..last.end,
    })
}

/// The bytes that spell each character of the scalar at the start of `written`, white space apart.
fn visible_characters(written: &str) -> impl Iterator<Item = Range<usize>> {
    let mut rest = written;
    while rest.starts_with(['&', '!']) {
        rest = rest.trim_start_matches(|c: char| !c.is_whitespace());
        rest = rest.trim_start();
    }
    let style = rest.chars().next();
    rest = match style {
        Some('"' | '\'') => &rest[1..],
        Some('|' | '>') => rest.trim_start_matches(|c| c != '\n'),
        _ => rest,
    };
    std::iter::from_fn(move || {
        loop {
            let mut characters = rest.chars();
            let (first, second) = (characters.next()?, characters.next());
            let (length, visible) = match (style, first, second) {
                (Some('"'), '\\', Some('x')) => (4, true),
                (Some('"'), '\\', Some('u')) => (6, true),
                (Some('"'), '\\', Some('U')) => (10, true),
                (Some('"'), '\\', Some(escaped)) => (2, "\"\\/".contains(escaped)),
                (Some('\''), '\'', Some('\'')) => (2, true),
                _ => (first.len_utf8(), !first.is_whitespace()),
            };
            let start = written.len() - rest.len();
            rest = rest.get(length..)?;
            if visible {
                return Some(start..start + length);
            }
        }
    })
}
