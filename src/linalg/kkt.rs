//! The KKT factors of the working-set steps: regularized, without pivoting, and analysed once for
//! every working set.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Conj, MatMut, Par, Side};

use super::ordering::{Ordering, Triangle};
use super::saddle::{Diagonals, positions, values};
use super::{SparseRows, Symmetric};

impl Ordering {
    /// An order for the KKT matrix. `None` if that is too large to index.
    pub(crate) fn new(
        variables: usize,
        hessian: Option<&Symmetric>,
        jacobian: &SparseRows,
    ) -> Option<Self> {
        let (size, positions) = positions(variables, hessian, jacobian);
        let matrix = || Triangle::new(SparseRows::with_pattern(size, positions.clone()).0);
        let order = || Self::minimum_degree(&matrix());
        (jacobian.workspace).recall([size as u64, 0], positions.clone(), order)
    }
}

pub(crate) struct Kkt {
    has_hessian: bool,
    place_of: Vec<u32>,
    /// The matrix in elimination order, and where each of [`positions`] lies in it.
    matrix: Triangle,
    places: Vec<u32>,
    symbolic: SymbolicCholesky<u32>,
    factors: Vec<f64>,
    left_out: Vec<bool>,
    permuted: Vec<f64>,
    memory: MemBuffer,
}

impl Kkt {
    /// Analyses the matrix that gave `ordering`. `None` if its factor is too large to hold.
    pub(crate) fn new(
        variables: usize,
        hessian: Option<&Symmetric>,
        jacobian: &SparseRows,
        ordering: Ordering,
    ) -> Option<Self> {
        let place_of = ordering.place_of;
        let (size, positions) = positions(variables, hessian, jacobian);
        let permuted = positions.map(|(row, column)| {
            let (row, column) = (place_of[row] as usize, place_of[column] as usize);
            (row.max(column), row.min(column))
        });
        let (entries, places) = SparseRows::with_pattern(size, permuted);
        let matrix = Triangle::new(entries);
        let order = SymmetricOrdering::Identity;
        let symbolic =
            factorize_symbolic_cholesky(matrix.pattern(), Side::Upper, order, Default::default())
                .ok()?;
        let scratch = symbolic
            .factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default())
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let mut factors = Vec::new();
        factors.try_reserve_exact(symbolic.len_val()).ok()?;
        factors.resize(symbolic.len_val(), 0.0);
        Some(Self {
            has_hessian: hessian.is_some(),
            place_of,
            matrix,
            places,
            symbolic,
            factors,
            left_out: vec![false; variables + jacobian.rows()],
            permuted: vec![0.0; size],
            memory: MemBuffer::try_new(scratch).ok()?,
        })
    }

    /// Whether the analysis made room for `H`.
    pub(crate) fn has_hessian(&self) -> bool {
        self.has_hessian
    }

    /// Factors the matrix, and tells from its inertia whether `H + D + JᵀE⁻¹J` is positive
    /// definite. For small `E`, that is whether `H + D` is so on the null space of `J`.
    pub(crate) fn factor(
        &mut self,
        hessian: Option<&Symmetric>,
        jacobian: &SparseRows,
        diagonals: &Diagonals,
    ) -> bool {
        let positive = self.assemble(hessian.filter(|_| self.has_hessian), jacobian, diagonals);
        let factored = self.symbolic.factorize_numeric_ldlt(
            &mut self.factors,
            SparseColMatRef::new(self.matrix.pattern(), &self.matrix.entries.values),
            Side::Upper,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut self.memory),
            Default::default(),
        );
        factored.is_ok() && self.positive_pivots() == positive
    }

    /// Fills the matrix, and returns the number of positive pivots that definiteness implies.
    fn assemble(
        &mut self,
        hessian: Option<&Symmetric>,
        jacobian: &SparseRows,
        diagonals: &Diagonals,
    ) -> usize {
        for (out, diagonal) in self.left_out.iter_mut().zip(diagonals) {
            *out = diagonal.is_infinite();
        }
        let (entries, mut places) = (&mut self.matrix.entries.values, self.places.iter());
        entries.fill(0.0);
        values(self.permuted.len(), hessian, jacobian, diagonals, |value| {
            if let Some(&place) = places.next() {
                entries[place as usize] += value;
            }
        })
    }

    fn positive_pivots(&self) -> usize {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                let starts = &symbolic.col_ptr()[..self.permuted.len()];
                let is_positive = |&&start: &&u32| self.factors[start as usize] > 0.0;
                starts.iter().filter(is_positive).count()
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let factors = SupernodalLdltRef::new(symbolic, &self.factors);
                let blocks = (0..symbolic.n_supernodes()).map(|node| factors.supernode(node).val());
                blocks
                    .map(|block| {
                        (0..block.ncols())
                            .filter(|&at| block[(at, at)] > 0.0)
                            .count()
                    })
                    .sum()
            }
        }
    }

    /// Solves in place for the variables and the rows. Those left out come back as zero.
    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        let (places, terms) = self.place_of.split_at(x.len());
        for ((&place, &value), &out) in places.iter().zip(&*x).zip(&self.left_out) {
            self.permuted[place as usize] = if out { 0.0 } else { value };
        }
        for &place in terms {
            self.permuted[place as usize] = 0.0;
        }
        let size = self.permuted.len();
        LdltRef::new(&self.symbolic, &self.factors).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut self.permuted, size, 1),
            Par::Seq,
            MemStack::new(&mut self.memory),
        );
        for (&place, value) in places.iter().zip(x) {
            *value = self.permuted[place as usize];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUT: f64 = f64::INFINITY;

    /// `H = diag(1, 1, 0) - 3·e₁e₁ᵀ` and the one row `x₁ + x₂`.
    fn example() -> (Symmetric, SparseRows, Kkt) {
        let matrix = |rows, entries: &[(usize, usize)]| {
            let mut matrix = SparseRows::with_pattern(rows, entries.iter().copied()).0;
            matrix.values.fill(1.0);
            matrix
        };
        let mut hessian = Symmetric::new(matrix(3, &[(0, 0), (1, 1)]), matrix(1, &[(0, 1)]));
        hessian.weights[0] = -3.0;
        let jacobian = matrix(1, &[(0, 1), (0, 2)]);
        let ordering = Ordering::new(3, Some(&hessian), &jacobian).unwrap();
        let kkt = Kkt::new(3, Some(&hessian), &jacobian, ordering).unwrap();
        (hessian, jacobian, kkt)
    }

    #[test]
    fn the_inertia_tells_definiteness_on_the_null_space() {
        let (hessian, jacobian, mut kkt) = example();
        for (diagonals, definite) in [
            ([0.0, 0.0, 3.0, 1e-8], true),
            ([0.0, 0.0, 1.5, 1e-8], false),
            ([0.0, 0.0, 3.0, OUT], false),
            ([0.0, OUT, 1.0, OUT], true),
        ] {
            assert_eq!(kkt.factor(Some(&hessian), &jacobian, &diagonals), definite);
        }
    }

    #[test]
    fn what_is_left_out_solves_to_zero() {
        let (hessian, jacobian, mut kkt) = example();
        assert!(kkt.factor(Some(&hessian), &jacobian, &[OUT, 0.0, 3.0, 1e-8]));
        let mut x = [5.0, 1.0, 2.0, 1.0];
        kkt.solve(&mut x);
        for (found, expected) in x.into_iter().zip([0.0, 2.0, -1.0, 5.0]) {
            assert!((found - expected).abs() < 1e-6, "{x:?}");
        }
    }
}
