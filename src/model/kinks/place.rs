//! Where a point lies among the kinks.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::switch::Breakpoints;
use super::{Kinks, Layout, Piece, Plan, Role, quadratic};
use crate::linalg;
use crate::model::function::{Binary, Unary};
use crate::model::graph::Node;

/// The user's variables, and the value of every operation there.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(super) slots: Vec<f64>,
    variable_count: usize,
}

impl Place {
    pub(crate) fn x(&self) -> &[f64] {
        &self.slots[1..=self.variable_count]
    }
}

/// How much of an operation can bear on the problem near a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Bearing {
    Nothing,
    Jumps,
    Slopes,
}

/// Whether two values differ by at most `near`, relative to their size or to `floor`.
pub(super) fn agree(a: f64, b: f64, near: f64, floor: f64) -> bool {
    a.is_finite() && b.is_finite() && (a - b).abs() <= near * a.abs().max(b.abs()).max(floor)
}

/// The floor under a quantity whose terms have this size.
pub(super) fn floor(size: f64) -> f64 {
    if size > 0.0 { size.min(1.0) } else { 1.0 }
}

impl Kinks {
    /// The place of the user's variables, with which `x` begins.
    pub(crate) fn at(&self, x: &[f64]) -> Place {
        let mut slots = self.code.tape.slots_at(x);
        // Near zero the root of a form as written has lost half its digits, or is undefined.
        let factored = (0..self.norms.len()).filter(|&norm| self.norms[norm].is_factored);
        let length = |norm| linalg::norm(&self.vector(norm, &slots));
        let lengths: FxHashMap<u32, f64> =
            (factored.map(|norm| (self.norms[norm].slot, length(norm)))).collect();
        if !lengths.is_empty() {
            (self.code.tape).evaluate_with(&mut slots, |slot| lengths.get(&slot).copied());
        }
        Place {
            slots,
            variable_count: self.code.tape.variable_count,
        }
    }

    /// The same point, with each jump taken as on the piece that `plan` gives it.
    pub(crate) fn as_planned(&self, place: &Place, plan: &Plan) -> Place {
        let (tape, mut place) = (&self.code.tape, place.clone());
        let value = |(slot, x)| Some((slot, Breakpoints::of(tape, slot).step?.value(x)));
        let steps: FxHashMap<u32, f64> = self.held_arguments(plan).filter_map(value).collect();
        if !steps.is_empty() {
            tape.evaluate_with(&mut place.slots, |slot| steps.get(&slot).copied());
        }
        place
    }

    /// The objective, then the constraints.
    pub(crate) fn values(&self, place: &Place) -> impl Iterator<Item = f64> {
        (self.code.tape.formulas.iter()).map(|formula| formula.value(&place.slots))
    }

    /// The size below which each formula is not measured against itself: that of its terms, up to
    /// one. A formula that is multiplied by 1e-9 thereby keeps its jumps and its violations.
    pub(crate) fn floors(&self, place: &Place) -> impl Iterator<Item = f64> {
        let sizes = self.term_sizes(place);
        (self.code.tape.formulas.iter()).map(move |it| floor(it.value(&sizes).abs()))
    }

    /// For each slot, the size of its terms, in which a variable counts as at least one.
    pub(super) fn term_sizes(&self, place: &Place) -> Vec<f64> {
        let tape = &self.code.tape;
        let mut sizes: Vec<f64> = place.slots.iter().map(|it| it.abs().max(1.0)).collect();
        for slot in tape.operations() {
            let size = |by: u32| sizes[by as usize];
            let own = match tape.node(slot) {
                Some(Node::Sum { start, end }) => {
                    let terms = tape.terms(start, end).iter();
                    terms.map(|term| term.value(&sizes).abs()).sum()
                }
                Some(Node::Product(a, b)) => size(a) * size(b),
                Some(Node::Square(a)) => size(a) * size(a),
                Some(Node::Unary(Unary::Sqrt, a)) => size(a).sqrt(),
                Some(Node::Unary(Unary::Abs, a)) => size(a),
                Some(Node::Binary(Binary::Min | Binary::Max, a, b) | Node::Select(_, a, b)) => {
                    size(a).max(size(b))
                }
                _ => size(slot),
            };
            sizes[slot as usize] = own;
        }
        sizes
    }

    /// The first formula that is defined in the `piece` and has another value in `truth`.
    pub(crate) fn jump(&self, truth: &Place, piece: &Place, near: f64) -> Option<usize> {
        let mut pairs = (self.values(truth).zip(self.values(piece))).zip(self.floors(truth));
        pairs.position(|((truth, piece), floor)| {
            !piece.is_nan() && !agree(truth, piece, near, floor)
        })
    }

    /// Whether an extra variable in `x` is off its kink, and may thereby hide a slope.
    pub(crate) fn is_loose(&self, layout: &Layout, x: &[f64], place: &Place, near: f64) -> bool {
        let sizes = self.term_sizes(place);
        let is_tight = |&(index, slot): &(usize, u32)| {
            agree(
                x[index],
                place.slots[slot as usize],
                near,
                floor(sizes[slot as usize]),
            )
        };
        !layout.bent.iter().all(is_tight)
    }

    /// The breakpoint of `switch` that `place` lies on, to a relative distance of `near`. Where
    /// it cannot jump the distance is wider, as barrier steps end that far from a bound without a multiplier.
    pub(crate) fn breakpoint(&self, switch: usize, place: &Place, near: f64) -> Option<f64> {
        let (switch, slots) = (&self.switches[switch], &place.slots);
        let value = switch.value(slots);
        let at = value
            .is_finite()
            .then(|| switch.nearest_breakpoint(&self.code.tape, value))?;
        let near = if switch.may_jump {
            near
        } else {
            near.max(0.1 * near.sqrt())
        };
        ((value - at).abs() <= near * switch.size(slots)).then_some(at)
    }

    /// The pieces of `switch` around the nearest breakpoint, with that of `place` first.
    pub(crate) fn pieces(&self, switch: usize, place: &Place) -> Vec<Piece> {
        let switch = &self.switches[switch];
        match switch.value(&place.slots) {
            value if value.is_finite() => switch.pieces(&self.code.tape, value),
            _ => Vec::new(),
        }
    }

    /// Whether the breakpoint `at` belongs to `piece`, as 1 belongs to `x <= 1`.
    pub(crate) fn is_closed(&self, switch: usize, piece: Piece, at: f64) -> bool {
        self.switches[switch].holds(&self.code.tape, piece, at)
    }

    /// The switches in use that have a breakpoint between two places.
    pub(crate) fn crossed(&self, from: &Place, to: &Place) -> Vec<usize> {
        let is_crossed = self.switches.iter().map(|switch| {
            let (a, b) = (switch.value(&from.slots), switch.value(&to.slots));
            let piece = switch.around(&self.code.tape, a.midpoint(b));
            (a - b).abs() > 0.0 && (a.min(b) <= piece.lower || a.max(b) >= piece.upper)
        });
        self.bearing_switches(from, &is_crossed.collect::<Vec<_>>(), |_| true)
    }

    /// The switches on a breakpoint that bear on the objective or on a row that `is_active`.
    pub(crate) fn active(
        &self,
        place: &Place,
        near: f64,
        is_active: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let is_on = (0..self.switches.len()).map(|it| self.breakpoint(it, place, near).is_some());
        self.bearing_switches(place, &is_on.collect::<Vec<_>>(), is_active)
    }

    /// Those of the switches that `may_flip` whose flipping can make a difference.
    fn bearing_switches(
        &self,
        place: &Place,
        may_flip: &[bool],
        is_active: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        if !may_flip.contains(&true) {
            return Vec::new();
        }
        let bearings = self.bearings(place, may_flip, is_active);
        let bears = |slot: u32| match bearings[slot as usize] {
            Bearing::Jumps => Breakpoints::of(&self.code.tape, slot).step.is_some(),
            bearing => bearing == Bearing::Slopes,
        };
        let candidates = (0..may_flip.len()).filter(|&switch| may_flip[switch]);
        candidates
            .filter(|&it| self.switches[it].members.iter().any(|by| bears(by.slot)))
            .collect()
    }

    fn bearings(
        &self,
        place: &Place,
        may_flip: &[bool],
        is_active: impl Fn(usize) -> bool,
    ) -> Vec<Bearing> {
        let (tape, value) = (&self.code.tape, |slot: u32| place.slots[slot as usize]);
        let unsettled = self.flips(|slot| self.flipped_by(slot, may_flip));
        let mut bearings = vec![Bearing::Nothing; tape.slot_count()];
        for (index, formula) in tape.formulas.iter().enumerate() {
            let is_active = index.checked_sub(1).is_none_or(&is_active);
            let bearing = if is_active {
                Bearing::Slopes
            } else {
                Bearing::Jumps
            };
            bearings[formula.id as usize] = bearings[formula.id as usize].max(bearing);
        }
        for slot in tape.operations().rev() {
            let (own, flips) = (
                bearings[slot as usize],
                self.flipped_by(slot, may_flip).is_some(),
            );
            for argument in tape.arguments(slot).filter(|_| own != Bearing::Nothing) {
                let bearing = match tape.node(slot) {
                    Some(Node::Unary(Unary::Detached, _)) => Bearing::Nothing,
                    Some(Node::Unary(step, _)) if step.is_step() && flips => Bearing::Slopes,
                    Some(Node::Unary(step, _)) if step.is_step() => Bearing::Jumps,
                    Some(Node::Binary(Binary::Min | Binary::Max, ..))
                        if !flips && value(argument) != value(slot) =>
                    {
                        Bearing::Jumps
                    }
                    Some(Node::Select(condition, a, b)) => {
                        let taken = if value(condition) == 1.0 { a } else { b };
                        let is_fixed = !unsettled[condition as usize];
                        let is_idle = is_fixed && argument != condition && argument != taken;
                        if is_idle { Bearing::Nothing } else { own }
                    }
                    _ => own,
                };
                bearings[argument as usize] = bearings[argument as usize].max(bearing);
            }
        }
        bearings
    }

    fn flipped_by(&self, slot: u32, may_flip: &[bool]) -> Option<usize> {
        match self.roles[slot as usize] {
            Role::Switched(switch) if may_flip[switch] => Some(switch),
            _ => None,
        }
    }

    /// For each slot, whether it or any under it is `flipped_by` a switch.
    pub(super) fn flips(&self, flipped_by: impl Fn(u32) -> Option<usize>) -> Vec<bool> {
        let tape = &self.code.tape;
        let mut flips = vec![false; tape.slot_count()];
        for slot in tape.operations() {
            flips[slot as usize] =
                flipped_by(slot).is_some() || tape.arguments(slot).any(|it| flips[it as usize]);
        }
        flips
    }

    /// The value of each norm.
    pub(crate) fn lengths(&self, place: &Place) -> impl Iterator<Item = f64> {
        self.norms
            .iter()
            .map(|norm| place.slots[norm.slot as usize])
    }

    /// The norms in use that are no longer than their `limit`, each with its vector.
    pub(crate) fn short_norms(
        &self,
        place: &Place,
        limit: impl Fn(usize) -> f64,
    ) -> BTreeMap<usize, Vec<f64>> {
        let lengths = self.lengths(place).enumerate();
        let mut short = lengths
            .filter(|&(norm, length)| length <= limit(norm))
            .peekable();
        if short.peek().is_none() {
            return BTreeMap::new();
        }
        let bearings = self.bearings(place, &vec![false; self.switches.len()], |_| true);
        let used =
            short.filter(|&(norm, _)| bearings[self.norms[norm].slot as usize] == Bearing::Slopes);
        used.map(|(norm, _)| (norm, self.vector(norm, &place.slots)))
            .collect()
    }

    fn vector(&self, norm: usize, slots: &[f64]) -> Vec<f64> {
        let entries = self.norms[norm].entries.iter();
        entries.map(|it| quadratic::value(it, slots)).collect()
    }
}
