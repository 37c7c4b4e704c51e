//! Stating a model.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;

use rustc_hash::{FxHashMap, FxHashSet};

use super::arena::{self, Owner, foreign};
use super::array::{listed, tie};
use super::checks::{check_numbers, spread};
use super::compiled::Stages;
use super::{Array, CompiledModel, Expr, Exprs, Shape};
use crate::model::{self, Definition, Graph, Target};
use crate::problem::{Error, Loss, Variable};
use crate::sqp::Options;

/// A problem stated in [`Expr`]essions, which gets exact sparse derivatives at any size.
///
/// ```
/// use etrsqp::{Model, Options, Status};
///
/// // The can of least surface for a given volume.
/// let pi = std::f64::consts::PI;
/// let mut model = Model::new();
/// let volume = model.parameter("volume", 330.0);
/// let radius = model.variable("radius", 3.0, 0.1..);
/// let height = model.variable("height", 10.0, 0.1..);
/// model.minimize(2.0 * pi * radius * (radius + height));
/// model.at_least("holds", pi * radius.powi(2) * height, volume);
///
/// let mut can = model.compile(Options::default())?;
/// can.set(volume, 500.0)?;
/// let found = can.solve()?;
/// assert_eq!(found.status, Status::Optimal);
/// assert!((found.value(height / radius) - 2.0).abs() < 1e-6);
/// # Ok::<(), etrsqp::Error>(())
/// ```
///
/// Mistakes are reported by [`compile`](Self::compile). A model and its expressions are built on
/// one thread; the [`CompiledModel`] can go to any.
pub struct Model {
    pub(super) owner: Owner,
    names: FxHashSet<String>,
    objective: Vec<Expr>,
    /// Whether the objective is maximized, once that is known.
    is_maximized: Option<bool>,
    trajectories: Vec<Stages>,
    pub(super) constraints: Vec<Stages>,
    pub(super) constraint_places: FxHashMap<String, usize>,
    on_this_thread: PhantomData<*const ()>,
}

impl Model {
    /// A model without variables.
    pub fn new() -> Self {
        Self {
            owner: arena::open(),
            names: FxHashSet::default(),
            objective: Vec::new(),
            is_maximized: None,
            trajectories: Vec::new(),
            constraints: Vec::new(),
            constraint_places: FxHashMap::default(),
            on_this_thread: PhantomData,
        }
    }

    /// A variable within `bounds`, such as `..`, `0.0..` or `-1.0..=1.0`.
    pub fn variable(
        &mut self,
        name: &str,
        start: impl Into<Expr>,
        bounds: impl RangeBounds<f64>,
    ) -> Expr {
        self.variables(name, []).start(start.into()).bounds(bounds)[0]
    }

    /// Variables that start at zero and have no bounds, until the [`Array`] is told otherwise.
    pub fn variables(&mut self, name: &str, shape: impl Shape) -> Array {
        let extents = shape.extents();
        let mut first = 0;
        let array = self.declare(name, &extents, |definition, position| {
            first = definition.outline.variables.len() - position;
            let member = Member(name, &extents, position);
            definition.add_variable(member, Variable::new(0.0))
        });
        let length = array.row_length();
        let rows = (0..array.len())
            .step_by(length.max(1))
            .map(|at| first + at..first + at + length);
        self.trajectories.push(Stages {
            name: name.into(),
            stages: rows.collect(),
        });
        array
    }

    /// A number that can be [set](CompiledModel::set) after compiling. It may stand in any
    /// formula, bound or start.
    pub fn parameter(&mut self, name: &str, value: f64) -> Expr {
        self.parameters(name, [], value)[0]
    }

    /// Parameters, with one first value for all or one for each.
    pub fn parameters(&mut self, name: &str, shape: impl Shape, values: impl Exprs) -> Array {
        let values: Vec<f64> = values
            .exprs()
            .map(|it| it.as_constant().unwrap_or(f64::NAN))
            .collect();
        let value = |position: usize| values.get(position).or(values.first()).copied();
        let array = self.declare(name, &shape.extents(), |definition, position| {
            definition.graph.input(value(position).unwrap_or_default())
        });
        arena::attempt(self.owner, |_| {
            spread(name, array.len(), values.len())?;
            check_numbers(name, values.iter().copied())
        });
        array
    }

    fn declare(
        &mut self,
        name: &str,
        extents: &[usize],
        mut add: impl FnMut(&mut Definition, usize) -> model::Expr,
    ) -> Array {
        let (owner, is_new) = (self.owner, self.names.insert(name.into()));
        let count = extents
            .iter()
            .fold(1_usize, |count, &extent| count.saturating_mul(extent));
        let mut members = Vec::new();
        arena::attempt(owner, |definition| {
            if count > Graph::MAX_SIZE - definition.outline.variables.len() {
                return Err(Error::value(
                    name,
                    format!("takes the model beyond {} members", Graph::MAX_SIZE),
                ));
            }
            members.extend((0..count).map(|position| Expr::new(add(definition, position), owner)));
            is_new
                .then_some(())
                .ok_or_else(|| Error::value(name, "is declared twice"))
        });
        Array {
            name: name.into(),
            owner,
            extents: extents.into(),
            members: members.into(),
        }
    }

    /// Gives some variables bounds of their own, such as one row of an [`Array`].
    pub fn bound(&mut self, variables: impl Exprs, lower: impl Exprs, upper: impl Exprs) {
        let (variables, lower, upper) = (listed(variables), listed(lower), listed(upper));
        arena::attempt(self.owner, |definition| {
            tie(
                definition,
                self.owner,
                "variables",
                &variables,
                Target::Lower,
                &lower,
            )?;
            tie(
                definition,
                self.owner,
                "variables",
                &variables,
                Target::Upper,
                &upper,
            )
        });
    }

    /// Adds a term to the objective, which is minimized. Without any, the solver looks for a
    /// feasible point. An objective that is a sum of squares is solved as a fit.
    pub fn minimize(&mut self, term: impl Into<Expr>) {
        self.add_term(term.into(), false);
    }

    /// Adds a term to the objective, which is maximized.
    pub fn maximize(&mut self, term: impl Into<Expr>) {
        self.add_term(term.into(), true);
    }

    fn add_term(&mut self, term: Expr, is_maximized: bool) {
        if *self.is_maximized.get_or_insert(is_maximized) != is_maximized {
            let reason = "and `minimize` cannot both be used; negate one of the terms";
            arena::attempt(self.owner, |_| Err(Error::value("maximize", reason)));
        }
        self.objective.push(term);
    }

    /// Adds `‖block‖²` to the objective.
    pub fn residuals(&mut self, block: impl Exprs) {
        self.robust_residuals(block, Loss::Linear, 1.0);
    }

    /// Adds `scale²·ρ(‖block‖²/scale²)` to the objective, so that a block much longer than `scale`
    /// counts as an outlier.
    pub fn robust_residuals(&mut self, block: impl Exprs, loss: Loss, scale: impl Into<Expr>) {
        let scale = scale.into();
        if scale
            .as_constant()
            .is_some_and(|scale| !(scale > 0.0 && scale.is_finite()))
        {
            arena::attempt(self.owner, |_| {
                Err(Error::value(
                    "scale",
                    format!("must be positive and finite, but is {scale:?}"),
                ))
            });
        }
        let operands = [scale].into_iter().chain(block.exprs());
        self.minimize(Expr::fold(operands, |graph, nodes| {
            graph.loss(loss, nodes[0], &nodes[1..])
        }));
    }

    /// Compiles the model as it stands, with its derivatives.
    ///
    /// # Errors
    ///
    /// At the first mistake made in stating it: a wrong size, a name that is declared twice, crossed
    /// bounds, a start or a bound that depends on a variable, or an expression of another model.
    pub fn compile(&self, options: Options) -> Result<CompiledModel, Error> {
        options.validate()?;
        let objective: Expr = self.objective.iter().sum();
        if !self.owner.admits(objective.owner) {
            return Err(foreign("objective"));
        }
        let copy = |draft: &mut arena::Draft| match &draft.error {
            Some(error) => Err(error.clone()),
            None => Ok(draft.definition.copy()),
        };
        let mut definition =
            arena::with(self.owner, copy).unwrap_or_else(|| Err(foreign("model")))?;
        if definition.graph.size() > Graph::MAX_SIZE {
            return Err(Error::value(
                "model",
                format!("has over {} terms", Graph::MAX_SIZE),
            ));
        }
        definition.objective = Some(objective.node);
        definition.outline.maximize = self.is_maximized == Some(true);
        definition.outline.constraint_names = self.constraint_names();
        let stages = [self.trajectories.clone(), self.constraints.clone()];
        CompiledModel::new(self.owner, definition, stages, options)
    }
}

impl Default for Model {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        arena::close(self.owner);
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Model")
            .field("names", &self.names)
            .finish_non_exhaustive()
    }
}

/// The name of the member at a position of a family with these extents, as in `x[3,1]`.
struct Member<'a>(&'a str, &'a [usize], usize);

impl fmt::Display for Member<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(name, extents, position) = *self;
        formatter.write_str(name)?;
        for (axis, extent) in extents.iter().enumerate() {
            let index = position / extents[axis + 1..].iter().product::<usize>() % extent;
            write!(formatter, "{}{index}", if axis == 0 { '[' } else { ',' })?;
        }
        formatter.write_str(if extents.is_empty() { "" } else { "]" })
    }
}
