//! The `constraints` section.

use rustc_hash::FxHashMap;

use super::expander::Expander;
use super::labels::{Labels, Scalar};
use super::layout::check_members;
use super::scope::Bound;
use super::shape::Shape;
use crate::formats::error::clipped;
use crate::formats::formula::{Comparison, Formula, Heading, Joint, Operator, Parsed};
use crate::formats::wording::number;
use crate::formats::yaml::{Fault, Node, Value};
use crate::model::{Expr, Target};

/// One constraint or a family of them, paid for but not yet written out.
pub(super) struct Constraint<'a> {
    pub(super) heading: Heading<'a>,
    pub(super) shape: Shape,
    relation: Bound<'a>,
    sense: Comparison,
}

impl<'a> Expander<'a> {
    pub(super) fn plan_constraints(
        &mut self,
        section: &'a Node,
    ) -> Result<Vec<Constraint<'a>>, Fault> {
        let (mut constraints, mut count) = (Vec::new(), 0);
        let items = section.items();
        for (ordinal, &(key, node)) in items.iter().enumerate() {
            let mut heading = match key {
                Some(key) => Heading::label(key)?,
                None => Heading::named(node, format!("c{}", ordinal + 1).into()),
            };
            let shape = self.lay_out(&mut heading)?;
            count += shape.count;
            check_members(count, "constraints", &heading)?;
            let (relation, sense) = relation(&heading, node)?;
            let relation = self.binder(relation.origin).sides(&heading, relation)?;
            self.reserve(&heading, &shape, &relation)?;
            constraints.push(Constraint {
                heading,
                shape,
                relation,
                sense,
            });
        }
        let named: Vec<_> = items.iter().map(|(key, _)| key.is_some()).collect();
        settle_names(&mut constraints, &named, &self.scope.labels)?;
        Ok(constraints)
    }

    pub(super) fn define_constraints(&mut self, constraint: &Constraint<'a>) -> Result<(), Fault> {
        let Constraint {
            heading,
            shape,
            relation,
            sense,
        } = constraint;
        for position in 0..shape.count {
            let indices = shape.indices(position);
            let row = |this: &mut Self| this.row(&relation.parsed.root, *sense);
            let (lower, body, upper) =
                self.at_member(heading, indices.as_slice(), relation, row)?;
            let name = format_args!("{}{}", heading.name, indices.suffix(&self.scope.labels));
            let row = self.definition.outline.constraints.len();
            self.definition.add_constraint(name, body, 0.0, 0.0);
            self.definition.tie(Target::RowLower(row), lower.value());
            self.definition.tie(Target::RowUpper(row), upper.value());
        }
        Ok(())
    }

    /// `relation` as `lower <= body <= upper`. Unless it is a range, the bound is its right-hand
    /// side, which is what a multiplier prices.
    fn row(
        &mut self,
        relation: &Formula,
        sense: Comparison,
    ) -> Result<(Scalar, Expr, Scalar), Fault> {
        let (left_end, body, right_end) = match &*relation.operands {
            [left, middle, right] => (
                Some(self.end(left)?),
                self.finite(middle)?,
                self.end(right)?,
            ),
            sides => {
                let (left, right) = (self.value(&sides[0])?, self.value(&sides[1])?);
                match (left.as_constant(), self.scalar_of(right)) {
                    (Some(end), _) if end.is_infinite() => {
                        (None, -self.finite(&sides[1])?, Scalar::number(-end))
                    }
                    (_, Some(end)) => (None, left, end),
                    _ => (
                        None,
                        self.definition.graph.subtract(left, right),
                        Scalar::number(0.0),
                    ),
                }
            }
        };
        let (lower, upper) = match sense {
            Comparison::AtMost => (
                left_end.unwrap_or(Scalar::number(f64::NEG_INFINITY)),
                right_end,
            ),
            Comparison::AtLeast => (right_end, left_end.unwrap_or(Scalar::number(f64::INFINITY))),
            _ => (right_end, right_end),
        };
        if lower.number == f64::INFINITY || upper.number == f64::NEG_INFINITY {
            return Err(self
                .origin
                .fault(relation.span, "no finite value can meet this bound"));
        }
        if lower.number > upper.number {
            let (lower, upper) = (number(lower.number), number(upper.number));
            let message = format!("the lower end, {lower}, is above the upper end, {upper}");
            return Err(self
                .origin
                .fault(relation.span, message)
                .help("swap the two ends"));
        }
        Ok((lower, body, upper))
    }

    fn end(&mut self, formula: &Formula) -> Result<Scalar, Fault> {
        let value = self.value(formula)?;
        self.scalar_of(value).ok_or_else(|| {
            let fault = self
                .origin
                .fault(formula.span, "the ends of a range must be constant");
            fault.help("write two constraints")
        })
    }
}

/// Parses `node` as two sides or a range, and finds which way it points.
fn relation<'a>(heading: &Heading<'a>, node: &'a Node) -> Result<(Parsed<'a>, Comparison), Fault> {
    let lacking = || {
        format!(
            "the constraint `{}` has no `<=`, `>=` or `==`",
            clipped(&heading.name)
        )
    };
    match node.value {
        Value::Empty => return Err(heading.fault(lacking()).help("write `name: left <= right`")),
        Value::List(_) | Value::Map(_) => {
            return Err(node.mismatch("a relation such as `x + y <= 1`"));
        }
        _ => {}
    }
    let parsed = Parsed::new(node)?;
    let help = match parsed.root.operator {
        Operator::Compare => return sense(&parsed).map(|sense| (parsed, sense)),
        Operator::All | Operator::Any => {
            let fault = parsed.fault("`and` and `or` cannot join constraints");
            return Err(fault.help("give each relation an entry of its own; all of them must hold"));
        }
        Operator::Choice => "put round brackets around `a if condition else b`",
        _ => "compare it with something, as in `… <= 0`",
    };
    Err(parsed.fault(lacking()).help(help))
}

fn sense(relation: &Parsed<'_>) -> Result<Comparison, Fault> {
    let mut sense = None;
    for (count, pair) in relation.root.operands.windows(2).enumerate() {
        let Joint::Compared(comparison) = pair[1].joint else {
            continue;
        };
        let (message, help) = match comparison {
            Comparison::Less => ("a strict `<` has no closest point to stop at", "write `<=`"),
            Comparison::Greater => ("a strict `>` has no closest point to stop at", "write `>=`"),
            Comparison::Unequal => (
                "a constraint cannot use `!=`",
                "choose a side: `<=` or `>=`",
            ),
            _ if count == 0
                || (count == 1 && sense == Some(comparison) && comparison != Comparison::Equal) =>
            {
                sense = Some(comparison);
                continue;
            }
            _ => (
                "a range has two `<=` or two `>=`",
                "write `lower <= … <= upper`, or separate constraints",
            ),
        };
        let sign = pair[0].span.up_to(pair[1].span);
        return Err(relation.origin.fault(sign, message).help(help));
    }
    Ok(sense.unwrap_or(Comparison::Equal))
}

/// Refuses a name given twice, and moves the names that were made up out of the way.
fn settle_names(
    constraints: &mut [Constraint<'_>],
    named: &[bool],
    labels: &Labels,
) -> Result<(), Fault> {
    let mut taken = FxHashMap::default();
    let repeated = |heading: &Heading<'_>| {
        let message = format!("the constraint `{}` is repeated", clipped(&heading.name));
        Err(heading
            .fault(message)
            .help("rename or remove one of the two"))
    };
    for (position, Constraint { heading, .. }) in constraints.iter().enumerate() {
        if named[position] && taken.insert(heading.name.clone(), position).is_some() {
            return repeated(heading);
        }
    }
    for position in 0..constraints.len() {
        while !named[position] && taken.contains_key(&constraints[position].heading.name) {
            constraints[position].heading.name.to_mut().push('_');
        }
        let heading = &constraints[position].heading;
        if let Some((family, _)) = heading.name.split_once('[')
            && let Some(shape) = taken.get(family).map(|&other| &constraints[other].shape)
            && shape.has_suffix(&heading.name[family.len()..], labels)
        {
            return repeated(heading);
        }
    }
    Ok(())
}
