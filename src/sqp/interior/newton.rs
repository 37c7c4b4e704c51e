//! The factors of the barrier problem's KKT matrix, with a shift that makes the model convex.
//!
//! The shift is the multiplier of the trust region's ball.

use super::cones::Scaling;
use super::problem::{BarrierProblem, Position};
use crate::linalg::{Buffer, Inertia, Kept, PivotedKkt, SparseRows, Symmetric};
use crate::sqp::clock::Clock;
use crate::sqp::iterate::{ROUNDOFF, State};
use crate::sqp::shift::ShiftSearch;

/// A solve that leaves this relative residual calls for better factors.
const POOR_RESIDUAL: f64 = 1e-6;
/// A slack whose `Σ` is below this takes its step from its row.
const FAINT_SIGMA: f64 = 1e-6;

/// The weight that holds each multiplier near its last value once the rows are found to depend on
/// each other, at `μ = 1`. It is proximal, so it does not bias the solution.
const DAMPING: f64 = 1e-8;

/// `δ` falls by the first factor, down to the second, after a step that leaves this share of the
/// rows' residual for its sake.
const RELIEF: f64 = 0.1;
const LEAST_RELIEF: f64 = 1e-6;
const LEFT_SHARE: f64 = 0.5;

/// The least shift for a quadratic program, which may have no curvature at all. It is proximal.
const LEAST_SHIFT: f64 = 1e-11;

/// The matrices of one iterate.
#[derive(Clone, Copy)]
pub(super) struct Matrices<'a> {
    pub(super) barrier: &'a BarrierProblem,
    pub(super) hessian: &'a Symmetric,
    pub(super) jacobian: &'a SparseRows,
    pub(super) clock: &'a Clock,
}

impl<'a> Matrices<'a> {
    pub(super) fn at(
        barrier: &'a BarrierProblem,
        hessian: &'a Symmetric,
        state: &'a State,
    ) -> Self {
        Self {
            barrier,
            hessian,
            jacobian: state.iterate.jacobian(),
            clock: state.clock(),
        }
    }
}

pub(super) struct Newton {
    kkt: Kept<PivotedKkt>,
    /// The shift in the factors.
    shift: f64,
    search: ShiftSearch,
    damping: f64,
    /// The share of it that is left, since it has kept the steps from meeting the rows.
    relief: f64,
    is_dependent: bool,
    /// What the bounds and the anchor add to each unknown's curvature.
    pub(super) sigma: Buffer<f64>,
    /// What the cones add, and the Hessian with room for that.
    pub(super) cones: Scaling,
    widened: Option<Symmetric>,
    /// How far a unit force moves each extra.
    sigma_inverse: Buffer<f64>,
    /// The entries of the rows whose slacks give way more than they do: the row_slack, the variable,
    /// and the slack's change for a unit one in that.
    yielding: Buffer<(u32, u32, f64)>,
    diagonals: Buffer<f64>,
    scales: Buffer<f64>,
    reduced: Buffer<f64>,
    /// The largest relative residual of a solve with these factors.
    error: f64,
}

impl Newton {
    pub(super) fn new(kkt: Kept<PivotedKkt>, widened: Option<Symmetric>) -> Self {
        Self {
            kkt,
            shift: 0.0,
            search: ShiftSearch::default(),
            damping: DAMPING,
            relief: 1.0,
            is_dependent: false,
            sigma: Buffer::new(),
            cones: Scaling::default(),
            widened,
            sigma_inverse: Buffer::new(),
            yielding: Buffer::new(),
            diagonals: Buffer::new(),
            scales: Buffer::new(),
            reduced: Buffer::new(),
            error: 0.0,
        }
    }

    pub(super) fn factorizations(&self) -> usize {
        self.kkt.count()
    }

    pub(super) fn shift(&self) -> f64 {
        self.shift
    }

    /// Whether the model is convex as it is.
    pub(super) fn is_unshifted(&self) -> bool {
        self.shift <= LEAST_SHIFT
    }

    /// Lowers `δ` if a step with these changes of the multipliers leaves much of the largest scaled
    /// `residual`, as `δ·Δy`. Rows that are only nearly dependent are otherwise met very slowly.
    pub(super) fn review_damping(
        &mut self,
        barrier: &BarrierProblem,
        changes: &[f64],
        residual: f64,
    ) {
        let rows = changes
            .iter()
            .zip(&barrier.row_scales)
            .filter(|it| *it.1 > 0.0);
        let left = self.damping
            * rows.fold(0.0, |most, (change, scale)| {
                (change / scale).abs().max(most)
            });
        if self.is_dependent && left > (LEFT_SHARE * residual).max(ROUNDOFF) {
            self.relief = (RELIEF * self.relief).max(LEAST_RELIEF);
        }
    }

    /// Forgets the shifts that were needed, and supposes that the rows are dependent or not.
    pub(super) fn reset(&mut self, is_dependent: bool) {
        self.relief = 1.0;
        (self.search, self.is_dependent) = (ShiftSearch::default(), is_dependent);
    }

    /// Takes the barrier's curvature at `position`.
    pub(super) fn set_sigma(&mut self, barrier: &BarrierProblem, position: &Position, mu: f64) {
        self.damping = self.relief * DAMPING * mu.clamp(f64::EPSILON, 1.0).sqrt().sqrt();
        self.cones.set(&barrier.cones, position);
        self.sigma.clear();
        (self.sigma).extend(barrier.anchor.iter().map(|anchor| anchor.1));
        self.sigma.resize(barrier.unknowns(), 0.0);
        for ((bound, z), slack) in barrier
            .bounds
            .iter()
            .zip(&position.bound_multipliers)
            .zip(&position.slacks)
        {
            self.sigma[bound.index] += z / slack;
        }
    }

    /// Factors with the least shift found that makes the model convex along the
    /// rows. `None` if there is none, or no time to find it.
    pub(super) fn factor(&mut self, matrices: Matrices, is_convex: bool) -> Option<()> {
        let least = if is_convex { LEAST_SHIFT } else { 0.0 };
        let mut search = std::mem::take(&mut self.search);
        // The wrong inertia of a convex model is rounding.
        let found = search.find(least, 1.0, true, matrices.clock, |shift| match is_convex {
            true => self.is_definite(matrices, shift),
            false => self.factor_with(matrices, shift) == Inertia::Definite,
        });
        self.search = search;
        found.map(drop)
    }

    pub(super) fn factor_with(&mut self, matrices: Matrices, shift: f64) -> Inertia {
        let Matrices {
            barrier,
            hessian,
            jacobian,
            ..
        } = matrices;
        (self.shift, self.error) = (shift, 0.0);
        self.scales.clear();
        self.scales.extend(&barrier.scales[..barrier.variables]);
        self.scales.extend(&barrier.row_scales);
        self.invert_sigma(matrices);
        loop {
            let damping = if self.is_dependent { self.damping } else { 0.0 };
            let own = self.sigma.iter().map(|&sigma| (sigma, shift));
            let rows = barrier.row_scales.iter().map(|_| (0.0, damping));
            let all = own.take(barrier.variables).chain(rows).zip(&self.scales);
            self.diagonals.clear();
            self.diagonals
                .extend(all.map(|((own, added), &scale)| match scale {
                    0.0 => f64::INFINITY,
                    _ => own + added / (scale * scale),
                }));
            for (extra, sigma_inverse) in barrier.extras.iter().zip(&self.sigma_inverse) {
                self.diagonals[barrier.variables + extra.row] +=
                    extra.coefficient.powi(2) * sigma_inverse;
            }
            self.cones.add_diagonal(&mut self.diagonals);
            let hessian = self.widened.as_mut().map_or(hessian, |widened| {
                self.cones.add_outer_products(hessian, widened);
                widened
            });
            let inertia = (self.kkt).factor(hessian, jacobian, &self.diagonals, &self.scales);
            let was_dependent = self.is_dependent;
            self.is_dependent |= inertia == Inertia::Dependent;
            if inertia != Inertia::Dependent || (was_dependent && !self.kkt.tighten()) {
                return inertia;
            }
        }
    }

    /// Factors, and tells whether the model is convex along the rows. A matrix with the wrong
    /// inertia is given ever stricter pivots.
    pub(super) fn is_definite(&mut self, matrices: Matrices, shift: f64) -> bool {
        while self.factor_with(matrices, shift) != Inertia::Definite {
            if !self.kkt.tighten() {
                return false;
            }
        }
        true
    }

    /// Goes back to the loosest pivots, for a new run.
    pub(super) fn loosen(&mut self) {
        self.kkt.loosen();
    }

    fn invert_sigma(&mut self, matrices: Matrices) {
        let (barrier, first) = (matrices.barrier, matrices.barrier.variables);
        self.sigma_inverse.clear();
        self.yielding.clear();
        for (at, (extra, sigma)) in (0..).zip(barrier.extras.iter().zip(&self.sigma[first..])) {
            let sigma_inverse = (sigma + self.shift).max(f64::EPSILON.powi(4)).recip();
            self.sigma_inverse.push(sigma_inverse);
            if yields(barrier, sigma_inverse) {
                let factor = -extra.coefficient.recip();
                let entries = matrices.jacobian.row(extra.row);
                (self.yielding).extend(entries.map(|it| (at, it.0 as u32, factor * it.1)));
            }
        }
    }

    /// If a solve with these factors left more than a slight residual, changes the way that they
    /// are computed, and returns true.
    pub(super) fn improve(&mut self) -> bool {
        self.error > POOR_RESIDUAL
            && (self.kkt.tighten() || !std::mem::replace(&mut self.is_dependent, true))
    }

    /// Takes a force on each unknown followed by a change of each row. Returns in their place the
    /// change of each unknown and of each multiplier. A rough solve is not refined.
    pub(super) fn solve(&mut self, barrier: &BarrierProblem, x: &mut [f64], is_rough: bool) {
        let (forces, changes) = x.split_at_mut(barrier.unknowns());
        self.reduced.clear();
        let free = forces.iter().zip(&barrier.scales).take(barrier.variables);
        (self.reduced).extend(free.map(|(&force, &scale)| if scale > 0.0 { force } else { 0.0 }));
        self.reduced.extend(&*changes);
        let (forces, pushes) = forces.split_at_mut(barrier.variables);
        for ((extra, sigma_inverse), push) in
            barrier.extras.iter().zip(&self.sigma_inverse).zip(&*pushes)
        {
            self.reduced[barrier.variables + extra.row] -= extra.coefficient * push * sigma_inverse;
        }
        if is_rough {
            self.kkt.solve(&mut self.reduced);
        } else {
            self.error = self.error.max(self.kkt.solve_accurately(&mut self.reduced));
        }
        let (step, rows) = self.reduced.split_at(barrier.variables);
        forces.copy_from_slice(step);
        for ((extra, &sigma_inverse), push) in
            barrier.extras.iter().zip(&self.sigma_inverse).zip(pushes)
        {
            *push = match yields(barrier, sigma_inverse) {
                true => changes[extra.row] / extra.coefficient,
                false => (*push - extra.coefficient * rows[extra.row]) * sigma_inverse,
            };
        }
        for &(row_slack, variable, factor) in &self.yielding {
            x[barrier.variables + row_slack as usize] += factor * step[variable as usize];
        }
        for (change, row) in x[barrier.unknowns()..].iter_mut().zip(rows) {
            *change = -row;
        }
    }

    /// The solution for a force on each unknown and a change of each row.
    pub(super) fn respond(
        &mut self,
        barrier: &BarrierProblem,
        force: impl FnMut(usize) -> f64,
        change: impl FnMut(usize) -> f64,
    ) -> Buffer<f64> {
        let rows = (0..barrier.row_scales.len()).map(change);
        let mut step: Buffer<f64> = (0..barrier.unknowns()).map(force).chain(rows).collect();
        self.solve(barrier, &mut step, false);
        step
    }
}

/// Whether an extra is so soft that its change has to be read off its row. Its own balance of
/// forces would magnify their rounding. In the feasibility phase a row has several.
fn yields(barrier: &BarrierProblem, sigma_inverse: f64) -> bool {
    sigma_inverse * FAINT_SIGMA > 1.0 && barrier.anchor.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slack_far_from_its_bound_keeps_its_row() {
        let ones = |rows| {
            let mut matrix = SparseRows::with_lengths(rows, |_| 1);
            matrix.values.fill(1.0);
            matrix
        };
        let (hessian, jacobian) = (&Symmetric::new(ones(1), ones(0)), &ones(1));
        let mut barrier = BarrierProblem::new(vec![1.0].into(), 1);
        barrier.add_extra(0, -1.0, 0.0);
        let mut newton = Newton::new(
            PivotedKkt::kept(hessian, jacobian, f64::INFINITY).unwrap(),
            None,
        );
        newton.sigma = vec![0.0, 3e-15].into();
        let matrices = Matrices {
            barrier: &barrier,
            hessian,
            jacobian,
            clock: &Clock::start(None, None),
        };
        assert!(newton.is_definite(matrices, 0.0));
        // The variable takes both forces, and the slack what is left of the row's change.
        let step = newton.respond(&barrier, |at| [0.3, 0.1][at], |_| 0.7);
        assert!(
            (step[0] - 0.4).abs() < 1e-12 && (step[1] + 0.3).abs() < 1e-12,
            "{step:?}"
        );
    }
}
