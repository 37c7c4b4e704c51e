//! Input that cannot be solved as given.

/// Input that cannot be solved as given. How a solve ended is a [`Status`](super::Status).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A vector's length differs from the size of `A`.
    #[error("`{argument}` has {found} entries, but `A` is {expected} by {expected}")]
    #[non_exhaustive]
    Size {
        /// The argument's name.
        argument: &'static str,
        /// The size of `A`.
        expected: usize,
        /// The number of entries given.
        found: usize,
    },
    /// A matrix is empty or not square, or `B` differs in size from `A`.
    #[error("`{argument}` is {rows} by {columns}, but must be {requirement}")]
    #[non_exhaustive]
    Shape {
        /// The argument's name.
        argument: &'static str,
        /// The number of rows given.
        rows: usize,
        /// The number of columns given.
        columns: usize,
        /// The shape needed.
        requirement: String,
    },
    /// An argument holds NaN or an infinity, or an operator returned one.
    #[error("`{argument}` must be finite, but {place}")]
    #[non_exhaustive]
    NotFinite {
        /// The argument's name.
        argument: &'static str,
        /// Which entry is not finite, counted from zero, and its value.
        place: String,
    },
    /// An argument has a value that is not allowed, such as a negative `delta`.
    #[error("`{argument}` {reason}")]
    #[non_exhaustive]
    Value {
        /// The argument's name.
        argument: &'static str,
        /// What is wrong with it.
        reason: String,
    },
}

impl Error {
    /// The name of the argument or option at fault, such as `A`, `beta` or `tolerance`.
    pub fn argument(&self) -> &str {
        match self {
            Self::Size { argument, .. }
            | Self::Shape { argument, .. }
            | Self::NotFinite { argument, .. }
            | Self::Value { argument, .. } => argument,
        }
    }

    pub(super) fn value(argument: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::Value { argument, reason }
    }

    pub(super) fn not_finite(argument: &'static str, place: impl Into<String>) -> Self {
        let place = place.into();
        Self::NotFinite { argument, place }
    }

    pub(super) fn entry(argument: &'static str, row: usize, column: usize, value: f64) -> Self {
        Self::not_finite(argument, format!("entry ({row}, {column}) is {value}"))
    }

    pub(super) fn product(argument: &'static str) -> Self {
        Self::not_finite(argument, "its product with a vector is not")
    }

    pub(super) fn overflow() -> Self {
        let reason = "is so far from the scale of the other data that the solution overflows";
        Self::value("delta", reason)
    }

    pub(super) fn check_vector(
        argument: &'static str,
        values: &[f64],
        expected: usize,
    ) -> Result<(), Self> {
        if values.len() != expected {
            return Err(Self::Size {
                argument,
                expected,
                found: values.len(),
            });
        }
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(()),
            Some(at) => Err(Self::not_finite(
                argument,
                format!("entry {at} is {}", values[at]),
            )),
        }
    }

    pub(super) fn check_number(argument: &'static str, value: f64) -> Result<(), Self> {
        if value.is_finite() {
            return Ok(());
        }
        Err(Self::not_finite(argument, format!("it is {value}")))
    }
}
