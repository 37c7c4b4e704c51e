//! From a bound formula to a node of the expression graph, or to a number.

use super::expander::Expander;
use super::scope::{Content, Progress};
use super::shape::{Indices, Shape};
use crate::formats::error::clipped;
use crate::formats::formula::{Clause, Fold, Formula, Function, Joint, Operator};
use crate::formats::limits;
use crate::formats::wording::number;
use crate::formats::yaml::Fault;
use crate::model::{Binary, Expr, Unary};

/// How far from whole an index may be, relative to its size: a few roundings, as in `0.3/0.1`.
const WHOLE: f64 = 16.0 * f64::EPSILON;

/// A longer product is built as a balanced tree, whose derivatives are smaller than a chain's.
const LONGEST_CHAIN: usize = 8;

type Value = Result<Expr, Fault>;

impl Expander<'_> {
    /// The value of `formula`. It is infinite only where `inf` is written or stored.
    pub(super) fn value(&mut self, formula: &Formula) -> Value {
        let operands = &*formula.operands;
        let result = match &formula.operator {
            Operator::Number(value) => return Ok(Expr::constant(*value)),
            Operator::Index(depth) => return Ok(Expr::constant(self.indices[*depth] as f64)),
            Operator::Member(id) => return self.member(*id, formula),
            Operator::Negate => return Ok(-self.value(&operands[0])?),
            Operator::Choice => {
                let chosen = self.choose(operands)?;
                return self.value(chosen);
            }
            Operator::Fold(fold @ (Fold::Min | Fold::Max), clauses) => {
                return self.extremum(*fold, formula, clauses);
            }
            Operator::Call(Function::Fold(fold @ (Fold::Min | Fold::Max))) => {
                return self.extremum(*fold, formula, &[]);
            }
            Operator::Sum => self.combine(Fold::Sum, formula, &[])?,
            Operator::Product => self.product(formula)?,
            Operator::Power => self.binary(Binary::Power, operands)?,
            Operator::Call(function) => self.call(**function, formula)?,
            Operator::Fold(fold, clauses) => self.combine(*fold, formula, clauses)?,
            Operator::Name(_)
            | Operator::Length
            | Operator::Compare
            | Operator::All
            | Operator::Any => {
                unreachable!("binding replaces or refuses these")
            }
        };
        match result.as_constant() {
            Some(value) if !value.is_finite() => Err(self.not_finite(formula, value)),
            _ => Ok(result),
        }
    }

    pub(super) fn finite(&mut self, formula: &Formula) -> Value {
        let result = self.value(formula)?;
        match result.as_constant() {
            Some(value) if !value.is_finite() => Err(self.not_finite(formula, value)),
            _ => Ok(result),
        }
    }

    /// The value of a formula that was bound as constant.
    pub(super) fn constant(&mut self, formula: &Formula) -> Result<f64, Fault> {
        let value = self.value(formula)?.as_constant();
        Ok(value.expect("binding keeps variables out"))
    }

    pub(super) fn whole_number(&mut self, formula: &Formula) -> Result<i64, Fault> {
        let value = self.constant(formula)?;
        let whole = (value + 0.5_f64.copysign(value)) as i64;
        if value.abs() <= limits::INDEX
            && (value - whole as f64).abs() <= WHOLE * value.abs().max(1.0)
        {
            return Ok(whole);
        }
        Err(self.not_an_index(formula, value))
    }

    pub(super) fn holds(&mut self, condition: &Formula) -> Result<bool, Fault> {
        let parts = &condition.operands;
        if let Operator::Compare = condition.operator {
            let mut left = 0.0;
            for part in parts {
                let right = self.constant(part)?;
                if matches!(part.joint, Joint::Compared(comparison) if !comparison.holds(left, right))
                {
                    return Ok(false);
                }
                left = right;
            }
            return Ok(true);
        }
        let decisive = matches!(condition.operator, Operator::Any);
        for part in parts {
            if self.holds(part)? == decisive {
                return Ok(decisive);
            }
        }
        Ok(!decisive)
    }

    /// The branch of `first if second else third` that applies.
    pub(super) fn choose<'f>(&mut self, operands: &'f [Formula]) -> Result<&'f Formula, Fault> {
        Ok(&operands[if self.holds(&operands[1])? { 0 } else { 2 }])
    }

    fn member(&mut self, id: usize, formula: &Formula) -> Value {
        let mut indices = Indices::default();
        for subscript in &formula.operands {
            indices.push(self.whole_number(subscript)?);
        }
        let symbol = &self.scope.symbols[id];
        let shape = symbol.shape();
        let position = match *indices.as_slice() {
            [index] if symbol.is_line() => (1..=shape.count as i64)
                .contains(&index)
                .then(|| index as usize - 1),
            _ => shape.position(indices.as_slice()),
        };
        let position = position.ok_or_else(|| self.out_of_range(id, &indices, formula))?;
        match &symbol.content {
            Content::Variables(first) => Ok(Expr::variable(first + position)),
            Content::Parameter(array) => array.get(position).map(Expr::constant).ok_or_else(|| {
                let name = clipped(&symbol.name);
                let message = format!("`{name}{indices}` is used before it is defined");
                let help = "a member of a parameter may use only the members before it";
                self.origin.fault(formula.span, message).help(help)
            }),
            Content::Let(members) => Ok(match members[position] {
                Progress::Done(value) => value,
                _ => {
                    // The formula is evaluated again later. Until then any variable can stand in.
                    self.missing.push((id, position));
                    Expr::variable(0)
                }
            }),
        }
    }

    fn product(&mut self, formula: &Formula) -> Value {
        let factors = &formula.operands;
        if factors.len() > LONGEST_CHAIN
            && factors.iter().all(|factor| factor.joint == Joint::Plain)
        {
            return self.combine(Fold::Product, formula, &[]);
        }
        let mut product = self.finite(&factors[0])?;
        for factor in &factors[1..] {
            let value = self.finite(factor)?;
            product = match factor.joint {
                Joint::Inverse if value.as_constant() == Some(0.0) => {
                    return Err(self.origin.fault(factor.span, "this divides by zero"));
                }
                Joint::Inverse => self.definition.graph.divide(product, value),
                _ => self.definition.graph.multiply(product, value),
            };
        }
        Ok(product)
    }

    fn binary(&mut self, function: Binary, operands: &[Formula]) -> Value {
        let (first, second) = (self.finite(&operands[0])?, self.finite(&operands[1])?);
        Ok(self.definition.graph.binary(function, first, second))
    }

    fn call(&mut self, function: Function, formula: &Formula) -> Value {
        let operands = &formula.operands;
        Ok(match function {
            Function::Unary(function) => {
                let argument = self.finite(&operands[0])?;
                if function == Unary::Abs {
                    self.warn_of_kink("abs", argument, formula);
                }
                self.definition.graph.unary(function, argument)
            }
            Function::Atan2 => self.binary(Binary::Atan2, operands)?,
            Function::Fold(fold) => self.combine(fold, formula, &[])?,
            Function::Rounding(round) => Expr::constant(round(self.constant(&operands[0])?)),
            Function::Modulo => {
                let (value, modulus) = (self.constant(&operands[0])?, self.constant(&operands[1])?);
                Expr::constant(value.rem_euclid(modulus))
            }
            Function::Length => unreachable!("the parser gives it an operator of its own"),
        })
    }

    /// The sum or product of the operands of `formula`, over all the steps of `clauses`.
    fn combine(&mut self, fold: Fold, formula: &Formula, clauses: &[Clause]) -> Value {
        let base = self.operands.len();
        let mut constant = 0.0;
        self.each(clauses, &mut |this| {
            for operand in &formula.operands {
                let value = this.finite(operand)?;
                let value = if operand.joint == Joint::Inverse {
                    -value
                } else {
                    value
                };
                match value.as_constant() {
                    Some(term) if fold == Fold::Sum => constant += term,
                    _ => this.operands.push(value),
                }
            }
            Ok(())
        })?;
        let (graph, values) = (&mut self.definition.graph, self.operands.drain(base..));
        Ok(match fold {
            Fold::Product => graph.product(values),
            _ if values.len() == 0 => Expr::constant(constant),
            _ => graph.sum(values.chain([Expr::constant(constant)])),
        })
    }

    /// The least or the greatest operand. Here `inf` is allowed, as it stands for no bound.
    fn extremum(&mut self, fold: Fold, formula: &Formula, clauses: &[Clause]) -> Value {
        let (name, function, neutral) = match fold {
            Fold::Min => ("min", Binary::Min, f64::INFINITY),
            _ => ("max", Binary::Max, f64::NEG_INFINITY),
        };
        let mut best: Option<Expr> = None;
        self.each(clauses, &mut |this| {
            for operand in &formula.operands {
                let value = this.value(operand)?;
                let absorbs = |one: Expr, other: Expr| {
                    one.as_constant() == Some(-neutral) || other.as_constant() == Some(neutral)
                };
                best = Some(match best {
                    Some(best) if absorbs(best, value) => best,
                    Some(best) if !absorbs(value, best) => {
                        this.definition.graph.binary(function, best, value)
                    }
                    _ => value,
                });
            }
            Ok(())
        })?;
        let empty = || {
            self.origin
                .fault(formula.span, "this has no values to choose from")
        };
        let best = best.ok_or_else(empty)?;
        self.warn_of_kink(name, best, formula);
        Ok(best)
    }

    fn warn_of_kink(&mut self, function: &'static str, value: Expr, formula: &Formula) {
        if value.as_constant().is_none()
            && self.missing.is_empty()
            && self.warnings.is_new(function)
        {
            let message =
                format!("`{function}` of a variable is not smooth, so the solver may stall");
            let help = "if the optimum lies at the kink, use a new variable with a constraint for each branch";
            let warning = self.origin.fault(formula.span, message).help(help);
            self.warnings.note(function, Some(warning));
        }
    }

    fn not_finite(&self, formula: &Formula, value: f64) -> Fault {
        let state = if value.is_nan() {
            "undefined"
        } else {
            "infinite"
        };
        let message = match self.origin.quote(formula.span) {
            text if text.is_empty() => format!("this is {state}"),
            text => format!("`{text}` is {state}"),
        };
        self.origin.fault(formula.span, message)
    }

    fn not_an_index(&self, formula: &Formula, value: f64) -> Fault {
        let (text, shown) = (self.origin.quote(formula.span), number(value));
        if value.abs() > limits::INDEX {
            let limit = number(limits::INDEX);
            let message = format!("the index {shown} is beyond the limit of {limit}");
            return self.origin.fault(formula.span, message);
        }
        let message = format!("an index must be a whole number, but this is {shown}");
        let fault = self.origin.fault(formula.span, message);
        fault.help(format!(
            "write `floor({text})`, `ceil({text})` or `round({text})`"
        ))
    }

    fn out_of_range(&self, id: usize, indices: &Indices, formula: &Formula) -> Fault {
        let symbol = &self.scope.symbols[id];
        let (name, shape) = (clipped(&symbol.name), symbol.shape());
        let members = match indices.as_slice() {
            [_] if symbol.is_line() => Shape::of_data(&[shape.count]).describe(),
            _ => shape.describe(),
        };
        let help = match shape.count {
            0 => format!("`{name}` has no members"),
            _ if shape.listed.is_empty() => format!("the members are `{name}{members}`"),
            _ => format!("`{name}` is declared for only a part of `{members}`"),
        };
        let message = format!("`{name}{indices}` is out of range");
        self.origin.fault(formula.span, message).help(help)
    }
}
