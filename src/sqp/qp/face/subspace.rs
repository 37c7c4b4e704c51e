//! A small affine subspace of a face, onto which the eTRS is projected.

use faer::MatRef;

use super::interface::Cut;
use crate::etrs::{Step, Workspace};
use crate::linalg::{Buffer, Kept, add_scaled, buffer, dot, norm, scale};
use crate::sqp::Subproblem;

/// A direction is new if this share of it lies outside the subspace.
const NEW_SHARE: f64 = 1e-6;

/// The most basis vectors. A restart keeps what matters, so more would only cost time.
const CAPACITY: usize = 16;

type Coordinates = [f64; CAPACITY];

/// `base + V·u`, with `V` orthonormal and orthogonal to `base`.
#[derive(Default)]
pub(super) struct Subspace {
    base: Buffer<f64>,
    /// The objective's gradient at `base`.
    base_gradient: Buffer<f64>,
    /// The columns of `V`, each followed by its product with the Hessian.
    columns: Buffer<Buffer<f64>>,
    size: usize,
    /// `VᵀHV`.
    matrix: [Coordinates; CAPACITY],
    /// The two latest solutions.
    latest: Coordinates,
    before: Coordinates,
    etrs: Kept<Workspace>,
}

impl Subspace {
    pub(super) fn new(subproblem: Subproblem) -> Self {
        Self {
            etrs: subproblem.workspace(),
            ..Self::default()
        }
    }

    pub(super) fn start(&mut self, base: &[f64], gradient: &[f64]) {
        self.base.assign(base);
        self.base_gradient.assign(gradient);
        self.size = 0;
        (self.latest, self.before) = Default::default();
    }

    pub(super) fn base(&self) -> &[f64] {
        &self.base
    }

    pub(super) fn dimension(&self) -> usize {
        self.size
    }

    pub(super) fn is_point(&self) -> bool {
        self.size == 0
    }

    fn matrix(matrix: &[Coordinates; CAPACITY], size: usize) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice_with_stride(matrix.as_flattened(), size, size, CAPACITY)
    }

    /// Adds a direction, unless it is in the subspace already, or what is new of it is an error
    /// that leaves the face. `multiply` applies the Hessian.
    pub(super) fn push(
        &mut self,
        direction: &[f64],
        is_on_face: impl FnOnce(&[f64]) -> bool,
        multiply: impl FnOnce(&[f64], &mut [f64]),
    ) -> bool {
        if self.size == CAPACITY {
            self.restart();
        }
        let n = direction.len();
        if self.columns.len() == self.size {
            self.columns.push(buffer![0.0; 2 * n]);
        }
        let (basis, next) = self.columns.split_at_mut(self.size);
        let (vector, image) = next[0].split_at_mut(n);
        vector.copy_from_slice(direction);
        if !orthonormalize(vector, basis.iter().map(|column| &column[..n])) || !is_on_face(vector) {
            return false;
        }
        multiply(vector, image);
        let along = dot(vector, &self.base);
        add_scaled(&mut self.base, -along, vector);
        add_scaled(&mut self.base_gradient, -along, image);
        (self.latest[self.size], self.before[self.size]) = (along, along);
        self.border();
        true
    }

    /// Takes the next column into `matrix`.
    fn border(&mut self) {
        let (n, last) = (self.base.len(), self.size);
        for other in 0..=last {
            let entry = dot(&self.columns[other][..n], &self.columns[last][n..]);
            (self.matrix[last][other], self.matrix[other][last]) = (entry, entry);
        }
        self.size += 1;
    }

    /// Shrinks to the two latest solutions, as conjugate gradients would keep, and the direction
    /// of least curvature, which the hard case needs.
    fn restart(&mut self) {
        let mut lowest = Coordinates::default();
        self.etrs
            .least_eigenpair(Self::matrix(&self.matrix, CAPACITY), &mut lowest);
        let mut change = self.latest;
        add_scaled(&mut change, -1.0, &self.before);
        let mut kept = [self.latest, change, lowest];
        let mut count = 0;
        for candidate in 0..kept.len() {
            let mut vector = kept[candidate];
            if orthonormalize(&mut vector, kept[..count].iter().map(|kept| &kept[..])) {
                kept[count] = vector;
                count += 1;
            }
        }
        for entry in 0..2 * self.base.len() {
            let row: Coordinates = std::array::from_fn(|column| self.columns[column][entry]);
            for (column, kept) in self.columns.iter_mut().zip(&kept[..count]) {
                column[entry] = dot(&row, kept);
            }
        }
        self.latest = std::array::from_fn(|at| {
            kept[..count]
                .get(at)
                .map_or(0.0, |kept| dot(kept, &self.latest))
        });
        self.before = self.latest;
        self.size = 0;
        (0..count).for_each(|_| self.border());
    }

    /// `Vᵀx`.
    fn restrict(&self, x: &[f64]) -> Coordinates {
        let mut coordinates = Coordinates::default();
        for (coordinate, column) in coordinates.iter_mut().zip(&self.columns[..self.size]) {
            *coordinate = dot(&column[..x.len()], x);
        }
        coordinates
    }

    /// Writes the latest solution and the gradient there.
    pub(super) fn lift(&self, step: &mut [f64], gradient: &mut [f64]) {
        step.copy_from_slice(&self.base);
        gradient.copy_from_slice(&self.base_gradient);
        for (column, &coordinate) in self.columns[..self.size].iter().zip(&self.latest) {
            let (vector, image) = column.split_at(step.len());
            add_scaled(step, coordinate, vector);
            add_scaled(gradient, coordinate, image);
        }
    }

    /// Solves the eTRS on the subspace. `None` if that misses the ball or the cut.
    pub(super) fn minimize(&mut self, radius: f64, cut: Option<Cut>) -> Option<Step> {
        let size = self.size;
        let delta = radius * radius - dot(&self.base, &self.base);
        if size == 0 || delta <= 0.0 {
            return None;
        }
        let gradient = self.restrict(&self.base_gradient);
        let cut = cut.map(|cut| {
            (
                self.restrict(cut.normal),
                cut.offset - dot(cut.normal, &self.base),
            )
        });
        let cut = cut
            .as_ref()
            .map(|(normal, offset)| (&normal[..size], *offset));
        self.before = self.latest;
        let matrix = Self::matrix(&self.matrix, size);
        self.etrs.solve(
            matrix,
            &gradient[..size],
            cut,
            delta,
            &mut self.latest[..size],
        )
    }

    /// Finds the least curvature on a subspace through the origin.
    pub(super) fn least_curvature(&mut self) -> Option<f64> {
        self.before = self.latest;
        let matrix = Self::matrix(&self.matrix, self.size);
        self.etrs
            .least_eigenpair(matrix, &mut self.latest[..self.size])
    }
}

/// Gram-Schmidt, repeated where it cancels. Returns whether the vector is new. A slight remainder
/// is mostly the solve's error, which points off the face.
fn orthonormalize<'a>(vector: &mut [f64], basis: impl Iterator<Item = &'a [f64]> + Clone) -> bool {
    let first = norm(vector);
    let mut length = first;
    for _ in 0..2 {
        for other in basis.clone() {
            add_scaled(vector, -dot(vector, other), other);
        }
        length = norm(vector);
        if length > 0.1 * first {
            break;
        }
    }
    scale(vector, 1.0 / length);
    length.is_normal() && length > NEW_SHARE * first
}
