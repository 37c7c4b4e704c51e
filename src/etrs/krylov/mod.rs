//! The eTRS by products with `A` alone, in memory linear in `n`.

mod candidate;
mod lanczos;
mod panel;
mod route;
mod spaces;
mod sweep;

use std::time::Duration;

use super::algorithm::{Overlap, minimize};
use super::matrix::Operator;
use super::units::{HalfSpace, Units};
use super::vector::{add_scaled, dot, norm, scale};
use super::{Analysis, Case, Error, Options, Solution, Status};
use crate::time::Instant;
use candidate::Candidate;
use route::Krylov;
use spaces::{Over, Spaces};
use sweep::Sweeps;

/// The true residual may exceed the tolerance by this factor: the recurrence's estimate of it omits
/// rounding errors and the shift by the margin.
const DRIFT: f64 = 10.0;

/// One problem in [`Units`].
pub(super) struct Scaled<'a> {
    operator: &'a Operator<'a>,
    linear: Vec<f64>,
    units: Units,
    options: &'a Options,
    started: Instant,
}

impl<'a> Scaled<'a> {
    pub(super) fn new(
        operator: &'a Operator<'a>,
        a: &[f64],
        delta: f64,
        options: &'a Options,
    ) -> Result<Self, Error> {
        let units = Units::new(operator.magnitude(), a, delta).ok_or_else(Error::overflow)?;
        Ok(Self {
            operator,
            linear: a.iter().map(|&a| units.linear(a)).collect(),
            units,
            options,
            started: Instant::now(),
        })
    }

    fn sweeps<'s>(&'s self, normal: &'s [f64]) -> Sweeps<'s> {
        Sweeps {
            operator: self.operator,
            gain: self.units.curvature.recip(),
            normal,
        }
    }

    /// `Ax + a`.
    fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = self.linear.clone();
        add_scaled(
            &mut gradient,
            self.units.curvature.recip(),
            &self.operator.times(x),
        );
        gradient
    }

    /// The global minimizer, or `None` if no point is feasible.
    pub(super) fn solve(
        &self,
        half_space: Option<(&[f64], f64)>,
    ) -> Result<Option<Solution>, Error> {
        let mut normal = Vec::new();
        let cut = self.units.cut(half_space, &mut normal);
        normal.resize(self.linear.len(), 0.0);
        let sweeps = self.sweeps(&normal);
        sweeps.run(|| match cut.region {
            Overlap::Ball | Overlap::Empty => self.solve_in_lanes::<2>(sweeps, cut),
            Overlap::Cap { .. } | Overlap::Point => self.solve_in_lanes::<4>(sweeps, cut),
        })
    }

    fn solve_in_lanes<const LANES: usize>(
        &self,
        sweeps: Sweeps<'_>,
        cut: HalfSpace,
    ) -> Result<Option<Solution>, Error> {
        let centre: Vec<f64> = sweeps.normal.iter().map(|b| b * cut.offset).collect();
        let at_centre = self.gradient(&centre);
        let mut route = Krylov::<LANES> {
            spaces: Spaces::new(
                sweeps,
                [&self.linear, &at_centre],
                self.options,
                self.started,
            ),
            candidates: [Over::Whole, Over::Whole, Over::Projected].map(Candidate::centre),
            radius: self.units.radius,
            cut,
            centre_objective: dot(&centre, &at_centre) + dot(&centre, &self.linear),
            duality_time: Duration::ZERO,
        };
        let Some(choice) = minimize(&mut route, cut.region) else {
            return Ok(None);
        };
        let (spaces, winner) = (
            &mut route.spaces,
            &mut route.candidates[choice.case as usize],
        );
        let mut x = winner.point(spaces).to_vec();
        if choice.case == Case::Projected {
            add_scaled(&mut x, 1.0, &centre);
        }

        let mut residual = self.gradient(&x);
        add_scaled(&mut residual, winner.multiplier, &x);
        let slope = match choice.case {
            Case::Projected => dot(sweeps.normal, &residual),
            _ => 0.0,
        };
        add_scaled(&mut residual, -slope, sweeps.normal);
        if !(spaces.is_finite && norm(&residual).is_finite()) {
            return Err(Error::product("A"));
        }
        let allowance = DRIFT * spaces.acceptable_tolerance(norm(&self.linear), norm(&x));
        let is_stationary = norm(&residual) <= allowance || cut.region == Overlap::Point;
        let status = match spaces.status {
            Status::Optimal if !is_stationary => Status::IterationLimit,
            status => status,
        };
        scale(&mut x, self.units.length);
        Ok(Some(Solution {
            case: choice.case,
            strong_duality: choice.strong_duality,
            multipliers: self.units.multipliers(&cut, winner.multiplier, slope),
            // The gradients at the centre and at x took one each.
            products: spaces.lanczos.products + 2,
            duality_time: route.duality_time,
            ..Solution::new(status, x)
        }))
    }

    /// Finds `λ₁` and `v₁`, and then `λ₂` as the least eigenvalue orthogonal to `v₁`. One Krylov space
    /// alone cannot tell a double eigenvalue from a simple one.
    pub(super) fn analyze(&self) -> Result<Analysis, Error> {
        let zeros = vec![0.0; self.linear.len()];
        let sweeps = self.sweeps(&zeros);
        sweeps.run(|| {
            let starts = [&self.linear[..], &zeros];
            let mut whole = Spaces::<2>::new(sweeps, starts, self.options, self.started);
            let first = whole.eigenvalue(Over::Whole);
            let eigenvector = whole.eigenvector(Over::Whole);
            let deflated = self.sweeps(&eigenvector);
            let mut rest = Spaces::<4>::new(deflated, [&zeros; 2], self.options, self.started);
            let second = rest.eigenvalue(Over::Projected).max(first);

            let trs = whole.trs(Over::Whole, self.units.radius);
            let floor = (whole.margin() - second).max(0.0);
            let lngm = whole.lngm(&trs, floor).map(|mut found| {
                let x = found.point(&mut whole).to_vec();
                self.units.lngm(x, found.multiplier)
            });
            if !(whole.is_finite && rest.is_finite) {
                return Err(Error::product("A"));
            }
            Ok(Analysis {
                status: if rest.status == Status::Optimal {
                    whole.status
                } else {
                    rest.status
                },
                eigenvalues: [first, second].map(|value| value * self.units.curvature),
                lngm,
                eigenvector,
            })
        })
    }
}
