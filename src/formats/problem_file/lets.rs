//! The `let` section, whose members may use one another in any order that has no circle.
//!
//! A recurrence can be a million members deep, so a list of tasks takes the place of recursion.

use super::bind::Use;
use super::expander::Expander;
use super::scope::{Bound, Content, Progress};
use crate::formats::formula::Heading;
use crate::formats::yaml::{Fault, Node};

/// The most members of a circle that a message lists.
const LISTED: usize = 6;

/// A symbol, and a position within it.
type Member = (usize, usize);

pub(super) struct Let<'a> {
    pub(super) id: usize,
    pub(super) heading: Heading<'a>,
    pub(super) formula: Bound<'a>,
}

impl Let<'_> {
    /// The one of `lets`, which are in the order of their symbols, that has the symbol `id`.
    pub(super) fn find(lets: &[Self], id: usize) -> &Self {
        &lets[lets.partition_point(|item| item.id < id)]
    }
}

impl<'a> Expander<'a> {
    /// Binds and pays for the formula of the symbol `id`, whose shape is known.
    pub(super) fn plan_let(
        &mut self,
        id: usize,
        heading: Heading<'a>,
        node: &'a Node,
    ) -> Result<Let<'a>, Fault> {
        let formula = self.bind(&heading, node, Use::Variables)?;
        let shape = self.scope.symbols[id].shape().clone();
        self.reserve(&heading, &shape, &formula)?;
        Ok(Let {
            id,
            heading,
            formula,
        })
    }

    /// Writes out every member of `lets`, which are in the order of their symbols.
    pub(super) fn define_lets(&mut self, lets: &[Let<'a>]) -> Result<(), Fault> {
        for item in lets {
            let symbol = &mut self.scope.symbols[item.id];
            symbol.content = Content::Let(vec![Progress::Waiting; symbol.shape().count]);
        }
        let mut tasks = Vec::new();
        for item in lets {
            for position in 0..self.scope.symbols[item.id].shape().count {
                tasks.push((item.id, position));
                self.settle(lets, &mut tasks)?;
            }
        }
        Ok(())
    }

    /// Evaluates each task to learn what it lacks, and again once it has that.
    fn settle(&mut self, lets: &[Let<'a>], tasks: &mut Vec<Member>) -> Result<(), Fault> {
        // The members that are started, each held up by the next.
        let mut path = Vec::new();
        while let Some(&member) = tasks.last() {
            match *self.progress(member) {
                Progress::Done(_) => {
                    tasks.pop();
                    continue;
                }
                Progress::Started => {}
                Progress::Waiting => path.push(member),
            }
            *self.progress(member) = Progress::Started;
            let Let {
                heading, formula, ..
            } = Let::find(lets, member.0);
            let indices = self.scope.symbols[member.0].shape().indices(member.1);
            let evaluate = |this: &mut Self| this.value(&formula.parsed.root);
            let value = self.at_member(heading, indices.as_slice(), formula, evaluate)?;
            if self.missing.is_empty() {
                *self.progress(member) = Progress::Done(value);
                path.pop();
            }
            while let Some(needed) = self.missing.pop() {
                if let Progress::Started = self.progress(needed) {
                    let fault = formula.parsed.fault(self.circle(&path, needed));
                    return Err(
                        fault.help("make one of them a variable, and its definition a constraint")
                    );
                }
                tasks.push(needed);
            }
        }
        Ok(())
    }

    fn progress(&mut self, (id, position): Member) -> &mut Progress {
        match &mut self.scope.symbols[id].content {
            Content::Let(members) => &mut members[position],
            _ => unreachable!("only the members of a `let` become tasks"),
        }
    }

    fn circle(&self, path: &[Member], start: Member) -> String {
        let name = |&(id, position): &Member| format!("`{}`", self.scope.member_name(id, position));
        let circle = path.iter().skip_while(|&&member| member != start);
        let mut names: Vec<_> = circle.clone().take(LISTED).map(name).collect();
        if circle.count() > LISTED {
            names.push("…".into());
        }
        format!(
            "this `let` is circular: {} → {}",
            names.join(" → "),
            name(&start)
        )
    }
}
