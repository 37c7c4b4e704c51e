//! A model as a reader describes it, before it is compiled.

use std::fmt::{Display, Write};

use super::{Expr, Graph};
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

/// A model under construction.
#[derive(Debug, Default)]
pub(crate) struct Definition {
    pub(crate) graph: Graph,
    pub(crate) outline: Outline,
    /// `None` asks for any feasible point.
    pub(crate) objective: Option<Expr>,
    pub(super) rows: Vec<Expr>,
}

impl Definition {
    pub(crate) fn add_variable(&mut self, name: impl Display, variable: Variable) -> Expr {
        self.outline.variable_names.push(name);
        self.outline.variables.push(variable);
        Expr::variable(self.outline.variables.len() - 1)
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
