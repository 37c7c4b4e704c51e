//! The norm `x'Bx`, which the change of variables `u = L'Px` turns into `u'u`, where `PBP' = LL'`.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_lower_triangular_transpose_in_place,
};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};

use super::Error;
use super::matrix::Operator;

pub(super) struct ScaledNorm {
    factor: SparseColMat<usize, f64>,
    /// The variable in each row of the factor.
    order: Vec<usize>,
}

impl ScaledNorm {
    pub(super) fn new(matrix: &Operator<'_>) -> Result<Self, Error> {
        let n = matrix.size();
        let mut entries = Vec::new();
        matrix.for_each_entry(|row, column, value| {
            if row <= column && value != 0.0 {
                entries.push(Triplet::new(row, column, value));
            }
        });
        if !entries.iter().all(|entry| entry.val.is_finite()) {
            return Err(Error::product("B"));
        }
        let too_large = || Error::value("B", "has a Cholesky factor too large for memory");
        let upper = SparseColMat::try_new_from_triplets(n, n, &entries).map_err(|_| too_large())?;
        let by_columns = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            upper.symbolic(),
            Side::Upper,
            SymmetricOrdering::Amd,
            by_columns,
        )
        .map_err(|_| too_large())?;
        let (SymbolicCholeskyRaw::Simplicial(pattern), Some(order)) =
            (symbolic.raw(), symbolic.perm())
        else {
            unreachable!("faer was asked for an ordered, simplicial factor");
        };

        let mut values = Vec::new();
        values
            .try_reserve_exact(symbolic.len_val())
            .map_err(|_| too_large())?;
        values.resize(symbolic.len_val(), 0.0);
        let request = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let outcome = symbolic.factorize_numeric_llt(
            &mut values,
            upper.as_ref(),
            Side::Upper,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(request)),
            Default::default(),
        );
        outcome.map_err(|_| Error::value("B", "must be positive definite"))?;
        let pattern = pattern.factor().to_owned().map_err(|_| too_large())?;
        Ok(Self {
            factor: SparseColMat::new(pattern, values),
            order: order.arrays().0.to_vec(),
        })
    }

    /// `L⁻¹Pa`: the gradient in `u` of a function whose gradient in `x` is `a`.
    pub(super) fn gradient(&self, a: &[f64]) -> Vec<f64> {
        let mut result: Vec<f64> = self.order.iter().map(|&at| a[at]).collect();
        let column = MatMut::from_column_major_slice_mut(&mut result, a.len(), 1);
        solve_lower_triangular_in_place(self.factor.as_ref(), Conj::No, column, Par::Seq);
        result
    }

    /// The `x` of `u`.
    pub(super) fn point(&self, u: &[f64]) -> Vec<f64> {
        let mut permuted = u.to_vec();
        let column = MatMut::from_column_major_slice_mut(&mut permuted, u.len(), 1);
        solve_lower_triangular_transpose_in_place(self.factor.as_ref(), Conj::No, column, Par::Seq);
        let mut x = vec![0.0; u.len()];
        for (&at, value) in self.order.iter().zip(permuted) {
            x[at] = value;
        }
        x
    }
}
