//! Checks on the values that are given for the members of a family.

use crate::problem::Error;

/// Checks that there is one entry for all, or one for each.
pub(super) fn spread(argument: &str, expected: usize, found: usize) -> Result<(), Error> {
    Error::check_size(
        argument,
        expected,
        if found == 1 { expected } else { found },
    )
}

pub(super) fn check_numbers(
    argument: &str,
    mut values: impl Iterator<Item = f64>,
) -> Result<(), Error> {
    match values.position(f64::is_nan) {
        None => Ok(()),
        Some(index) => Err(Error::value(
            argument,
            format!("must be given numbers, but entry {index} is none"),
        )),
    }
}
