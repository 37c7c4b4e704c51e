//! Finding the members of a family from the clauses of its key.

use super::expander::Expander;
use super::scope::Content;
use super::shape::{Axis, Indices, Kind, Shape};
use crate::formats::error::clipped;
use crate::formats::formula::{Clause, Domain, Heading, Operator};
use crate::formats::limits;
use crate::formats::wording::grouped;
use crate::formats::yaml::Fault;

/// About the memory of one term. Every member keeps a copy of its name.
const BYTES_PER_TERM: usize = 32;

impl<'a> Expander<'a> {
    /// Binds the clauses of `heading` and finds its members.
    pub(super) fn lay_out(&mut self, heading: &mut Heading<'a>) -> Result<Shape, Fault> {
        if heading.clauses.is_empty() {
            return Ok(Shape::SCALAR);
        }
        let weight = self.binder(heading.origin).heading(heading)?;
        self.spend(1, weight, |cause| heading.fault(cause))?;
        check_dimensions(heading.index_names().count()).map_err(|cause| heading.fault(cause))?;
        self.origin = heading.origin;
        self.indices.clear();
        let mut shape = match self.product_of_sets(&heading.clauses) {
            Some(shape) => {
                check_members(shape.count, "members in a family", heading)?;
                self.spend(shape.count, 1, |cause| heading.fault(cause))?;
                shape
            }
            None => self.enumerate(heading)?,
        };
        shape.index_names = heading.index_names().map(String::from).collect();
        let longest = |axis: &Axis| {
            axis.texts(&self.scope.labels)
                .map(str::len)
                .max()
                .unwrap_or(0)
        };
        let bytes = heading.name.len() + shape.axes.iter().map(longest).sum::<usize>();
        self.spend(shape.count, bytes / BYTES_PER_TERM, |cause| {
            heading.fault(cause)
        })?;
        Ok(shape)
    }

    /// The shape of clauses that take whole sets, whose axes it shares.
    fn product_of_sets(&self, clauses: &[Clause]) -> Option<Shape> {
        let whole_set = |clause: &Clause| match clause.domain.parts()[0].operator {
            Operator::Whole(id)
                if clause.filter.is_none()
                    && matches!(self.scope.symbols[id].content, Content::Set) =>
            {
                Some(self.scope.symbols[id].shape())
            }
            _ => None,
        };
        let sets: Vec<_> = clauses.iter().map(whole_set).collect::<Option<_>>()?;
        if let [set] = sets[..] {
            return Some(set.clone());
        }
        let axes = sets.iter().flat_map(|set| set.axes.clone()).collect();
        let count = sets
            .iter()
            .fold(1, |count: usize, set| count.saturating_mul(set.count));
        sets.iter()
            .all(|set| set.listed.is_empty())
            .then(|| Shape::new(axes, count, Vec::new()))
    }

    fn enumerate(&mut self, heading: &Heading<'a>) -> Result<Shape, Fault> {
        let dimensions = heading.index_names().count();
        let (mut count, mut ends) = (0, vec![(i64::MAX, i64::MIN); dimensions]);
        self.each(&heading.clauses, &mut |this| {
            count += 1;
            for ((least, most), &index) in ends.iter_mut().zip(&this.indices) {
                (*least, *most) = (index.min(*least), index.max(*most));
            }
            check_members(count, "members in a family", heading)
        })?;
        // Plain ranges give their members in order, and need no list if they fill their box.
        let is_plain =
            |clause: &Clause| matches!(&clause.domain, Domain::Range(parts) if parts.len() == 2);
        let is_sorted = count > 0 && heading.clauses.iter().all(is_plain);
        let axes: Vec<_> = ends
            .into_iter()
            .map(|(least, most)| Axis::Range(least..=most))
            .collect();
        if is_sorted && axes.iter().map(Axis::extent).fold(1, usize::saturating_mul) == count {
            return Ok(Shape::new(axes, count, Vec::new()));
        }
        self.spend(count, dimensions, |cause| heading.fault(cause))?;
        let mut listed = Vec::new();
        self.each(&heading.clauses, &mut |this| {
            listed.extend(&this.indices);
            Ok(())
        })?;
        if is_sorted {
            return Ok(Shape::new(axes, count, listed));
        }
        let kinds = heading
            .clauses
            .iter()
            .flat_map(|clause| self.kinds(clause))
            .collect();
        Shape::of_members(listed.clone(), kinds, &self.scope.labels).map_err(|position| {
            let indices = Indices::of(&listed[position * dimensions..][..dimensions]);
            let member = format!("{}{}", heading.name, indices.suffix(&self.scope.labels));
            heading.fault(format!("the member `{}` is repeated", clipped(&member)))
        })
    }

    fn kinds(&self, clause: &Clause) -> Vec<Kind> {
        match (&clause.domain, &clause.domain.parts()[0].operator) {
            (Domain::Range(_), _) => vec![Kind::Range],
            (domain, &Operator::Whole(id))
                if matches!(domain, Domain::Nonzeros(_))
                    || matches!(self.scope.symbols[id].content, Content::Set) =>
            {
                self.scope.symbols[id]
                    .shape()
                    .axes
                    .iter()
                    .map(Axis::kind)
                    .collect()
            }
            _ => vec![Kind::Keys(None)],
        }
    }
}

pub(super) fn check_dimensions(count: usize) -> Result<(), String> {
    if count <= limits::DIMENSIONS {
        return Ok(());
    }
    Err(format!(
        "this exceeds the limit of {} indices",
        limits::DIMENSIONS
    ))
}

pub(super) fn check_members(count: usize, what: &str, heading: &Heading<'_>) -> Result<(), Fault> {
    if count <= limits::MEMBERS {
        return Ok(());
    }
    let limit = grouped(limits::MEMBERS);
    Err(heading.fault(format!("this exceeds the limit of {limit} {what}")))
}
