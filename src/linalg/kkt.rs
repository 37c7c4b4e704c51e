//! The sparse factorization of `[[H + D, Jᵀ], [J, -E]]`, analysed once for every working set.
//!
//! A variable or a row that is left out keeps its place, with a unit diagonal and zeros beside
//! it. An outer product `w·uuᵀ` of `H` is one more row `√|w|·u` with the diagonal `-sign w`.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::{SparseRows, Symmetric};

/// The lower triangle's positions: the diagonal, then `J`, then the two parts of `H`.
fn positions<'a>(
    variables: usize,
    hessian: Option<&'a Symmetric>,
    jacobian: &'a SparseRows,
) -> (usize, impl Iterator<Item = (usize, usize)> + Clone + 'a) {
    let first_term = variables + jacobian.rows();
    let size = first_term + hessian.map_or(0, |hessian| hessian.weights.len());
    let below = |offset: usize| move |(row, column): (usize, usize)| (offset + row, column);
    let curvature = hessian.into_iter().flat_map(move |hessian| {
        let terms = hessian.outer.positions().map(below(first_term));
        hessian.lower.positions().chain(terms)
    });
    let rows = jacobian.positions().map(below(variables));
    let diagonal = (0..size).map(|index| (index, index));
    (size, diagonal.chain(rows).chain(curvature))
}

/// An upper triangle by columns, which is the lower one by rows.
struct Triangle {
    starts: Vec<u32>,
    entries: SparseRows,
}

impl Triangle {
    fn new(entries: SparseRows) -> Self {
        let starts = entries.starts().iter().map(|&at| at as u32).collect();
        Self { starts, entries }
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.entries.rows();
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, self.entries.columns())
    }
}

/// An elimination order, and what a factorization in that order costs.
pub(crate) struct Ordering {
    place_of: Vec<u32>,
    pub(crate) multiplications: f64,
    pub(crate) nonzeros: usize,
}

impl Ordering {
    /// Approximate minimum degree. `None` if the matrix is too large to index.
    pub(crate) fn new(
        variables: usize,
        hessian: Option<&Symmetric>,
        jacobian: &SparseRows,
    ) -> Option<Self> {
        let (size, positions) = positions(variables, hessian, jacobian);
        let triangle = Triangle::new(SparseRows::with_pattern(size, positions).0);
        let nonzeros = triangle.entries.values.len();
        let (mut order, mut place_of) = (vec![0; size], vec![0; size]);
        let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, nonzeros)).ok()?;
        let (pattern, stack) = (triangle.pattern(), MemStack::new(&mut memory));
        let cost = amd::order(
            &mut order,
            &mut place_of,
            pattern,
            Default::default(),
            stack,
        )
        .ok()?;
        Some(Self {
            place_of,
            multiplications: cost.n_mult_subs_ldl,
            nonzeros,
        })
    }
}

/// `D` and `E`, one after the other. An infinite entry leaves its variable or row out.
pub(crate) type Diagonals = [f64];

pub(crate) struct Kkt {
    variables: usize,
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
            variables,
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
        let (variables, left_out) = (self.variables, &mut self.left_out);
        let values = &mut self.matrix.entries.values;
        values.fill(0.0);
        let mut places = self.places.iter();
        let mut put = |value: f64| {
            if let Some(&place) = places.next() {
                values[place as usize] += value;
            }
        };
        let unless = |out: bool, value: f64| if out { 0.0 } else { value };

        for (index, &diagonal) in diagonals.iter().enumerate() {
            left_out[index] = diagonal.is_infinite();
            let size = if left_out[index] { 1.0 } else { diagonal };
            put(if index < variables { size } else { -size });
        }
        let weights = hessian.map_or(&[][..], |hessian| &hessian.weights);
        for term in 0..self.permuted.len() - diagonals.len() {
            let is_negative = weights.get(term).is_some_and(|&weight| weight < 0.0);
            put(if is_negative { 1.0 } else { -1.0 });
        }
        for row in 0..jacobian.rows() {
            for (column, value) in jacobian.row(row) {
                put(unless(left_out[variables + row] | left_out[column], value));
            }
        }
        if let Some(hessian) = hessian {
            for row in 0..variables {
                for (column, value) in hessian.lower.row(row) {
                    put(unless(left_out[row] | left_out[column], value));
                }
            }
            for (term, weight) in weights.iter().enumerate() {
                let root = weight.abs().sqrt();
                for (column, value) in hessian.outer.row(term) {
                    put(unless(left_out[column], root * value));
                }
            }
        }
        variables + weights.iter().filter(|&&weight| weight < 0.0).count()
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
