//! Multipliers that are not unique, because the active constraints depend on each other.

use super::active::{Active, matrix};
use crate::linalg::{SparseRows, Symmetric, largest, norm};
use crate::sqp::iterate::State;
use crate::sqp::qp::{DENSE_STURDIER, QpSolver, Quadratic};
use crate::sqp::random::directions;
use crate::sqp::{Activity, Route};

/// Which multipliers are reported.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Uniqueness {
    #[default]
    Unique,
    Least,
    OneOfMany,
    /// One set of many on a piece of a problem with kinks.
    OfOnePiece,
    /// Those of a point next to one that has none.
    Unbounded,
}

/// Gives the best point the multipliers of least Euclidean length, if there is a choice among
/// the bounds and the suspected rows, and it concerns at most `most` of them.
pub(super) fn choose_least(
    state: &mut State,
    is_suspect: impl Fn(usize) -> bool,
    most: usize,
    factorizations: &mut usize,
) -> Uniqueness {
    let (variables, active) = (state.origin().len(), &Active::new(state));
    if active.members.last().is_none_or(|last| last.0 < variables) {
        return Uniqueness::Unique;
    }
    let members = entangled(active, variables, is_suspect);
    if members.is_empty() {
        return Uniqueness::Unique;
    }
    let shifts = (members.len() <= most).then(|| Shifts::new(state, active, members));
    let Some(mut shifts) = shifts.flatten() else {
        return Uniqueness::OneOfMany;
    };
    let found = shifts.least(state, active);
    *factorizations += shifts.qp.factorizations();
    let Some(shift) = found else {
        return Uniqueness::Unique;
    };
    let scaled = state.best.kkt_error.max(state.tolerance());
    let unscaled = (state.iterate.unscaled_kkt_error()).max(state.acceptable_tolerance());
    let mut least = state.iterate.multipliers().to_vec();
    for ((&member, shift), slope) in shifts.members.iter().zip(&shift).zip(&shifts.slopes) {
        if let Some(row) = active.members[member].0.checked_sub(variables) {
            let multiplier = active.multipliers[member] + shift / slope;
            least[row] = active.members[member].1.admissible(multiplier);
        }
    }
    if shift.is_empty() || !state.iterate.adopt(&least, scaled, unscaled) {
        return Uniqueness::OneOfMany;
    }
    let curvature = state.best.curvature;
    state.keep_iterate();
    state.best.curvature = curvature;
    Uniqueness::Least
}

/// The members that may take part in a dependence. One that is alone in bearing on some variable
/// cannot, and without it others may be alone.
fn entangled(active: &Active, variables: usize, is_suspect: impl Fn(usize) -> bool) -> Vec<usize> {
    let support = |member: usize| {
        active
            .normals
            .row(member)
            .filter(|it| it.1 != 0.0)
            .map(|it| it.0)
    };
    // The members that bear on each variable: their number, and their sum, which names a lone one.
    let mut users = vec![(0_usize, 0); variables];
    let rows = active.members.iter().map(|it| it.0.checked_sub(variables));
    let mut is_left: Vec<_> = rows.map(|row| row.is_none_or(&is_suspect)).collect();
    for member in (0..is_left.len()).filter(|&it| is_left[it]) {
        support(member).for_each(|at| users[at] = (users[at].0 + 1, users[at].1 + member));
    }
    let mut pending: Vec<_> = (0..variables).collect();
    while let Some(variable) = pending.pop() {
        if let (1, member) = users[variable] {
            is_left[member] = false;
            for at in support(member) {
                users[at] = (users[at].0 - 1, users[at].1 - member);
                pending.push(at);
            }
        }
    }
    (0..is_left.len()).filter(|&it| is_left[it]).collect()
}

/// The shifts in some members' multipliers that leave the Lagrangian's gradient as it is. Each is
/// measured by its effect on that gradient.
struct Shifts {
    members: Vec<usize>,
    slopes: Vec<f64>,
    /// One row for each variable that the members bear on, which a shift has to leave at zero.
    rows: SparseRows,
    norms: Vec<f64>,
    hessian: Symmetric,
    qp: QpSolver,
}

impl Shifts {
    fn new(state: &State, active: &Active, members: Vec<usize>) -> Option<Self> {
        let (scales, count) = (state.iterate.scales(), members.len());
        let slope =
            |&member: &usize| Some(active.slope(member, scales)).filter(|it| it.is_normal());
        let slopes: Vec<_> = members.iter().map(|it| slope(it).unwrap_or(1.0)).collect();
        let (mut entries, mut places, mut height) = (Vec::new(), vec![None; scales.len()], 0);
        for (column, &member) in members.iter().enumerate() {
            for (at, entry) in active.normals.row(member).filter(|it| it.1 != 0.0) {
                let row = *places[at].get_or_insert(height);
                height = height.max(row + 1);
                entries.push((row, column, entry * scales[at] / slopes[column]));
            }
        }
        let mut rows = matrix(height, &entries);
        let lengths: Vec<_> = (0..height)
            .map(|row| norm(&rows.values[rows.span(row)]))
            .collect();
        rows.rescale(
            |row| lengths[row].max(f64::MIN_POSITIVE).recip(),
            &vec![1.0; count],
        );
        let diagonal: Vec<_> = (0..count).map(|at| (at, at, 1.0)).collect();
        let hessian = Symmetric::new(matrix(count, &diagonal), matrix(0, &[]));
        let route = match count <= DENSE_STURDIER {
            true => Route::Dense,
            false => Route::Sparse,
        };
        Some(Self {
            qp: QpSolver::new(route, Default::default(), &hessian, &rows).ok()?,
            norms: vec![1.0; count + height],
            members,
            slopes,
            rows,
            hessian,
        })
    }

    /// The shift to the least multipliers, which is empty if it was not found. `None` if no shift
    /// keeps their signs.
    fn least(&mut self, state: &State, active: &Active) -> Option<Vec<f64>> {
        let count = self.members.len();
        // A random vector has a part along every dependence.
        let target: Vec<_> = directions(0).take(count).collect();
        let is_shift = |shift: &Vec<f64>| largest(shift) > state.acceptable_tolerance();
        let free = vec![(Activity::Equality, 0.0); count];
        let any = self.minimize(state, &target, &free).filter(is_shift)?;

        let members = self.members.iter().zip(&self.slopes);
        let mut multipliers: Vec<_> = members
            .map(|(&member, slope)| (active.members[member].1, active.multipliers[member] * slope))
            .map(|(side, multiplier)| (side, side.admissible(multiplier)))
            .collect();
        let is_involved = |at: &usize| any[*at].abs() > state.tolerance();
        let involved = || (0..count).filter(is_involved);
        let size = involved().fold(f64::MIN_POSITIVE, |size, at| {
            multipliers[at].1.abs().max(size)
        });
        for (at, (side, multiplier)) in multipliers.iter_mut().enumerate() {
            (*side, *multiplier) = if is_involved(&at) {
                (*side, *multiplier / size)
            } else {
                (Activity::Equality, 0.0)
            };
        }
        // Length is measured in the user's units, as far as rounding lets the weights differ.
        let flattest = involved().fold(f64::INFINITY, |least, at| least.min(self.slopes[at]));
        let weight = |at: usize| {
            (flattest / self.slopes[at])
                .powi(2)
                .clamp(f64::EPSILON.sqrt(), 1.0)
        };
        let weights: Vec<_> = (0..count).map(weight).collect();
        let gradient: Vec<_> = multipliers
            .iter()
            .zip(&weights)
            .map(|(it, weight)| it.1 * weight)
            .collect();
        self.hessian.lower.values.copy_from_slice(&weights);
        let least = self.minimize(state, &gradient, &multipliers);
        self.hessian.lower.values.fill(1.0);

        let is_inside = involved().all(|at| {
            multipliers[at].0 == Activity::Equality
                || multipliers[at].1.abs() > state.acceptable_tolerance()
        });
        let is_choice = is_inside
            || least.as_ref().is_none_or(is_shift)
            || [1.0, -1.0].into_iter().any(|sign| {
                let target: Vec<_> = any.iter().map(|entry| sign * entry).collect();
                self.minimize(state, &target, &multipliers)
                    .as_ref()
                    .is_none_or(is_shift)
            });
        is_choice.then(|| least.into_iter().flatten().map(|it| it * size).collect())
    }

    /// Minimizes `gᵀd + ½dᵀHd` over the shifts `d` that keep the signs of `multipliers`.
    fn minimize(
        &mut self,
        state: &State,
        gradient: &[f64],
        multipliers: &[(Activity, f64)],
    ) -> Option<Vec<f64>> {
        let ends = |bounded: Activity, absent: f64| -> Vec<f64> {
            let end =
                |&(side, multiplier): &(_, f64)| if side == bounded { -multiplier } else { absent };
            multipliers
                .iter()
                .map(end)
                .chain(vec![0.0; self.rows.rows()])
                .collect()
        };
        let weights = self.hessian.lower.values.iter();
        // The least multipliers are no longer than the present ones, which bounds the shift.
        let reach =
            2.0 * norm(gradient).max(1.0) / weights.fold(1.0, |least: f64, &it| least.min(it));
        self.qp.solve(&Quadratic {
            gradient,
            hessian: Some(&self.hessian),
            products: None,
            jacobian: &self.rows,
            norms: &self.norms,
            lower: &ends(Activity::Lower, f64::NEG_INFINITY),
            upper: &ends(Activity::Upper, f64::INFINITY),
            soft: false,
            radius: reach,
            negligible: 0.0,
            is_stationary: false,
            clock: state.clock(),
        });
        let is_solved = !self.qp.was_struggling();
        let (shift, misses) = (self.qp.step(), self.qp.row_changes());
        let allowed = state.tolerance() * largest(shift).max(state.acceptable_tolerance());
        (is_solved && largest(misses) <= allowed).then(|| shift.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_of_lone_members_is_peeled_off() {
        // x₀ - x₁, x₁ - x₂, and x₂ twice.
        let entries = [
            (0, 0, 1.0),
            (0, 1, -1.0),
            (1, 1, 1.0),
            (1, 2, -1.0),
            (2, 2, 1.0),
            (3, 2, 2.0),
            (3, 0, 0.0),
        ];
        let active = Active {
            members: (3..7).map(|index| (index, Activity::Equality)).collect(),
            normals: matrix(4, &entries),
            multipliers: vec![0.0; 4].into(),
        };
        assert_eq!(entangled(&active, 3, |_| true), [2, 3]);
    }
}
