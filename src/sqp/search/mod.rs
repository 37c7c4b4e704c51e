//! The working-set method: it moves the iterate, and keeps the model in step with it.

mod progress;
mod walk;

pub(crate) use progress::MARKED_FALL;
pub(crate) use walk::Search;
