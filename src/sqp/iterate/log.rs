//! The count of steps, and what the log says of the last one.

use crate::etrs::Case;
use crate::sqp::{Phase, Restart, Steps, Verdict};

/// A trial step or a start, as [`Iteration`](crate::Iteration) shows it.
#[derive(Clone, Copy)]
pub(crate) struct LogEntry {
    pub(crate) radius: f64,
    pub(crate) ratio: Option<f64>,
    pub(crate) case: Option<Case>,
    pub(crate) verdict: Verdict,
    pub(crate) phase: Phase,
    pub(crate) restart: Option<Restart>,
    pub(crate) has_merit_risen: bool,
}

impl LogEntry {
    pub(crate) fn start(radius: f64, phase: Phase) -> Self {
        Self {
            radius,
            ratio: None,
            case: None,
            verdict: Verdict::Start,
            phase,
            restart: None,
            has_merit_risen: false,
        }
    }
}

pub(crate) struct Log {
    steps: Steps,
    last: LogEntry,
}

impl Log {
    pub(super) fn new() -> Self {
        Self {
            steps: Steps::default(),
            last: LogEntry::start(1.0, Phase::Optimality),
        }
    }

    /// The steps tried so far.
    pub(crate) fn iterations(&self) -> usize {
        let Steps {
            trs,
            lngm,
            projected,
            other,
        } = self.steps;
        trs + lngm + projected + other
    }

    pub(crate) fn steps(&self) -> Steps {
        self.steps
    }

    pub(crate) fn last(&self) -> LogEntry {
        self.last
    }

    /// Gives the cause of the start that was just written.
    pub(crate) fn explain(&mut self, cause: Restart) {
        self.last.restart = Some(cause);
    }

    /// Writes a row, and counts it unless it is a start.
    pub(crate) fn write(&mut self, row: LogEntry) {
        let count = match row.case {
            Some(Case::Trs) => &mut self.steps.trs,
            Some(Case::Lngm) => &mut self.steps.lngm,
            Some(Case::Projected) => &mut self.steps.projected,
            None => &mut self.steps.other,
        };
        *count += usize::from(row.verdict != Verdict::Start);
        self.last = row;
    }
}
