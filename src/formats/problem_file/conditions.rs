//! Conditions, whose value is 1 or 0, and the choice between two formulas.

use super::expander::{Argument, Expander};
use super::scope::Content;
use crate::formats::formula::{Comparison, Formula, Joint, Operator};
use crate::formats::yaml::Fault;
use crate::model::{self, Expr};

fn truth(holds: bool) -> Expr {
    Expr::constant(f64::from(holds))
}

impl Expander<'_> {
    /// Whether a condition that was bound as constant holds.
    pub(super) fn holds(&mut self, condition: &Formula) -> Result<bool, Fault> {
        Ok(self.condition(condition)? == truth(true))
    }

    /// The value of `first if second else third`, where `evaluate` gives that of a branch.
    pub(super) fn choose<T: From<Expr>>(
        &mut self,
        choice: &Formula,
        evaluate: fn(&mut Self, &Formula) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (operands, pending) = (&choice.operands, self.missing.len());
        let condition = self.condition(&operands[1])?;
        if let Some(holds) = condition.as_constant() {
            return evaluate(self, &operands[if holds != 0.0 { 0 } else { 2 }]);
        }
        // A `let` that is not ready may yet turn out to be constant, and to rule out a branch.
        if self.missing.len() > pending {
            return Ok(condition.into());
        }
        let (first, second) = (self.finite(&operands[0])?, self.finite(&operands[2])?);
        Ok(self
            .definition
            .graph
            .select(condition, first, second)
            .into())
    }

    /// The value of `condition`, if its constant parts settle it. This builds nothing.
    pub(super) fn foresee(&mut self, condition: &Formula) -> Result<Option<bool>, Fault> {
        if !self.varies(condition) {
            return self.holds(condition).map(Some);
        }
        let decisive = match condition.operator {
            Operator::Not => return Ok(self.foresee(&condition.operands[0])?.map(|holds| !holds)),
            Operator::All => false,
            Operator::Any => true,
            _ => return Ok(None),
        };
        for part in &condition.operands {
            if self.foresee(part)? == Some(decisive) {
                return Ok(Some(decisive));
            }
        }
        Ok(None)
    }

    /// Whether `formula` holds a variable or a `let`.
    pub(super) fn varies(&self, formula: &Formula) -> bool {
        formula.any(&mut |part| match part.operator {
            Operator::Member(id) | Operator::Whole(id) | Operator::Apply(id) => {
                self.scope.symbols[id].varies()
            }
            Operator::Argument(place) => matches!(self.arguments[place], Argument::Varying(_)),
            _ => false,
        })
    }

    /// Parts are evaluated from the left, and only until a constant one settles the whole.
    fn condition(&mut self, condition: &Formula) -> Result<Expr, Fault> {
        let parts = &*condition.operands;
        match condition.operator {
            Operator::Compare => self.chain(condition),
            Operator::Within => self.within(parts).map(truth),
            Operator::Not => {
                let inner = self.condition(&parts[0])?;
                Ok(self.definition.graph.not(inner))
            }
            Operator::All | Operator::Any => {
                let decisive = matches!(condition.operator, Operator::Any);
                let mut whole = truth(!decisive);
                for part in parts {
                    let next = self.condition(part)?;
                    if next == truth(decisive) {
                        return Ok(next);
                    }
                    let graph = &mut self.definition.graph;
                    whole = if decisive {
                        graph.or(whole, next)
                    } else {
                        graph.and(whole, next)
                    };
                }
                Ok(whole)
            }
            _ => {
                let Operator::Member(id) = parts[0].operator else {
                    unreachable!("binding leaves only `present` of a member")
                };
                let position = self.position(id, &parts[0])?;
                Ok(truth(
                    !self.stored(id, position, parts[0].span)?.is_missing(),
                ))
            }
        }
    }

    /// `a < b <= c`, which holds if each link does.
    fn chain(&mut self, chain: &Formula) -> Result<Expr, Fault> {
        let mut whole = truth(true);
        for pair in chain.operands.windows(2) {
            let Joint::Compared(comparison) = pair[1].joint else {
                continue;
            };
            let link = self.link(comparison, &pair[0], &pair[1])?;
            if link == truth(false) {
                return Ok(link);
            }
            self.note_kink(link, chain);
            whole = self.definition.graph.and(whole, link);
        }
        Ok(whole)
    }

    fn link(
        &mut self,
        comparison: Comparison,
        left: &Formula,
        right: &Formula,
    ) -> Result<Expr, Fault> {
        let (left, right) = if let Comparison::Equal | Comparison::Unequal = comparison {
            match (self.argument(left)?, self.argument(right)?) {
                (Argument::Constant(one), Argument::Constant(other)) => {
                    self.pin_order(one.value(), other.value());
                    return Ok(truth(
                        one.equals(other) == (comparison == Comparison::Equal),
                    ));
                }
                (one, other) => (self.numeric(one, left)?, self.numeric(other, right)?),
            }
        } else {
            (self.value(left)?, self.value(right)?)
        };
        match [left, right]
            .map(|side| self.definition.graph.known(side))
            .into()
        {
            (Some(one), Some(other)) => {
                self.pin_order(left, right);
                return Ok(truth(comparison.holds(one, other)));
            }
            // Any finite value compares with an infinite one as 0 does.
            (Some(end), None) if end.is_infinite() => return Ok(truth(comparison.holds(end, 0.0))),
            (None, Some(end)) if end.is_infinite() => return Ok(truth(comparison.holds(0.0, end))),
            _ => {}
        }
        let comparison = match comparison {
            Comparison::AtMost => model::Comparison::LessOrEqual,
            Comparison::AtLeast => model::Comparison::GreaterOrEqual,
            Comparison::Equal => model::Comparison::Equal,
            Comparison::Less => model::Comparison::Less,
            Comparison::Greater => model::Comparison::Greater,
            Comparison::Unequal => model::Comparison::NotEqual,
        };
        Ok(self.definition.graph.compare(left, comparison, right))
    }

    fn within(&mut self, operands: &[Formula]) -> Result<bool, Fault> {
        let (keys, members) = operands.split_at(operands.len() - 1);
        let keys: Vec<_> = keys
            .iter()
            .map(|key| self.scalar(key))
            .collect::<Result<_, _>>()?;
        match members[0].operator {
            Operator::Whole(id) if matches!(self.scope.symbols[id].content, Content::Set) => {
                Ok(self.scope.symbols[id].shape().find(keys).is_some())
            }
            _ => Ok(self
                .items(&members[0])?
                .into_iter()
                .any(|item| item.equals(keys[0]))),
        }
    }
}
