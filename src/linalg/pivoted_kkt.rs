//! The KKT factors of the barrier steps: pivoted, so that they need no regularization.

use super::pivoted::{Grouping, Pivoted};
use super::saddle::{Diagonals, positions, values};
use super::{Kept, Matching, SparseRows, Symmetric};

/// Equalities are paired with variables once delayed pivots cost this many times the plan.
const DELAYS: f64 = 3.0;

/// What the eigenvalues of `[[H + D, Jᵀ], [J, -E]]` say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inertia {
    /// `H + D` is positive definite along the rows.
    Definite,
    Indefinite,
    /// The rows depend on each other.
    Dependent,
}

#[derive(Clone)]
pub(crate) struct PivotedKkt {
    size: usize,
    positions: Vec<(u32, u32)>,
    values: Vec<f64>,
    factors: Pivoted,
    /// What the last factorization may cost before another order is tried.
    budget: f64,
    fill: f64,
    is_paired: bool,
    count: usize,
}

impl PivotedKkt {
    /// Analyses the matrix. `None` if a factorization would take more than `fill` multiplications
    /// for each nonzero.
    pub(crate) fn new(hessian: &Symmetric, jacobian: &SparseRows, fill: f64) -> Option<Self> {
        let (size, entries) = positions(hessian.lower.rows(), Some(hessian), jacobian);
        let analyse = || Self::analyse(size, entries.clone(), fill);
        (jacobian.workspace).recall([size as u64, fill.to_bits()], entries.clone(), analyse)
    }

    /// The same, in the memory of an earlier solve's factors if those have this pattern.
    pub(crate) fn kept(
        hessian: &Symmetric,
        jacobian: &SparseRows,
        fill: f64,
    ) -> Option<Kept<Self>> {
        let (_, entries) = positions(hessian.lower.rows(), Some(hessian), jacobian);
        let entries = entries.map(|(row, column)| (row as u32, column as u32));
        Kept::try_new(|old: Option<Self>| match old {
            Some(mut old) if old.fill == fill && entries.eq(old.positions.iter().copied()) => {
                old.loosen();
                old.count = 0;
                Some(old)
            }
            _ => Self::new(hessian, jacobian, fill),
        })
    }

    fn analyse(
        size: usize,
        entries: impl Iterator<Item = (usize, usize)>,
        fill: f64,
    ) -> Option<Self> {
        let mut positions = Vec::new();
        entries.for_each(|(row, column)| positions.push((row as u32, column as u32)));
        let grouping = Grouping::new(&positions, (0..size as u32).collect(), size)?;
        if grouping.ordering.multiplications > fill * grouping.ordering.nonzeros as f64 {
            return None;
        }
        let factors = Pivoted::new(&positions, &grouping);
        Some(Self {
            size,
            values: Vec::with_capacity(positions.len()),
            budget: DELAYS * (factors.planned() + 50.0 * positions.len() as f64),
            positions,
            factors,
            fill,
            is_paired: false,
            count: 0,
        })
    }

    /// Factors the matrix. `scales` are factors for the variables and the rows that bring their
    /// entries near one.
    pub(crate) fn factor(
        &mut self,
        hessian: &Symmetric,
        jacobian: &SparseRows,
        diagonals: &Diagonals,
        scales: &[f64],
    ) -> Inertia {
        self.values.clear();
        let put = |value: f64| self.values.push(value);
        let positive = values(self.size, Some(hessian), jacobian, diagonals, put);
        let scale = |index: usize| match diagonals.get(index) {
            Some(diagonal) if diagonal.is_finite() => {
                scales[index].min(self.values[index].abs().sqrt().recip())
            }
            _ => 1.0,
        };
        while !self
            .factors
            .factor(&self.values, scale, self.budget, !self.is_paired)
        {
            let grouping = self.plan_pairs(jacobian, diagonals, scale);
            (self.is_paired, self.count) = (true, self.count + 1);
            if let Some(grouping) = grouping {
                self.factors.analyse(&self.positions, &grouping);
                self.budget = self.budget.max(DELAYS * self.factors.planned());
            }
        }
        self.count += 1;
        let rows = hessian.lower.rows()..diagonals.len();
        let (negative, expected) = (self.factors.negative(), self.size - positive);
        if negative < expected || self.factors.is_null_among(rows.clone()) {
            Inertia::Dependent
        } else if negative > expected || self.factors.is_null_among(0..rows.start) {
            Inertia::Indefinite
        } else {
            Inertia::Definite
        }
    }

    /// An order in which each row without a diagonal of its own is eliminated together with a
    /// variable in which it is large (Duff and Pralet).
    fn plan_pairs(
        &self,
        jacobian: &SparseRows,
        diagonals: &Diagonals,
        scale: impl Fn(usize) -> f64,
    ) -> Option<Grouping> {
        let variables = diagonals.len() - jacobian.rows();
        let size = |column: usize, value: f64| match diagonals[column].is_finite() {
            true => value.abs() * scale(column),
            false => 0.0,
        };
        let peak = |row: usize| {
            let sizes = jacobian.row(row).map(|(column, value)| size(column, value));
            let peak = sizes.fold(f64::MIN_POSITIVE, f64::max);
            let is_firm = diagonals[variables + row] < 1e-2 * peak * peak;
            if is_firm { peak } else { f64::INFINITY }
        };
        let peaks: Vec<f64> = (0..jacobian.rows()).map(peak).collect();
        let weight = |row: usize, column: usize, value: f64| size(column, value) / peaks[row];
        let matching = Matching::new(jacobian, variables, weight);
        let mut groups = variables;
        let group_of = (0..self.size).map(|index| {
            let row = index
                .checked_sub(variables)
                .filter(|&row| row < peaks.len());
            let partner = row.and_then(|row| matching.column_of(row));
            let own = partner.or((index < variables).then_some(index));
            groups += usize::from(own.is_none());
            own.unwrap_or(groups - 1) as u32
        });
        let group_of = group_of.collect();
        Grouping::new(&self.positions, group_of, groups)
    }

    /// The numeric factorizations so far.
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// Chooses pivots more strictly from now on. Returns false if that is not possible.
    pub(crate) fn tighten(&mut self) -> bool {
        self.factors.tighten()
    }

    pub(crate) fn loosen(&mut self) {
        self.factors.loosen();
    }

    /// Solves in place for the variables and the rows. Those left out must have a zero in `x`.
    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        self.factors.solve(x);
    }

    /// As [`Self::solve`], with iterative refinement. Returns the relative residual.
    pub(crate) fn solve_accurately(&mut self, x: &mut [f64]) -> f64 {
        self.factors.solve_accurately(x)
    }
}
