//! Bad input, and callbacks that fail.

/// Input that cannot be solved as given. How a solve ended is a [`Status`](crate::Status).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong number of entries.
    #[error("`{argument}` has {found} entries, but {expected} are needed")]
    #[non_exhaustive]
    Size {
        /// The argument's name.
        argument: String,
        /// The number of entries needed.
        expected: usize,
        /// The number of entries given.
        found: usize,
    },
    /// An argument holds a value that is not allowed, such as NaN or crossed bounds.
    #[error("`{argument}` {reason}")]
    #[non_exhaustive]
    Value {
        /// The argument's name.
        argument: String,
        /// What is wrong with it.
        reason: String,
    },
}

impl Error {
    pub(crate) fn value(argument: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::Value {
            argument: argument.into(),
            reason: reason.into(),
        }
    }

    pub(crate) fn check_size(argument: &str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found {
            return Ok(());
        }
        Err(Self::Size {
            argument: argument.into(),
            expected,
            found,
        })
    }

    pub(crate) fn check_finite(argument: &str, values: &[f64]) -> Result<(), Self> {
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(()),
            Some(index) => Err(Self::value(
                argument,
                format!("must be finite, but entry {index} is {}", values[index]),
            )),
        }
    }
}

/// A function or one of its derivatives is undefined at a point.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct EvaluationError {
    message: String,
}

impl EvaluationError {
    /// An error whose `message` says what is undefined, for the user to read.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
        }
    }

    pub(super) fn not_implemented(method: &str) -> Self {
        Self::new(format!(
            "the structure calls for `Problem::{method}`, which is not implemented"
        ))
    }
}

impl From<Error> for EvaluationError {
    fn from(error: Error) -> Self {
        Self::new(error.to_string())
    }
}
