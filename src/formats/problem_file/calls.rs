//! Calls of functions: the file's own, and those that take whole vectors.

use std::mem;
use std::rc::Rc;

use super::expander::{Argument, Expander};
use super::scope::{Content, Macro};
use crate::formats::error::clipped;
use crate::formats::formula::{Curve, Formula, Operator};
use crate::formats::wording::sized;
use crate::formats::yaml::Fault;
use crate::model::{Expr, TableId};

type Evaluate<'a, T> = fn(&mut Expander<'a>, &Formula) -> Result<T, Fault>;

impl<'a> Expander<'a> {
    /// Runs `evaluate` on the body of the function `id`, with the arguments of `call` in scope.
    pub(super) fn apply<T>(
        &mut self,
        id: usize,
        call: &Formula,
        evaluate: Evaluate<'a, T>,
    ) -> Result<T, Fault> {
        let arguments = call.operands.iter().map(|operand| self.argument(operand));
        let arguments = arguments.collect::<Result<_, _>>()?;
        self.in_body(id, arguments, evaluate)
    }

    /// Runs the loops in the body of the function `id`. Only constant arguments can steer them.
    pub(super) fn rehearse_call(&mut self, id: usize, call: &Formula) -> Result<(), Fault> {
        if !self.function(id).body.has_loops {
            return Ok(());
        }
        let argument = |operand| match self.varies(operand) {
            true => Ok(Argument::Varying(Expr::variable(0))),
            false => self.argument(operand),
        };
        let arguments = call
            .operands
            .iter()
            .map(argument)
            .collect::<Result<_, _>>()?;
        self.in_body(id, arguments, Self::rehearse)
    }

    fn function(&self, id: usize) -> Rc<Macro<'a>> {
        match &self.scope.symbols[id].content {
            Content::Function(Some(function)) => Rc::clone(function),
            _ => unreachable!("binding admits only functions that are defined"),
        }
    }

    fn in_body<T>(
        &mut self,
        id: usize,
        arguments: Vec<Argument>,
        evaluate: Evaluate<'a, T>,
    ) -> Result<T, Fault> {
        let function = self.function(id);
        let body = &function.body.parsed;
        let outer = (
            mem::replace(&mut self.origin, body.origin),
            mem::take(&mut self.indices),
            mem::replace(&mut self.arguments, arguments),
        );
        let result = evaluate(self, &body.root);
        (self.origin, self.indices, self.arguments) = outer;
        result
    }

    pub(super) fn dot(&mut self, call: &Formula) -> Result<Expr, Fault> {
        let pairs = self.paired(&call.operands, call)?;
        let graph = &mut self.definition.graph;
        let terms: Vec<_> = pairs
            .into_iter()
            .map(|(one, other)| graph.multiply(one, other))
            .collect();
        Ok(graph.sum(terms))
    }

    /// The table of `interp(x, xs, ys)` or `spline(x, xs, ys)`, which is made once.
    pub(super) fn table(&mut self, curve: Curve, call: &Formula) -> Result<TableId, Fault> {
        let key = (curve, whole(&call.operands[1]), whole(&call.operands[2]));
        if let Some(&table) = self.tables.get(&key) {
            return Ok(table);
        }
        let points = self.paired(&call.operands[1..], call)?.into_iter();
        let mut number = |value: Expr| self.pin(value).unwrap_or(f64::NAN);
        let (xs, ys): (Vec<_>, Vec<_>) = points.map(|(x, y)| (number(x), number(y))).unzip();
        let table = match curve {
            Curve::Linear => self.definition.graph.linear_table(&xs, &ys),
            Curve::Spline => self.definition.graph.spline_table(&xs, &ys),
        };
        let table = table.map_err(|cause| self.origin.fault(call.span, cause.to_string()))?;
        self.tables.insert(key, table);
        Ok(table)
    }

    /// The finite members of two whole families, paired by label if either has labels, and
    /// otherwise by position.
    fn paired(&mut self, vectors: &[Formula], call: &Formula) -> Result<Vec<(Expr, Expr)>, Fault> {
        let (first, second) = (whole(&vectors[0]), whole(&vectors[1]));
        let (scope, symbols) = (
            &self.scope,
            [first, second].map(|id| &self.scope.symbols[id]),
        );
        let [one, other] = symbols.map(|symbol| symbol.shape());
        let [name, other_name] = symbols.map(|symbol| clipped(&symbol.name));
        let positions = if one.is_labelled() || other.is_labelled() {
            let lacking = |id: usize, position: usize, by: &str| {
                let message = format!(
                    "`{}` has no counterpart in `{by}`",
                    scope.member_name(id, position)
                );
                self.origin
                    .fault(call.span, message)
                    .help("members are paired by label, so declare both over the same set")
            };
            if other.count > one.count {
                other
                    .positions_in(one, &scope.labels)
                    .map_err(|position| lacking(second, position, &name))?;
            }
            one.positions_in(other, &scope.labels)
                .map_err(|position| lacking(first, position, &other_name))?
        } else {
            let is_alike =
                symbols.iter().all(|symbol| symbol.is_flat()) || one.extents().eq(other.extents());
            if one.count != other.count || !is_alike {
                let [size, other_size] = symbols.map(|symbol| {
                    match symbol.is_flat() || !symbol.shape().listed.is_empty() {
                        true => sized(&[symbol.shape().count]),
                        false => sized(&symbol.shape().extents().collect::<Vec<_>>()),
                    }
                });
                let message = format!("`{name}` has {size}, but `{other_name}` has {other_size}");
                return Err(self.origin.fault(call.span, message));
            }
            (0..one.count).collect()
        };
        let pair = |(position, other)| {
            Ok((
                self.finite_member(first, position, vectors[0].span)?,
                self.finite_member(second, other, vectors[1].span)?,
            ))
        };
        positions.into_iter().enumerate().map(pair).collect()
    }
}

fn whole(formula: &Formula) -> usize {
    match formula.operator {
        Operator::Whole(id) => id,
        _ => unreachable!("binding has resolved the name"),
    }
}
