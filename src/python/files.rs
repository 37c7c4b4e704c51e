//! Problem files, with values from Python.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList, PyString};
use pyo3::{IntoPyObjectExt, create_exception};

use super::options::{self, Settings};
use super::threads;
use crate::drivers::MultiStart;
use crate::formats::{self, Data, Family, FileProblem, Label, ProblemFile};
use crate::report::embedded::{self, Found};
use crate::sqp::{Solver, WarmStart};

create_exception!(
    etrsqp,
    FileError,
    PyValueError,
    "A mistake in a problem file, in its data or in a value given for it."
);

impl From<formats::FileError> for PyErr {
    fn from(error: formats::FileError) -> Self {
        FileError::new_err(error.to_string())
    }
}

/// The path and the bytes of a problem file, then those of its data files.
type Snapshot = Vec<(PathBuf, Vec<u8>)>;

/// A point to start from, by name.
#[derive(FromPyObject)]
pub(super) struct Start(Vec<(String, f64)>, Option<Vec<(String, f64)>>);

/// A problem file and its data files, in memory.
#[pyclass(frozen, module = "etrsqp._native")]
pub(super) struct Source(ProblemFile);

#[pymethods]
impl Source {
    #[new]
    fn new(py: Python<'_>, snapshot: Snapshot) -> PyResult<Self> {
        Ok(Self(py.detach(|| ProblemFile::from_snapshot(snapshot))?))
    }

    /// Reads the files from the disk.
    #[staticmethod]
    fn snapshot(py: Python<'_>, path: PathBuf) -> PyResult<Snapshot> {
        Ok(py.detach(|| ProblemFile::read(path).map(|file| file.snapshot()))?)
    }

    /// The parameters and the sets.
    fn names(&self) -> PyResult<Vec<String>> {
        Ok(self.0.settable_names()?)
    }

    /// Returns the command's JSON, and the families of the variables, the constraints and the report.
    fn solve<'py>(
        &self,
        values: &Bound<'py, PyDict>,
        options: &Bound<'py, PyDict>,
        start: Option<Start>,
        starts: Option<&Bound<'py, PyAny>>,
        seed: u64,
    ) -> PyResult<(String, [Vec<Bound<'py, PyAny>>; 3])> {
        let py = values.py();
        let values = values
            .iter()
            .map(|(name, value)| Ok((name.extract()?, data(&value)?)));
        let job = Job {
            values: values.collect::<PyResult<_>>()?,
            settings: Settings::read(options, &["starts", "seed"])?,
            start,
            starts: starts
                .map(|count| options::count("starts", count))
                .transpose()?,
            seed,
        };
        let (json, problem) = threads::interruptibly(py, |flag| job.run(self.0.clone(), flag))??;
        let described = |families: &[Family]| -> PyResult<Vec<_>> {
            families.iter().map(|family| describe(py, family)).collect()
        };
        let families = [
            described(problem.variable_families())?,
            described(problem.constraint_families())?,
            described(problem.report_families())?,
        ];
        Ok((json, families))
    }
}

/// All that a solve needs from Python.
struct Job {
    values: Vec<(String, Data)>,
    settings: Settings,
    start: Option<Start>,
    starts: Option<usize>,
    seed: u64,
}

impl Job {
    fn run(
        self,
        mut file: ProblemFile,
        interrupt: Arc<AtomicBool>,
    ) -> PyResult<(String, FileProblem)> {
        let began = Instant::now();
        for (name, value) in self.values {
            file.set_data(&name, value)?;
        }
        let mut problem = file.build()?;
        let options = self.settings.over(problem.options().clone());
        let start = self.start.map(|start| start.place(&problem)).transpose()?;
        let load = began.elapsed();

        let found = if let Some(count) = self.starts {
            let search = MultiStart::new(count)
                .seed(self.seed)
                .options(options.clone());
            let search = start.into_iter().fold(search, MultiStart::warm_start);
            Found::Search(
                search.interrupt(interrupt).solve(&problem)?,
                count,
                self.seed,
            )
        } else {
            let solver = start
                .into_iter()
                .fold(Solver::new(options.clone()), Solver::warm_start);
            Found::One(solver.interrupt(interrupt).solve(&mut problem)?)
        };
        let times = [load, began.elapsed() - load];
        Ok((embedded::json(&problem, &options, found, times)?, problem))
    }
}

impl Start {
    /// An earlier result, which has multipliers, may be of a problem with other members. A name
    /// that was typed must exist.
    fn place(self, problem: &FileProblem) -> PyResult<WarmStart> {
        let (Self(values, prices), outline) = (self, problem.model().outline());
        let mut x: Vec<_> = outline.variables.iter().map(|v| v.start).collect();
        let is_known = |name: &str| problem.variable_index(name).is_some();
        let is_earlier = prices.is_some() && values.iter().any(|(name, _)| is_known(name));
        for (name, value) in values {
            match problem.variable_index(&name) {
                Some(index) => x[index] = value,
                None if is_earlier => {}
                None => {
                    let message = format!("`start` names `{name}`, which is no variable");
                    return Err(PyValueError::new_err(message));
                }
            }
        }
        let Some(prices) = prices else {
            return Ok(WarmStart::new(&x));
        };
        let mut multipliers = vec![0.0; outline.constraints.len()];
        for (name, price) in prices.into_iter().filter(|(_, price)| price.is_finite()) {
            if let Some(index) = problem.constraint_index(&name) {
                multipliers[index] = price;
            }
        }
        Ok(WarmStart::new(&x).multipliers(&multipliers))
    }
}

/// What `etrsqp._data.plain` returns: a float, a string, a list, a dictionary with the keys
/// 0, 1, 2, …, or a tuple of `(label, value)`.
fn data(value: &Bound<'_, PyAny>) -> PyResult<Data> {
    if let Ok(number) = value.cast::<PyFloat>() {
        return Ok(Data::Number(number.value()));
    }
    if value.is_instance_of::<PyString>() {
        return value.extract().map(Data::Text);
    }
    if let Ok(list) = value.cast::<PyList>() {
        let items = list.iter().map(|item| data(&item));
        return items.collect::<PyResult<_>>().map(Data::List);
    }
    if let Ok(numbered) = value.cast::<PyDict>() {
        let items = numbered.iter().map(|(_, item)| data(&item));
        return items.collect::<PyResult<_>>().map(Data::Numbered);
    }
    let entry = |entry: PyResult<Bound<'_, PyAny>>| {
        let (key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = entry?.extract()?;
        let label = match key.is_instance_of::<PyString>() {
            true => Label::Text(key.extract()?),
            false => Label::Number(key.extract()?),
        };
        Ok((label, data(&value)?))
    };
    let entries = value.try_iter()?.map(entry);
    entries.collect::<PyResult<_>>().map(Data::Map)
}

/// The family's name, its first position, its extents, the names of its indices and each member's
/// labels.
fn describe<'py>(py: Python<'py>, family: &Family) -> PyResult<Bound<'py, PyAny>> {
    let label = |label: Label| match label {
        Label::Number(number) => number.into_bound_py_any(py),
        Label::Text(text) => text.into_bound_py_any(py),
    };
    let member = |labels: Vec<Label>| labels.into_iter().map(label).collect::<PyResult<Vec<_>>>();
    let members = family.labels().map(member).collect::<PyResult<Vec<_>>>()?;
    let first = family.positions().start;
    let (name, indices) = (family.name(), family.index_names());
    (name, first, family.extents(), indices, members).into_bound_py_any(py)
}
