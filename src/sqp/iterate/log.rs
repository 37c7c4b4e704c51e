//! The count of steps, and what the log says of the last one.

use crate::etrs::Case;
use crate::sqp::{Method, Methods, Phase, Restart, Steps, Verdict};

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
    pub(crate) mu: Option<f64>,
    pub(crate) shift: Option<f64>,
    /// The primal and the dual step length.
    pub(crate) lengths: Option<(f64, f64)>,
    pub(crate) trials: usize,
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
            mu: None,
            shift: None,
            lengths: None,
            trials: 0,
        }
    }

    /// A whole step, accepted at its first trial, that no eTRS gave.
    pub(crate) fn step(radius: f64, phase: Phase) -> Self {
        Self {
            verdict: Verdict::Accepted,
            lengths: Some((1.0, 1.0)),
            trials: 1,
            ..Self::start(radius, phase)
        }
    }
}

pub(crate) struct Log {
    steps: Steps,
    methods: Methods,
    /// The method that has begun last.
    pub(crate) method: Method,
    last: LogEntry,
}

impl Log {
    pub(super) fn new() -> Self {
        Self {
            steps: Steps::default(),
            methods: Methods::default(),
            method: Method::ActiveSet,
            last: LogEntry::start(1.0, Phase::Optimality),
        }
    }

    /// Goes on with the counts of an earlier log.
    pub(crate) fn continue_from(&mut self, steps: Steps, methods: Methods) {
        (self.steps, self.methods) = (steps, methods);
    }

    /// The steps tried so far.
    pub(crate) fn iterations(&self) -> usize {
        self.methods.active_set + self.methods.interior
    }

    pub(crate) fn steps(&self) -> Steps {
        self.steps
    }

    pub(crate) fn methods(&self) -> Methods {
        self.methods
    }

    pub(crate) fn last(&self) -> LogEntry {
        self.last
    }

    /// Gives the cause of the start that was just written.
    pub(crate) fn explain(&mut self, cause: Restart) {
        self.last.restart = Some(cause);
    }

    /// Writes an entry, and counts it unless it is a start.
    pub(crate) fn write(&mut self, entry: LogEntry) {
        let count = usize::from(entry.verdict != Verdict::Start);
        *match entry.case {
            Some(Case::Trs) => &mut self.steps.trs,
            Some(Case::Lngm) => &mut self.steps.lngm,
            Some(Case::Projected) => &mut self.steps.projected,
            None => &mut self.steps.other,
        } += count;
        *match self.method {
            Method::ActiveSet => &mut self.methods.active_set,
            Method::Interior => &mut self.methods.interior,
        } += count;
        self.last = entry;
    }
}
