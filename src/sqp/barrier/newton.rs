//! The factors of the barrier problem's KKT matrix, with a shift that makes the model convex.
//!
//! The shift is the multiplier of the trust region's ball.

use super::space::{Position, Space};
use crate::linalg::{Inertia, PivotedKkt, SparseRows, Symmetric};
use crate::sqp::clock::Clock;

/// The first shift tried, in scaled units, and the factors by which the search for one goes up
/// and, from the last one, down.
const FIRST_SHIFT: f64 = 1e-4;
const RAISE: f64 = 8.0;
const LOWER: f64 = 3.0;

/// A solve with a larger relative residual calls for better factors.
const ACCURATE: f64 = 1e-7;

/// The weight that holds each multiplier near its last value once the rows are found to depend on
/// each other, at `μ = 1`. It is proximal, so it does not bias the solution.
const DAMPING: f64 = 1e-8;

/// The matrices of one iterate.
#[derive(Clone, Copy)]
pub(super) struct Matrices<'a> {
    pub(super) space: &'a Space,
    pub(super) hessian: &'a Symmetric,
    pub(super) jacobian: &'a SparseRows,
    pub(super) clock: &'a Clock,
}

pub(super) struct Newton {
    kkt: PivotedKkt,
    /// The shift in the factors, the last one that convexity called for, and how many
    /// factorizations in a row have needed one.
    shift: f64,
    needed: f64,
    shifted: usize,
    damping: f64,
    is_dependent: bool,
    /// What the walls and the anchor add to each unknown's curvature.
    pub(super) stiffness: Vec<f64>,
    diagonals: Vec<f64>,
    scales: Vec<f64>,
    reduced: Vec<f64>,
    /// The largest relative residual of a solve with these factors.
    error: f64,
}

impl Newton {
    pub(super) fn new(kkt: PivotedKkt) -> Self {
        Self {
            kkt,
            shift: 0.0,
            needed: 0.0,
            shifted: 0,
            damping: DAMPING,
            is_dependent: false,
            stiffness: Vec::new(),
            diagonals: Vec::new(),
            scales: Vec::new(),
            reduced: Vec::new(),
            error: 0.0,
        }
    }

    pub(super) fn factorizations(&self) -> usize {
        self.kkt.count()
    }

    pub(super) fn shift(&self) -> f64 {
        self.shift
    }

    /// Forgets the shifts that were needed, and whether the rows were dependent.
    pub(super) fn reset(&mut self, is_dependent: bool) {
        (self.needed, self.shifted, self.is_dependent) = (0.0, 0, is_dependent);
    }

    /// Takes the barrier's curvature at `position`.
    pub(super) fn stiffen(&mut self, space: &Space, position: &Position, mu: f64) {
        self.damping = DAMPING * mu.clamp(f64::EPSILON, 1.0).sqrt().sqrt();
        self.stiffness.clear();
        (self.stiffness).extend(space.anchor.iter().map(|anchor| anchor.1));
        self.stiffness.resize(space.unknowns(), 0.0);
        for ((wall, price), gap) in space.walls.iter().zip(&position.prices).zip(&position.gaps) {
            self.stiffness[wall.index] += price / gap;
        }
    }

    /// Factors with the least shift found, from `least` on, that makes the model convex along the
    /// rows. `None` if there is none, or no time to find it.
    pub(super) fn factor(&mut self, matrices: Matrices, least: f64, is_convex: bool) -> Option<()> {
        let resumed = (self.needed / LOWER).max(f64::EPSILON.powi(2));
        // A model that has not been convex for a while is tried for it every third time.
        let mut shift = if self.shifted % 3 == 2 || self.shifted % 3 == 1 && self.shifted > 1 {
            resumed.max(least)
        } else {
            least
        };
        while self.factor_with(matrices, shift) != Inertia::Definite {
            // The wrong inertia of a convex model is rounding.
            if !(is_convex && self.kkt.tighten()) {
                shift = match self.needed {
                    0.0 => (RAISE * RAISE * shift).max(FIRST_SHIFT),
                    _ => (RAISE * shift).max(resumed),
                };
            }
            if shift > f64::EPSILON.powi(-2) || matrices.clock.has_run_out() {
                return None;
            }
        }
        (self.needed, self.shifted) = match shift > least {
            true => (shift, self.shifted + 1),
            false => (self.needed, 0),
        };
        Some(())
    }

    pub(super) fn factor_with(&mut self, matrices: Matrices, shift: f64) -> Inertia {
        let Matrices {
            space,
            hessian,
            jacobian,
            ..
        } = matrices;
        (self.shift, self.error) = (shift, 0.0);
        self.scales.clear();
        self.scales.extend(&space.units[..space.variables]);
        self.scales.extend(&space.weights);
        loop {
            let damping = if self.is_dependent { self.damping } else { 0.0 };
            let own = self.stiffness.iter().map(|&stiffness| (stiffness, shift));
            let rows = space.weights.iter().map(|_| (0.0, damping));
            let all = own.take(space.variables).chain(rows).zip(&self.scales);
            self.diagonals.clear();
            self.diagonals
                .extend(all.map(|((own, added), &scale)| match scale {
                    0.0 => f64::INFINITY,
                    _ => own + added / (scale * scale),
                }));
            for (extra, index) in space.extras.iter().zip(space.variables..) {
                let compliance = extra.coefficient.powi(2) * self.softness(space, index);
                self.diagonals[space.variables + extra.row] += compliance;
            }
            let inertia = (self.kkt).factor(hessian, jacobian, &self.diagonals, &self.scales);
            let was_dependent = self.is_dependent;
            self.is_dependent |= inertia == Inertia::Dependent;
            if inertia != Inertia::Dependent || (was_dependent && !self.kkt.tighten()) {
                return inertia;
            }
        }
    }

    /// Factors without a shift, and tells whether the model is convex along the rows. A matrix
    /// with the wrong inertia is given stricter pivots once.
    pub(super) fn is_definite(&mut self, matrices: Matrices) -> bool {
        self.factor_with(matrices, 0.0) == Inertia::Definite
            || (self.kkt.tighten() && self.factor_with(matrices, 0.0) == Inertia::Definite)
    }

    /// How far a unit force moves an extra.
    #[inline]
    fn softness(&self, space: &Space, index: usize) -> f64 {
        let squared = space.units[index].powi(2);
        squared / (self.stiffness[index] * squared + self.shift).max(f64::EPSILON.powi(4))
    }

    /// If a solve with these factors was inaccurate, changes the way that they are computed, and
    /// returns true.
    pub(super) fn improve(&mut self) -> bool {
        self.error > ACCURATE
            && (self.kkt.tighten() || !std::mem::replace(&mut self.is_dependent, true))
    }

    /// Takes a force on each unknown followed by a change of each row. Returns in their place the
    /// change of each unknown and of each multiplier. A rough solve is not refined.
    pub(super) fn solve(&mut self, space: &Space, x: &mut [f64], is_rough: bool) {
        let (forces, changes) = x.split_at_mut(space.unknowns());
        self.reduced.clear();
        let free = forces.iter().zip(&space.units).take(space.variables);
        (self.reduced).extend(free.map(|(&force, &unit)| if unit > 0.0 { force } else { 0.0 }));
        self.reduced.extend(&*changes);
        for (extra, index) in space.extras.iter().zip(space.variables..) {
            let change = extra.coefficient * forces[index] * self.softness(space, index);
            self.reduced[space.variables + extra.row] -= change;
        }
        if is_rough {
            self.kkt.solve(&mut self.reduced);
        } else {
            self.error = self.error.max(self.kkt.solve_accurately(&mut self.reduced));
        }
        let (step, rows) = self.reduced.split_at(space.variables);
        forces[..space.variables].copy_from_slice(step);
        changes
            .iter_mut()
            .zip(rows)
            .for_each(|(change, row)| *change = -row);
        for (extra, index) in space.extras.iter().zip(space.variables..) {
            let force = forces[index] + extra.coefficient * changes[extra.row];
            forces[index] = force * self.softness(space, index);
        }
    }
}
