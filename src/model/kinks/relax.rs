//! One smooth model that covers both sides of many kinks at once, to first order.
//!
//! Let `d` be how far a switch lies inside its piece. Beyond the bound, where `d < 0`, a kink differs
//! from that piece by a multiple of `d`. A new variable `z >= max(0, -d)` stands in for `-d` there.
//! Nothing keeps `z` small, so the model has more points than the problem, and a point that is
//! optimal in it is so on every side. In a complementarity problem this is strong stationarity.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::place::{agree, floor};
use super::switch::Breakpoints;
use super::{Kinks, Piece, Place};
use crate::model::graph::Node;

/// A switch on the breakpoint `at`, between its own piece and one other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Crossing {
    pub(crate) at: f64,
    pub(crate) own: Piece,
    pub(crate) other: Piece,
}

impl Crossing {
    /// 1 if the switch rises into its own piece, and otherwise -1.
    pub(super) fn inward(self) -> f64 {
        if self.own.upper > self.at { 1.0 } else { -1.0 }
    }
}

/// An operation that changes its formula at a crossing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Seam {
    pub(crate) switch: usize,
    /// The slope of the other formula less that of its own, by the switch.
    pub(crate) change: f64,
}

/// The switches whose bounds are relaxed, and their seams by slot.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Relaxation {
    pub(crate) crossings: BTreeMap<usize, Crossing>,
    pub(crate) seams: BTreeMap<u32, Seam>,
}

impl Relaxation {
    /// The same without the given switches, unless that leaves nothing to relax.
    pub(crate) fn without(&self, switches: &[usize]) -> Option<Self> {
        let mut rest = self.clone();
        rest.crossings
            .retain(|switch, _| !switches.contains(switch));
        rest.seams
            .retain(|_, seam| !switches.contains(&seam.switch));
        (!rest.crossings.is_empty()).then_some(rest)
    }
}

impl Kinks {
    /// The relaxation of those `crossings` that neither jump nor are nested in another or in a
    /// switch of `others`. The changes of its seams are yet to be measured.
    pub(crate) fn relaxation(
        &self,
        place: &Place,
        mut crossings: BTreeMap<usize, Crossing>,
        others: &[usize],
        near: f64,
    ) -> Relaxation {
        let (tape, value) = (&self.code.tape, |slot: u32| place.slots[slot as usize]);
        let mut flipping = FxHashMap::default();
        for (&switch, crossing) in &crossings {
            let members = self.switches[switch].members.iter().filter(|member| {
                let breakpoints = Breakpoints::of(tape, member.slot);
                let [own, other] =
                    [crossing.own, crossing.other].map(|it| member.argument(tape, it));
                breakpoints.around(own) != breakpoints.around(other)
            });
            flipping.extend(members.map(|member| (member.slot, switch)));
        }
        for &switch in others {
            flipping.extend(
                self.switches[switch]
                    .members
                    .iter()
                    .map(|it| (it.slot, switch)),
            );
        }
        let unsettled = self.flips(|slot| flipping.get(&slot).copied());
        let flips = |slot: u32| unsettled[slot as usize];
        let is_jump =
            |slot: u32| flipping.contains_key(&slot) && Breakpoints::of(tape, slot).step.is_some();

        let sizes = self.term_sizes(place);
        let mut is_caught = vec![false; tape.slot_count()];
        for formula in &tape.formulas {
            is_caught[formula.id as usize] = is_jump(formula.id);
        }
        let (mut seams, mut entangled) = (BTreeMap::new(), BTreeSet::<usize>::new());
        for slot in tape.operations().rev() {
            let own = flipping.get(&slot);
            let (is_nest, seam) = match tape.node(slot) {
                Some(Node::Select(condition, a, b)) if flips(condition) => {
                    let is_joined = agree(value(a), value(b), near, floor(sizes[slot as usize]));
                    (
                        flips(a) || flips(b),
                        flipping.get(&condition).filter(|_| is_joined),
                    )
                }
                _ => (
                    own.is_some() && tape.arguments(slot).any(flips),
                    own.filter(|_| !is_jump(slot)),
                ),
            };
            seams.extend(seam.map(|&switch| {
                (
                    slot,
                    Seam {
                        switch,
                        change: 0.0,
                    },
                )
            }));
            let is_held = is_nest || is_caught[slot as usize];
            entangled.extend(own.filter(|_| is_held));
            for (position, argument) in tape.arguments(slot).enumerate() {
                let is_hidden = seam.is_some() && position == 0;
                is_caught[argument as usize] |= is_held || (is_jump(argument) && !is_hidden);
            }
        }
        crossings.retain(|switch, _| !entangled.contains(switch));
        seams.retain(|_, seam: &mut Seam| crossings.contains_key(&seam.switch));
        Relaxation { crossings, seams }
    }
}
