//! Stepping through `for` clauses. A loop is paid for before its first step.

use std::ops::Range;
use std::rc::Rc;

use super::expander::Expander;
use super::lookup::{Memo, Plan, Steps, Table};
use super::scope::Content;
use super::shape::{Indices, extent};
use crate::formats::formula::{Clause, Comparison, Domain, Formula, Joint, Operator};
use crate::formats::yaml::Fault;

type Step<'s, 'a> = &'s mut dyn FnMut(&mut Expander<'a>) -> Result<(), Fault>;

type Runs<'p> = Vec<&'p [(u64, u32)]>;

impl<'a> Expander<'a> {
    /// Calls `step` with each combination of the indices of `clauses` in scope.
    pub(super) fn each(&mut self, clauses: &[Clause], step: Step<'_, 'a>) -> Result<(), Fault> {
        let Some((clause, inner)) = clauses.split_first() else {
            return step(self);
        };
        let (steps, chosen) = match self.look_up(clauses) {
            Some((steps, chosen)) => (steps, Some(chosen)),
            None => (self.steps(clause)?, None),
        };
        let (origin, count) = (self.origin, chosen.as_ref().map_or(steps.count(), Vec::len));
        // A lookup that finds nothing has evaluated its probe all the same.
        self.spend(
            count.max(usize::from(chosen.is_some())),
            clause.weight,
            |cause| origin.fault(clause.span, cause),
        )?;
        for ordinal in 0..count {
            let ordinal = chosen
                .as_ref()
                .map_or(ordinal, |chosen| chosen[ordinal] as usize);
            let depth = self.enter(&steps, ordinal);
            let passes = clause
                .filter
                .as_ref()
                .map_or(Ok(true), |filter| self.holds(filter));
            let result = match passes {
                Ok(true) => self.each(inner, step),
                other => other.map(drop),
            };
            let result = result.map_err(|fault| self.at_step(fault, clause, depth));
            self.indices.truncate(depth);
            result?;
        }
        Ok(())
    }

    /// Brings the indices of a step into scope, and returns the count of those that were.
    fn enter(&mut self, steps: &Steps, ordinal: usize) -> usize {
        let depth = self.indices.len();
        match *steps {
            Steps::Range { first, stride, .. } => {
                self.indices.push(first + stride * ordinal as i64)
            }
            Steps::Set { id, .. } => self
                .indices
                .extend(self.scope.symbols[id].shape().indices(ordinal).as_slice()),
            Steps::Listed { ref keys, width } => {
                self.indices.extend(&keys[ordinal * width..][..width])
            }
        }
        depth
    }

    #[cold]
    fn at_step(&self, fault: Fault, clause: &Clause, depth: usize) -> Fault {
        let names = clause.names.iter().map(|&span| self.origin.name(span));
        fault.at(
            names,
            self.indices[depth..]
                .iter()
                .map(|&key| self.scope.labels.show(key)),
        )
    }

    fn steps(&mut self, clause: &Clause) -> Result<Steps, Fault> {
        let origin = self.origin;
        let blame = |cause| origin.fault(clause.span, cause);
        let (keys, width): (Vec<_>, _) = match (&clause.domain, &clause.domain.parts()[0].operator)
        {
            (Domain::Range(parts), _) => return self.range(parts),
            (Domain::Nonzeros(_), &Operator::Whole(id)) => {
                let stored = self.scope.symbols[id]
                    .parameter()
                    .map_or(0, |matrix| matrix.numbers.storage());
                self.spend(stored, 1, blame)?;
                self.pin_pattern(id);
                let symbol = &self.scope.symbols[id];
                let positions = symbol.parameter().map(|matrix| matrix.numbers.nonzeros());
                let indices = positions
                    .into_iter()
                    .flatten()
                    .map(|position| symbol.shape().indices(position));
                let pair = |indices: Indices| [indices.as_slice()[0], indices.as_slice()[1]];
                (indices.flat_map(pair).collect(), 2)
            }
            (_, &Operator::Whole(id)) if matches!(self.scope.symbols[id].content, Content::Set) => {
                let count = self.scope.symbols[id].shape().count;
                return Ok(Steps::Set { id, count });
            }
            (domain, _) => {
                let items = self.items(&domain.parts()[0])?.into_iter();
                (items.map(|item| self.scope.labels.key(item)).collect(), 1)
            }
        };
        let keys = keys.into();
        Ok(Steps::Listed { keys, width })
    }

    fn range(&mut self, parts: &[Formula]) -> Result<Steps, Fault> {
        let (first, last) = (self.whole_number(&parts[0])?, self.whole_number(&parts[1])?);
        let stride = parts
            .get(2)
            .map_or(Ok(1), |stride| self.whole_number(stride))?;
        let span = match stride {
            0 => {
                return Err(self
                    .origin
                    .fault(parts[2].span, "the step of a range cannot be 0"));
            }
            1.. => extent(&(first..=last)),
            _ => extent(&(last..=first)),
        };
        let count = span.div_ceil(stride.unsigned_abs() as usize);
        Ok(Steps::Range {
            first,
            stride,
            count,
        })
    }

    /// The steps of the first of `clauses`, and in order those that can pass the filters, if a
    /// table tells. Whatever goes wrong here is left for a scan to meet, or to guard against.
    fn look_up(&mut self, clauses: &[Clause]) -> Option<(Steps, Vec<u32>)> {
        if clauses.iter().all(|clause| clause.filter.is_none()) {
            return None;
        }
        let serial = clauses[0].serial;
        self.memos.resize_with(self.scope.clauses, Memo::default);
        match self.memos[serial] {
            Memo::NeverRun => self.memos[serial] = Memo::RunOnce,
            Memo::RunOnce => {
                self.memos[serial] = self
                    .plan(clauses)
                    .map_or(Memo::Scan, |plan| Memo::Lookup(Rc::new(plan)))
            }
            Memo::Scan | Memo::Lookup(_) => {}
        }
        let Memo::Lookup(lookup) = self.memos[serial].clone() else {
            return None;
        };
        let (steps, plan) = &*lookup;
        let runs = self.probe_parts(plan, &|place| clauses[place].filter.as_ref())?;
        let mut chosen: Vec<_> = runs.into_iter().flatten().map(|entry| entry.1).collect();
        chosen.sort_unstable();
        chosen.dedup();
        Some((steps.clone(), chosen))
    }

    fn plan(&mut self, clauses: &[Clause]) -> Option<(Steps, Plan)> {
        let clause = &clauses[0];
        let own = self.indices.len()..self.indices.len() + clause.names.len();
        if clause
            .domain
            .parts()
            .iter()
            .any(|part| self.reach(part, &own) != Some(Reach::default()))
        {
            return None;
        }
        let steps = self.steps(clause).ok()?;
        let filters = clauses
            .iter()
            .map(|clause| clause.filter.as_ref())
            .enumerate();
        let plan = |(place, filter): (usize, Option<&Formula>)| {
            Some((place, self.plan_condition(filter?, &steps, &own)?))
        };
        let parts: Vec<_> = filters.filter_map(plan).collect();
        (!parts.is_empty()).then_some((steps, Plan::All(parts)))
    }

    fn plan_condition(
        &mut self,
        condition: &Formula,
        steps: &Steps,
        own: &Range<usize>,
    ) -> Option<Plan> {
        let operands = &*condition.operands;
        let mut plan = |(place, part)| Some((place, self.plan_condition(part, steps, own)?));
        match (&condition.operator, operands) {
            (Operator::All, _) => {
                let parts: Vec<_> = operands.iter().enumerate().filter_map(&mut plan).collect();
                (!parts.is_empty()).then_some(Plan::All(parts))
            }
            (Operator::Any, _) => operands
                .iter()
                .enumerate()
                .map(plan)
                .collect::<Option<_>>()
                .map(Plan::Any),
            (Operator::Compare, [left, right])
                if right.joint == Joint::Compared(Comparison::Equal) =>
            {
                let reaches = [self.reach(left, own)?, self.reach(right, own)?];
                let is_key = |side: &usize| {
                    reaches[*side].own && !reaches[*side].outer && !reaches[1 - side].own
                };
                let key = (0..2).find(is_key)?;
                Some(Plan::Equal(1 - key, self.tabulate(&operands[key], steps)))
            }
            _ => None,
        }
    }

    /// The first run of the clause has paid for as many steps as this takes.
    fn tabulate(&mut self, key: &Formula, steps: &Steps) -> Table {
        let mut entries = Vec::with_capacity(steps.count());
        for ordinal in 0..steps.count() {
            let depth = self.enter(steps, ordinal);
            let scalar = self.scalar(key);
            self.indices.truncate(depth);
            match scalar {
                Ok(scalar) => {
                    entries.extend(scalar.digests().map(|digest| (digest, ordinal as u32)))
                }
                Err(_) => entries.push((Table::UNKNOWN, ordinal as u32)),
            }
        }
        Table::new(entries)
    }

    /// Which indices `formula` uses, unless it has a loop or uses one from further in than `own`.
    fn reach(&self, formula: &Formula, own: &Range<usize>) -> Option<Reach> {
        let mut reach = Reach::default();
        let is_beyond = formula.any(&mut |part| {
            match part.operator {
                Operator::Index(depth) if own.contains(&depth) => reach.own = true,
                Operator::Index(depth) if depth < own.start => reach.outer = true,
                Operator::Argument(_) => reach.outer = true,
                Operator::Index(_) | Operator::Fold(..) => return true,
                _ => {}
            }
            false
        });
        (!is_beyond).then_some(reach)
    }

    fn probe<'p>(&mut self, plan: &'p Plan, condition: &Formula) -> Option<Runs<'p>> {
        match plan {
            Plan::Equal(side, table) => Some(
                table
                    .runs(self.scalar(&condition.operands[*side]).ok()?)
                    .collect(),
            ),
            _ => self.probe_parts(plan, &|place| condition.operands.get(place)),
        }
    }

    fn probe_parts<'p, 'f>(
        &mut self,
        plan: &'p Plan,
        part: &dyn Fn(usize) -> Option<&'f Formula>,
    ) -> Option<Runs<'p>> {
        let (Plan::All(parts) | Plan::Any(parts)) = plan else {
            return None;
        };
        let answers = parts
            .iter()
            .map(|(place, plan)| self.probe(plan, part(*place)?));
        match plan {
            Plan::All(_) => answers
                .flatten()
                .min_by_key(|runs| runs.iter().map(|run| run.len()).sum::<usize>()),
            _ => Some(answers.collect::<Option<Vec<_>>>()?.concat()),
        }
    }

    /// Runs the loops of `formula` without building anything, to refuse it before it takes memory.
    pub(super) fn rehearse(&mut self, formula: &Formula) -> Result<(), Fault> {
        let operands = &formula.operands;
        match &formula.operator {
            Operator::Fold(_, clauses) => {
                return self.each(clauses, &mut |this| this.rehearse(&operands[0]));
            }
            Operator::Choice => {
                if let Some(holds) = self.foresee(&operands[1])? {
                    return self.rehearse(&operands[if holds { 0 } else { 2 }]);
                }
            }
            &Operator::Apply(id) => self.rehearse_call(id, formula)?,
            _ => {}
        }
        let mut branches = operands.iter().filter(|part| !part.operands.is_empty());
        branches.try_for_each(|branch| self.rehearse(branch))
    }
}

/// Whether a formula uses the indices of a clause, and those of the loops around it.
#[derive(Clone, Copy, Default, PartialEq)]
struct Reach {
    own: bool,
    outer: bool,
}
