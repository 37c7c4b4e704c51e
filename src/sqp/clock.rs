//! The time limit and the interrupt flag, which are heeded even within a step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::Status;
use crate::time::Instant;

#[derive(Clone)]
pub(crate) struct Clock {
    start: Instant,
    limit: Option<Duration>,
    interrupt: Option<Arc<AtomicBool>>,
}

impl Clock {
    pub(crate) fn start(limit: Option<Duration>, interrupt: Option<Arc<AtomicBool>>) -> Self {
        Self {
            start: Instant::now(),
            limit,
            interrupt,
        }
    }

    pub(crate) fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Why the solve has to stop now, if it has to.
    pub(crate) fn alarm(&self) -> Option<Status> {
        if self
            .interrupt
            .as_ref()
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
        {
            return Some(Status::Interrupted);
        }
        self.limit
            .filter(|&limit| self.elapsed() >= limit)
            .map(|_| Status::TimeLimit)
    }

    pub(crate) fn has_run_out(&self) -> bool {
        self.alarm().is_some()
    }
}
