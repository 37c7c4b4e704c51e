//! The steps of a loop, and the tables that find those for which an equality holds.
//!
//! `sum(q[p] for p in pipes if to[p] == n)` is written out once for each node. Trying every pipe
//! each time would be quadratic, so the pipes are sorted by `to[p]` once.

use std::rc::Rc;

use super::labels::Scalar;

/// The values that the indices of one clause take.
#[derive(Clone)]
pub(super) enum Steps {
    Range {
        first: i64,
        stride: i64,
        count: usize,
    },
    /// The members of the set with this symbol.
    Set { id: usize, count: usize },
    /// So many indices for each step.
    Listed { keys: Rc<[i64]>, width: usize },
}

/// What is kept of a clause from one run to the next.
#[derive(Clone, Default)]
pub(super) enum Memo {
    /// A table would not pay for a clause that runs once.
    #[default]
    NeverRun,
    RunOnce,
    /// Every step has to be tried.
    Scan,
    /// The steps, and the plan for each filter of this clause and those within it.
    Lookup(Rc<(Steps, Plan)>),
}

/// How to narrow down the steps for which a condition can hold. Parts go with their places among
/// the operands of the condition.
pub(super) enum Plan {
    /// `key == probe`, with the place of the probe, which does not change from step to step.
    Equal(usize, Table),
    /// The shortest answer of any part will do.
    All(Vec<(usize, Plan)>),
    /// The answers of all parts are needed.
    Any(Vec<(usize, Plan)>),
}

/// The steps by the digests of their keys.
pub(super) struct Table(Vec<(u64, u32)>);

impl Steps {
    pub(super) fn count(&self) -> usize {
        match self {
            Self::Range { count, .. } | Self::Set { count, .. } => *count,
            Self::Listed { keys, width } => keys.len() / width,
        }
    }
}

impl Table {
    /// For a step whose key cannot be evaluated. It is always tried, so that another part of the
    /// filter can rule it out, or else the mistake is reported.
    pub(super) const UNKNOWN: u64 = u64::MAX;

    pub(super) fn new(mut entries: Vec<(u64, u32)>) -> Self {
        entries.sort_unstable();
        Self(entries)
    }

    /// Runs of steps, among which are all those whose key equals `probe`.
    pub(super) fn runs(&self, probe: Scalar) -> impl Iterator<Item = &[(u64, u32)]> {
        probe.digests().chain([Self::UNKNOWN]).map(|digest| {
            let rest = &self.0[self.0.partition_point(|entry| entry.0 < digest)..];
            &rest[..rest.partition_point(|entry| entry.0 == digest)]
        })
    }
}
