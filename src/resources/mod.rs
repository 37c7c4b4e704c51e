//! The time, the threads and the memory that a solve may use.
//!
//! The loop puts an [`Allowance`] in force on its thread while it works. The orderings, the factors
//! and the tapes look it up there, since the `Problem` trait between them has no place for it.

mod activity;
pub(crate) mod memory;
mod threads;

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub(crate) use activity::Activity;
pub(crate) use threads::{share, share_with};

use crate::time::Instant;

/// The default has no limit, and every core.
#[derive(Clone, Default)]
pub(crate) struct Allowance {
    /// When the solve began, and how long it may take.
    pub(crate) time: Option<(Instant, Duration)>,
    pub(crate) interrupt: Option<Arc<AtomicBool>>,
    pub(crate) threads: Option<usize>,
}

/// Why an ordering or a factorization was left unfinished.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    /// The time limit, or an interrupt.
    Alarm,
    /// It needs about this many bytes, which are not to be had.
    Memory(f64),
}

#[derive(Default)]
struct InForce {
    allowance: Option<Allowance>,
    halt: Option<Halt>,
    /// The last matrix whose factors would not fit: its nonzeros, and their bytes.
    refused: Option<(usize, f64)>,
}

thread_local! {
    static IN_FORCE: RefCell<InForce> = RefCell::default();
}

/// Puts back what was in force before, even after a panic.
struct Outer(InForce);

impl Drop for Outer {
    fn drop(&mut self) {
        IN_FORCE.set(std::mem::take(&mut self.0));
    }
}

impl Allowance {
    /// The one in force on this thread. Outside a solve there is one thread, and no limit.
    pub(crate) fn current() -> Self {
        let alone = || Self {
            threads: Some(1),
            ..Self::default()
        };
        IN_FORCE
            .with_borrow(|it| it.allowance.clone())
            .unwrap_or_else(alone)
    }

    /// Does `work` with this in force.
    pub(crate) fn during<R>(self, work: impl FnOnce() -> R) -> R {
        let _outer = Outer(IN_FORCE.replace(InForce {
            allowance: Some(self),
            ..InForce::default()
        }));
        work()
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        (self.interrupt.as_ref()).is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    pub(crate) fn is_late(&self) -> bool {
        (self.time).is_some_and(|(start, limit)| start.elapsed() >= limit)
    }

    pub(crate) fn check(&self) -> Result<(), Halt> {
        match self.is_interrupted() || self.is_late() {
            true => Err(Halt::Alarm),
            false => Ok(()),
        }
    }
}

impl Halt {
    /// Tells the loop, which must not believe what is concluded from unfinished factors.
    pub(crate) fn report(self) {
        IN_FORCE.with_borrow_mut(|it| it.halt = Some(self));
    }

    /// What has been reported under the allowance in force, which is then forgotten.
    pub(crate) fn take() -> Option<Self> {
        IN_FORCE.with_borrow_mut(|it| it.halt.take())
    }

    /// Notes that a matrix with so many nonzeros was not analysed. If that was for lack of memory,
    /// the solve may go on with a sparser one.
    pub(crate) fn refuse(self, nonzeros: usize) {
        match self {
            Self::Alarm => self.report(),
            Self::Memory(bytes) => {
                IN_FORCE.with_borrow_mut(|it| it.refused = Some((nonzeros, bytes)))
            }
        }
    }

    /// Fails at once for a matrix that has been refused under the allowance in force.
    pub(crate) fn repeated(nonzeros: impl FnOnce() -> usize) -> Result<(), Self> {
        match IN_FORCE.with_borrow(|it| it.refused.filter(|_| it.allowance.is_some())) {
            Some((refused, bytes)) if refused == nonzeros() => Err(Self::Memory(bytes)),
            _ => Ok(()),
        }
    }
}

/// What to say of factors that do not fit: those of so many bytes, or else the last to be refused.
pub(crate) fn shortage(bytes: Option<f64>) -> String {
    let bytes = bytes.or_else(|| IN_FORCE.with_borrow(|it| Some(it.refused?.1)));
    let amount = bytes.map_or(String::new(), |it| format!(" ({:.1} GB or more)", it / 1e9));
    format!(
        "needs more memory for its factors than is free{amount}. Try a smaller or coarser model, \
         constraints that each link only neighbouring variables, or a machine with more memory. If it \
         is the second derivatives that link distant variables, the route `matrix-free` leaves them out"
    )
}

/// Reads the clock once in a while, so that short work never does.
pub(crate) struct Pacer<'a> {
    pub(crate) allowance: &'a Allowance,
    operations: usize,
}

impl<'a> Pacer<'a> {
    /// The operations between two looks at the clock: some milliseconds' worth.
    const STRIDE: usize = 1 << 21;

    pub(crate) fn new(allowance: &'a Allowance) -> Self {
        Self {
            allowance,
            operations: 0,
        }
    }

    /// Notes that about this many operations have been done.
    #[inline]
    pub(crate) fn advance(&mut self, operations: usize) -> Result<(), Halt> {
        self.operations = self.operations.saturating_add(operations);
        if self.operations < Self::STRIDE {
            return Ok(());
        }
        self.operations = 0;
        self.allowance.check()
    }
}
