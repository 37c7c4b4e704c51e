//! Binding calls, of the built-in functions and of the file's own.

use std::rc::Rc;

use super::names::built_in;
use super::{Binder, Use, Weight};
use crate::formats::error::clipped;
use crate::formats::formula::{Formula, Function, Operator};
use crate::formats::limits;
use crate::formats::problem_file::scope::{Content, Macro};
use crate::formats::wording::{counted, nearest};
use crate::formats::yaml::{Fault, Span};

impl<'a> Binder<'a, '_> {
    pub(super) fn call(&mut self, formula: &mut Formula, span: Span, usage: Use) -> Weight {
        let name = self.origin.name(span);
        if let Some(id) = self.scope.find(&name)
            && let Content::Function(function) = &self.scope.symbols[id].content
        {
            let Some(function) = function.as_ref().map(Rc::clone) else {
                return Err(self.not_ready(span, usage));
            };
            formula.operator = Operator::Apply(id);
            return self.apply(formula, span, &function, usage);
        }
        let function = self.built_in_function(formula, span)?;
        match function {
            Function::Length => {
                formula.operator = Operator::Number(self.length(&mut formula.operands)? as f64);
                formula.operands = Box::default();
                Ok(1)
            }
            Function::Present => {
                let fault = self
                    .origin
                    .fault(formula.span, "expected a value, but found a condition");
                Err(fault.help(
                    "write `… for i in 1..n if present(c[i])`, or `a if present(c[i]) else b`",
                ))
            }
            Function::Modulo => self.operands(formula, Use::Constant("an argument of `mod`")),
            Function::Fold(_) if formula.operands.len() == 1 => {
                if !self.names_a_family(&formula.operands[0]) {
                    let name = clipped(&name);
                    let message = format!(
                        "`{name}` takes a `for` clause, a whole family, or several arguments"
                    );
                    let help = format!("write `{name}(x[i] for i in 1..n)` or `{name}(x)`");
                    // A misspelt name is the likelier mistake.
                    self.value(&mut formula.operands[0], usage)?;
                    return Err(self.origin.fault(formula.span, message).help(help));
                }
                self.family(&mut formula.operands[0], usage)
            }
            Function::Dot => formula
                .operands
                .iter_mut()
                .map(|vector| self.family(vector, usage))
                .sum(),
            Function::Table(_) => {
                for points in &mut formula.operands[1..] {
                    self.family(points, Use::Constant("a table"))?;
                }
                Ok(1 + self.value(&mut formula.operands[0], usage)?)
            }
            Function::Fold(_) | Function::Unary(_) | Function::Atan2 | Function::SignedPower => {
                self.operands(formula, usage)
            }
        }
    }

    fn built_in_function(&self, formula: &mut Formula, span: Span) -> Result<Function, Fault> {
        let function = Function::named(&self.origin.name(span));
        let function = function.ok_or_else(|| self.unknown_function(span))?;
        if let Some(wanted) = function.refuses(formula.operands.len()) {
            let message = format!("`{}` takes {wanted}", self.origin.quote(span));
            return Err(self.origin.fault(formula.span, message));
        }
        formula.operator = Operator::Call(function);
        Ok(*function)
    }

    fn apply(
        &mut self,
        formula: &mut Formula,
        span: Span,
        function: &Macro<'a>,
        usage: Use,
    ) -> Weight {
        let (body, wanted) = (&function.body, function.needs_constant.len());
        if formula.operands.len() != wanted {
            let takes = counted(wanted, "argument", "arguments");
            let message = format!("`{}` takes {takes}", self.origin.quote(span));
            return Err(self.origin.fault(formula.span, message));
        }
        if body.varies && matches!(usage, Use::Constant(_)) {
            return Err(self.not_ready(span, usage));
        }
        self.depth = self.depth.max(self.level + body.depth);
        if self.level + body.depth > limits::NESTING {
            let message = format!(
                "written out, this is nested beyond the limit of {} levels",
                limits::NESTING
            );
            return Err(self.origin.fault(span, message));
        }
        self.has_loops |= body.has_loops;
        self.varies |= body.varies;
        // Functions that call one another twice would double their weights until they overflow.
        let mut weight = body.weight.min(limits::TERMS + 1);
        for (argument, &is_constant) in formula.operands.iter_mut().zip(&function.needs_constant) {
            let constant = Use::Constant("an argument that serves as an index or a range");
            weight += self.value(argument, if is_constant { constant } else { usage })?;
        }
        Ok(weight)
    }

    /// The error for a call of a function that uses variables, or itself.
    fn not_ready(&self, span: Span, usage: Use) -> Fault {
        let name = self.origin.quote(span);
        match usage {
            Use::Constant(what) => {
                let message = format!(
                    "`{name}` uses a variable, a `let` or this very value, but {what} must be constant"
                );
                self.origin.fault(span, message)
            }
            Use::Variables => {
                let fault = self
                    .origin
                    .fault(span, format!("the function `{name}` depends on itself"));
                fault.help("write a recurrence as a family: `name[t in 0..n]: …`")
            }
        }
    }

    pub(super) fn present(&mut self, formula: &mut Formula, span: Span) -> Weight {
        self.built_in_function(formula, span)?;
        let weight = self.operands(formula, Use::Constant("the argument of `present`"))?;
        match formula.operands[0].operator {
            Operator::Member(_) => Ok(weight),
            _ => Err(self.origin.fault(
                formula.operands[0].span,
                "`present` takes a member of a parameter, such as `c[i]`",
            )),
        }
    }

    fn names_a_family(&self, formula: &Formula) -> bool {
        let name = self.bare_name(formula).filter(|name| !self.is_local(name));
        let symbol = name
            .and_then(|name| self.scope.find(&name))
            .map(|id| &self.scope.symbols[id]);
        symbol.is_some_and(|symbol| !symbol.shape().axes.is_empty())
    }

    /// Binds the name of a whole vector, matrix or family of numbers.
    fn family(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        let id = self.whole(formula)?;
        self.check_kind(id, formula.span, usage)?;
        if self.scope.symbols[id].shape().axes.is_empty() {
            let message = format!(
                "`{}` is a single number, not a vector",
                self.origin.quote(formula.span)
            );
            return Err(self.origin.fault(formula.span, message));
        }
        Ok(self.weight_of(id))
    }

    pub(super) fn weight_of(&self, id: usize) -> usize {
        1 + self.scope.symbols[id].shape().count.min(limits::TERMS)
    }

    fn length(&self, arguments: &mut [Formula]) -> Result<usize, Fault> {
        let symbol = &self.scope.symbols[self.whole(&mut arguments[0])?];
        let shape = symbol.shape();
        let last = &arguments[arguments.len() - 1];
        let extent = match (arguments.len(), &last.operator) {
            (1, _) if symbol.is_flat() || matches!(symbol.content, Content::Set) => {
                Some(shape.count)
            }
            (1, _) => shape.extents().next(),
            (_, &Operator::Number(axis)) if axis >= 1.0 && axis.fract() == 0.0 => {
                shape.extents().nth(axis as usize - 1)
            }
            _ => None,
        };
        extent.ok_or_else(|| {
            let has = counted(shape.axes.len(), "index", "indices");
            let message = format!("`{}` has {has}, so no such length", clipped(&symbol.name));
            let help = "`len(A)` counts the rows of a matrix, and `len(A, 2)` its columns";
            self.origin.fault(last.span, message).help(help)
        })
    }

    /// Only what has a value can be meant as a factor.
    fn unknown_function(&self, span: Span) -> Fault {
        let (name, shown) = (self.origin.name(span), self.origin.quote(span));
        let symbol = self.scope.find(&name).map(|id| &self.scope.symbols[id]);
        let own = self
            .scope
            .symbols
            .iter()
            .filter(|symbol| matches!(symbol.content, Content::Function(_)));
        let mut known = Function::names();
        let listed = known.join(", ");
        known.extend(own.map(|symbol| &*symbol.name));
        let help = if symbol.is_some_and(|symbol| !symbol.shape().axes.is_empty()) {
            format!("a member has square brackets: `{shown}[…]`")
        } else if symbol.is_some() || self.is_local(&name) || built_in(&name).is_some() {
            format!("to multiply, write `{shown}*(…)`")
        } else if let Some(translation) = Function::translation(&name) {
            translation
        } else if let Some(meant) = nearest(&name, known) {
            format!("did you mean `{meant}`?")
        } else {
            format!(
                "define it under `let`, as `{shown}(x): …`; the built-in functions are {listed}"
            )
        };
        self.origin
            .fault(span, format!("unknown function `{shown}`"))
            .help(help)
    }
}
