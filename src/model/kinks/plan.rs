//! What is asked of a smooth model, and where its extra parts are.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Piece, Relaxation};

/// What stands in for the norms, which have no derivative at zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Norms {
    /// Each is the head of a second-order cone, and so are the cones written as squares.
    Conic,
    /// `sqrt(‖r‖² + ε²) - ε`, with this `ε` for each.
    Smoothed(Vec<f64>),
    /// Each that is listed is replaced by `u·r + δ‖r‖₁`, which touches it from below at zero. `u`
    /// is given, or zero if empty, and `δ` is as large as `‖u‖` leaves room for.
    Pinned(BTreeMap<usize, Vec<f64>>),
}

impl Default for Norms {
    fn default() -> Self {
        Self::Pinned(BTreeMap::new())
    }
}

/// The choices that make a smooth model.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Plan {
    /// The switches that are held on one piece. The others change theirs freely.
    pub(crate) pieces: BTreeMap<usize, Piece>,
    /// If not zero, switches that may jump are kept this relative distance inside their pieces.
    pub(crate) margin: f64,
    /// How far a variable must lie beyond the pieces of its kink.
    pub(crate) cushion: f64,
    pub(crate) norms: Norms,
    /// Held switches whose bounds may be passed, to first order.
    pub(crate) relaxation: Option<Relaxation>,
}

/// What keeps a switch on its piece.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PieceBound {
    /// The bounds of this variable.
    Variable(usize),
    Row(usize),
}

/// A pinned norm, and the variables that lie above the sizes of its entries.
#[derive(Clone, Debug)]
pub(crate) struct Pin {
    pub(crate) norm: usize,
    pub(crate) variables: Range<usize>,
}

/// A row of the user's that was a cone written as squares. It now says that the cone's first
/// variable is the head as written.
#[derive(Clone, Debug)]
pub(crate) struct ReplacedRow {
    pub(crate) row: usize,
    pub(crate) cone: Range<usize>,
    /// The rows that give the other variables their values.
    pub(crate) tail_rows: Range<usize>,
    /// The user's variables among the terms of the head, with their factors.
    pub(crate) head: Vec<(usize, f64)>,
}

/// What the smooth model has beyond the user's.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    /// The start of each extra variable.
    pub(crate) extra_starts: Vec<f64>,
    /// The variables that enter nonlinearly and may lie off the kink in that slot.
    pub(super) bent: Vec<(usize, u32)>,
    /// The number of rows before those of pins and bounds.
    pub(crate) common_rows: usize,
    pub(crate) pins: Vec<Pin>,
    pub(crate) replaced_rows: Vec<ReplacedRow>,
    pub(crate) piece_bounds: BTreeMap<usize, PieceBound>,
    /// For each relaxed switch, the variable that stands for its distance beyond the bound.
    pub(crate) overshoots: BTreeMap<usize, usize>,
}
