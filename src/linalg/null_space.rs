//! An orthogonal factorization of a set of rows that changes one row at a time.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::{Buffer, add_scaled, buffer, dot, norm, small};

/// `Aᵀ = Y·R` with `Q = [Y Z]` orthogonal, so that `Z` spans the null space of `A`. Once asked
/// for, the reduced matrix `ZᵀHZ` is updated along with it. Matrices are square, by columns.
pub(crate) struct NullSpace {
    size: usize,
    rank: usize,
    q: Buffer<f64>,
    r: Buffer<f64>,
    /// The symmetric matrix `H`.
    matrix: Buffer<f64>,
    /// `QᵀHQ`, of which only the block of `Z` is kept.
    reduced: Buffer<f64>,
    is_reduced: bool,
    /// Whether `Q` is the identity.
    is_plain: bool,
    /// `Qᵀa` for the row last expressed.
    coordinates: Buffer<f64>,
    work: Buffer<f64>,
    product: Buffer<f64>,
}

impl NullSpace {
    pub(crate) fn new(size: usize) -> Self {
        let square = || buffer![0.0; size * size];
        Self {
            size,
            rank: 0,
            q: square(),
            r: square(),
            matrix: square(),
            reduced: square(),
            is_reduced: false,
            is_plain: false,
            coordinates: buffer![0.0; size],
            work: buffer![0.0; size],
            product: square(),
        }
    }

    /// Removes every row.
    pub(crate) fn clear(&mut self) {
        self.q.fill(0.0);
        self.q
            .iter_mut()
            .step_by(self.size + 1)
            .for_each(|one| *one = 1.0);
        self.rank = 0;
        (self.is_reduced, self.is_plain) = (false, true);
    }

    pub(crate) fn rank(&self) -> usize {
        self.rank
    }

    /// `H`, set to zero for the caller to fill.
    pub(crate) fn new_matrix(&mut self) -> &mut [f64] {
        self.is_reduced = false;
        self.matrix.fill(0.0);
        &mut self.matrix
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.q[index * self.size..][..self.size]
    }

    /// Returns `Qᵀa`, and keeps it for [`push`](Self::push).
    pub(crate) fn express(&mut self, row: impl Iterator<Item = (usize, f64)> + Clone) -> &[f64] {
        let columns = self.q.chunks_exact(self.size);
        for (coordinate, column) in self.coordinates.iter_mut().zip(columns) {
            *coordinate = row.clone().map(|(at, value)| value * column[at]).sum();
        }
        &self.coordinates
    }

    /// Appends the row last expressed, unless its part in the null space is at most `threshold`.
    pub(crate) fn push(&mut self, threshold: f64) -> bool {
        let (size, rank) = (self.size, self.rank);
        let length = norm(&self.coordinates[rank..]);
        if length <= threshold || !length.is_normal() {
            return false;
        }
        // With the largest coordinate in front, the reflector leaves alone the columns that the
        // row does not touch, and mixes variables of different scales as little as it can.
        let magnitude = |&index: &usize| self.coordinates[index].abs();
        let front = (rank..size).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b)));
        self.swap(rank, front.unwrap_or(rank));

        let diagonal = -length.copysign(self.coordinates[rank]);
        self.r[rank * size..][..rank].copy_from_slice(&self.coordinates[..rank]);
        self.r[rank * size + rank] = diagonal;
        let head = self.coordinates[rank] - diagonal;
        self.coordinates[rank] = head;
        self.coordinates[rank..]
            .iter_mut()
            .for_each(|entry| *entry /= head);
        self.reflect(-head / diagonal);
        self.rank += 1;
        self.is_plain = false;
        true
    }

    /// Exchanges two columns of `Z`.
    fn swap(&mut self, a: usize, b: usize) {
        let size = self.size;
        self.coordinates.swap(a, b);
        for row in 0..size {
            self.q.swap(a * size + row, b * size + row);
        }
        if self.is_reduced {
            for row in self.rank..size {
                self.reduced.swap(a * size + row, b * size + row);
            }
            for column in self.rank..size {
                self.reduced.swap(column * size + a, column * size + b);
            }
        }
    }

    /// Multiplies `Z` by `I - factor·vvᵀ`, with `v` in the tail of `coordinates`. Unlike faer's
    /// reflectors it skips the zeros of `v`, so that holding a bound may touch one column only.
    fn reflect(&mut self, factor: f64) {
        let (size, rank) = (self.size, self.rank);
        let v = &self.coordinates[rank..];
        let touched = || (rank..size).zip(v).filter(|(_, entry)| **entry != 0.0);
        self.work.fill(0.0);
        for (column, &entry) in touched() {
            add_scaled(&mut self.work, entry, &self.q[column * size..][..size]);
        }
        for (column, &entry) in touched() {
            add_scaled(
                &mut self.q[column * size..][..size],
                -factor * entry,
                &self.work,
            );
        }
        // The first column leaves Z, so a reflector that touches no other changes nothing kept.
        if !self.is_reduced || touched().count() == 1 {
            return;
        }
        let block = |column: usize| column * size + rank..(column + 1) * size;
        let p = &mut self.work[rank..];
        p.fill(0.0);
        for (column, &entry) in touched() {
            add_scaled(p, factor * entry, &self.reduced[block(column)]);
        }
        let along = -0.5 * factor * dot(p, v);
        add_scaled(p, along, v);
        for (offset, column) in (rank..size).enumerate() {
            let entries = self.reduced[block(column)].iter_mut();
            for (entry, (v_row, p_row)) in entries.zip(v.iter().zip(&*p)) {
                *entry -= v_row * p[offset] + p_row * v[offset];
            }
        }
    }

    /// Removes the row at `position`. Those after it move up.
    pub(crate) fn remove(&mut self, position: usize) {
        let size = self.size;
        self.r
            .copy_within((position + 1) * size..self.rank * size, position * size);
        self.rank -= 1;
        for pivot in position..self.rank {
            let (upper, lower) = (
                self.r[pivot * size + pivot],
                self.r[pivot * size + pivot + 1],
            );
            let length = upper.hypot(lower);
            let (cosine, sine) = (upper / length, lower / length);
            let rotate = |a: f64, b: f64| (cosine * a + sine * b, cosine * b - sine * a);
            for column in pivot..self.rank {
                let at = column * size + pivot;
                (self.r[at], self.r[at + 1]) = rotate(self.r[at], self.r[at + 1]);
            }
            let (left, right) = self.q[pivot * size..].split_at_mut(size);
            for (a, b) in left.iter_mut().zip(right) {
                (*a, *b) = rotate(*a, *b);
            }
        }
        if self.is_reduced {
            self.border_reduced(self.rank);
        }
    }

    /// Computes one row and column of `QᵀHQ`, from the diagonal on.
    fn border_reduced(&mut self, index: usize) {
        let size = self.size;
        self.work.fill(0.0);
        let freed = &self.q[index * size..][..size];
        for (column, &entry) in self.matrix.chunks_exact(size).zip(freed) {
            if entry != 0.0 {
                add_scaled(&mut self.work, entry, column);
            }
        }
        for other in index..size {
            let entry = dot(self.column(other), &self.work);
            self.reduced[index * size + other] = entry;
            self.reduced[other * size + index] = entry;
        }
    }

    /// `ZᵀHZ`.
    pub(crate) fn reduced(&mut self) -> MatRef<'_, f64> {
        let (size, rank, free) = (self.size, self.rank, self.size - self.rank);
        if !self.is_reduced && self.is_plain {
            self.reduced.copy_from_slice(&self.matrix);
        } else if !self.is_reduced && free <= small::ORDER {
            (rank..size).for_each(|index| self.border_reduced(index));
        } else if !self.is_reduced {
            let z = MatRef::from_column_major_slice(&self.q[rank * size..], size, free);
            let matrix = MatRef::from_column_major_slice(&self.matrix, size, size);
            let product = &mut self.product[..size * free];
            let mut product = MatMut::from_column_major_slice_mut(product, size, free);
            matmul(&mut product, Accum::Replace, matrix, z, 1.0, Par::Seq);
            let reduced = MatMut::from_column_major_slice_mut(&mut self.reduced, size, size);
            let mut block = reduced.submatrix_mut(rank, rank, free, free);
            matmul(
                &mut block,
                Accum::Replace,
                z.transpose(),
                &product,
                1.0,
                Par::Seq,
            );
            for column in 0..free {
                for row in 0..column {
                    block[(row, column)] = block[(column, row)];
                }
            }
        }
        self.is_reduced = true;
        MatRef::from_column_major_slice(&self.reduced, size, size).submatrix(rank, rank, free, free)
    }

    /// Writes `Zᵀx`.
    pub(crate) fn restrict(&self, x: &[f64], reduced: &mut [f64]) {
        for (offset, entry) in reduced.iter_mut().enumerate() {
            *entry = dot(self.column(self.rank + offset), x);
        }
    }

    /// `x += factor·Z·reduced`.
    pub(crate) fn add_lifted(&self, x: &mut [f64], factor: f64, reduced: &[f64]) {
        for (offset, entry) in reduced.iter().enumerate() {
            add_scaled(x, factor * entry, self.column(self.rank + offset));
        }
    }

    /// Writes the shortest `x` whose product with row `i` is `value(i)`.
    pub(crate) fn shortest(&mut self, value: impl Fn(usize) -> f64, x: &mut [f64]) {
        x.fill(0.0);
        for row in 0..self.rank {
            let column = &self.r[row * self.size..];
            let weight = (value(row) - dot(&column[..row], &self.work[..row])) / column[row];
            self.work[row] = weight;
            if weight != 0.0 {
                add_scaled(x, weight, self.column(row));
            }
        }
    }

    /// Writes the weights of the combination of rows that is nearest to `x`.
    pub(crate) fn fit(&self, x: &[f64], weights: &mut [f64]) {
        for (row, weight) in weights.iter_mut().enumerate() {
            *weight = dot(self.column(row), x);
        }
        self.back_substitute(weights);
    }

    /// Replaces `x` by `R⁻¹x`. For one vector of 10 to 50 entries, a plain loop is faster than faer.
    pub(crate) fn back_substitute(&self, x: &mut [f64]) {
        for row in (0..self.rank).rev() {
            let column = &self.r[row * self.size..];
            x[row] /= column[row];
            let factor = -x[row];
            add_scaled(&mut x[..row], factor, &column[..row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn updates_agree_with_the_definitions() {
        const SIZE: usize = small::ORDER + 3;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut space = NullSpace::new(SIZE);
        space.clear();
        for (at, entry) in space.new_matrix().iter_mut().enumerate() {
            *entry = ((at / SIZE * (at % SIZE)) as f64).cos();
        }
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for _ in 0..200 {
            if rows.len() == SIZE || (!rows.is_empty() && random.random()) {
                let position = random.random_range(0..rows.len());
                rows.remove(position);
                space.remove(position);
            } else {
                let mut entry = |_| f64::from(random.random_range(-1..=1));
                let row: Vec<f64> = (0..SIZE).map(&mut entry).collect();
                space.express(row.iter().copied().enumerate());
                if space.push(1e-10) {
                    rows.push(row);
                }
            }
            let mut x = [0.0; SIZE];
            space.shortest(|row| row as f64, &mut x);
            space.add_lifted(&mut x, 1.0, &[1.0; SIZE][rows.len()..]);
            for (index, row) in rows.iter().enumerate() {
                assert!((dot(row, &x) - index as f64).abs() < 1e-10);
            }
            let updated = space.reduced().to_owned();
            space.is_reduced = false;
            assert!((updated - space.reduced()).norm_max() < 1e-12);
        }
    }

    #[test]
    fn a_dependent_row_is_refused() {
        let mut space = NullSpace::new(3);
        space.clear();
        for (row, independent) in [
            ([1., 2., 0.], true),
            ([0., 1., 1.], true),
            ([1., 3., 1.], false),
        ] {
            space.express(row.into_iter().enumerate());
            assert_eq!(space.push(1e-10), independent);
        }
    }
}
