//! What the process is busy with, for a status line.

use std::sync::atomic::{AtomicUsize, Ordering};

/// Work on a large matrix, during which the log stands still.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Ordering,
    Factoring,
}

/// How many threads are at each.
static BUSY: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

/// Ends an activity when it is dropped.
pub(crate) struct Busy(Activity);

impl Activity {
    pub(crate) fn begin(self) -> Busy {
        BUSY[self as usize].fetch_add(1, Ordering::Relaxed);
        Busy(self)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn current() -> Option<Self> {
        let is_busy = |&activity: &Self| BUSY[activity as usize].load(Ordering::Relaxed) > 0;
        [Self::Ordering, Self::Factoring].into_iter().find(is_busy)
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        BUSY[self.0 as usize].fetch_sub(1, Ordering::Relaxed);
    }
}
