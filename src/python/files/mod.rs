//! Problem files, with values from Python.
//!
//! A solve leaves its compiled model behind for the next one that is given the same parameters.

mod solved;
mod start;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::create_exception;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList, PyString};

use super::options::{self, Settings};
use super::threads;
use crate::drivers::MultiStart;
use crate::formats::{self, Data, FileProblem, Label, ProblemFile};
use crate::linalg::Pool;
use crate::report::embedded::Found;
use crate::sqp::Solver;
pub(super) use solved::Solved;
use start::Given;
pub(super) use start::Start;

/// The most compiled models that are kept: one for each thread, or each choice of parameters.
const KEPT: usize = 8;

/// A value with more numbers than this is compiled as constants, until it is seen to change.
const SYMBOLIC_AT_ONCE: usize = 2_000;

/// If the last solve took less than this, the next is not worth a thread of its own. It looks for
/// Ctrl-C as often.
const BRIEF: Duration = Duration::from_millis(20);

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

/// A problem file and its data files, in memory.
#[pyclass(frozen, module = "etrsqp._native")]
pub(super) struct Source {
    file: ProblemFile,
    /// The models that no solve is using, the latest last.
    idle: Mutex<Vec<Ready>>,
}

/// A compiled model.
struct Ready {
    /// The parameters and sets that it was given, sorted.
    names: Vec<String>,
    problem: FileProblem,
    /// The problem as it was built, which its results share.
    template: Arc<FileProblem>,
    last_time: Duration,
    /// The memory of its brief solves.
    pool: Pool,
}

#[pymethods]
impl Source {
    #[new]
    fn new(py: Python<'_>, snapshot: Snapshot) -> PyResult<Self> {
        Ok(Self {
            file: py.detach(|| ProblemFile::from_snapshot(snapshot))?,
            idle: Mutex::default(),
        })
    }

    /// Reads the files from the disk.
    #[staticmethod]
    fn snapshot(py: Python<'_>, path: PathBuf) -> PyResult<Snapshot> {
        Ok(py.detach(|| ProblemFile::read(path).map(|file| file.snapshot()))?)
    }

    /// The parameters and the sets.
    fn names(&self) -> PyResult<Vec<String>> {
        Ok(self.file.settable_names()?)
    }

    fn solve<'py>(
        &self,
        values: &Bound<'py, PyDict>,
        options: &Bound<'py, PyDict>,
        start: Option<Given>,
        starts: Option<&Bound<'py, PyAny>>,
        seed: u64,
    ) -> PyResult<Solved> {
        let (py, began) = (values.py(), Instant::now());
        let values = values
            .iter()
            .map(|(name, value)| Ok((name.extract()?, data(&value)?)));
        let values: Vec<(String, Data)> = values.collect::<PyResult<_>>()?;
        let job = Job {
            settings: Settings::read(options, &["starts", "seed"])?,
            start,
            starts: starts
                .map(|count| options::count("starts", count))
                .transpose()?,
            seed,
            began,
        };
        let mut names: Vec<String> = values.iter().map(|it| it.0.clone()).collect();
        names.sort_unstable();
        let mut earlier = self
            .with_idle(|idle| Some(idle.remove(idle.iter().rposition(|it| it.names == names)?)));
        let given = || values.iter().map(|(name, data)| (name.as_str(), data));
        let reused = earlier.take_if(|it| it.problem.update(given()));

        let (ready, solved) = match reused {
            Some(ready) if ready.last_time < BRIEF && job.starts.is_none() => {
                threads::work_alone_if_forked()?;
                py.detach(|| job.run(ready, None))?
            }
            _ => threads::interruptibly(py, |flag| {
                let ready = reused.map_or_else(|| self.build(names, values, earlier), Ok)?;
                job.run(ready, Some(flag))
            })??,
        };
        self.with_idle(|idle| {
            idle.push(ready);
            idle.drain(..idle.len().saturating_sub(KEPT));
        });
        Ok(solved)
    }
}

impl Source {
    /// The GIL is held throughout, so no fork finds the lock taken.
    fn with_idle<T>(&self, work: impl FnOnce(&mut Vec<Ready>) -> T) -> T {
        work(&mut self.idle.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// `earlier` is a model for other values of the same names.
    fn build(
        &self,
        names: Vec<String>,
        values: Vec<(String, Data)>,
        earlier: Option<Ready>,
    ) -> PyResult<Ready> {
        let mut file = self.file.clone();
        for (name, value) in values {
            let changes = |it: &Ready| it.problem.varies(&name) || !it.problem.holds(&name, &value);
            let is_varied =
                count(&value) <= SYMBOLIC_AT_ONCE || earlier.as_ref().is_some_and(changes);
            file.set_data(&name, value)?;
            if is_varied {
                file.vary(&name)?;
            }
        }
        let problem = file.build()?;
        Ok(Ready {
            names,
            template: problem.clone().into(),
            problem,
            last_time: Duration::MAX,
            pool: Pool::default(),
        })
    }
}

/// All that a solve needs from Python, apart from the values.
struct Job {
    settings: Settings,
    start: Option<Given>,
    starts: Option<usize>,
    seed: u64,
    began: Instant,
}

impl Job {
    /// Without an `interrupt` that another thread sets, this one looks for Ctrl-C between steps.
    fn run(
        self,
        mut ready: Ready,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> PyResult<(Ready, Solved)> {
        let options = self.settings.over(ready.problem.options().clone());
        let tolerance = options.tolerance;
        let start = self
            .start
            .map(|it| it.place(&ready.problem, &ready.template))
            .transpose()?;
        let load = self.began.elapsed();

        let found = if let Some(count) = self.starts {
            let search = MultiStart::new(count).seed(self.seed).options(options);
            let search = start.into_iter().fold(search, MultiStart::warm_start);
            let search = interrupt.into_iter().fold(search, MultiStart::interrupt);
            Found::Search(search.solve(&ready.problem)?, count, self.seed)
        } else {
            let (mut looked, mut signalled) = (Instant::now(), Ok(()));
            let solver = start
                .into_iter()
                .fold(Solver::new(options), Solver::warm_start);
            let solver = match interrupt {
                Some(flag) => solver.interrupt(flag),
                None => solver.observer(|_| {
                    if signalled.is_ok() && looked.elapsed() > BRIEF {
                        (looked, signalled) =
                            (Instant::now(), Python::attach(|py| py.check_signals()));
                    }
                    if signalled.is_ok() {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(())
                    }
                }),
            };
            let solve = || { solver }.solve(&mut ready.problem);
            let solution = match ready.last_time < BRIEF {
                true => ready.pool.serve(solve),
                false => solve(),
            }?;
            signalled?;
            Found::One(solution)
        };
        ready.last_time = self.began.elapsed() - load;
        let solved = Solved {
            template: Arc::clone(&ready.template),
            inputs: ready.problem.model().inputs().to_vec(),
            found,
            tolerance,
            times: [load, ready.last_time],
        };
        Ok((ready, solved))
    }
}

fn count(data: &Data) -> usize {
    match data {
        Data::List(items) | Data::Numbered(items) => items.iter().map(count).sum(),
        Data::Map(entries) => entries.iter().map(|entry| count(&entry.1)).sum(),
        _ => 1,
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
