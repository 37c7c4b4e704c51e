//! The caller's arrays. A pointer must be null, or lead to as many entries as are asked for.

use std::ffi::c_int;
use std::{ptr, slice};

use crate::report::Failure;

pub(super) fn size(name: &str, size: c_int) -> Result<usize, Failure> {
    let negative = |_| Failure::new(format!("`{name}` cannot be {size}"));
    usize::try_from(size).map_err(negative)
}

/// An empty array needs no address.
pub(super) unsafe fn read(array: *const f64, size: usize) -> Option<Vec<f64>> {
    match size {
        0 => Some(Vec::new()),
        _ => (!array.is_null()).then(|| unsafe { slice::from_raw_parts(array, size) }.to_vec()),
    }
}

pub(super) unsafe fn write<T: Copy>(array: *mut T, values: &[T]) {
    if !array.is_null() && !values.is_empty() {
        unsafe { ptr::copy_nonoverlapping(values.as_ptr(), array, values.len()) };
    }
}

/// As many pairs of bounds as the argument called `name` says.
pub(super) unsafe fn bounds(
    name: &str,
    count: c_int,
    lower: *const f64,
    upper: *const f64,
) -> Result<Vec<(f64, f64)>, Failure> {
    let count = size(name, count)?;
    let missing = || {
        Failure::new(format!(
            "`{name}` is {count}, but bounds are a null pointer"
        ))
    };
    let (lower, upper) =
        unsafe { read(lower, count).zip(read(upper, count)) }.ok_or_else(missing)?;
    Ok(lower.into_iter().zip(upper).collect())
}
