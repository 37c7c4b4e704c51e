//! Stating a model's constraints.

use std::ops::Range;

use super::arena::{self, Owner, foreign};
use super::array::listed;
use super::checks::spread;
use super::compiled::Stages;
use super::{Expr, Exprs, Model};
use crate::model::{self, Graph, Target};
use crate::problem::Error;

/// The constraints that one call has added.
#[derive(Clone, Copy, Debug)]
pub struct Constraints {
    pub(super) owner: Owner,
    first: usize,
    count: usize,
}

impl Constraints {
    /// Their positions in a [`Solution`](crate::Solution)'s `constraints` and `multipliers`.
    pub fn positions(self) -> Range<usize> {
        self.first..self.first + self.count
    }
}

impl Model {
    /// Adds `left == right`, entry by entry. Either side may be a single value.
    ///
    /// Calls with one name are the stages of a family, named as in `dynamics[3,1]`. A shadow price
    /// is that of the right side.
    pub fn equal(&mut self, name: &str, left: impl Exprs, right: impl Exprs) -> Constraints {
        self.compare(name, listed(left), listed(right), [true, true])
    }

    /// Adds `left <= right`, as [`equal`](Self::equal) does.
    pub fn at_most(&mut self, name: &str, left: impl Exprs, right: impl Exprs) -> Constraints {
        self.compare(name, listed(left), listed(right), [false, true])
    }

    /// Adds `left >= right`, as [`equal`](Self::equal) does.
    pub fn at_least(&mut self, name: &str, left: impl Exprs, right: impl Exprs) -> Constraints {
        self.compare(name, listed(left), listed(right), [true, false])
    }

    /// Adds `lower <= body <= upper`, where the ends depend on no variable.
    pub fn between(
        &mut self,
        name: &str,
        lower: impl Exprs,
        body: impl Exprs,
        upper: impl Exprs,
    ) -> Constraints {
        self.add_rows(
            name,
            [listed(lower), listed(body), listed(upper)],
            |_, row| row,
        )
    }

    /// `bounds` says whether the right side is a lower bound, and whether an upper one.
    fn compare(
        &mut self,
        name: &str,
        left: Vec<Expr>,
        right: Vec<Expr>,
        bounds: [bool; 2],
    ) -> Constraints {
        self.add_rows(name, [left, right], |graph, [left, right]| {
            let (body, end) = match graph.known(right) {
                Some(_) => (left, right),
                None => (graph.subtract(left, right), model::Expr::constant(0.0)),
            };
            let side = |is_bound, absent| {
                if is_bound {
                    end
                } else {
                    model::Expr::constant(absent)
                }
            };
            [
                side(bounds[0], f64::NEG_INFINITY),
                body,
                side(bounds[1], f64::INFINITY),
            ]
        })
    }

    /// `range` makes the lower end, the body and the upper end from one entry of each side.
    fn add_rows<const N: usize>(
        &mut self,
        name: &str,
        sides: [Vec<Expr>; N],
        range: impl Fn(&mut Graph, [model::Expr; N]) -> [model::Expr; 3],
    ) -> Constraints {
        let (owner, mut first) = (self.owner, 0);
        let count = sides
            .iter()
            .map(Vec::len)
            .find(|&length| length != 1)
            .unwrap_or(1);
        arena::attempt(owner, |definition| {
            first = definition.outline.constraints.len();
            sides
                .iter()
                .try_for_each(|side| spread(name, count, side.len()))?;
            if !sides.iter().flatten().all(|it| owner.admits(it.owner)) {
                return Err(foreign(name));
            }
            for entry in 0..count {
                let entries = sides.each_ref().map(|side| side[entry % side.len()].node);
                let [lower, body, upper] = range(&mut definition.graph, entries);
                definition.add_constraint("", body, 0.0, 0.0);
                if !(definition.tie(Target::RowLower(first + entry), lower)
                    && definition.tie(Target::RowUpper(first + entry), upper))
                {
                    return Err(Error::value(
                        name,
                        "has an end that depends on a variable; write two constraints",
                    ));
                }
            }
            Ok(())
        });
        let place = *self
            .constraint_places
            .entry(name.into())
            .or_insert_with(|| {
                self.constraints.push(Stages {
                    name: name.into(),
                    stages: Vec::new(),
                });
                self.constraints.len() - 1
            });
        self.constraints[place].stages.push(first..first + count);
        Constraints {
            owner,
            first,
            count,
        }
    }

    pub(super) fn constraint_names(&self) -> model::Names {
        let stages = self.constraints.iter().flat_map(|family| {
            family
                .stages
                .iter()
                .enumerate()
                .map(move |(stage, rows)| (rows, stage, family))
        });
        let mut stages: Vec<_> = stages.collect();
        stages.sort_by_key(|stage| stage.0.start);
        let mut names = model::Names::default();
        for (rows, stage, Stages { name, stages }) in stages {
            for entry in 0..rows.len() {
                match (stages.len(), rows.len()) {
                    (1, 1) => names.push(name),
                    (1, _) => names.push(format_args!("{name}[{entry}]")),
                    (_, 1) => names.push(format_args!("{name}[{stage}]")),
                    _ => names.push(format_args!("{name}[{stage},{entry}]")),
                }
            }
        }
        names
    }
}
