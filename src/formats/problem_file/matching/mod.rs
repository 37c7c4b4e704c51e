//! Matching data to the members of a family by label: from a file, or from a mapping.

mod columns;
mod mapping;
mod table;

use super::labels::Labels;
use super::shape::Shape;
use crate::formats::error::clipped;
use crate::formats::yaml::Node;
pub(super) use mapping::{goes_by_label, in_mapping};
pub(super) use table::in_file;

/// The family that needs an entry for each member.
pub(super) struct Target<'t> {
    pub(super) name: &'t str,
    pub(super) shape: &'t Shape,
    /// Where the data are asked for.
    pub(super) node: &'t Node,
}

impl Target<'_> {
    /// The name of a member, short enough for a message.
    pub(super) fn member(&self, position: usize, labels: &Labels) -> String {
        clipped(self.name) + &clipped(&self.shape.suffix(position, labels).to_string())
    }
}
