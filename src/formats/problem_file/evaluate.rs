//! From a bound formula to a node of the expression graph, or to a number.

use super::expander::Expander;
use super::labels;
use crate::formats::formula::{Clause, Fold, Formula, Function, Joint, Operator};
use crate::formats::yaml::{Fault, Span};
use crate::model::{Binary, Expr, Unary};

/// A longer product is built as a balanced tree, whose derivatives are smaller than a chain's.
const LONGEST_CHAIN: usize = 8;

type Value = Result<Expr, Fault>;

impl Expander<'_> {
    /// The value of `formula`. It is infinite only where `inf` is written or stored.
    pub(super) fn value(&mut self, formula: &Formula) -> Value {
        let operands = &*formula.operands;
        let result = match formula.operator {
            Operator::Number(value) => return Ok(Expr::constant(value)),
            Operator::Index(depth) if !labels::is_label(self.indices[depth]) => {
                return Ok(Expr::constant(self.indices[depth] as f64));
            }
            Operator::Index(_) | Operator::Key(_) | Operator::Argument(_) => {
                let argument = self.argument(formula)?;
                return self.numeric(argument, formula);
            }
            Operator::Member(id) => {
                let position = self.position(id, formula)?;
                return self.member(id, position, formula.span);
            }
            Operator::Negate => return Ok(-self.value(&operands[0])?),
            Operator::Choice => return self.choose(formula, Self::value),
            Operator::Apply(id) => return self.apply(id, formula, Self::value),
            Operator::Fold(fold @ (Fold::Min | Fold::Max), ref clauses) => {
                return self.extremum(fold, formula, clauses);
            }
            Operator::Call(&Function::Fold(fold @ (Fold::Min | Fold::Max))) => {
                return self.extremum(fold, formula, &[]);
            }
            Operator::Sum => self.combine(Fold::Sum, formula, &[])?,
            Operator::Product => self.product(formula)?,
            Operator::Power => self.binary(Binary::Power, operands)?,
            Operator::Call(&function) => self.call(function, formula)?,
            Operator::Fold(fold, ref clauses) => self.combine(fold, formula, clauses)?,
            Operator::Name(_)
            | Operator::Invoke(_)
            | Operator::Text(_)
            | Operator::Whole(_)
            | Operator::List
            | Operator::Compare
            | Operator::Within
            | Operator::Not
            | Operator::All
            | Operator::Any => {
                unreachable!("binding replaces or refuses these")
            }
        };
        match self.definition.graph.known(result) {
            Some(value) if !value.is_finite() => Err(self.not_finite(formula, value)),
            _ => Ok(result),
        }
    }

    pub(super) fn finite(&mut self, formula: &Formula) -> Value {
        let result = self.value(formula)?;
        match self.definition.graph.known(result) {
            Some(value) if !value.is_finite() => Err(self.not_finite(formula, value)),
            _ => Ok(result),
        }
    }

    /// The value of a formula that was bound as constant.
    pub(super) fn constant(&mut self, formula: &Formula) -> Result<f64, Fault> {
        let value = self.value(formula)?;
        Ok(self.pin(value).expect("binding keeps variables out"))
    }

    pub(super) fn finite_member(&mut self, id: usize, position: usize, span: Span) -> Value {
        let value = self.member(id, position, span)?;
        if value.as_constant().is_some_and(f64::is_infinite) {
            let message = format!("`{}` is infinite", self.scope.member_name(id, position));
            return Err(self.origin.fault(span, message));
        }
        Ok(value)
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
                Joint::Inverse if self.is_zero_divisor(value) => {
                    return Err(self.origin.fault(factor.span, "this divides by zero"));
                }
                Joint::Inverse => self.definition.graph.divide(product, value),
                _ => self.definition.graph.multiply(product, value),
            };
        }
        Ok(product)
    }

    fn binary(&mut self, function: Binary, operands: &[Formula]) -> Value {
        let (first, mut second) = (self.finite(&operands[0])?, self.finite(&operands[1])?);
        if function == Binary::Power {
            second = self.exponent(second);
        }
        Ok(self.definition.graph.binary(function, first, second))
    }

    fn call(&mut self, function: Function, formula: &Formula) -> Value {
        let operands = &formula.operands;
        Ok(match function {
            Function::Unary(function) => {
                let argument = self.finite(&operands[0])?;
                let value = self.definition.graph.unary(function, argument);
                if let Unary::Abs | Unary::Sign | Unary::Floor | Unary::Ceil | Unary::Round =
                    function
                {
                    self.note_kink(value, formula);
                }
                value
            }
            Function::Atan2 => self.binary(Binary::Atan2, operands)?,
            Function::SignedPower => {
                let (base, exponent) = (self.finite(&operands[0])?, self.finite(&operands[1])?);
                self.definition.graph.signed_power(base, exponent)
            }
            Function::Fold(fold) => self.combine(fold, formula, &[])?,
            Function::Dot => self.dot(formula)?,
            Function::Table(curve) => {
                let (x, table) = (self.finite(&operands[0])?, self.table(curve, formula)?);
                self.definition.graph.look_up(table, x)
            }
            Function::Modulo => {
                let (value, modulus) = (self.constant(&operands[0])?, self.constant(&operands[1])?);
                Expr::constant(value.rem_euclid(modulus))
            }
            Function::Length | Function::Present => {
                unreachable!("binding replaces or refuses these")
            }
        })
    }

    /// Hands `take` each operand of `formula` at each step of `clauses`, or each member of the
    /// whole family that is its operand.
    fn gather(
        &mut self,
        formula: &Formula,
        clauses: &[Clause],
        is_finite: bool,
        mut take: impl FnMut(&mut Self, Expr),
    ) -> Result<(), Fault> {
        if let [
            Formula {
                operator: Operator::Whole(id),
                span,
                ..
            },
        ] = *formula.operands
        {
            let member = if is_finite {
                Self::finite_member
            } else {
                Self::member
            };
            for position in 0..self.scope.symbols[id].shape().count {
                let value = member(self, id, position, span)?;
                take(self, value);
            }
            return Ok(());
        }
        self.each(clauses, &mut |this| {
            for operand in &formula.operands {
                let value = if is_finite {
                    this.finite(operand)
                } else {
                    this.value(operand)
                }?;
                take(
                    this,
                    if operand.joint == Joint::Inverse {
                        -value
                    } else {
                        value
                    },
                );
            }
            Ok(())
        })
    }

    /// The operands of `formula`, combined over all the steps of `clauses`.
    fn combine(&mut self, fold: Fold, formula: &Formula, clauses: &[Clause]) -> Value {
        let (base, is_sum) = (self.operands.len(), matches!(fold, Fold::Sum | Fold::Mean));
        let (mut constant, mut count) = (0.0, 0.0);
        let gathered = self.gather(formula, clauses, true, |this, value| {
            count += 1.0;
            match value.as_constant() {
                Some(term) if is_sum => constant += term,
                _ => this.operands.push(value),
            }
        });
        let (graph, values) = (&mut self.definition.graph, self.operands.drain(base..));
        gathered?;
        let result = match fold {
            Fold::Product => graph.product(values),
            Fold::Norm => graph.norm(values),
            Fold::LogSumExp => graph.log_sum_exp(values),
            _ if values.len() == 0 => Expr::constant(constant),
            _ if clauses.is_empty() => graph.sum(values.chain([Expr::constant(constant)])),
            _ => {
                let constants = count as usize - values.len();
                graph.series(values, constant, constants)
            }
        };
        match fold {
            Fold::Mean if count == 0.0 => Err(self
                .origin
                .fault(formula.span, "this has no values to average")),
            Fold::Mean => Ok(graph.divide(result, Expr::constant(count))),
            _ => Ok(result),
        }
    }

    /// The least or the greatest operand. Here `inf` is allowed, as it stands for no bound.
    fn extremum(&mut self, fold: Fold, formula: &Formula, clauses: &[Clause]) -> Value {
        let (function, neutral) = match fold {
            Fold::Min => (Binary::Min, f64::INFINITY),
            _ => (Binary::Max, f64::NEG_INFINITY),
        };
        let absorbs = |one: Expr, other: Expr| {
            one.as_constant() == Some(-neutral) || other.as_constant() == Some(neutral)
        };
        let mut best: Option<Expr> = None;
        self.gather(formula, clauses, false, |this, value| {
            best = Some(match best {
                Some(best) if absorbs(best, value) => best,
                Some(best) if !absorbs(value, best) => {
                    let best = this.definition.graph.binary(function, best, value);
                    this.note_kink(best, formula);
                    best
                }
                _ => value,
            });
        })?;
        best.ok_or_else(|| {
            self.origin
                .fault(formula.span, "this has no values to choose from")
        })
    }

    /// Ties the operation that has just made `value` to its place, for a warning that only the
    /// compiled model can call for.
    pub(super) fn note_kink(&mut self, value: Expr, formula: &Formula) {
        if self.definition.graph.known(value).is_some() {
            return;
        }
        let (origin, kinks) = (self.origin, &mut self.kinks);
        let site = *self
            .sites
            .entry(origin.place(formula.span))
            .or_insert_with(|| {
                let text = origin.quote(formula.span);
                let name = text
                    .trim_start_matches(['(', ' '])
                    .split('(')
                    .next()
                    .unwrap_or_default()
                    .trim();
                let cause = match formula.operator {
                    Operator::Compare => "this condition may make the formula jump".into(),
                    Operator::Call(Function::Unary(function)) if *function != Unary::Abs => {
                        format!("this `{name}` makes the formula jump")
                    }
                    _ => format!("this `{name}` has no exact smooth form here"),
                };
                let warning = origin.fault(
                    formula.span,
                    format!("{cause}, so it is solved piece by piece"),
                );
                kinks.push(
                    warning.help("the result is a local optimum; `--starts` looks for better ones"),
                );
                kinks.len() - 1
            });
        self.definition.graph.attribute(site);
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
}
