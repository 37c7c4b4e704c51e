//! Vectors, matrices and tables, from lists and from data files.

mod array;
mod dialect;
mod files;
#[cfg(feature = "cli")]
mod listing;
mod matrix_market;
mod number;
mod request;
mod rows;
mod table;

pub(super) use array::{Array, Entries, entries};
pub(super) use files::{Files, Stored};
#[cfg(feature = "cli")]
pub(crate) use listing::{Listed, read_listing};
pub(super) use number::is_missing;
#[cfg(test)]
pub(super) use request::KEYS;
pub(super) use request::{Missing, Request};
pub(super) use table::{Cell, Header, Places, Sheet, Spot};
