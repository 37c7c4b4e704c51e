//! What the user is told of a model's kinks.

use std::collections::{BTreeMap, BTreeSet};

use super::{Kinks, Role};
use crate::model::function::{Binary, Unary};
use crate::model::graph::Node;

/// The most formulas that a sentence names for one function.
#[cfg(feature = "cli")]
const NAMED: usize = 3;

impl Kinks {
    /// A sentence for each way in which kinks are solved, which says where they are.
    #[cfg(feature = "cli")]
    pub(crate) fn notes(&self) -> Vec<String> {
        let list = |what: &str, is_listed: fn(Role) -> bool| {
            let slots = self.code.tape.operations();
            let found = self.list(slots.filter(|&slot| is_listed(self.roles[slot as usize])))?;
            Some(format!("{what}: {found}."))
        };
        let notes = [
            list("Reformulated exactly", |role| {
                matches!(
                    role,
                    Role::Lifted { .. } | Role::Absorbed | Role::Settled(_)
                )
            }),
            list("Solved piece by piece", |role| {
                matches!(role, Role::Switched(_))
            }),
            list("Smooth, and solved at zero too", |role| {
                matches!(role, Role::Norm(_))
            }),
            self.squared_cones.first().map(|first| {
                let name = self.outline().formula(first.row + 1);
                match self.squared_cones.len() - 1 {
                    0 => format!("A cone written as squares: {name}."),
                    more => format!("Cones written as squares: {name} and {more} more."),
                }
            }),
        ];
        notes.into_iter().flatten().collect()
    }

    /// What the reader blamed the kinks on that may leave a poorer result, in rising order.
    pub(in crate::model) fn doubtful_origins(&self) -> Vec<usize> {
        let origins = self
            .doubtful()
            .filter_map(|slot| self.code.tape.origin(slot));
        BTreeSet::from_iter(origins).into_iter().collect()
    }

    /// One warning for all those kinks.
    #[cfg(feature = "cli")]
    pub(in crate::model) fn warning(&self) -> Option<String> {
        let found = self.list(self.doubtful())?;
        Some(format!(
            "solved piece by piece, so another start may give a better result: {found}"
        ))
    }

    /// A table is meant to be followed from piece to piece, and a soft kink is hardly one.
    fn doubtful(&self) -> impl Iterator<Item = u32> {
        let sharp = self.switches.iter().filter(|switch| !switch.is_soft);
        let slots = sharp
            .flat_map(|switch| &switch.members)
            .map(|member| member.slot);
        slots.filter(|&slot| !matches!(self.code.tape.node(slot), Some(Node::Lookup(..))))
    }

    /// Such as "`abs` in the objective; `max` in `peak[1]`, `peak[2]`".
    #[cfg(feature = "cli")]
    fn list(&self, slots: impl Iterator<Item = u32>) -> Option<String> {
        let mut owners = BTreeMap::<_, BTreeSet<_>>::new();
        for slot in slots {
            if let Some(function) = self.function(slot) {
                owners
                    .entry(function)
                    .or_default()
                    .insert(self.owners[slot as usize] as usize);
            }
        }
        let part = |(function, formulas): (&&str, &BTreeSet<usize>)| {
            let names = formulas
                .iter()
                .take(NAMED)
                .map(|&it| self.outline().formula(it));
            let names = names.collect::<Vec<_>>().join(", ");
            match formulas.len().saturating_sub(NAMED) {
                0 => format!("{function} in {names}"),
                more => format!("{function} in {names} and {more} more"),
            }
        };
        let parts: Vec<String> = owners.iter().map(part).collect();
        (!parts.is_empty()).then(|| parts.join("; "))
    }

    #[cfg(feature = "cli")]
    fn function(&self, slot: u32) -> Option<&'static str> {
        Some(match self.code.tape.node(slot)? {
            Node::Unary(Unary::Abs, _) => "`abs`",
            Node::Unary(Unary::Sign, _) => "`sign`",
            Node::Unary(Unary::Floor, _) => "`floor`",
            Node::Unary(Unary::Ceil, _) => "`ceil`",
            Node::Unary(Unary::Round, _) => "`round`",
            Node::Unary(Unary::Test(_), _) => "conditions",
            Node::Unary(Unary::Sqrt, _) => "norms",
            Node::Binary(Binary::Min, ..) => "`min`",
            Node::Binary(Binary::Max, ..) => "`max`",
            Node::Lookup(..) => "tables",
            _ => return None,
        })
    }
}
