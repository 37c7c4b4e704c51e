//! An orthonormal basis of the hyperplane, in which the projected problem is a plain TRS.
//!
//! Plane rotations gather `b` into one coordinate, starting from the variables of least curvature.
//! So a basis vector mixes only variables flatter than its own, and a graded matrix stays graded. One
//! Householder reflector would spread the largest entry over all of it.

use super::quadratic::BallProblem;
use crate::etrs::units::HalfSpace;
use crate::etrs::vector::{assign, norm};
use crate::linalg::Buffer;

#[derive(Default)]
pub(super) struct Hyperplane {
    /// The variables, by falling curvature.
    order: Buffer<usize>,
    /// The cosine and sine that turn coordinates `j` and `j + 1`, from the last `j` to the first.
    rotations: Buffer<(f64, f64)>,
    /// The first coordinate of every point on the hyperplane.
    height: f64,
    rotated: Buffer<f64>,
}

impl Hyperplane {
    /// Writes the problem in the coordinates of the hyperplane.
    pub(super) fn project(
        &mut self,
        whole: &BallProblem,
        normal: &[f64],
        cut: &HalfSpace,
        projected: &mut BallProblem,
    ) {
        let n = whole.size();
        let BallProblem {
            matrix,
            linear,
            magnitudes,
            ..
        } = projected;
        assign(&mut self.order, 0..n);
        let by_curvature =
            |&i: &usize, &j: &usize| whole.magnitudes[j].total_cmp(&whole.magnitudes[i]);
        self.order.sort_unstable_by(by_curvature);
        matrix.clear();
        for &j in &self.order {
            let column = &whole.matrix[j * n..][..n];
            matrix.extend(self.order.iter().map(|&i| column[i]));
        }
        assign(linear, self.order.iter().map(|&i| whole.linear[i]));
        assign(magnitudes, self.order.iter().map(|&i| whole.magnitudes[i]));

        self.rotations.clear();
        let mut gathered = normal[self.order[n - 1]];
        for j in (0..n - 1).rev() {
            let entry = normal[self.order[j]];
            if gathered == 0.0 {
                self.rotations.push((1.0, 0.0));
                gathered = entry;
                continue;
            }
            let length = norm(&[entry, gathered]);
            let (cosine, sine) = (entry / length, gathered / length);
            self.rotations.push((cosine, sine));
            gathered = length;
            let coupling =
                (2.0 * cosine * sine * whole.matrix[self.order[j] * n + self.order[j + 1]]).abs();
            let (upper, lower) = (magnitudes[j], magnitudes[j + 1]);
            magnitudes[j] = cosine * cosine * upper + sine * sine * lower + coupling;
            magnitudes[j + 1] = sine * sine * upper + cosine * cosine * lower + coupling;
        }
        self.height = cut.offset * gathered.signum();
        self.rotate_columns(matrix, n);
        for j in 0..n {
            (0..j).for_each(|i| matrix.swap(j * n + i, i * n + j));
        }
        self.rotate_columns(matrix, n);
        self.rotate_columns(linear, 1);

        projected.radius = cut.radius;
        projected.linear_magnitude = whole.linear_magnitude;
        projected.centre_magnitude = cut.offset.powi(2) * whole.magnitude_along(normal);
        self.drop_first_coordinate(projected);
    }

    /// Multiplies a matrix with columns of length `rows` by the rotations, from the right.
    fn rotate_columns(&self, matrix: &mut [f64], rows: usize) {
        for (j, &(cosine, sine)) in self.rotations.iter().rev().enumerate().rev() {
            let (left, right) = matrix[j * rows..][..2 * rows].split_at_mut(rows);
            for (left, right) in left.iter_mut().zip(right) {
                (*left, *right) = (
                    cosine * *left + sine * *right,
                    cosine * *right - sine * *left,
                );
            }
        }
    }

    /// Fixes the first coordinate at `height`, and copies the lower triangle over the upper.
    fn drop_first_coordinate(&self, problem: &mut BallProblem) {
        let m = problem.size() - 1;
        for j in 0..m {
            problem.linear[j] = problem.linear[j + 1] + self.height * problem.matrix[j + 1];
        }
        problem.linear.truncate(m);
        problem.magnitudes.remove(0);
        for j in 0..m {
            let start = (j + 1) * (m + 1) + 1;
            problem.matrix.copy_within(start..start + m, j * m);
            (0..j).for_each(|i| problem.matrix[j * m + i] = problem.matrix[i * m + j]);
        }
        problem.matrix.truncate(m * m);
    }

    /// Turns `x[1..]`, a point in the hyperplane's coordinates, into `x` in the problem's.
    pub(super) fn lift(&mut self, x: &mut [f64]) {
        x[0] = self.height;
        assign(&mut self.rotated, x.iter().copied());
        for (j, &(cosine, sine)) in self.rotations.iter().rev().enumerate() {
            let (upper, lower) = (self.rotated[j], self.rotated[j + 1]);
            self.rotated[j] = cosine * upper - sine * lower;
            self.rotated[j + 1] = sine * upper + cosine * lower;
        }
        for (&index, &value) in self.order.iter().zip(&self.rotated) {
            x[index] = value;
        }
    }
}
