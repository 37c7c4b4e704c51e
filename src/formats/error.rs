//! Errors that point at a place in a file.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use unicode_width::UnicodeWidthStr;

/// Characters of a long line shown on each side of a mistake, and the most underlined.
const CONTEXT: usize = 40;

/// A file that cannot be read, or a mistake in one.
///
/// It displays as `FILE:LINE:COLUMN: error: CAUSE`, followed by the place and, where there is a
/// likely one, the mend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError(Box<Report>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Report {
    file: PathBuf,
    excerpt: Option<Excerpt>,
    message: String,
    help: Option<String>,
}

/// A clipped line, cut in three around a mistake.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Excerpt {
    line: usize,
    column: usize,
    before: String,
    marked: String,
    after: String,
}

impl FileError {
    /// An error about a file as a whole.
    pub(crate) fn plain(file: &Path, message: impl Into<String>) -> Self {
        Self(Box::new(Report {
            file: file.to_owned(),
            excerpt: None,
            message: printable(&message.into()),
            help: None,
        }))
    }

    /// An error about the bytes `span` of `text`.
    pub(crate) fn at(
        file: &Path,
        text: &str,
        span: Range<usize>,
        message: impl Into<String>,
    ) -> Self {
        let mut error = Self::plain(file, message);
        error.0.excerpt = Some(Excerpt::new(text, span));
        error
    }

    /// Adds the mend.
    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        self.maybe_help(Some(help.into()))
    }

    pub(super) fn maybe_help(mut self, help: Option<String>) -> Self {
        self.0.help = help.map(|help| printable(&help));
        self
    }

    /// The same report, worded as a warning.
    pub(super) fn into_warning(self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = self.write(&mut text, "warning");
        text
    }

    /// The file at fault, which may be a data file that the problem file names.
    pub fn file(&self) -> &Path {
        &self.0.file
    }

    /// The line, counted from 1, unless the error concerns the whole file.
    pub fn line(&self) -> Option<usize> {
        self.0.excerpt.as_ref().map(|excerpt| excerpt.line)
    }

    /// The column in characters, counted from 1, unless the error concerns the whole file.
    pub fn column(&self) -> Option<usize> {
        self.0.excerpt.as_ref().map(|excerpt| excerpt.column)
    }

    /// The cause, without the place or the mend.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    fn write(&self, out: &mut dyn fmt::Write, severity: &str) -> fmt::Result {
        let report = &self.0;
        write!(out, "{}", printable(&report.file.to_string_lossy()))?;
        if let Some(excerpt) = &report.excerpt {
            write!(out, ":{}:{}", excerpt.line, excerpt.column)?;
        }
        write!(out, ": {severity}: {}", report.message)?;
        if let Some(excerpt) = &report.excerpt {
            write!(out, "\n{excerpt}")?;
        }
        match &report.help {
            Some(help) => write!(out, "\n  help: {help}"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(formatter, "error")
    }
}

impl std::error::Error for FileError {}

impl Excerpt {
    fn new(text: &str, span: Range<usize>) -> Self {
        let boundary = |offset: usize| {
            let mut offsets = (0..=offset.min(text.len())).rev();
            offsets.find(|&at| text.is_char_boundary(at)).unwrap_or(0)
        };
        let (head, tail) = text.split_at(boundary(span.start));
        let before = head.rsplit('\n').next().unwrap_or("");
        let rest = tail.split('\n').next().unwrap_or("");
        let length = boundary(span.end).saturating_sub(head.len());
        let (marked, after) = rest.split_at(length.min(prefix(rest).len()));
        let column = before.chars().count() + 1;
        let before = match before.char_indices().nth_back(CONTEXT + CONTEXT / 2) {
            Some((start, _)) => format!("…{}", &before[start..]),
            None => before.to_owned(),
        };
        Self {
            line: head.bytes().filter(|&byte| byte == b'\n').count() + 1,
            column,
            before: printable(&before),
            marked: printable(marked),
            after: printable(&clipped(after)),
        }
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = self.line.to_string();
        let (before, marked, after) = (&self.before, &self.marked, &self.after);
        writeln!(formatter, "  {number} | {before}{marked}{after}")?;
        let (gutter, indent) = (" ".repeat(number.len()), " ".repeat(before.width()));
        let carets = "^".repeat(marked.width().max(1));
        write!(formatter, "  {gutter} | {indent}{carets}")
    }
}

fn prefix(text: &str) -> &str {
    let end = text.char_indices().nth(CONTEXT);
    end.map_or(text, |(end, _)| &text[..end])
}

/// The start of a user's `text`, short enough to quote in a message.
pub(super) fn clipped(text: &str) -> String {
    match prefix(text) {
        start if start.len() < text.len() => format!("{start}…"),
        whole => whole.to_owned(),
    }
}

/// Keeps a file's control characters away from the terminal.
fn printable(text: &str) -> String {
    let replace = |character: char| match character {
        '\t' | '\n' => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    };
    text.chars().map(replace).collect()
}
