//! Seeded generators of the paper's four classes of test problems (Section 5.1).

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use sprs::{CsMat, TriMat};

use super::vector::{add_scaled, dot, norm, scale};
use super::{Error, Matrix, Options, Problem, Status};

/// The paper's `δ`, large enough for a random problem to have an LNGM.
const DELTA: f64 = 4000.0;

/// More stored entries than this take tens of gigabytes to generate.
const MOST_ENTRIES: f64 = 5e8;

/// A class of test problems. In each, `A` is symmetric with standard normal entries at random places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Class {
    /// An LNGM is planted near `v₁`, and the half-space keeps it and cuts off the TRS minimizer. The
    /// paper uses density 1.
    I,
    /// `a` is random, and the half-space just cuts off the TRS minimizer.
    II,
    /// `v₁` is a feasible LNGM, and `b` is orthogonal to it, so strong duality holds.
    III,
    /// `v₁` is the LNGM, and the half-space keeps little else.
    IV,
}

/// The data of a generated problem.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Instance {
    /// `A`.
    pub matrix: CsMat<f64>,
    /// The linear term.
    pub a: Vec<f64>,
    /// The half-space's normal.
    pub b: Vec<f64>,
    /// The half-space's right-hand side.
    pub beta: f64,
    /// The squared radius.
    pub delta: f64,
}

impl Instance {
    /// The problem with these data.
    pub fn problem(&self) -> Problem<'_> {
        Problem::new(&self.matrix, &self.a, self.delta).half_space(&self.b, self.beta)
    }
}

impl Class {
    /// An instance with `size` variables, in which about the fraction `density` of `A` is not zero.
    ///
    /// ```
    /// use etrsqp::etrs::{Case, Class};
    ///
    /// let instance = Class::IV.generate(1000, 0.01, 7)?;
    /// assert_eq!(instance.problem().solve()?.case, Case::Lngm);
    /// # Ok::<(), etrsqp::etrs::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `density` is not in `(0, 1]`, if `size` is below 2 or needs over 500 million entries, or if
    /// the matrix drawn has no simple negative least eigenvalue to plant an LNGM at.
    pub fn generate(self, size: usize, density: f64, seed: u64) -> Result<Instance, Error> {
        if !(density > 0.0 && density <= 1.0) {
            return Err(Error::value(
                "density",
                format!("must lie in (0, 1], but is {density}"),
            ));
        }
        if size < 2 || size as f64 * (1.0 + density * size as f64) > MOST_ENTRIES {
            let reason = format!(
                "must be at least 2 and need at most {MOST_ENTRIES:e} entries, but is {size}"
            );
            return Err(Error::value("size", reason));
        }
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let matrix = random_symmetric(size, density, rng);
        let random = normal_vector(size, rng);
        let (a, b, beta) = match self {
            Self::II => {
                let mut b = trs_minimizer(&matrix, &random)?;
                scale(&mut b, 0.9);
                let beta = dot(&b, &b);
                (random, b, beta)
            }
            Self::I | Self::IV => {
                let tilt = if self == Self::I { 0.1 } else { 0.0 };
                let Planted { a, lngm, .. } = plant(&matrix, tilt, &random)?;
                let global = trs_minimizer(&matrix, &a)?;
                let mut b = global.clone();
                add_scaled(&mut b, -1.0, &lngm);
                let beta = 0.9 * dot(&b, &lngm) + 0.1 * dot(&b, &global);
                (a, b, beta)
            }
            Self::III => {
                let Planted { a, least, .. } = plant(&matrix, 0.0, &random)?;
                let uniform: Vec<f64> = (0..size).map(|_| rng.random()).collect();
                let b = shifted_product(&matrix, -least, &uniform)?;
                // The paper leaves β open. Any positive value keeps the LNGM feasible.
                let beta = 0.1 * DELTA.sqrt() * norm(&b);
                (a, b, beta)
            }
        };
        Ok(Instance {
            matrix,
            a,
            b,
            beta,
            delta: DELTA,
        })
    }
}

fn normal_vector(size: usize, rng: &mut impl Rng) -> Vec<f64> {
    (0..size).map(|_| rng.sample(StandardNormal)).collect()
}

/// Goes along the lower triangle in geometric jumps, so each entry is taken with chance `density`.
fn random_symmetric(size: usize, density: f64, rng: &mut impl Rng) -> CsMat<f64> {
    let mut entries = TriMat::new((size, size));
    let (mut row, mut column) = (0, 0_usize);
    loop {
        let jump = (-rng.random::<f64>()).ln_1p() / (-density).ln_1p();
        column = column.saturating_add(jump as usize);
        while column > row && row < size {
            (row, column) = (row + 1, column - row - 1);
        }
        if row == size {
            return entries.to_csr();
        }
        let value = rng.sample(StandardNormal);
        entries.add_triplet(row, column, value);
        if column < row {
            entries.add_triplet(column, row, value);
        }
        column += 1;
    }
}

fn shifted_product(matrix: &CsMat<f64>, shift: f64, x: &[f64]) -> Result<Vec<f64>, Error> {
    let mut product = Matrix::from(matrix).prepare("A")?.times(x);
    add_scaled(&mut product, shift, x);
    Ok(product)
}

fn trs_minimizer(matrix: &CsMat<f64>, a: &[f64]) -> Result<Vec<f64>, Error> {
    let solution = Problem::new(matrix, a, DELTA).solve()?;
    (solution.status == Status::Optimal)
        .then_some(solution.x)
        .ok_or_else(unsuitable)
}

struct Planted {
    a: Vec<f64>,
    lngm: Vec<f64>,
    least: f64,
}

/// Lemma 5.2: makes `v₁`, tilted toward `direction`, the LNGM. Its multiplier lies midway in its
/// interval, so `φ' > 0` for any tilt below 0.4.
fn plant(matrix: &CsMat<f64>, tilt: f64, direction: &[f64]) -> Result<Planted, Error> {
    let zeros = vec![0.0; direction.len()];
    let analysis = Problem::new(matrix, &zeros, DELTA).analyze(&Options::default())?;
    let [least, second] = analysis.eigenvalues;
    if analysis.status != Status::Optimal || least >= second.min(0.0) {
        return Err(unsuitable());
    }
    let mut lngm = analysis.eigenvector;
    add_scaled(&mut lngm, tilt / norm(direction), direction);
    let factor = DELTA.sqrt() / norm(&lngm);
    scale(&mut lngm, factor);
    let mut a = shifted_product(matrix, -least.midpoint(second.min(0.0)), &lngm)?;
    scale(&mut a, -1.0);
    Ok(Planted { a, lngm, least })
}

fn unsuitable() -> Error {
    let reason = "gives a matrix without a well-separated negative least eigenvalue; try another";
    Error::value("seed", reason)
}
