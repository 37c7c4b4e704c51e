//! A result as it leaves the solver. Python takes from it only what it is asked for.

use std::sync::Arc;
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::Start;
use crate::formats::{Family, FileProblem, Label};
use crate::model::Names;
use crate::python::arrays::array;
use crate::report::embedded::{self, Found};
use crate::sqp::Sensitivity;

/// The lists of a result, in the order in which a name is looked for.
const LISTS: [&str; 3] = ["variables", "report", "constraints"];

#[pyclass(frozen, module = "etrsqp._native")]
pub(crate) struct Solved {
    pub(super) template: Arc<FileProblem>,
    /// Those that the template was solved for.
    pub(super) inputs: Vec<f64>,
    pub(super) found: Found,
    pub(super) tolerance: f64,
    /// Those of loading and of solving.
    pub(super) times: [Duration; 2],
}

/// A list, a position in it, and the shape of what begins there.
type Place = (&'static str, usize, Vec<usize>);

#[pymethods]
impl Solved {
    /// The status, the message, the objective, the violation, the KKT error, the iterations, those
    /// of each method, and whether the point is only acceptable.
    fn summary(&self) -> (&str, &str, [f64; 3], [usize; 3], bool) {
        let it = self.found.best();
        let numbers = [it.objective, it.violation, it.kkt_error].map(defined);
        let counts = [it.iterations, it.methods.active_set, it.methods.interior];
        (
            it.status.as_str(),
            &it.message,
            numbers,
            counts,
            it.acceptable,
        )
    }

    fn warnings(&self) -> Vec<String> {
        match self.found.best().moved_start {
            None => self.template.warnings().to_vec(),
            Some(_) => embedded::outcome(
                &self.problem(),
                self.tolerance,
                self.found.clone(),
                self.times,
            )
            .warnings(),
        }
    }

    /// The command's JSON.
    fn json(&self, py: Python<'_>) -> PyResult<String> {
        let write = || {
            embedded::json(embedded::outcome(
                &self.problem(),
                self.tolerance,
                self.found.clone(),
                self.times,
            ))
        };
        Ok(py.detach(write)?)
    }

    /// One of the lists, or the `multipliers`.
    fn values<'py>(&self, py: Python<'py>, list: &str) -> PyResult<Bound<'py, PyAny>> {
        let solution = self.found.best();
        let mut values = match list {
            "variables" => solution.x.clone(),
            "report" => self.template.reported(&self.inputs, &solution.x),
            "constraints" => solution.constraints.clone(),
            _ => solution.multipliers.clone(),
        };
        values.iter_mut().for_each(|value| *value = defined(*value));
        array(py, &values)
    }

    fn names(&self, list: &str) -> Vec<&str> {
        self.list(list).0.iter().collect()
    }

    fn families<'py>(&self, py: Python<'py>, list: &str) -> PyResult<Vec<Bound<'py, PyAny>>> {
        self.list(list)
            .1
            .iter()
            .map(|family| describe(py, family))
            .collect()
    }

    /// Where a family or a single value is, in `only` that list or else in the first that has it.
    fn locate(&self, name: &str, only: Option<&str>) -> Option<Place> {
        let mut lists = LISTS
            .into_iter()
            .filter(|&list| only.is_none_or(|only| only == list));
        lists.find_map(|list| {
            let (names, families) = self.list(list);
            if let Some(family) = families.iter().find(|family| family.name() == name) {
                return Some((list, family.positions().start, shape(family)));
            }
            let position = match list {
                "variables" => self.template.variable_index(name),
                "constraints" => self.template.constraint_index(name),
                _ => names.iter().position(|known| known == name),
            };
            Some((list, position?, Vec::new()))
        })
    }

    /// The result as a start, moved one member earlier along `index` if that is given.
    fn start(&self, index: Option<&str>) -> PyResult<Start> {
        let solution = self.found.best();
        let (mut x, mut multipliers) = (solution.x.clone(), solution.multipliers.clone());
        if let Some(index) = index {
            let [variables, rows] = self.template.successors(index)?;
            x = variables.iter().map(|&next| x[next]).collect();
            multipliers = rows.iter().map(|&next| multipliers[next]).collect();
        }
        multipliers
            .iter_mut()
            .filter(|it| !it.is_finite())
            .for_each(|it| *it = 0.0);
        Ok(Start {
            template: Arc::clone(&self.template),
            x,
            multipliers,
            scales: solution.scales.clone(),
        })
    }

    /// The residuals, the degrees of freedom, the rmse, the standard errors and the correlations.
    fn fit<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(fit) = &self.found.best().fit else {
            return Ok(None);
        };
        let errors = py.detach(|| fit.standard_errors());
        let pairs =
            (0..errors.len()).flat_map(|row| (0..errors.len()).map(move |column| (row, column)));
        let correlations = pairs.map(|(row, column)| fit.correlation(row, column));
        let correlations = fit
            .has_correlations()
            .then(|| array(py, &correlations.collect::<Vec<_>>()));
        let counts = (fit.residuals(), fit.degrees_of_freedom());
        (
            counts.0,
            counts.1,
            fit.rmse(),
            array(py, errors)?,
            correlations.transpose()?,
        )
            .into_bound_py_any(py)
            .map(Some)
    }

    /// The parameter's shape, the weakest differentiability and its cause, and for each list the
    /// derivatives by one member after another.
    fn sensitivity<'py>(&self, py: Python<'py>, parameter: &str) -> PyResult<Bound<'py, PyAny>> {
        let found = py.detach(|| {
            self.problem()
                .probe(parameter)?
                .differentiate(self.found.best(), parameter)
        })?;
        let weakest = found.members.iter().max_by_key(|it| it.differentiability);
        let gather = |part: fn(&Sensitivity) -> &[f64]| {
            array(
                py,
                &found
                    .members
                    .iter()
                    .flat_map(part)
                    .copied()
                    .collect::<Vec<_>>(),
            )
        };
        let lists = [
            (
                "objective",
                gather(|it| std::slice::from_ref(&it.objective))?,
            ),
            ("variables", gather(|it| &it.x)?),
            ("report", gather(|it| &it.report)?),
            ("multipliers", gather(|it| &it.multipliers)?),
        ];
        let word = weakest.map_or("two_sided", |it| it.differentiability.as_str());
        let shape = found.family.as_ref().map_or(Vec::new(), shape);
        (shape, word, weakest.and_then(|it| it.cause), lists).into_bound_py_any(py)
    }
}

impl Solved {
    fn problem(&self) -> FileProblem {
        self.template.with_inputs(&self.inputs)
    }

    fn list(&self, list: &str) -> (&Names, &[Family]) {
        let (problem, outline) = (&self.template, self.template.model().outline());
        match list {
            "variables" => (&outline.variable_names, problem.variable_families()),
            "report" => (problem.report_names(), problem.report_families()),
            _ => (&outline.constraint_names, problem.constraint_families()),
        }
    }
}

/// As in the JSON, what is not finite is undefined.
fn defined(value: f64) -> f64 {
    if value.is_finite() {
        value + 0.0
    } else {
        f64::NAN
    }
}

fn shape(family: &Family) -> Vec<usize> {
    family
        .extents()
        .unwrap_or_else(|| vec![family.positions().len()])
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
