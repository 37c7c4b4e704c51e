//! Where a model is not smooth, and the smooth models that stand in for it.
//!
//! Each kink gets a [`Role`] from the [`range`] of its arguments and the problem's [`monotonicity`]
//! in it. Those that have no exact smooth form are grouped by their [`switch`]. [`quadratic`] and
//! [`squared`] find the second-order cones that are not written as norms. [`Kinks::rewrite`] then
//! gives the smooth model for a [`Plan`], and [`place`] says which kinks a point lies on.

mod interval;
mod monotonicity;
mod notes;
mod place;
mod plan;
mod plateau;
mod quadratic;
mod range;
mod relax;
mod rewrite;
mod squared;
mod switch;

use std::sync::Arc;

pub(crate) use place::Place;
pub(crate) use plan::{Layout, Norms, PieceBound, Pin, Plan, ReplacedRow};
pub(crate) use relax::{Crossing, Relaxation};
pub(crate) use switch::Piece;

use super::Outline;
use super::code::Code;
use super::function::{Binary, Unary};
use super::graph::{Node, ONE};
use super::tape::Tape;
use interval::Range;
use quadratic::Entry;
use squared::SquaredCone;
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

/// The root of a positive semidefinite quadratic, which the problem may gain by shortening.
#[derive(Clone, Debug)]
pub(crate) struct Norm {
    slot: u32,
    /// The vector whose length it is.
    pub(crate) entries: Vec<Entry>,
    /// Whether the quadratic is no plain sum of squares, so that rounding may make it negative.
    is_factored: bool,
    /// Whether no constant entry keeps it off zero.
    pub(crate) may_vanish: bool,
    /// Whether it never gains by lengthening it.
    pub(crate) is_minimized: bool,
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
    squared_cones: Vec<SquaredCone>,
    is_convex: bool,
}

impl Kinks {
    pub(super) fn find(code: &Arc<Code>) -> Option<Self> {
        let (tape, outline) = (&code.tape, &code.outline);
        let is_root = |slot| matches!(tape.node(slot), Some(Node::Unary(Unary::Sqrt, _)));
        let candidates = squared::candidates(tape, outline);
        let may_be_kink = |slot| is_piecewise(tape, slot) || is_root(slot);
        if candidates.is_empty() && !tape.operations().any(may_be_kink) {
            return None;
        }
        let ranges = range::ranges(tape, outline);
        let mut squared_cones = squared::cones(tape, outline, &ranges, &candidates);
        let mut cast = monotonicity::cast(tape, outline, &ranges, &squared_cones);
        if !cast.is_convex && !squared_cones.is_empty() {
            squared_cones.clear();
            cast = monotonicity::cast(tape, outline, &ranges, &[]);
        }
        let is_kink = |role: &Role| match *role {
            Role::Norm(norm) => cast.norms[norm].may_vanish,
            role => role != Role::Plain,
        };
        (!squared_cones.is_empty() || cast.roles.iter().any(is_kink)).then(|| Self {
            code: Arc::clone(code),
            owners: owners(tape),
            roles: cast.roles,
            ranges,
            switches: cast.switches,
            norms: cast.norms,
            squared_cones,
            is_convex: cast.is_convex,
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

    /// The constraints that are cones written as squares. Only a convex model has any.
    pub(crate) fn squared_cones(&self) -> &[SquaredCone] {
        &self.squared_cones
    }

    /// Whether the rules of disciplined convex programming show the model to be convex.
    pub(crate) fn is_convex(&self) -> bool {
        self.is_convex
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

/// Whether a row may be a cone written as squares, for some values of the inputs.
pub(super) fn may_be_squared_cone(tape: &Tape, formula: super::Expr) -> bool {
    let is_quadratic =
        |it: &super::Expr| matches!(tape.node(it.id), Some(Node::Square(_) | Node::Product(..)));
    let mut terms = quadratic::summands(tape, formula);
    terms.retain(|term| term.id != ONE && !tape.is_static(term.id));
    terms.iter().all(is_quadratic)
        && [1.0, -1.0].map(|sign| terms.iter().any(|it| sign * it.factor > 0.0)) == [true; 2]
}
