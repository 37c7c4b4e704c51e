//! Finds the operation that made a value or a derivative undefined.

use super::Outline;
use super::function::number;
use super::graph::{Expr, Node};
use super::tape::Tape;
use crate::problem::EvaluationError;

/// An evaluation that gave a number that is not finite.
pub(super) struct Failure<'a> {
    pub(super) tape: &'a Tape,
    pub(super) outline: &'a Outline,
    pub(super) store: &'a [f64],
}

impl Failure<'_> {
    /// The error for a formula whose value is not finite. Formula 0 is the objective.
    pub(super) fn of_value(&self, formula: usize) -> EvaluationError {
        let root = self.tape.formulas[formula];
        let mut slot = root.id;
        while let Some(operand) = self.worst_operand(slot) {
            slot = operand;
        }
        let value = self.store[slot as usize];
        let cause = match self.tape.node(slot) {
            _ if !root.factor.is_finite() => "it holds a constant that is not finite".into(),
            _ if value.is_finite() => format!("{} overflows", product(root.factor, value)),
            None => format!("{} is {value}", self.operation(slot)),
            Some(Node::Sum { .. }) => "a sum is not finite".into(),
            Some(_) if value.is_nan() => format!("{} is undefined", self.operation(slot)),
            Some(_) => format!("{} is infinite", self.operation(slot)),
        };
        let formula = self.outline.formula(formula);
        EvaluationError::new(format!("{formula} cannot be evaluated: {cause}"))
    }

    /// The error for a formula whose gradient is not finite.
    pub(super) fn of_gradient(&self, formula: usize) -> EvaluationError {
        let culprit = self.search([formula], |slot| !self.has_slope(slot));
        let cause = culprit.map_or("the chain rule overflows".into(), |(_, slot)| {
            format!("{} has no finite derivative", self.operation(slot))
        });
        let formula = self.outline.formula(formula);
        EvaluationError::new(format!("{formula} cannot be differentiated: {cause}"))
    }

    /// The error for a weighted Hessian that is not finite.
    pub(super) fn of_hessian(&self) -> EvaluationError {
        let weights = &self.store[self.tape.weights()];
        let weighted = (0..weights.len()).filter(|&formula| weights[formula] != 0.0);
        let culprit = self.search(weighted, |slot| {
            let mut curvatures = self.tape.curvatures(slot);
            !(self.has_slope(slot) && curvatures.all(|by| self.is_finite(by.value)))
        });
        EvaluationError::new(match culprit {
            Some((formula, slot)) => format!(
                "{} cannot be differentiated twice: {} has no finite second derivative",
                self.outline.formula(formula),
                self.operation(slot),
            ),
            None => "the weighted sum of the second derivatives overflows".into(),
        })
    }

    fn is_finite(&self, number: Expr) -> bool {
        number.value(self.store).is_finite()
    }

    fn has_slope(&self, slot: u32) -> bool {
        self.tape.operands(slot).all(|by| self.is_finite(by.1))
    }

    /// Whether `operand` is more to `slot` than a branch that is not taken.
    fn counts(&self, slot: u32, operand: u32) -> bool {
        match self.tape.node(slot) {
            Some(Node::Select(condition, a, b)) => match self.store[condition as usize] {
                1.0 => operand == a,
                0.0 => operand == b,
                _ => operand == condition,
            },
            _ => true,
        }
    }

    /// An undefined operand, or else an infinite one.
    fn worst_operand(&self, slot: u32) -> Option<u32> {
        let find = |is_bad: fn(f64) -> bool| {
            let mut operands = self
                .tape
                .arguments(slot)
                .filter(|&by| self.counts(slot, by));
            operands.find(|&operand| is_bad(self.store[operand as usize]))
        };
        find(f64::is_nan).or_else(|| find(f64::is_infinite))
    }

    /// The first of `formulas` with a guilty operation, and its innermost such operation.
    fn search(
        &self,
        formulas: impl IntoIterator<Item = usize>,
        is_guilty: impl Fn(u32) -> bool,
    ) -> Option<(usize, u32)> {
        let mut seen = vec![false; self.tape.slot_count()];
        let mut pending = Vec::new();
        formulas.into_iter().find_map(|formula| {
            let mut innermost = None;
            pending.push(self.tape.formulas[formula].id);
            while let Some(slot) = pending.pop() {
                if !std::mem::replace(&mut seen[slot as usize], true) {
                    if is_guilty(slot) && innermost.is_none_or(|other| slot < other) {
                        innermost = Some(slot);
                    }
                    pending.extend(self.tape.operands(slot).map(|(operand, _)| operand));
                }
            }
            Some((formula, innermost?))
        })
    }

    fn operation(&self, slot: u32) -> String {
        let value = |slot: u32| self.store[slot as usize];
        match self.tape.node(slot) {
            None => {
                let name = self.outline.variable_names.get(slot as usize - 1);
                format!("variable `{}`", name.unwrap_or_default())
            }
            Some(Node::Input(_)) => "a parameter".into(),
            Some(Node::Sum { .. }) => "a sum".into(),
            Some(Node::Product(a, b)) => product(value(a), value(b)),
            Some(Node::Square(a)) => format!("the square of {}", number(value(a))),
            Some(Node::Unary(function, a)) => function.describe(value(a)),
            Some(Node::Binary(function, a, b)) => function.describe(value(a), value(b)),
            Some(Node::Lookup(table, a)) => {
                format!("{}({})", self.tape.table(table).name(), number(value(a)))
            }
            Some(Node::Select(..)) => "an `if`".into(),
            Some(Node::External(function, start, end)) => {
                let arguments = self.tape.values(start, end, self.store);
                self.tape.external(function).describe(&arguments)
            }
        }
    }
}

fn product(a: f64, b: f64) -> String {
    format!("the product of {} and {}", number(a), number(b))
}
