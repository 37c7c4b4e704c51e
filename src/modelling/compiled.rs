//! A compiled model: its parameters, its start and its solves.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::arena::{self, Owner, foreign};
use super::checks::{check_numbers, spread};
use super::{Expr, Exprs};
use crate::linalg::Pool;
use crate::model::{self, Definition, Graph, Whole, forward_problem};
use crate::problem::Error;
use crate::sqp::{Options, Solution, Status, WarmStart, solve_from};

/// The variables or constraints of one name, stage by stage.
#[derive(Clone)]
pub(super) struct Stages {
    pub(super) name: String,
    pub(super) stages: Vec<Range<usize>>,
}

impl Stages {
    fn shift(&self, values: &mut [f64]) {
        for pair in self
            .stages
            .windows(2)
            .filter(|pair| pair[0].len() == pair[1].len())
        {
            values.copy_within(pair[1].clone(), pair[0].start);
        }
    }
}

/// What the clones of a compiled model share.
struct Shared {
    /// Of the variables, and of the constraints.
    stages: [Vec<Stages>; 2],
    graph: Graph,
    whole: OnceLock<Arc<Whole>>,
}

/// A [`Model`](super::Model) with its derivatives, to be solved for one value of its parameters
/// after another. Each solve starts from the last.
///
/// It is also a [`Problem`](crate::Problem), for a [`Solver`](crate::Solver) with an observer, for
/// [`MultiStart`](crate::MultiStart) or for argmin. A clone shares the compiled code.
#[derive(Clone)]
pub struct CompiledModel {
    pub(super) owner: Owner,
    pub(super) model: model::Model,
    shared: Arc<Shared>,
    options: Options,
    /// Room for the next inputs.
    inputs: Vec<f64>,
    start: Option<WarmStart>,
    /// The last solution, and whether it is that for the present parameters.
    solution: Option<Solution>,
    is_solved: bool,
    pool: Pool,
}

impl CompiledModel {
    pub(super) fn new(
        owner: Owner,
        definition: Definition,
        stages: [Vec<Stages>; 2],
        options: Options,
    ) -> Result<Self, Error> {
        let shared = Shared {
            stages,
            graph: definition.graph.copy(),
            whole: OnceLock::new(),
        };
        let model = model::Model::new(definition)
            .map_err(|cause| Error::value("model", format!("cannot be compiled: {cause}")))?;
        let compiled = Self {
            owner,
            inputs: model.inputs().to_vec(),
            model,
            shared: shared.into(),
            options,
            start: None,
            solution: None,
            is_solved: false,
            pool: Pool::default(),
        };
        compiled.check()?;
        Ok(compiled)
    }

    /// Finds a start or a pair of bounds that is not allowed, and names it.
    fn check(&self) -> Result<(), Error> {
        let outline = self.model.outline();
        if outline.variables.is_empty() {
            return Err(Error::value("model", "has no variables"));
        }
        let mut variables = outline.variables.iter().zip(outline.variable_names.iter());
        if let Some((variable, name)) = variables.find(|it| !it.0.start.is_finite()) {
            return Err(Error::value(
                name,
                format!("has the start {}, which is not finite", variable.start),
            ));
        }
        let bounds = outline
            .variables
            .iter()
            .map(|it| (it.lower, it.upper))
            .chain(outline.constraints.iter().copied());
        let names = outline
            .variable_names
            .iter()
            .chain(outline.constraint_names.iter());
        let is_open = |(lower, upper): (f64, f64)| {
            lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
        };
        match bounds.zip(names).find(|it| !is_open(it.0)) {
            Some(((lower, upper), name)) => Err(Error::value(
                name,
                format!("has the range {lower} to {upper}, which holds no number"),
            )),
            None => Ok(()),
        }
    }

    /// The settings of the next solves.
    pub fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// Gives parameters other values: one for all, or one for each. This compiles nothing.
    ///
    /// # Errors
    ///
    /// If these are no parameters of the model, or a value is lacking or NaN. Nothing is then changed.
    pub fn set(&mut self, parameters: impl Exprs, values: impl Exprs) -> Result<(), Error> {
        self.inputs.copy_from_slice(self.model.inputs());
        for (parameter, value) in parameters
            .exprs()
            .zip(numbers(&values, parameters.exprs().len())?)
        {
            let input = self.input(parameter)?;
            self.inputs[input] = value;
        }
        self.model.set_inputs(0, &self.inputs);
        self.is_solved = false;
        Ok(())
    }

    pub(super) fn input(&self, parameter: Expr) -> Result<usize, Error> {
        let graph = &self.shared.graph;
        let is_own = self.owner.admits(parameter.owner) && graph.holds(parameter.node);
        let input = is_own.then(|| graph.as_input(parameter.node)).flatten();
        input.ok_or_else(|| {
            Error::value(
                "parameters",
                "holds an expression that is no parameter of this model",
            )
        })
    }

    /// Starts the next solve with some variables at these values: one for all, or one for each.
    ///
    /// # Errors
    ///
    /// If these are no variables of the model, or a value is lacking or NaN.
    pub fn start_at(&mut self, variables: impl Exprs, values: impl Exprs) -> Result<(), Error> {
        let own = &self.model.outline().variables;
        let index = |it: Expr| {
            it.node
                .as_variable()
                .filter(|&index| it.owner == self.owner && index < own.len())
        };
        if variables.exprs().any(|it| index(it).is_none()) {
            return Err(Error::value(
                "variables",
                "holds an expression that is no variable of this model",
            ));
        }
        let values = numbers(&values, variables.exprs().len())?;
        let own_start = || WarmStart::new(own.iter().map(|it| &it.start));
        let start = (self.start).get_or_insert_with(|| self.pool.serve(own_start));
        for (index, value) in variables.exprs().filter_map(index).zip(values) {
            start.x[index] = value;
        }
        Ok(())
    }

    /// Starts the next solve from the model's own start again.
    pub fn reset(&mut self) {
        self.pool.serve(|| self.start = None);
    }

    /// Moves the next start one stage on along the horizon, and repeats the last stage. Each row of
    /// an [`Array`](super::Array) of variables takes the next one's values, and each call of a
    /// constraint takes the multipliers of the next call with that name.
    pub fn shift(&mut self) {
        self.shift_where(|_| true);
    }

    /// The same for the variables and constraints with these names alone.
    ///
    /// # Errors
    ///
    /// If the model has no variables or constraints of one of the names.
    pub fn shift_only(&mut self, names: &[&str]) -> Result<(), Error> {
        let is_known = |name: &&&str| {
            self.shared
                .stages
                .iter()
                .flatten()
                .any(|it| it.name == **name)
        };
        if let Some(name) = names.iter().find(|name| !is_known(name)) {
            return Err(Error::value(
                *name,
                "names no variables and no constraints of this model",
            ));
        }
        self.shift_where(|name| names.contains(&name));
        Ok(())
    }

    fn shift_where(&mut self, is_chosen: impl Fn(&str) -> bool) {
        let Some(start) = &mut self.start else { return };
        for (families, values) in self
            .shared
            .stages
            .iter()
            .zip([Some(&mut start.x), start.multipliers.as_mut()])
        {
            let Some(values) = values else { continue };
            families
                .iter()
                .filter(|it| is_chosen(&it.name))
                .for_each(|it| it.shift(values));
        }
    }

    /// Solves, and makes the result the next start.
    pub(super) fn run(&mut self) -> Result<(), Error> {
        self.check()?;
        self.is_solved = false;
        self.pool.serve(|| {
            self.solution.take().into_iter().for_each(Solution::recycle);
            let solution = solve_from(&mut self.model, &self.options, self.start.as_ref())?;
            let leads_on = matches!(
                solution.status,
                Status::Optimal
                    | Status::IterationLimit
                    | Status::TimeLimit
                    | Status::EvaluationLimit
            );
            drop(self.start.take());
            self.start = (leads_on && solution.multipliers.iter().all(|it| it.is_finite()))
                .then(|| WarmStart::from(&solution));
            self.solution = Some(solution);
            Ok::<_, Error>(())
        })?;
        self.is_solved = true;
        Ok(())
    }

    /// That for the present parameters.
    pub(super) fn solution(&self) -> Option<&Solution> {
        self.solution.as_ref().filter(|_| self.is_solved)
    }

    /// A tape with all of `expressions`. Those formed after compiling are looked up in the model.
    pub(super) fn whole(&self, expressions: &[Expr]) -> Result<Arc<Whole>, Error> {
        let (shared, variables) = (&*self.shared, &self.model.outline().variables);
        let is_late_variable = |it: &Expr| {
            it.node
                .as_variable()
                .is_some_and(|index| index >= variables.len())
        };
        if expressions
            .iter()
            .any(|it| !self.owner.admits(it.owner) || is_late_variable(it))
        {
            return Err(foreign("expression"));
        }
        if expressions.iter().all(|it| shared.graph.holds(it.node)) {
            return Ok(Arc::clone(
                shared
                    .whole
                    .get_or_init(|| shared.graph.whole(variables).into()),
            ));
        }
        let later = arena::with(self.owner, |draft| {
            let Definition { graph, outline, .. } = &draft.definition;
            let is_same = outline.variables.len() == variables.len()
                && graph.inputs().len() == self.inputs.len();
            is_same.then(|| graph.whole(variables).into())
        });
        let reason = "was formed after compiling, so its model has to be at hand, with nothing more declared";
        later
            .flatten()
            .ok_or_else(|| Error::value("expression", reason))
    }
}

/// `count` numbers, from one for all or one for each.
fn numbers(values: &impl Exprs, count: usize) -> Result<impl Iterator<Item = f64>, Error> {
    let numbers = || {
        values
            .exprs()
            .map(|it| it.as_constant().unwrap_or(f64::NAN))
    };
    spread("values", count, numbers().len())?;
    check_numbers("values", numbers())?;
    Ok(numbers().chain(std::iter::repeat(numbers().next().unwrap_or_default())))
}

forward_problem!(CompiledModel);

impl fmt::Debug for CompiledModel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outline = self.model.outline();
        formatter
            .debug_struct("CompiledModel")
            .field("variables", &outline.variables.len())
            .field("constraints", &outline.constraints.len())
            .field("parameters", &self.inputs.len())
            .finish_non_exhaustive()
    }
}
