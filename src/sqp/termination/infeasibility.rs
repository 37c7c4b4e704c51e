//! The verdict on a point that a method proposes as a local minimum of the violation.
//!
//! The proposal comes with weights `w`, a local form of Farkas's certificate: with `v` the
//! violations, `wᵀv > 0` while `Jᵀw` vanishes in each variable that no bound holds.

use super::ending::{Ending, list};
use super::tangent::Tangent;
use crate::linalg::Buffer;
use crate::problem::Problem;
use crate::sqp::iterate::{Best, ConeResidual, Iterate, State};

/// The largest error of a certificate. At a standstill it grows as the tolerance does.
const CERTIFICATE_ERROR: f64 = 1e-6;

/// A variable that enters only linear rows may have to go this many times its size to meet the rows.
const FARTHEST: f64 = 1e3;

/// A row is named from this share of `wᵀv`.
const NAMED_SHARE: f64 = 1e-6;

/// A violation is slight up to this share of its row's terms.
const SLIGHT_VIOLATION: f64 = 3e-3;

pub(crate) struct Certificate {
    /// The derivative of the minimized function by each row.
    pub(crate) weights: Vec<f64>,
    /// That function, for the message.
    pub(crate) measure: &'static str,
    /// Whether no step gains any more.
    pub(crate) is_standstill: bool,
}

/// A verified local minimum of the violation.
pub(crate) struct Minimum {
    pub(crate) at: Best,
    /// Whether each row is missed by only a small share of its terms.
    pub(crate) is_slight: bool,
    measure: &'static str,
    conflict: String,
}

impl Minimum {
    /// The iterate, if the certificate holds there, the function has no negative curvature, and
    /// neither the tolerance nor rounding explains the violation.
    pub(crate) fn verify(
        problem: &mut dyn Problem,
        state: &mut State,
        tangent: &mut dyn Tangent,
        certificate: &Certificate,
    ) -> Option<Self> {
        let (iterate, weights) = (&state.iterate, &certificate.weights);
        let allowed = match certificate.is_standstill {
            true => CERTIFICATE_ERROR * state.acceptable_tolerance() / state.tolerance(),
            false => CERTIFICATE_ERROR,
        };
        (error(iterate, weights) <= allowed && !state.is_feasible_to_rounding()).then_some(())?;
        let is_slight = iterate.region().rows().enumerate().all(|(row, index)| {
            iterate.excess(index).abs() <= SLIGHT_VIOLATION * iterate.row_terms(row, 1.0)
        });
        let conflict = describe_conflict(problem, iterate, weights);
        let curvature = tangent.second_order(problem, state).curvature;
        curvature.is_none_or(|it| it.passed).then(|| Self {
            at: state.snapshot(),
            is_slight,
            measure: certificate.measure,
            conflict,
        })
    }

    /// The ending here. `ends` holds the violation at which each start has ended. If no two are
    /// alike there are many more minima, and nothing speaks against a feasible one.
    pub(crate) fn into_ending(
        self,
        state: &mut State,
        is_linear: bool,
        ends: &mut [f64],
    ) -> Ending {
        state.best = self.at;
        ends.sort_by(f64::total_cmp);
        let are_alike = |pair: &[f64]| pair[1] <= (1.0 + SAME_MINIMUM) * pair[0];
        let ground = match ends.len() {
            _ if is_linear => "the constraints are linear at all points tried",
            ..=1 => "no start from elsewhere was followed to its end",
            _ if ends.windows(2).any(are_alike) => "new starts found no feasible point",
            _ => return Ending::among_minima(state, self.measure, &self.conflict),
        };
        Ending::infeasible(state, self.measure, ground, &self.conflict)
    }
}

/// Violations that differ by this share belong to the same minimum.
pub(crate) const SAME_MINIMUM: f64 = 1e-3;

/// The error of a certificate, free of any units. For each variable it is the share of `|J|ᵀ|w|`
/// that does not cancel, unless a change far larger than the variable itself, or the way to its bound,
/// would hardly change `wᵀv`. Weights on rows that have room count against it too.
fn error(iterate: &Iterate, weights: &[f64]) -> f64 {
    let (region, point) = (iterate.region(), iterate.point());
    // For each variable: `Jᵀw`, `|J|ᵀ|w|`, its size, and whether it enters a curved row.
    let sizes = point.x().iter().zip(iterate.scales());
    let mut sums: Vec<_> = sizes
        .map(|(x, &scale)| (0.0_f64, 0.0, x.abs().max(scale), false))
        .collect();
    let (mut work, mut idle) = (0.0, 0.0);
    for ((row, index), &weight) in region.rows().enumerate().zip(weights) {
        let is_curved = weight != 0.0 && !iterate.has_been_linear(row);
        let length: f64 = iterate.jacobian().row(row).map(|it| it.1.abs()).sum();
        let distance = if is_curved {
            0.0
        } else {
            iterate.excess(index).abs() / length
        };
        for (variable, entry) in iterate.jacobian().row(row) {
            let (slope, terms, size, bends) = &mut sums[variable];
            (*slope, *terms) = (*slope + weight * entry, *terms + (weight * entry).abs());
            (*size, *bends) = (size.max(distance / FARTHEST), *bends || is_curved);
        }
        match iterate.excess(index) {
            0.0 if weight != 0.0 => {
                let slack = region.slack(index, point.values[index], -weight);
                idle += weight.abs() * slack.min(iterate.row_terms(row, 1.0));
            }
            excess => work += weight * excess,
        }
    }
    for cone in &region.cones {
        let sums = &mut sums[cone.clone()];
        let mut slopes: Vec<f64> = sums.iter().map(|it| it.0).collect();
        idle +=
            ConeResidual::split(&point.values[cone.clone()], &mut slopes, &mut Buffer::new()).gap;
        let terms = sums.iter().fold(0.0, |most, it| it.1.max(most));
        (sums.iter_mut().zip(slopes)).for_each(|(sum, slope)| (sum.0, sum.1) = (slope, terms));
    }
    if work <= 0.0 {
        return f64::INFINITY;
    }
    let errors = sums
        .iter()
        .enumerate()
        .map(|(at, &(slope, terms, size, is_curved))| {
            let reach = (if is_curved { size } else { FARTHEST * size }).min(region.slack(
                at,
                point.values[at],
                slope,
            ));
            slope.abs() / (terms + work / reach)
        });
    errors.fold(idle / work, f64::max)
}

/// Names the violated constraints, and the bounds that block them.
fn describe_conflict(problem: &dyn Problem, iterate: &Iterate, weights: &[f64]) -> String {
    let (region, x) = (iterate.region(), iterate.point().x());
    let shares = region
        .rows()
        .zip(weights)
        .map(|(index, it)| it * iterate.excess(index));
    let work: f64 = shares.clone().sum();
    let violated: Vec<_> = shares
        .enumerate()
        .filter(|it| it.1 > NAMED_SHARE * work)
        .collect();
    let mut slopes = vec![0.0_f64; x.len()];
    iterate.jacobian().add_rows(&mut slopes, 1.0, weights);
    // A bound blocks if its variable would lower the violation by going on, and has no room to.
    let blocks = |at: usize| {
        let (slope, size) = (slopes[at].abs(), x[at].abs().max(iterate.scales()[at]));
        slope * size > NAMED_SHARE.sqrt() * work
            && slope * region.slack(at, x[at], slopes[at]) <= NAMED_SHARE.sqrt() * work
    };
    let blocking: Vec<_> = (0..x.len())
        .filter(|&at| blocks(at))
        .map(|at| (at, 0.0))
        .collect();
    let names = list(violated, |row| problem.constraint_name(row));
    match blocking.is_empty() {
        true => names,
        false => format!(
            "{names}, with the bounds of {}",
            list(blocking, |at| problem.variable_name(at))
        ),
    }
}
