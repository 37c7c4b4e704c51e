//! The letters and numbers of a `.nl` file, whether it spells them as text or in binary.

use std::path::Path;
use std::str::FromStr;

use crate::formats::FileError;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Encoding {
    /// One record on each line, with an optional comment after `#`.
    Text,
    LittleEndian,
    BigEndian,
}

/// A position in a file. Every successful read of a letter or a number moves it on.
pub(super) struct Source<'a> {
    pub(super) path: &'a Path,
    pub(super) encoding: Encoding,
    /// Whether a binary file gives each operator in two bytes rather than four.
    pub(super) has_short_opcodes: bool,
    bytes: &'a [u8],
    position: usize,
    /// Where the latest letter or number began.
    start: usize,
}

impl<'a> Source<'a> {
    pub(super) fn new(path: &'a Path, bytes: &'a [u8]) -> Self {
        Self {
            path,
            encoding: Encoding::Text,
            has_short_opcodes: false,
            bytes,
            position: 0,
            start: 0,
        }
    }

    /// The length of the whole file.
    pub(super) fn size(&self) -> usize {
        self.bytes.len()
    }

    /// An error about the latest letter or number.
    pub(super) fn error(&self, message: impl Into<String>) -> FileError {
        if self.encoding != Encoding::Text {
            let message = format!("at byte {}: {}", self.start, message.into());
            return FileError::plain(self.path, message);
        }
        let line_end = self.position + self.span(|byte| byte != b'\n');
        let text = String::from_utf8_lossy(&self.bytes[..line_end]);
        FileError::at(self.path, &text, self.start..self.position, message)
    }

    /// Whether no record is left.
    pub(super) fn is_finished(&mut self) -> bool {
        while self.encoding == Encoding::Text && self.position < self.size() && self.at_line_end() {
            self.skip_line();
        }
        self.position == self.size()
    }

    /// Whether nothing but a comment is left on this line of text.
    pub(super) fn at_line_end(&mut self) -> bool {
        self.position += self.span(|byte| matches!(byte, b' ' | b'\t' | b'\r'));
        matches!(self.bytes.get(self.position), None | Some(b'\n' | b'#'))
    }

    pub(super) fn skip_line(&mut self) {
        let line_end = self.position + self.span(|byte| byte != b'\n');
        self.position = self.size().min(line_end + 1);
    }

    pub(super) fn end_record(&mut self) -> Result<(), FileError> {
        if self.encoding == Encoding::Text {
            if !self.at_line_end() {
                self.word()?;
                return Err(self.error("expected the end of the line"));
            }
            self.skip_line();
        }
        Ok(())
    }

    /// The letter or digit that begins a record.
    pub(super) fn letter(&mut self) -> Result<u8, FileError> {
        self.is_finished();
        Ok(self.take(1)?[0])
    }

    pub(super) fn integer(&mut self) -> Result<i64, FileError> {
        match self.encoding {
            Encoding::Text => self.parse("a whole number"),
            _ => Ok(i32::from_le_bytes(self.binary()?).into()),
        }
    }

    pub(super) fn short_integer(&mut self) -> Result<i64, FileError> {
        match self.encoding {
            Encoding::Text => self.integer(),
            _ => Ok(i16::from_le_bytes(self.binary()?).into()),
        }
    }

    pub(super) fn opcode(&mut self) -> Result<i64, FileError> {
        match self.has_short_opcodes {
            true => self.short_integer(),
            false => self.integer(),
        }
    }

    pub(super) fn count(&mut self) -> Result<usize, FileError> {
        let value = self.integer()?;
        usize::try_from(value).map_err(|_| self.error(format!("{value} cannot be a count")))
    }

    /// The index of one of `count` things, each of which is a `noun`.
    pub(super) fn index(&mut self, count: usize, noun: &str) -> Result<usize, FileError> {
        let value = self.integer()?;
        let index = usize::try_from(value).ok().filter(|&index| index < count);
        index.ok_or_else(|| {
            self.error(format!(
                "there is no {noun} {value}: the header declares {count}, numbered from 0"
            ))
        })
    }

    /// Any floating-point number, even NaN.
    pub(super) fn real(&mut self) -> Result<f64, FileError> {
        match self.encoding {
            Encoding::Text => self.parse("a number"),
            _ => Ok(f64::from_le_bytes(self.binary()?)),
        }
    }

    pub(super) fn finite(&mut self) -> Result<f64, FileError> {
        match self.real()? {
            value if value.is_finite() => Ok(value),
            value => Err(self.error(format!("expected a finite number, but found {value}"))),
        }
    }

    pub(super) fn name(&mut self) -> Result<&'a [u8], FileError> {
        if self.encoding == Encoding::Text {
            return self.word();
        }
        let length = self.count()?;
        self.take(length)
    }

    /// A text that comes after its length, and in a text file after a colon too.
    pub(super) fn text(&mut self) -> Result<&'a [u8], FileError> {
        if self.encoding != Encoding::Text {
            return self.name();
        }
        let digits = self.take(self.span(|byte| byte.is_ascii_digit()))?;
        let length = str::from_utf8(digits).ok().and_then(|it| it.parse().ok());
        match (length, self.take(1)?) {
            (Some(length), b":") => self.take(length),
            _ => Err(self.error("expected the length of a text, and a colon")),
        }
    }

    fn span(&self, belongs: impl Fn(u8) -> bool) -> usize {
        let rest = self.bytes[self.position..].iter();
        rest.take_while(|&&byte| belongs(byte)).count()
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8], FileError> {
        self.start = self.position;
        let Some(taken) = self.bytes[self.position..].get(..length) else {
            return Err(self.error("the file ends too early"));
        };
        self.position += length;
        Ok(taken)
    }

    /// The next `N` bytes, the least significant first.
    fn binary<const N: usize>(&mut self) -> Result<[u8; N], FileError> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn word(&mut self) -> Result<&'a [u8], FileError> {
        // Blank lines and comments may come before a record, but not inside one.
        if self.bytes[..self.position].ends_with(b"\n") {
            self.is_finished();
        }
        if self.at_line_end() && self.position < self.size() {
            self.start = self.position;
            return Err(self.error("the line ends too early"));
        }
        let length = self.span(|byte| !matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | b'#'));
        self.take(length.max(1))
    }

    fn parse<T: FromStr>(&mut self, expected: &str) -> Result<T, FileError> {
        let word = str::from_utf8(self.word()?).ok();
        let value = word.and_then(|word| word.parse().ok());
        value.ok_or_else(|| self.error(format!("expected {expected}")))
    }
}
