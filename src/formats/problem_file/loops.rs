//! Stepping through `for` clauses. A loop is paid for before its first step.

use super::expander::Expander;
use super::scope::Content;
use super::shape::{Shape, extent};
use crate::formats::formula::{Clause, Domain, Formula, Heading, Operator};
use crate::formats::limits;
use crate::formats::wording::grouped;
use crate::formats::yaml::Fault;

/// About the memory of one term. Every member keeps a copy of its family's name.
const BYTES_PER_TERM: usize = 32;

type Step<'s, 'a> = &'s mut dyn FnMut(&mut Expander<'a>) -> Result<(), Fault>;

impl<'a> Expander<'a> {
    /// Calls `step` with each combination of the indices of `clauses` in scope.
    pub(super) fn each(&mut self, clauses: &[Clause], step: Step<'_, 'a>) -> Result<(), Fault> {
        let Some((clause, inner)) = clauses.split_first() else {
            return step(self);
        };
        let origin = self.origin;
        let blame = |cause| origin.fault(clause.span, cause);
        match &clause.domain {
            Domain::Range([first, last]) => {
                let range = self.whole_number(first)?..=self.whole_number(last)?;
                self.spend(extent(&range), clause.weight, blame)?;
                for index in range {
                    self.enter(clause, &[index], inner, step)?;
                }
            }
            Domain::Nonzeros(matrix) => {
                let (searched, entries) = self.nonzeros(matrix);
                self.spend(searched, 1, blame)?;
                self.spend(entries.len(), clause.weight, blame)?;
                for indices in entries {
                    self.enter(clause, &indices, inner, step)?;
                }
            }
        }
        Ok(())
    }

    fn enter(
        &mut self,
        clause: &Clause,
        indices: &[i64],
        inner: &[Clause],
        step: Step<'_, 'a>,
    ) -> Result<(), Fault> {
        let (origin, depth) = (self.origin, self.indices.len());
        self.indices.extend(indices);
        let passes = clause
            .filter
            .as_ref()
            .map_or(Ok(true), |filter| self.holds(filter));
        let result = match passes {
            Ok(true) => self.each(inner, step),
            other => other.map(drop),
        };
        self.indices.truncate(depth);
        let names = clause.names.iter().map(|&span| origin.name(span));
        result.map_err(|fault| fault.at(names, indices))
    }

    /// How many entries it takes to find the nonzeros of `matrix`, and their indices.
    fn nonzeros(&self, matrix: &Formula) -> (usize, Vec<[i64; 2]>) {
        let Operator::Member(id) = matrix.operator else {
            unreachable!("binding has resolved the name")
        };
        let symbol = &self.scope.symbols[id];
        let Content::Parameter(array) = &symbol.content else {
            unreachable!("binding admits only parameters")
        };
        let indices = array.nonzeros().into_iter().map(|position| {
            let indices = symbol.shape().indices(position);
            [indices.as_slice()[0], indices.as_slice()[1]]
        });
        (array.storage(), indices.collect())
    }

    /// Runs the loops of `formula` without building anything, to refuse it before it takes memory.
    pub(super) fn rehearse(&mut self, formula: &Formula) -> Result<(), Fault> {
        let operands = &formula.operands;
        match &formula.operator {
            Operator::Fold(_, clauses) => {
                self.each(clauses, &mut |this| this.rehearse(&operands[0]))
            }
            Operator::Choice => {
                let chosen = self.choose(operands)?;
                self.rehearse(chosen)
            }
            _ => {
                let mut branches = operands.iter().filter(|part| !part.operands.is_empty());
                branches.try_for_each(|branch| self.rehearse(branch))
            }
        }
    }

    /// Binds the ranges of `heading` and finds its members.
    pub(super) fn lay_out(&mut self, heading: &mut Heading<'a>) -> Result<Shape, Fault> {
        if heading.clauses.is_empty() {
            return Ok(Shape::SCALAR);
        }
        self.bind_heading(heading)?;
        self.origin = heading.origin;
        self.indices.clear();
        let dimensions = heading.index_names().count();
        let (mut count, mut ends) = (0, vec![(i64::MAX, i64::MIN); dimensions]);
        self.each(&heading.clauses, &mut |this| {
            count += 1;
            for ((least, most), &index) in ends.iter_mut().zip(&this.indices) {
                (*least, *most) = (index.min(*least), index.max(*most));
            }
            check_members(count, "members in a family", heading)
        })?;
        if count == 0 {
            return Ok(Shape::of_data(&vec![0; dimensions]));
        }
        self.spend(count, heading.name.len() / BYTES_PER_TERM, |cause| {
            heading.fault(cause)
        })?;
        let axes: Vec<_> = ends.into_iter().map(|(least, most)| least..=most).collect();
        let mut listed = Vec::new();
        if axes.iter().map(extent).fold(1, usize::saturating_mul) != count {
            self.spend(count, dimensions, |cause| heading.fault(cause))?;
            self.each(&heading.clauses, &mut |this| {
                listed.extend(&this.indices);
                Ok(())
            })?;
        }
        Ok(Shape {
            axes,
            count,
            listed,
        })
    }
}

pub(super) fn check_members(count: usize, what: &str, heading: &Heading<'_>) -> Result<(), Fault> {
    if count <= limits::MEMBERS {
        return Ok(());
    }
    let limit = grouped(limits::MEMBERS);
    Err(heading.fault(format!("this exceeds the limit of {limit} {what}")))
}
