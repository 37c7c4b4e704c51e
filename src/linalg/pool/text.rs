//! A string whose memory goes back to the pool.

use std::fmt;
use std::ops::{AddAssign, Deref};

use super::buffer::Buffer;

/// As `format!`.
macro_rules! text {
    ($($words:tt)*) => {
        $crate::linalg::Text::new(format_args!($($words)*))
    };
}
pub(crate) use text;

/// Room for any ordinary message, so that one need not grow.
const ROOM: usize = 512;

/// A `String` that grows only through the pool.
#[derive(Debug, Default)]
pub(crate) struct Text(String);

impl Text {
    pub(crate) fn new(words: fmt::Arguments<'_>) -> Self {
        let mut text = Self::default();
        fmt::write(&mut text, words).expect("writing to a string cannot fail");
        text
    }

    /// Gives the memory away. [`From`] takes it back.
    pub(crate) fn into_string(mut self) -> String {
        std::mem::take(&mut self.0)
    }
}

impl AddAssign<&str> for Text {
    fn add_assign(&mut self, words: &str) {
        if words.len() > self.0.capacity() - self.0.len() {
            let room = Buffer::with_capacity((2 * self.len() + words.len()).max(ROOM));
            let larger = String::from_utf8(room.into_vec()).unwrap_or_default();
            *self = Self(larger + self);
        }
        self.0 += words;
    }
}

impl fmt::Write for Text {
    fn write_str(&mut self, words: &str) -> fmt::Result {
        *self += words;
        Ok(())
    }
}

impl Drop for Text {
    fn drop(&mut self) {
        drop(Buffer::from(std::mem::take(&mut self.0).into_bytes()));
    }
}

impl Clone for Text {
    fn clone(&self) -> Self {
        text!("{self}")
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl From<String> for Text {
    fn from(string: String) -> Self {
        Self(string)
    }
}

impl fmt::Display for Text {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self)
    }
}
