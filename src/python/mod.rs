//! The extension module `etrsqp._native`, which the package in `python/etrsqp` wraps.
//!
//! Arrays cross by the buffer protocol, so one build serves every version of NumPy.

mod arrays;
mod callbacks;
mod etrs;
mod files;
mod function;
mod minimize;
mod options;
mod squares;
mod threads;
mod trace;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// Runs the `etrsqp` command, given its words with the program first, and returns the exit code.
#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    let code = py.detach(|| crate::cli::run_with(&words));
    // An `ExitCode` does not tell its number.
    let mut numbers = 0..u8::MAX;
    let number = numbers.find(|&number| ExitCode::from(number) == code);
    number.unwrap_or(u8::MAX)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    threads::note_process();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("FileError", module.py().get_type::<files::FileError>())?;
    module.add_class::<files::Source>()?;
    module.add_class::<files::Solved>()?;
    module.add_class::<files::Start>()?;
    module.add_class::<trace::Recording>()?;
    module.add_class::<trace::Compiled>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(minimize::minimize, module)?)?;
    module.add_function(wrap_pyfunction!(squares::loss_factors, module)?)?;
    module.add_function(wrap_pyfunction!(etrs::etrs, module)?)
}

impl From<crate::Error> for PyErr {
    fn from(error: crate::Error) -> Self {
        PyValueError::new_err(error.to_string())
    }
}
