//! Models with kinks, solved as a sequence of smooth ones.
//!
//! The loop solves each [`stage`]. A [`watch`] on its steps finds the kinks that are in
//! its way, which the next stage holds on one piece or, if they are norms, takes to their [`vertices`].
//! Where a stage ends on kinks, a [`branches`] solves the pieces on their other sides. Where it
//! ends infeasible, an [`escape`] tries other pieces and other starts.

mod branches;
mod escape;
mod outcome;
mod score;
mod sequence;
mod slopes;
mod squared;
mod stage;
mod tally;
mod vertices;
mod watch;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Iteration, Options, Run, Solution, Status, WarmStart};
use crate::linalg::Boxed;
use crate::model::Model;
use crate::problem::Error;
use sequence::Sequence;
pub(crate) use stage::Host;

/// One solve in progress, of a problem with or without kinks. Its methods are those of [`Run`].
pub(crate) enum Course {
    Smooth(Boxed<Run>),
    Kinked(Box<Sequence>),
}

impl Course {
    pub(crate) fn new(
        host: &mut impl Host,
        options: &Options,
        start: Option<&WarmStart>,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        let model = host.formulas().and_then(|it| it.downcast_ref::<Model>());
        Ok(match model.and_then(Model::kinks).cloned() {
            Some(kinks) => Self::Kinked(Sequence::new(host, kinks, options, start, interrupt)?),
            None => {
                let run = host.lend(None, |problem| Run::new(problem, options, start, interrupt));
                Self::Smooth(Boxed::new(run?))
            }
        })
    }

    pub(crate) fn advance(&mut self, host: &mut impl Host) -> Option<Status> {
        match self {
            Self::Smooth(run) => host.lend(None, |problem| run.advance(problem)),
            Self::Kinked(sequence) => sequence.advance(host),
        }
    }

    pub(crate) fn iteration(&self) -> Iteration<'_> {
        match self {
            Self::Smooth(run) => run.iteration(),
            Self::Kinked(sequence) => sequence.iteration(),
        }
    }

    pub(crate) fn interrupt(&mut self) {
        match self {
            Self::Smooth(run) => run.interrupt(),
            Self::Kinked(sequence) => sequence.interrupt(),
        }
    }

    pub(crate) fn solution(&self) -> Solution {
        match self {
            Self::Smooth(run) => run.solution(),
            Self::Kinked(sequence) => sequence.solution(),
        }
    }
}
