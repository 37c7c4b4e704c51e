//! The models that this thread is building.
//!
//! nalgebra's scalars must be `'static`, so an expression cannot borrow its model. It carries the
//! model's serial number instead, and finds it here.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::model::Definition;
use crate::problem::Error;

/// Whose an expression is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Owner(u64);

impl Owner {
    /// That of a constant, which suits every model.
    pub(super) const ANY: Self = Self(0);
    /// That of an expression formed from two models, or from one that is gone.
    pub(super) const NONE: Self = Self(u64::MAX);

    /// The owner of what is formed from both.
    pub(super) fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::ANY, owner) | (owner, Self::ANY) => owner,
            _ if self == other => self,
            _ => Self::NONE,
        }
    }

    pub(super) fn admits(self, other: Self) -> bool {
        self.with(other) == self
    }
}

/// A model under construction, and the first mistake made in it.
#[derive(Default)]
pub(super) struct Draft {
    pub(super) definition: Definition,
    pub(super) error: Option<Error>,
}

thread_local! {
    static DRAFTS: RefCell<Vec<(Owner, Draft)>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn open() -> Owner {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    let owner = Owner(NEXT.fetch_add(1, Ordering::Relaxed));
    DRAFTS.with_borrow_mut(|drafts| drafts.push((owner, Draft::default())));
    owner
}

pub(super) fn close(owner: Owner) {
    // If the thread is ending, its drafts may be gone already.
    let _ = DRAFTS.try_with(|drafts| drafts.borrow_mut().retain(|draft| draft.0 != owner));
}

/// `None` unless this thread has such a model. `work` must not call the user's code.
pub(super) fn with<T>(owner: Owner, work: impl FnOnce(&mut Draft) -> T) -> Option<T> {
    let find = |drafts: &RefCell<Vec<(Owner, Draft)>>| {
        let mut drafts = drafts.borrow_mut();
        let (_, draft) = drafts.iter_mut().rfind(|draft| draft.0 == owner)?;
        Some(work(draft))
    };
    DRAFTS.try_with(find).ok()?
}

/// Does `work` on a model, and keeps its error for `compile` to report.
pub(super) fn attempt(owner: Owner, work: impl FnOnce(&mut Definition) -> Result<(), Error>) {
    with(owner, |draft| {
        if let Err(error) = work(&mut draft.definition) {
            draft.error.get_or_insert(error);
        }
    });
}

pub(super) fn foreign(argument: &str) -> Error {
    let reason = "holds an expression of another model, or one formed on another thread or after its model was dropped";
    Error::value(argument, reason)
}
