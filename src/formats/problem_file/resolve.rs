//! Solving a built problem again: other values, a shifted start, and derivatives by a parameter.

use std::ops::Range;

use super::family::Family;
use super::inputs::Inputs;
use super::{Data, FileProblem, ProblemFile};
use crate::formats::FileError;
use crate::formats::error::clipped;
use crate::formats::wording::{canonical, grouped, suggestion};
use crate::formats::yaml::{Node, Value};
use crate::problem::Error;
use crate::sqp::{Sensitivities, Sensitivity, Solution, WarmStart};

/// The most numbers in the derivatives by one parameter.
const MOST_DERIVATIVES: usize = 50_000_000;

const STRUCTURAL: &str =
    "it decides the model's structure, as in a range, a subscript, a condition or a table";

/// The file that a problem was built from, with the values that it had then.
pub(super) struct Origin {
    pub(super) file: ProblemFile,
    /// Those of its sets and parameters.
    pub(super) names: Vec<String>,
    pub(super) inputs: Inputs,
}

/// The derivatives of a solution by each member of a parameter.
pub(crate) struct Derivatives {
    pub(crate) name: String,
    /// `None` for a single number.
    pub(crate) family: Option<Family>,
    pub(crate) members: Vec<Sensitivity>,
}

impl Derivatives {
    /// With the name of each member, such as `cost[2]`.
    pub(crate) fn named(self) -> Vec<(String, Sensitivity)> {
        let member = |labels: Vec<_>| {
            let labels: Vec<String> = labels.iter().map(ToString::to_string).collect();
            format!("{}[{}]", self.name, labels.join(","))
        };
        let names = match &self.family {
            Some(family) => family.labels().map(member).collect(),
            None => vec![self.name.clone()],
        };
        names.into_iter().zip(self.members).collect()
    }
}

impl FileProblem {
    /// Replaces the value of a parameter or a set, as [`ProblemFile::set_data`] and a new build would.
    ///
    /// The first call for a parameter builds the problem again, with that parameter kept symbolic.
    /// Later calls compile nothing, unless the value has another shape, or changes a range, a
    /// subscript, a condition, a table or which bounds are infinite.
    ///
    /// # Errors
    ///
    /// Those of `set_data` and [`build`](ProblemFile::build). The problem is then left as it was.
    pub fn set(&mut self, name: &str, data: impl Into<Data>) -> Result<(), FileError> {
        let data = data.into();
        if !self.update([(name, &data)]) {
            let mut file = self.present_file()?;
            file.set_data(name, data)?;
            file.vary(name)?;
            *self = file.build()?;
        }
        Ok(())
    }

    /// Takes these values if the compiled model holds for them, and returns whether it has.
    pub(crate) fn update<'a>(
        &mut self,
        values: impl IntoIterator<Item = (&'a str, &'a Data)>,
    ) -> bool {
        let before = self.model.inputs().to_vec();
        let mut inputs = before.clone();
        if !values
            .into_iter()
            .all(|(name, data)| self.read(name, data, &mut inputs))
            || !self.guard.admits(&inputs)
        {
            return false;
        }
        self.model.set_inputs(0, &inputs);
        let outline = self.model.outline();
        let bounds = outline.variables.iter().map(|it| (it.lower, it.upper));
        let is_ordered = bounds
            .chain(outline.constraints.iter().copied())
            .all(|(lower, upper)| lower <= upper);
        if !is_ordered {
            self.model.set_inputs(0, &before);
        }
        is_ordered
    }

    /// Whether `name` has been given just this value.
    #[cfg(feature = "python")]
    pub(crate) fn holds(&self, name: &str, data: &Data) -> bool {
        let mut inputs = self.model.inputs().to_vec();
        self.read(name, data, &mut inputs) && inputs == self.model.inputs()
    }

    /// Whether the parameter `name` is kept symbolic.
    #[cfg(feature = "python")]
    pub(crate) fn varies(&self, name: &str) -> bool {
        self.find(name)
            .is_some_and(|(origin, id)| origin.file.varied.contains(&id))
    }

    /// The same problem with inputs that it has had before.
    #[cfg(feature = "python")]
    pub(crate) fn with_inputs(&self, inputs: &[f64]) -> Self {
        let mut problem = self.clone();
        problem.model.set_inputs(0, inputs);
        problem
    }

    /// The values of the report for inputs that it has had before.
    #[cfg(feature = "python")]
    pub(crate) fn reported(&self, inputs: &[f64], x: &[f64]) -> Vec<f64> {
        self.report.values.values_with(inputs, x)
    }

    #[cfg(feature = "python")]
    pub(crate) fn report_names(&self) -> &crate::model::Names {
        &self.report.names
    }

    fn find(&self, name: &str) -> Option<(&Origin, usize)> {
        let (origin, name) = (self.origin.as_deref()?, canonical(name.trim()));
        Some((
            origin,
            origin.names.iter().position(|known| *known == name)?,
        ))
    }

    /// Writes the inputs in `data`, and returns whether all else in it is as it was at the build.
    fn read(&self, name: &str, data: &Data, inputs: &mut [f64]) -> bool {
        let Some((origin, id)) = self.find(name) else {
            return false;
        };
        let mut next = origin.inputs.firsts.get(&id).copied();
        let mut take = |old: f64, new: f64| {
            let input = next.inspect(|index| next = Some(index + 1));
            match input.filter(|&index| !origin.inputs.is_folded[index]) {
                Some(index) => {
                    inputs[index] = new;
                    true
                }
                None => old == new || (old.is_nan() && new.is_nan()),
            }
        };
        let built = origin.file.overrides.get(&id);
        built.is_some_and(|built| is_alike(&built.root, data, &mut take))
    }

    /// The file with the present values.
    fn present_file(&self) -> Result<ProblemFile, FileError> {
        let unnamed = || FileError::plain("<problem>".as_ref(), "a `.nl` file has no parameters");
        let origin = self.origin.as_deref().ok_or_else(unnamed)?;
        let mut file = origin.file.clone();
        for (id, document) in &mut file.overrides {
            if let Some(&first) = origin.inputs.firsts.get(id) {
                refill(&mut document.root, &mut self.model.inputs()[first..].iter());
            }
        }
        Ok(file)
    }

    /// A start one stage on along a horizon. In every family with this `index`, each value and
    /// multiplier is that of the next member, and the last is repeated.
    ///
    /// # Errors
    ///
    /// If no family has that index, or `solution` is not one of this problem.
    pub fn shifted(&self, solution: &Solution, index: &str) -> Result<WarmStart, Error> {
        self.check_solution(solution)?;
        let [variables, constraints] = self.successors(index)?;
        let x = WarmStart::new(variables.iter().map(|&next| &solution.x[next]));
        let multipliers = constraints.iter().map(|&next| &solution.multipliers[next]);
        Ok(x.multipliers(multipliers).scaled_as(&solution.scales))
    }

    /// For each variable and each constraint, the one whose place it takes in a shift.
    pub(crate) fn successors(&self, index: &str) -> Result<[Vec<usize>; 2], Error> {
        let (outline, index) = (self.model.outline(), canonical(index.trim()));
        let families = [self.variable_families(), self.constraint_families()];
        let mut all = [outline.variables.len(), outline.constraints.len()]
            .map(|size| Vec::from_iter(0..size));
        let mut is_known = false;
        for (families, successors) in families.into_iter().zip(&mut all) {
            for family in families {
                let members: Range<usize> = family.positions();
                is_known |= family.shift(&index, &mut successors[members]);
            }
        }
        if is_known {
            return Ok(all);
        }
        let mut names: Vec<&str> = families
            .into_iter()
            .flatten()
            .flat_map(Family::index_names)
            .map(|it| &**it)
            .collect();
        names.sort_unstable();
        names.dedup();
        let help = suggestion(&index, &names, "indices");
        Err(Error::value(
            clipped(&index),
            format!("is no index of any family; {help}"),
        ))
    }

    fn check_solution(&self, solution: &Solution) -> Result<(), Error> {
        let outline = self.model.outline();
        Error::check_size("solution.x", outline.variables.len(), solution.x.len())?;
        Error::check_size(
            "solution.multipliers",
            outline.constraints.len(),
            solution.multipliers.len(),
        )
    }

    /// The derivatives of `solution` by each member of a parameter, with that member's name.
    /// Parameters that are made from it follow.
    ///
    /// # Errors
    ///
    /// If there is no such parameter, it holds text or decides the model's structure, or
    /// `solution` is not one of this problem.
    pub fn sensitivity(
        &self,
        solution: &Solution,
        parameter: &str,
    ) -> Result<Vec<(String, Sensitivity)>, FileError> {
        Ok(self
            .probe(parameter)?
            .differentiate(solution, parameter)?
            .named())
    }

    /// This problem in a form in which each member of `parameter` is an input.
    pub(crate) fn probe(&self, parameter: &str) -> Result<Self, FileError> {
        let own = self
            .find(parameter)
            .and_then(|(origin, id)| origin.inputs.members.get(&id));
        if own.is_some_and(|members| !self.resists(&members.inputs).contains(&true)) {
            return Ok(self.clone());
        }
        let mut file = self.present_file()?;
        let (id, _) = file.settable(parameter)?;
        (file.varied, file.probed) = (Default::default(), Some(id));
        let probe = file.build()?;
        let refusal = |cause: &str| {
            let message = format!(
                "there are no derivatives by `{}`: {cause}",
                clipped(parameter)
            );
            Err(FileError::plain(&file.document.file, message))
        };
        let Some(members) = probe
            .origin
            .as_ref()
            .and_then(|it| it.inputs.members.get(&id))
        else {
            return refusal("it is a set");
        };
        let outline = probe.model.outline();
        if members.inputs.len() * (outline.variables.len() + outline.constraints.len())
            > MOST_DERIVATIVES
        {
            return refusal(&format!(
                "they would be over {} numbers",
                grouped(MOST_DERIVATIVES)
            ));
        }
        if !members.inputs.is_empty() && !probe.resists(&members.inputs).contains(&false) {
            return refusal(STRUCTURAL);
        }
        Ok(probe)
    }

    /// For each of these inputs, whether it cannot move without changing the model.
    fn resists(&self, inputs: &[usize]) -> Vec<bool> {
        let resistance = self.guard.resistance(self.model.inputs());
        inputs
            .iter()
            .map(|&input| resistance(&self.model.unit_rates(input)))
            .collect()
    }

    /// This problem has to be the [`probe`](Self::probe) for `parameter`.
    pub(crate) fn differentiate(
        mut self,
        solution: &Solution,
        parameter: &str,
    ) -> Result<Derivatives, FileError> {
        let (origin, id) = self.find(parameter).expect("a probe has its parameter");
        let mismatch =
            |error: Error| FileError::plain(&origin.file.document.file, error.to_string());
        self.check_solution(solution).map_err(mismatch)?;
        let (name, members) = (origin.names[id].clone(), &origin.inputs.members[&id]);
        let (inputs, family) = (members.inputs.clone(), members.family.clone());
        let mut optimum = Sensitivities::new(&mut self.model, solution);
        let perturbation = self
            .model
            .perturbations_at(&solution.x, &solution.multipliers);
        let reported = self
            .report
            .values
            .rates_at(self.model.inputs(), &solution.x);
        let member = |(&input, resists): (&usize, bool)| {
            let rates = self.model.unit_rates(input);
            let mut found = match resists {
                true => optimum.undefined(STRUCTURAL),
                false => optimum.by(&perturbation(&rates)),
            };
            found.report = reported(&rates, &found.x);
            if resists {
                found.report.fill(f64::NAN);
            }
            found
        };
        let members = inputs
            .iter()
            .zip(self.resists(&inputs))
            .map(member)
            .collect();
        Ok(Derivatives {
            name,
            family,
            members,
        })
    }
}

/// Whether `data` has the form and the labels of `node`, and numbers that `take` accepts.
fn is_alike(node: &Node, data: &Data, take: &mut impl FnMut(f64, f64) -> bool) -> bool {
    match (&node.value, data) {
        (&Value::Number(old), &Data::Number(new)) => take(old, new),
        (Value::Label(old), Data::Text(new)) => **old == **new,
        (Value::List(old), Data::List(new)) | (Value::Numbered(old), Data::Numbered(new)) => {
            old.len() == new.len()
                && old
                    .iter()
                    .zip(new)
                    .all(|(old, new)| is_alike(old, new, take))
        }
        (Value::Map(old), Data::Map(new)) => {
            let mut pairs = old.iter().zip(new);
            old.len() == new.len()
                && pairs.all(|((key, old), (label, new))| {
                    matches!(&key.value, Value::Label(key) if **key == label.to_string())
                        && is_alike(old, new, take)
                })
        }
        _ => false,
    }
}

/// Replaces the numbers in `node`, in order.
fn refill<'a>(node: &mut Node, numbers: &mut impl Iterator<Item = &'a f64>) {
    match &mut node.value {
        Value::Number(number) => *number = *numbers.next().unwrap_or(number),
        Value::List(items) | Value::Numbered(items) => {
            items.iter_mut().for_each(|it| refill(it, numbers))
        }
        Value::Map(entries) => entries.iter_mut().for_each(|(_, it)| refill(it, numbers)),
        _ => {}
    }
}
