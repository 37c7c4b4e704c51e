//! NumPy arrays to and from slices.

use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pub(super) type Floats = PyBuffer<f64>;
pub(super) type Indices = PyBuffer<i64>;

/// A new array, which whoever gets it may keep or change.
pub(super) fn array<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let array = EMPTY.import(py, "numpy", "empty")?.call1((values.len(),))?;
    Floats::get(&array)?.copy_from_slice(py, values)?;
    Ok(array)
}

/// Copies an array of as many floats as `values` has.
pub(super) fn copy(array: &Bound<'_, PyAny>, values: &mut [f64]) -> PyResult<()> {
    Floats::get(array)?.copy_to_slice(array.py(), values)
}

pub(super) fn indices(py: Python<'_>, indices: &Indices) -> PyResult<Vec<usize>> {
    let checked = indices.to_vec(py)?.into_iter().map(usize::try_from);
    let negative = |_| PyValueError::new_err("an index is negative");
    checked.collect::<Result<_, _>>().map_err(negative)
}

/// The `(row, column)` positions of a sparse matrix.
pub(super) fn positions(
    py: Python<'_>,
    (rows, columns): &(Indices, Indices),
) -> PyResult<Vec<(usize, usize)>> {
    let (rows, columns) = (indices(py, rows)?, indices(py, columns)?);
    Ok(rows.into_iter().zip(columns).collect())
}

/// The pairs of two arrays' entries.
pub(super) fn intervals(py: Python<'_>, low: &Floats, high: &Floats) -> PyResult<Vec<(f64, f64)>> {
    let ends = low.to_vec(py)?.into_iter().zip(high.to_vec(py)?);
    Ok(ends.collect())
}
