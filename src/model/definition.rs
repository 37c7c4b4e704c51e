//! A model as a reader describes it, before it is compiled.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use super::{Binary, Expr, Graph};
use crate::problem::Variable;

/// A list of names in one allocation, as there may be millions.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub(crate) fn push(&mut self, name: impl Display) {
        write!(self.text, "{name}").expect("writing to a string cannot fail");
        self.ends.push(self.text.len());
    }

    pub(crate) fn get(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Some(&self.text[start..end])
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.ends.len()).map(|index| self.get(index).unwrap_or_default())
    }
}

/// What a model is, apart from its formulas.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outline {
    pub(crate) name: Option<String>,
    pub(crate) maximize: bool,
    pub(crate) variables: Vec<Variable>,
    pub(crate) variable_names: Names,
    /// The variables whose start the file is known to give, zero included.
    pub(crate) given_starts: Vec<std::ops::Range<usize>>,
    /// The lower and upper bound of each constraint.
    pub(crate) constraints: Vec<(f64, f64)>,
    pub(crate) constraint_names: Names,
    /// The variables that lie in second-order cones, in a model that stands in for one with norms.
    pub(crate) cones: Vec<std::ops::Range<usize>>,
    /// As that of a [`Structure`](crate::Structure).
    pub(crate) needs_central_point: bool,
}

impl Outline {
    /// How a message names a formula. Formula 0 is the objective, and so is a row without a name.
    pub(crate) fn formula(&self, formula: usize) -> String {
        let row = formula.checked_sub(1);
        match row.and_then(|row| self.constraint_names.get(row)) {
            None | Some("") => "the objective".into(),
            Some(name) => format!("constraint `{name}`"),
        }
    }
}

/// A number of an outline: the start or a bound of a variable, or a bound of a constraint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    Start(usize),
    Lower(usize),
    Upper(usize),
    RowLower(usize),
    RowUpper(usize),
}

impl Outline {
    pub(super) fn set(&mut self, target: Target, value: f64) {
        *match target {
            Target::Start(index) => &mut self.variables[index].start,
            Target::Lower(index) => &mut self.variables[index].lower,
            Target::Upper(index) => &mut self.variables[index].upper,
            Target::RowLower(index) => &mut self.constraints[index].0,
            Target::RowUpper(index) => &mut self.constraints[index].1,
        } = value;
    }
}

/// A model under construction.
#[derive(Debug, Default)]
pub(crate) struct Definition {
    pub(crate) graph: Graph,
    pub(crate) outline: Outline,
    /// `None` asks for any feasible point.
    pub(crate) objective: Option<Expr>,
    pub(super) rows: Vec<Expr>,
    /// The starts and bounds that follow the inputs.
    pub(super) ties: BTreeMap<Target, Expr>,
}

impl Definition {
    /// A copy to compile, and not to build on.
    pub(crate) fn copy(&self) -> Self {
        Self {
            graph: self.graph.copy(),
            outline: self.outline.clone(),
            objective: self.objective,
            rows: self.rows.clone(),
            ties: self.ties.clone(),
        }
    }

    pub(crate) fn add_variable(&mut self, name: impl Display, variable: Variable) -> Expr {
        self.outline.variable_names.push(name);
        self.outline.variables.push(variable);
        Expr::variable(self.outline.variables.len() - 1)
    }

    /// Sets `target` to a constant or a static expression. Returns false for any other.
    pub(crate) fn tie(&mut self, target: Target, value: Expr) -> bool {
        let Some(number) = self.graph.known(value) else {
            return false;
        };
        self.outline.set(target, number);
        match value.as_constant() {
            Some(_) => self.ties.remove(&target),
            None => self.ties.insert(target, value),
        };
        true
    }

    /// Moves a variable's constant start inside its bounds, now and whenever they change.
    pub(crate) fn start_inside(&mut self, index: usize) {
        let Variable {
            start,
            lower,
            upper,
        } = self.outline.variables[index];
        let mut start = Expr::constant(start);
        for (side, target, bound) in [
            (Binary::Max, Target::Lower(index), lower),
            (Binary::Min, Target::Upper(index), upper),
        ] {
            if bound.is_finite() {
                let tied = self.ties.get(&target).copied();
                start = self
                    .graph
                    .binary(side, start, tied.unwrap_or(Expr::constant(bound)));
            }
        }
        self.tie(Target::Start(index), start);
    }

    /// Adds `lower <= body <= upper`, where an infinite end is absent.
    pub(crate) fn add_constraint(
        &mut self,
        name: impl Display,
        body: Expr,
        lower: f64,
        upper: f64,
    ) {
        self.outline.constraint_names.push(name);
        self.outline.constraints.push((lower, upper));
        self.rows.push(body);
    }
}
