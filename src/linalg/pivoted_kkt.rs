//! The KKT factors of both methods: pivoted, so that they need no regularization.

use super::pivoted::{Ldlt, Ordering, Pivoted, Unfinished};
use super::saddle::{Diagonals, positions, values};
use super::{Kept, Matching, SparseRows, Symmetric};
use crate::resources::Halt;

/// Delayed pivots may make a factorization cost this many times the plan, in which each nonzero
/// counts as the second number of multiplications.
const DELAYS: f64 = 3.0;
const NONZERO_COST: f64 = 50.0;

/// Equalities are paired with variables beyond that, or once delays add this share of the plan and
/// what a new order costs for each nonzero.
const EXCESS: f64 = 0.3;
const ORDERING_COST: f64 = 500.0;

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
    factors: Pivoted,
    /// What the last factorization may cost before another order is tried.
    budget: f64,
    fill: f64,
    is_paired: bool,
    count: usize,
}

impl PivotedKkt {
    /// Analyses the matrix. `None` if a factorization would take more than `fill` multiplications
    /// for each nonzero, or the analysis was halted, which the loop is told.
    pub(crate) fn new(hessian: &Symmetric, jacobian: &SparseRows, fill: f64) -> Option<Self> {
        let (size, entries) = positions(hessian.lower.rows(), Some(hessian), jacobian);
        let analyse = || {
            Halt::repeated(|| entries.clone().count())?;
            Self::analyse(size, entries.clone(), fill)
        };
        let key = [size as u64, fill.to_bits()];
        let found = (jacobian.workspace).try_recall(key, entries.clone(), analyse);
        found.map_err(|halt| halt.refuse(entries.count())).ok()?
    }

    /// The same, in the memory of an earlier solve's factors if those have this pattern.
    pub(crate) fn kept(
        hessian: &Symmetric,
        jacobian: &SparseRows,
        fill: f64,
    ) -> Option<Kept<Self>> {
        let (_, entries) = positions(hessian.lower.rows(), Some(hessian), jacobian);
        Kept::try_new(|old: Option<Self>| match old {
            Some(mut old) if old.fill == fill && old.factors.ldlt.has_positions(entries) => {
                old.loosen();
                old.count = 0;
                Some(old)
            }
            _ => Self::new(hessian, jacobian, fill),
        })
    }

    fn analyse(
        size: usize,
        positions: impl Iterator<Item = (usize, usize)> + Clone,
        fill: f64,
    ) -> Result<Option<Self>, Halt> {
        let ordering = Ordering::of_groups(positions.clone(), (0..size as u32).collect())?;
        if ordering.multiplications > fill * ordering.nonzeros as f64 {
            return Ok(None);
        }
        let factors = Pivoted::new(Ldlt::new(positions, &ordering)?);
        let (planned, nonzeros) = (factors.planned(), ordering.nonzeros as f64);
        let budget = DELAYS * (planned + NONZERO_COST * nonzeros);
        Ok(Some(Self {
            size,
            budget: budget.min((1.0 + EXCESS) * planned + ORDERING_COST * nonzeros),
            factors,
            fill,
            is_paired: false,
            count: 0,
        }))
    }

    /// Factors the matrix. `scales` are factors for the variables and the rows that bring their
    /// entries near one. If it is halted, the matrix counts as indefinite and solves give NaN.
    pub(crate) fn factor(
        &mut self,
        hessian: &Symmetric,
        jacobian: &SparseRows,
        diagonals: &Diagonals,
        scales: &[f64],
    ) -> Inertia {
        let scale = |index: usize| match diagonals.get(index) {
            Some(diagonal) if diagonal.is_finite() => {
                scales[index].min(diagonal.abs().sqrt().recip())
            }
            _ => 1.0,
        };
        let positive = loop {
            let put = self.factors.ldlt.refill();
            let positive = values(self.size, Some(hessian), jacobian, diagonals, put);
            self.count += 1;
            match self.factors.factor(scale, self.budget, !self.is_paired) {
                Ok(()) => break positive,
                Err(Unfinished::Halted(_)) => return Inertia::Indefinite,
                Err(Unfinished::OverBudget) => self.is_paired = true,
            }
            let positions = positions(hessian.lower.rows(), Some(hessian), jacobian).1;
            let nonzeros = positions.clone().count();
            let ordering =
                Ordering::of_groups(positions.clone(), self.pair(jacobian, diagonals, scale));
            // Without the time or the memory for another order, the old one has to do.
            if let Ok(ldlt) = ordering.and_then(|ordering| Ldlt::new(positions, &ordering)) {
                self.factors.ldlt = ldlt;
            }
            self.budget = DELAYS * (self.factors.planned() + NONZERO_COST * nonzeros as f64);
        };
        let rows = hessian.lower.rows()..diagonals.len();
        let (negative, expected) = (self.factors.ldlt.negative(), self.size - positive);
        // A variable without curvature that was dropped may have taken a row's pivot with it.
        if self.factors.has_dropped() && self.factors.is_null_among(0..rows.start) {
            Inertia::Indefinite
        } else if negative < expected || self.factors.is_null_among(rows.clone()) {
            Inertia::Dependent
        } else if negative > expected || self.factors.is_null_among(0..rows.start) {
            Inertia::Indefinite
        } else {
            Inertia::Definite
        }
    }

    /// The group of each unknown. A row without a diagonal of its own joins that of a
    /// variable in which it is large (Duff and Pralet).
    fn pair(
        &self,
        jacobian: &SparseRows,
        diagonals: &Diagonals,
        scale: impl Fn(usize) -> f64,
    ) -> Vec<u32> {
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
        group_of.collect()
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
