//! The time limit and the interrupt flag, which are heeded even within a step.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Status;
use crate::resources::Allowance;
use crate::time::Instant;

#[derive(Clone)]
pub(crate) struct Clock {
    start: Instant,
    allowance: Allowance,
}

impl Clock {
    pub(crate) fn start(limit: Option<Duration>, interrupt: Option<Arc<AtomicBool>>) -> Self {
        let start = Instant::now();
        let allowance = Allowance {
            time: limit.map(|limit| (start, limit)),
            interrupt,
            threads: None,
        };
        Self { start, allowance }
    }

    /// The same limits, for work on up to this many threads.
    pub(crate) fn allowance(&self, threads: Option<usize>) -> Allowance {
        Allowance {
            threads,
            ..self.allowance.clone()
        }
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Why the solve has to stop now, if it has to.
    pub(crate) fn alarm(&self) -> Option<Status> {
        match self.allowance.is_interrupted() {
            true => Some(Status::Interrupted),
            false => self.allowance.is_late().then_some(Status::TimeLimit),
        }
    }

    pub(crate) fn has_run_out(&self) -> bool {
        self.alarm().is_some()
    }
}
