//! The Krylov spaces of one solve, and the rules for when they have grown enough.

use std::array::from_fn;
use std::sync::atomic::Ordering;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::lanczos::{Lanczos, Lane};
use super::sweep::Sweeps;
use crate::etrs::tridiagonal::Tridiagonal;
use crate::etrs::vector::{norm, random, scale};
use crate::etrs::{Options, Status};
use crate::time::Instant;

/// The chance, over seeds, that the random start hides an eigenvalue well below those found.
const MISS: f64 = 1e-6;

/// Rounding blurs each eigenvalue by about this fraction of `‖A‖`. One that lies a distance `d` from
/// another can only be ruled out to a chance of `blur/d`.
const BLUR: f64 = 30.0 * f64::EPSILON;

/// The margin is this fraction of the tolerance, but no less than [`LEAST_MARGIN`].
const MARGIN: f64 = 0.1;

/// Ten times [`BLUR`], so that a shift by the margin clears an eigenvalue and all its copies.
const LEAST_MARGIN: f64 = 10.0 * BLUR;

/// Testing convergence costs as much for each step so far as this much work in a product.
const TEST_COST: f64 = 200.0;

/// Which of the two problems over a ball a pair of lanes serves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Over {
    Whole,
    Projected,
}

impl Over {
    /// The lane that starts from the linear term.
    pub(super) fn linear(self) -> usize {
        2 * self as usize
    }

    /// The lane that starts at random, and so sees the eigenvectors that the linear term lacks.
    pub(super) fn probe(self) -> usize {
        self.linear() + 1
    }
}

/// With two lanes there is only the whole side; with four, both.
pub(super) struct Spaces<'a, const LANES: usize> {
    pub(super) lanczos: Lanczos<'a, LANES>,
    /// [`Status::Optimal`] until a limit stops the growth.
    pub(super) status: Status,
    /// Whether every product so far was finite.
    pub(super) is_finite: bool,
    options: &'a Options,
    started: Instant,
    lower_bound: f64,
}

impl<'a, const LANES: usize> Spaces<'a, LANES> {
    /// Takes the linear term of each side.
    pub(super) fn new(
        sweeps: Sweeps<'a>,
        linear: [&[f64]; 2],
        options: &'a Options,
        started: Instant,
    ) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(options.seed);
        // Each side has a probe of its own, as the normal may be an eigenvector that the first found.
        let lanes = from_fn(|at| {
            let side = [Over::Whole, Over::Projected][at / 2];
            let start = match at == side.probe() {
                true => random(sweeps.normal.len(), &mut rng),
                false => linear[side as usize].to_vec(),
            };
            Lane::new(start, sweeps.normal, side == Over::Projected)
        });
        let mut spaces = Self {
            lanczos: Lanczos::new(sweeps, lanes),
            status: Status::Optimal,
            is_finite: true,
            options,
            started,
            lower_bound: sweeps.operator.lower_bound() * sweeps.gain,
        };
        spaces.advance();
        spaces
    }

    pub(super) fn matrix(&mut self, lane: usize) -> &mut Tridiagonal {
        &mut self.lanczos.lanes[lane].matrix
    }

    /// Takes steps until `estimate` says that its value has converged, or a limit is reached.
    pub(super) fn grow_until<T>(&mut self, mut estimate: impl FnMut(&mut Self) -> (T, bool)) -> T {
        // This interval balances the cost of the tests against the steps taken past convergence.
        let work = self.lanczos.sweeps.operator.work() as f64;
        let growth = (2.0 * TEST_COST / work).sqrt().min(0.5);
        loop {
            let (value, converged) = estimate(self);
            if converged || self.status != Status::Optimal {
                return value;
            }
            let interval = 1 + (growth * self.lanczos.steps as f64) as usize;
            let remaining = self
                .options
                .max_iterations
                .saturating_sub(self.lanczos.steps);
            if remaining == 0 {
                self.status = Status::IterationLimit;
            }
            for _ in 0..interval.min(remaining) {
                self.check_clock();
                if self.status == Status::Optimal {
                    self.advance();
                }
            }
        }
    }

    fn advance(&mut self) {
        if self.lanczos.advance().is_none() {
            (self.is_finite, self.status) = (false, Status::IterationLimit);
        }
    }

    fn check_clock(&mut self) {
        let Options {
            interrupt,
            time_limit,
            ..
        } = self.options;
        if interrupt
            .as_ref()
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
        {
            self.status = Status::Interrupted;
        } else if time_limit.is_some_and(|limit| self.started.elapsed() >= limit) {
            self.status = Status::TimeLimit;
        }
    }

    /// An estimate of `‖A‖`. For a zero matrix it is small against the linear term, which is near one.
    pub(super) fn magnitude(&self) -> f64 {
        let magnitudes = self
            .lanczos
            .lanes
            .iter()
            .map(|lane| lane.matrix.magnitude());
        // A row sum is typically one and a half times the norm.
        (magnitudes.fold(0.0, f64::max) / 1.5).max(f64::EPSILON * f64::EPSILON)
    }

    /// The distance within which two eigenvalues count as one.
    pub(super) fn margin(&self) -> f64 {
        (MARGIN * self.options.tolerance).max(LEAST_MARGIN) * self.magnitude()
    }

    /// The residual allowed in `(A + λI)x = -a`, given the norms of `a` and `x`.
    pub(super) fn acceptable_tolerance(&self, linear: f64, length: f64) -> f64 {
        self.options.tolerance * (linear + self.magnitude() * length)
    }

    /// Whether a side has no eigenvalue as far as `distance` below `pole`, the least found.
    ///
    /// The random start has about `1/√n` of its norm along any eigenvector. If far less than that is
    /// left below a point, then no eigenvalue is there, but for a small chance.
    pub(super) fn is_clear(&mut self, side: Over, pole: f64, distance: f64) -> bool {
        let chance = MISS.max(BLUR * self.magnitude() / distance);
        let typical = (self.lanczos.sweeps.normal.len() as f64).sqrt().recip();
        pole - distance <= self.lower_bound
            || self.matrix(side.probe()).share_below(pole - distance) <= chance * typical
    }

    /// Whether `least` is a lane's eigenvalue with a converged vector, which is left in its tangent.
    pub(super) fn has_eigenvector(&mut self, lane: usize, least: f64) -> bool {
        let (margin, allowance) = (self.margin(), self.acceptable_tolerance(0.0, 1.0));
        let own = self.matrix(lane).least();
        self.matrix(lane).eigenvector(own, margin) <= allowance && own - least <= margin
    }

    /// The least eigenvalue of a side, which is infinite if the side has no dimension.
    pub(super) fn eigenvalue(&mut self, side: Over) -> f64 {
        self.grow_until(|spaces| {
            let least = spaces.matrix(side.probe()).least();
            let converged = least == f64::INFINITY
                || (spaces.has_eigenvector(side.probe(), least)
                    && spaces.is_clear(side, least, spaces.margin()));
            (least, converged)
        })
    }

    /// The unit eigenvector that was left in the tangent of a side's probe.
    pub(super) fn eigenvector(&mut self, side: Over) -> Vec<f64> {
        let coordinates = self.matrix(side.probe()).tangent.clone();
        let [mut vector] = self.lanczos.combine(side.probe(), [&coordinates]);
        let length = norm(&vector);
        scale(&mut vector, length.recip());
        vector
    }
}
