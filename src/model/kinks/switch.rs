//! Switches: the quantities that decide between the pieces of kinks.
//!
//! `abs(x - 1)`, `max(2*x, 6)` and `x < 0` all switch on `x`. As one switch, they can never be put
//! on pieces that contradict each other.

use rustc_hash::FxHashMap;

use super::interval::Range;
use crate::model::function::Unary;
use crate::model::graph::{Expr, Node, ONE};
use crate::model::tape::Tape;

/// Breakpoints this close, relative to their size, are one that was rounded in two ways.
const SAME_BREAKPOINT: f64 = 1e-12;
/// Sums are multiplied out while a switch has at most this many terms, which bounds the work.
const MOST_TERMS: usize = 16;

/// The arguments at which an operation changes its piece.
#[derive(Clone, Copy, Debug)]
pub(super) struct Breakpoints<'a> {
    /// Unless it is a rounding.
    knots: &'a [f64],
    /// The function, if it jumps.
    pub(super) step: Option<Unary>,
}

impl<'a> Breakpoints<'a> {
    pub(super) fn of(tape: &'a Tape, slot: u32) -> Self {
        let (knots, step): (&[f64], _) = match tape.node(slot) {
            Some(Node::Lookup(table, _)) => (&tape.table(table).knots, None),
            Some(Node::Unary(function, _)) if function.is_step() => (&[0.0], Some(function)),
            _ => (&[0.0], None),
        };
        Self { knots, step }
    }

    /// From the last breakpoint up to `x`, to the first beyond it.
    pub(super) fn around(self, x: f64) -> Range {
        let unit_from = |lower: f64| Range::around([lower, lower + 1.0]);
        match self.step {
            Some(Unary::Floor | Unary::Ceil) => unit_from(x.floor()),
            Some(Unary::Round) => unit_from((x + 0.5).floor() - 0.5),
            _ => {
                let (before, beyond) = self.knots.split_at(self.knots.partition_point(|&k| k <= x));
                Range {
                    lower: before.last().copied().unwrap_or(f64::NEG_INFINITY),
                    upper: beyond.first().copied().unwrap_or(f64::INFINITY),
                }
            }
        }
    }
}

/// The values of a switch between two neighbouring breakpoints, or one breakpoint alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piece {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

/// A kink whose argument is `scale` times its switch, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub(super) slot: u32,
    scale: f64,
    offset: f64,
}

impl Member {
    /// The switch's value at an argument, and whether it rises where the argument does as `is_up` says.
    pub(super) fn crossing(self, (argument, is_up): (f64, bool)) -> (f64, bool) {
        (
            (argument - self.offset) / self.scale,
            is_up == (self.scale > 0.0),
        )
    }

    /// An argument that puts the kink on `piece`.
    pub(super) fn argument(self, tape: &Tape, Piece { lower, upper }: Piece) -> f64 {
        let argument = self.scale * Range { lower, upper }.inside() + self.offset;
        let knot = nearest_end(Breakpoints::of(tape, self.slot).around(argument), argument);
        let rounding = SAME_BREAKPOINT * (argument.abs() + self.offset.abs());
        match lower == upper && (knot - argument).abs() <= rounding {
            true => knot,
            false => argument,
        }
    }
}

/// A sum of slots, and the kinks that it decides.
#[derive(Debug)]
pub(crate) struct Switch {
    pub(super) terms: Vec<Expr>,
    pub(super) members: Vec<Member>,
    range: Range,
    /// Whether the formulas may jump at its breakpoints.
    pub(crate) may_jump: bool,
    /// Whether only second derivatives change at its breakpoints, as in `max(x, 0)^2`.
    pub(crate) is_soft: bool,
}

impl Switch {
    pub(super) fn value(&self, slots: &[f64]) -> f64 {
        self.terms.iter().map(|term| term.value(slots)).sum()
    }

    /// The size by which a distance from a breakpoint is judged.
    pub(super) fn size(&self, slots: &[f64]) -> f64 {
        let sizes = self.terms.iter().map(|term| term.value(slots).abs());
        sizes.fold(1.0, f64::max)
    }

    /// The range around `value` that holds no breakpoint but at its ends.
    pub(super) fn around(&self, tape: &Tape, value: f64) -> Range {
        self.members.iter().fold(Range::ALL, |range, member| {
            let Member { scale, offset, .. } = *member;
            let own = Breakpoints::of(tape, member.slot).around(scale * value + offset);
            let own = Range::around([own.lower, own.upper].map(|end| (end - offset) / scale));
            Range {
                lower: range.lower.max(own.lower),
                upper: range.upper.min(own.upper),
            }
        })
    }

    pub(super) fn nearest_breakpoint(&self, tape: &Tape, value: f64) -> f64 {
        nearest_end(self.around(tape, value), value)
    }

    /// The pieces within the bounds that meet at the breakpoint nearest to `value`. The one that
    /// holds `value` comes first.
    pub(super) fn pieces(&self, tape: &Tape, value: f64) -> Vec<Piece> {
        let at = self.nearest_breakpoint(tape, value);
        let shifts = self.members.iter().map(|by| (by.offset / by.scale).abs());
        let size = at.abs() + shifts.fold(0.0, f64::max);
        let gap = (SAME_BREAKPOINT * size).max(f64::MIN_POSITIVE.sqrt());
        let piece = |lower, upper| Piece { lower, upper };
        let below = piece(self.around(tape, at - gap).lower, at);
        let above = piece(at, self.around(tape, at + gap).upper);

        let mut pieces = Vec::new();
        pieces.extend((self.range.upper > at).then_some(above));
        pieces.extend((self.range.lower < at).then_some(below));
        let is_reachable = (self.range.lower..=self.range.upper).contains(&at);
        if pieces.is_empty() || is_reachable && !pieces.iter().any(|&it| self.holds(tape, it, at)) {
            pieces.push(piece(at, at));
        }
        pieces.sort_by_key(|&piece| match value == at {
            true => !self.holds(tape, piece, at),
            false => !(piece.lower..=piece.upper).contains(&value),
        });
        pieces
    }

    /// Whether the formulas at the breakpoint `at` are sure to be those of `piece`.
    pub(super) fn holds(&self, tape: &Tape, piece: Piece, at: f64) -> bool {
        let (lower, upper) = (at, at);
        self.members.iter().all(|member| {
            Breakpoints::of(tape, member.slot).step.is_none_or(|step| {
                let value = |piece| step.value(member.argument(tape, piece));
                value(piece) == value(Piece { lower, upper })
            })
        })
    }
}

fn nearest_end(range: Range, x: f64) -> f64 {
    match x - range.lower <= range.upper - x {
        true => range.lower,
        false => range.upper,
    }
}

/// The switches found so far.
#[derive(Default)]
pub(super) struct Switches {
    pub(super) list: Vec<Switch>,
    known: FxHashMap<Vec<(u32, u64)>, usize>,
}

impl Switches {
    /// Adds the kink in `slot` to its switch, unless its argument proves constant.
    pub(super) fn add(
        &mut self,
        tape: &Tape,
        ranges: &[Range],
        slot: u32,
        is_soft: bool,
    ) -> Option<usize> {
        let (mut terms, offset) = linear_form(tape, slot);
        let sizes = terms.iter().map(|term| term.factor.abs());
        let scale = sizes.fold(0.0, f64::max).copysign(terms.first()?.factor);
        if !(scale.is_finite() && offset.is_finite()) {
            return None;
        }
        terms.iter_mut().for_each(|term| term.factor /= scale);
        let key = terms.iter().map(|term| (term.id, term.factor.to_bits()));
        let index = *self.known.entry(key.collect()).or_insert(self.list.len());
        if index == self.list.len() {
            let parts = terms
                .iter()
                .map(|by| ranges[by.id as usize].scaled(by.factor));
            self.list.push(Switch {
                range: parts.fold(Range::around([0.0]), Range::plus),
                terms,
                members: Vec::new(),
                may_jump: false,
                is_soft: true,
            });
        }
        let switch = &mut self.list[index];
        switch.members.push(Member {
            slot,
            scale,
            offset,
        });
        switch.may_jump |= Breakpoints::of(tape, slot).step.is_some();
        switch.is_soft &= is_soft;
        Some(index)
    }
}

/// The argument of a kink, or the difference of its two, as sorted terms and a constant.
fn linear_form(tape: &Tape, slot: u32) -> (Vec<Expr>, f64) {
    let arguments = tape.arguments(slot).zip([1.0, -1.0]);
    let mut pending: Vec<Expr> = arguments
        .map(|(id, sign)| Expr::of(id).times(sign))
        .collect();
    let (mut terms, mut offset, mut room) = (Vec::new(), 0.0, MOST_TERMS);
    while let Some(term) = pending.pop() {
        match tape.node(term.id) {
            Some(Node::Sum { start, end }) if (end - start) as usize <= room => {
                room -= (end - start) as usize;
                pending.extend(
                    tape.terms(start, end)
                        .iter()
                        .map(|by| by.times(term.factor)),
                );
            }
            _ if term.id == ONE => offset += term.factor,
            _ => terms.push(term),
        }
    }
    terms.sort_by_key(|term| term.id);
    terms.dedup_by(|next, kept| {
        kept.factor += if next.id == kept.id { next.factor } else { 0.0 };
        next.id == kept.id
    });
    terms.retain(|term| term.factor != 0.0);
    (terms, offset)
}
