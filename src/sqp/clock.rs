//! The time limit and the interrupt flag, which are heeded even within a step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Status;

pub(crate) struct Clock {
    start: Instant,
    limit: Option<Duration>,
    interrupt: Option<Arc<AtomicBool>>,
}

impl Clock {
    pub(super) fn start(limit: Option<Duration>, interrupt: Option<Arc<AtomicBool>>) -> Self {
        Self {
            start: Instant::now(),
            limit,
            interrupt,
        }
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    /// Why the solve has to stop now, if it has to.
    pub(super) fn alarm(&self) -> Option<Status> {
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

    pub(super) fn has_run_out(&self) -> bool {
        self.alarm().is_some()
    }
}
