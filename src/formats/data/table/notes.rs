//! What comes up in reading the tables of one problem.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::formats::FileError;
use crate::formats::error::clipped;

/// The labels of a list that a message quotes.
const QUOTED: usize = 4;

#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) warnings: Vec<String>,
    /// Whether the last table had a row index, which was left out.
    pub(crate) dropped_index: bool,
    /// The lists of labels that were read by position, each under the digest of its members.
    orders: FxHashMap<(usize, u64), (Order, String)>,
}

/// A digest of a list of labels.
#[derive(Default)]
pub(super) struct Order {
    count: usize,
    /// The same for every order of the same labels.
    members: u64,
    sequence: u64,
    first: Vec<String>,
}

impl Order {
    pub(super) fn push(&mut self, label: &str) {
        // The hash is nearly linear, so it is mixed before it is added up.
        let hash = FxBuildHasher.hash_one(label);
        self.members = self
            .members
            .wrapping_add(FxBuildHasher.hash_one(hash ^ (hash >> 29)));
        self.sequence = FxBuildHasher.hash_one((self.sequence, hash));
        self.count += 1;
        if self.count <= QUOTED {
            self.first.push(clipped(label));
        }
    }

    fn quote(&self) -> String {
        let more = if self.count > QUOTED { ", …" } else { "" };
        format!("{}{more}", self.first.join(", "))
    }
}

impl Notes {
    /// Several columns of one file raise the same doubt, which is told once.
    pub(crate) fn warn(&mut self, warning: Option<FileError>) {
        let warning = warning.map(FileError::into_warning);
        let new = warning.filter(|warning| !self.warnings.contains(warning));
        self.warnings.extend(new);
    }

    /// Warns, at the place that `locate` gives, if the labels of `what` came earlier in another order.
    pub(super) fn compare(
        &mut self,
        order: Order,
        what: String,
        locate: impl FnOnce(String) -> FileError,
    ) {
        let key = (order.count, order.members);
        let Some((earlier, other)) = self.orders.get(&key) else {
            self.orders.insert(key, (order, what));
            return;
        };
        if earlier.sequence != order.sequence {
            let (here, there) = (order.quote(), earlier.quote());
            let message = format!(
                "{what} ({here}) are in another order than {other} ({there}), but both are read by position"
            );
            let help = "to match them by label, declare a set and write `name[set]: {file: …}`";
            self.warn(Some(locate(message).help(help)));
        }
    }
}
