//! Binding `for` clauses, and the test for membership that looks like one.

use super::{Binder, Index, Over, Use, Weight};
use crate::formats::error::clipped;
use crate::formats::formula::{Clause, Domain, Formula, Heading, Operator};
use crate::formats::problem_file::scope::Content;
use crate::formats::wording::counted;
use crate::formats::yaml::{Fault, Span};

impl<'a> Binder<'a, '_> {
    /// Brings the indices of a bound heading into scope.
    pub(super) fn enter(&mut self, heading: &Heading<'a>) {
        for clause in &heading.clauses {
            for (axis, &span) in clause.names.iter().enumerate() {
                let (name, over) = (heading.origin.name(span), self.over(&clause.domain, axis));
                self.indices.push(Index { name, over });
            }
        }
    }

    /// Brings the indices into scope. Returns the weight of the outermost range.
    pub(super) fn clauses(&mut self, clauses: &mut [Clause]) -> Weight {
        let mut outermost = 0;
        let mut outer = &mut outermost;
        for clause in clauses {
            let (weight, width) = self.domain(&mut clause.domain)?;
            *outer += weight;
            if clause.names.is_empty() && !matches!(clause.domain, Domain::Nonzeros(_)) {
                clause.names = vec![Span::new(0..0); width];
            }
            if clause.names.len() != width {
                let message = format!("wrong number of indices: this takes {width}");
                let help = "write `i in 1..n`, `f in foods` or `(i, j) in arcs`";
                return Err(self.origin.fault(clause.span, message).help(help));
            }
            for (axis, &name) in clause.names.iter().enumerate() {
                self.introduce(name, self.over(&clause.domain, axis))?;
            }
            let (filter, usage) = (
                clause.filter.as_mut(),
                Use::Constant("the condition of a loop"),
            );
            clause.weight = 1 + filter.map_or(Ok(0), |filter| self.condition(filter, usage))?;
            clause.serial = self.scope.clauses;
            self.scope.clauses += 1;
            outer = &mut clause.weight;
        }
        Ok(outermost)
    }

    /// The weight of `domain`, and how many indices it has.
    fn domain(&mut self, domain: &mut Domain) -> Result<(usize, usize), Fault> {
        match domain {
            Domain::Range(parts) => {
                let weights = parts
                    .iter_mut()
                    .map(|part| self.value(part, Use::Constant("a range")));
                Ok((weights.sum::<Weight>()?, 1))
            }
            Domain::Members(members) => self.members(members),
            Domain::Nonzeros(matrix) => {
                let symbol = self.whole(matrix).map(|id| &self.scope.symbols[id])?;
                if symbol.parameter().is_none() || symbol.shape().axes.len() != 2 {
                    let message = "`nonzeros` takes a parameter with two indices";
                    return Err(self.origin.fault(matrix.span, message));
                }
                Ok((0, 2))
            }
        }
    }

    /// As [`domain`](Self::domain), for a list or the name of a set or a vector.
    fn members(&mut self, members: &mut Formula) -> Result<(usize, usize), Fault> {
        if let Operator::List = members.operator {
            return Ok((self.operands(members, Use::Constant("a list"))?, 1));
        }
        let not_a_range = self.origin.not_a_range(members.span, members.span);
        if self
            .bare_name(members)
            .is_some_and(|name| self.is_local(&name))
        {
            return Err(not_a_range);
        }
        let symbol = self.whole(members).map(|id| &self.scope.symbols[id])?;
        match symbol.content {
            Content::Set => Ok((0, symbol.shape().axes.len())),
            Content::Parameter(_) if symbol.is_flat() => Ok((0, 1)),
            _ => Err(not_a_range),
        }
    }

    fn over(&self, domain: &Domain, axis: usize) -> Over {
        match (domain, &domain.parts()[0].operator) {
            (Domain::Range(_), _) => Over::Range,
            (_, &Operator::Whole(id)) if matches!(self.scope.symbols[id].content, Content::Set) => {
                Over::Set(id, axis)
            }
            _ => Over::Other,
        }
    }

    fn introduce(&mut self, span: Span, over: Over) -> Result<(), Fault> {
        let name = self.origin.name(span);
        if !name.is_empty() && self.is_local(&name) {
            let message = format!("the index `{}` is already in use", clipped(&name));
            return Err(self
                .origin
                .fault(span, message)
                .help("give this one another name"));
        }
        if let Some(id) = self.scope.find(&name) {
            self.warnings.note("hiding", || {
                let (name, role) = (clipped(&name), self.scope.symbols[id].role());
                let message = format!("`{name}` is {role}, but means this index within its loop");
                self.origin.fault(span, message).help("rename the index")
            });
        }
        self.indices.push(Index { name, over });
        Ok(())
    }

    /// Binds `a in S`.
    pub(super) fn within(&mut self, formula: &mut Formula) -> Weight {
        let Some((members, keys)) = formula.operands.split_last_mut() else {
            return Ok(0);
        };
        let (mut weight, width) = self.members(members)?;
        if keys.len() != width {
            let message = format!(
                "each member of this has {}",
                counted(width, "index", "indices")
            );
            return Err(self.origin.fault(members.span, message));
        }
        if let Operator::Whole(id) = members.operator
            && self.scope.symbols[id].parameter().is_some()
        {
            weight += self.weight_of(id);
        }
        for key in keys {
            weight += self.value(key, Use::Constant("what is looked for in a set"))?;
            members
                .operands
                .iter()
                .try_for_each(|item| self.check_spelling(key, item))?;
        }
        Ok(weight)
    }
}
