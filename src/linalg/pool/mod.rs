//! Memory that one solve of a model leaves to the next, so that solving again allocates nothing.
//!
//! While a [`Pool`] [serves](Pool::serve) a thread, the types of this module take their memory from
//! it and give that back when they are dropped. At any other time they are a plain `Vec`, `String`
//! or value.

mod buffer;
mod kept;
mod shelves;
mod text;

pub(crate) use buffer::{Buffer, buffer};
pub(crate) use kept::{Boxed, Kept};
pub(crate) use shelves::{Pool, keep, take_kept};
pub(crate) use text::{Text, text};
