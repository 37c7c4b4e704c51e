//! Tying each name in a formula to its meaning, and weighing the formula.
//!
//! This visits every part once, so a mistake is found even where no loop ever reaches it.

mod calls;
mod clauses;
mod names;
mod spelling;

use std::borrow::Cow;

use super::scope::{Bound, Content, Macro, Scope};
use crate::formats::error::clipped;
use crate::formats::formula::{
    Comparison, Formula, Function, Heading, Joint, Operator, Origin, Parsed,
};
use crate::formats::yaml::Fault;
pub(super) use names::built_in;

/// What a formula may hold.
#[derive(Clone, Copy)]
pub(super) enum Use {
    Variables,
    /// Only parameters and indices, since it is what these words say.
    Constant(&'static str),
}

/// The first warning on each topic. Placing one costs a pass over the file.
#[derive(Default)]
pub(super) struct Warnings(pub(super) Vec<(&'static str, Fault)>);

pub(super) struct Binder<'a, 'b> {
    scope: &'b mut Scope<'a>,
    warnings: &'b mut Warnings,
    origin: Origin<'a>,
    indices: Vec<Index<'a>>,
    /// The names of the arguments of a function, and whether each must be constant.
    arguments: Vec<(Cow<'a, str>, bool)>,
    has_loops: bool,
    varies: bool,
    /// How deep in the tree the node at hand is, and the deepest so far.
    level: usize,
    depth: usize,
}

struct Index<'a> {
    name: Cow<'a, str>,
    over: Over,
}

/// What an index runs over.
#[derive(Clone, Copy)]
enum Over {
    Range,
    /// This axis of the set with this symbol.
    Set(usize, usize),
    Other,
}

type Weight = Result<usize, Fault>;

impl Warnings {
    fn note(&mut self, topic: &'static str, warning: impl FnOnce() -> Fault) {
        if self.0.iter().all(|(known, _)| *known != topic) {
            self.0.push((topic, warning()));
        }
    }
}

impl<'a, 'b> Binder<'a, 'b> {
    pub(super) fn new(
        scope: &'b mut Scope<'a>,
        warnings: &'b mut Warnings,
        origin: Origin<'a>,
    ) -> Self {
        Self {
            scope,
            warnings,
            origin,
            indices: Vec::new(),
            arguments: Vec::new(),
            has_loops: false,
            varies: false,
            level: 0,
            depth: 0,
        }
    }

    /// Binds the clauses of `heading`, and returns the weight of the outermost range.
    pub(super) fn heading(mut self, heading: &mut Heading<'a>) -> Weight {
        let symbol = |name: &str| {
            self.scope
                .find(name)
                .map(|id| &self.scope.symbols[id].content)
        };
        heading.split_clauses(|name| matches!(symbol(name), Some(Content::Set)));
        self.clauses(&mut heading.clauses)
    }

    /// Binds a formula in the indices of `heading`, which is bound already.
    pub(super) fn formula(
        mut self,
        heading: &Heading<'a>,
        mut parsed: Parsed<'a>,
        usage: Use,
    ) -> Result<Bound<'a>, Fault> {
        self.enter(heading);
        let weight = self.value(&mut parsed.root, usage)?;
        Ok(self.bound(parsed, weight))
    }

    /// Binds each side of a relation.
    pub(super) fn sides(
        mut self,
        heading: &Heading<'a>,
        mut parsed: Parsed<'a>,
    ) -> Result<Bound<'a>, Fault> {
        self.enter(heading);
        let weight = self.operands(&mut parsed.root, Use::Variables)?;
        Ok(self.bound(parsed, weight))
    }

    pub(super) fn function(
        mut self,
        heading: &Heading<'a>,
        mut parsed: Parsed<'a>,
    ) -> Result<Macro<'a>, Fault> {
        for &span in &heading.arguments {
            let name = heading.origin.name(span);
            if self.arguments.iter().any(|(other, _)| *other == name) {
                let message = format!("the argument `{}` is repeated", clipped(&name));
                return Err(heading.origin.fault(span, message));
            }
            self.arguments.push((name, false));
        }
        let weight = self.value(&mut parsed.root, Use::Variables)?;
        Ok(Macro {
            needs_constant: self.arguments.iter().map(|argument| argument.1).collect(),
            body: self.bound(parsed, weight),
        })
    }

    fn bound(&self, parsed: Parsed<'a>, weight: usize) -> Bound<'a> {
        Bound {
            parsed,
            weight,
            has_loops: self.has_loops,
            varies: self.varies,
            depth: self.depth,
        }
    }

    fn value(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        self.level += 1;
        self.depth = self.depth.max(self.level);
        let weight = self.node(formula, usage);
        self.level -= 1;
        weight
    }

    fn node(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        match &mut formula.operator {
            &mut Operator::Name(name) => self.name(formula, name, usage),
            &mut Operator::Invoke(name) => self.call(formula, name, usage),
            &mut Operator::Text(span) => {
                formula.operator = Operator::Key(self.scope.labels.intern(self.origin.label(span)));
                Ok(1)
            }
            Operator::Fold(_, clauses) => {
                let depth = self.indices.len();
                self.has_loops = true;
                let weight = self.clauses(clauses)?;
                self.level += clauses.len();
                let body = self.value(&mut formula.operands[0], usage)?;
                self.level -= clauses.len();
                if let Some(innermost) = clauses.last_mut() {
                    innermost.weight += body;
                }
                self.indices.truncate(depth);
                Ok(weight + 1)
            }
            Operator::Choice => self.choice(&mut formula.operands, usage),
            Operator::Compare
            | Operator::Within
            | Operator::Not
            | Operator::All
            | Operator::Any => {
                let message = "expected a value, but found a relation";
                let help = "each relation is an entry of its own under `constraints`";
                Err(self.origin.fault(formula.span, message).help(help))
            }
            _ => self.operands(formula, usage),
        }
    }

    fn operands(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        let mut weight = 1;
        for operand in &mut formula.operands {
            weight += self.value(operand, usage)?;
        }
        Ok(weight)
    }

    /// A constant condition writes out one branch, and any other both.
    fn choice(&mut self, operands: &mut [Formula], usage: Use) -> Weight {
        let first = self.value(&mut operands[0], usage)?;
        let condition = self.condition(&mut operands[1], usage)?;
        let second = self.value(&mut operands[2], usage)?;
        let may_vary = operands[1].any(&mut |part| match part.operator {
            Operator::Member(id) | Operator::Whole(id) | Operator::Apply(id) => {
                self.scope.symbols[id].varies()
            }
            _ => matches!(part.operator, Operator::Argument(_)),
        });
        Ok(condition
            + if may_vary {
                first + second
            } else {
                first.max(second)
            })
    }

    fn condition(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        match formula.operator {
            Operator::Compare => {
                let weight = self.operands(formula, usage)?;
                for pair in formula.operands.windows(2) {
                    if let Joint::Compared(Comparison::Equal | Comparison::Unequal) = pair[1].joint
                    {
                        self.check_spelling(&pair[0], &pair[1])?;
                        self.check_spelling(&pair[1], &pair[0])?;
                    }
                }
                Ok(weight)
            }
            Operator::Within => self.within(formula),
            Operator::Not | Operator::All | Operator::Any => {
                self.level += 1;
                let parts = formula.operands.iter_mut();
                let weight = parts.map(|part| self.condition(part, usage)).sum();
                self.level -= 1;
                weight
            }
            Operator::Invoke(name)
                if matches!(
                    Function::named(&self.origin.name(name)),
                    Some(Function::Present)
                ) =>
            {
                self.present(formula, name)
            }
            _ => {
                let message = "expected a condition, such as `i != j`";
                Err(self.origin.fault(formula.span, message))
            }
        }
    }
}
