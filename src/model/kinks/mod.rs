//! Where a model is not smooth, and the smooth models that stand in for it.
//!
//! Each kink gets a [`Role`] from the [`range`] of its arguments and the [`pressure`] on it. Those
//! that have no exact smooth form are grouped by their [`switch`]. [`Kinks::rewrite`] then gives
//! the smooth model for a [`Plan`], and [`place`] says which kinks a point lies on.

mod interval;
mod notes;
mod place;
mod plan;
mod plateau;
mod pressure;
mod range;
mod relax;
mod rewrite;
mod switch;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use place::Place;
pub(crate) use plan::{Layout, Norms, Pin, Plan, Wall};
pub(crate) use relax::{Crossing, Relaxation};
pub(crate) use switch::Piece;

use super::Outline;
use super::code::Code;
use super::function::{Binary, Unary};
use super::graph::Node;
use super::tape::Tape;
use interval::Range;
use switch::Switch;

/// What becomes of an operation in the smooth models.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    /// It is copied.
    Plain,
    /// The bounds keep it on the piece that holds this argument.
    Settled(f64),
    /// It becomes a variable, with a row for each piece. `sense` is 1 if the variable lies above
    /// the pieces, and -1 if below. If it `is_bent`, it enters some formula nonlinearly.
    Lifted { sense: f64, is_bent: bool },
    /// Its pieces become those of its only user, which is lifted.
    Absorbed,
    /// It changes its piece with the switch of this index.
    Switched(usize),
    /// It is the norm with this index.
    Norm(usize),
}

/// The root of a sum of squares, which the problem may gain by shortening.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Norm {
    slot: u32,
    /// Whether it never gains by lengthening it.
    pub(crate) is_pressed_down: bool,
}

/// The kinks of a model that has some.
#[derive(Debug)]
pub(crate) struct Kinks {
    pub(super) code: Arc<Code>,
    roles: Vec<Role>,
    ranges: Vec<Range>,
    /// For each slot, the first formula that uses it.
    owners: Vec<u32>,
    switches: Vec<Switch>,
    norms: Vec<Norm>,
}

impl Kinks {
    pub(super) fn find(code: &Arc<Code>) -> Option<Self> {
        let (tape, outline) = (&code.tape, &code.outline);
        let is_root = |slot| matches!(tape.node(slot), Some(Node::Unary(Unary::Sqrt, _)));
        let mut operations = tape.operations();
        if !operations.any(|slot| is_piecewise(tape, slot) || is_root(slot)) {
            return None;
        }
        let ranges = range::ranges(tape, outline);
        let (roles, switches, norms) = pressure::cast(tape, outline, &ranges);
        roles.iter().any(|&role| role != Role::Plain).then(|| Self {
            code: Arc::clone(code),
            owners: owners(tape),
            roles,
            ranges,
            switches,
            norms,
        })
    }

    pub(crate) fn outline(&self) -> &Outline {
        &self.code.outline
    }

    /// The number of squares that the objective is the sum of, or zero.
    pub(crate) fn residual_count(&self) -> usize {
        self.code
            .squares
            .as_ref()
            .map_or(0, |it| it.residuals.len())
    }

    pub(crate) fn switches(&self) -> &[Switch] {
        &self.switches
    }

    pub(crate) fn norms(&self) -> &[Norm] {
        &self.norms
    }

    /// The vector under a norm, as slots with their factors.
    fn entries(&self, norm: usize) -> Vec<(u32, f64)> {
        let tape = &self.code.tape;
        let root = tape
            .arguments(self.norms[norm].slot)
            .map(|slot| (slot, 1.0));
        let (mut weights, mut entries) = (BTreeMap::from_iter(root), Vec::new());
        while let Some((slot, weight)) = weights.pop_last() {
            match tape.node(slot) {
                Some(Node::Square(entry)) => entries.push((entry, f64::sqrt(weight))),
                Some(Node::Sum { start, end }) => {
                    for term in tape.terms(start, end) {
                        *weights.entry(term.id).or_default() += weight * term.factor;
                    }
                }
                _ => {}
            }
        }
        entries
    }
}

/// Whether the operation is made of smooth pieces, between which one argument decides.
pub(super) fn is_piecewise(tape: &Tape, slot: u32) -> bool {
    match tape.node(slot) {
        Some(Node::Unary(function, _)) => {
            function == Unary::Abs || function.is_step() || is_soft_power(function)
        }
        Some(Node::Binary(function, ..)) => matches!(function, Binary::Min | Binary::Max),
        Some(Node::Lookup(table, _)) => !tape.table(table).is_smooth,
        _ => false,
    }
}

/// Whether it is a power with a slope at zero, but no one curvature.
fn is_soft_power(function: Unary) -> bool {
    match function {
        Unary::SignedPower(exponent) => exponent > 1.0 && exponent <= 2.0,
        _ => false,
    }
}

fn owners(tape: &Tape) -> Vec<u32> {
    let mut owners = vec![u32::MAX; tape.slot_count()];
    for (index, formula) in tape.formulas.iter().enumerate().rev() {
        owners[formula.id as usize] = index as u32;
    }
    for slot in tape.operations().rev() {
        for argument in tape.arguments(slot) {
            owners[argument as usize] = owners[argument as usize].min(owners[slot as usize]);
        }
    }
    owners
}
