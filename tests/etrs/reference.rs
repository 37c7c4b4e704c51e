//! A slow eTRS solver that shares no reasoning with the crate's: it lists every stationary point of
//! the ball, the sphere and their sections by the hyperplane, and takes the best that is feasible.

use nalgebra::{DMatrix, DVector};

pub type Vector = DVector<f64>;

#[derive(Clone, Debug)]
pub struct Data {
    pub matrix: DMatrix<f64>,
    pub a: Vector,
    pub b: Vector,
    pub beta: f64,
    pub delta: f64,
}

impl Data {
    pub fn problem(&self) -> etrsqp::etrs::Problem<'_> {
        etrsqp::etrs::Problem::new(&self.matrix, &self.a, self.delta).half_space(&self.b, self.beta)
    }

    pub fn objective(&self, x: &Vector) -> f64 {
        x.dot(&(&self.matrix * x + 2.0 * &self.a))
    }

    /// The size of the objective's terms on the sphere.
    pub fn magnitude(&self) -> f64 {
        self.matrix.norm() * self.delta + self.a.norm() * self.delta.sqrt()
    }

    /// The least value, for a hyperplane that cuts the ball.
    pub fn minimum(&self) -> f64 {
        let mut points = stationary_points(&self.matrix, &self.a, self.delta.sqrt());
        points.retain(|x| self.b.dot(x) <= self.beta);

        let (unit, n) = (self.b.normalize(), self.a.len());
        let centre = &unit * (self.beta / self.b.norm());
        let basis = eigen(&(&unit * unit.transpose())).1.remove_column(n - 1);
        let section = stationary_points(
            &basis.tr_mul(&(&self.matrix * &basis)),
            &basis.tr_mul(&(&self.matrix * &centre + &self.a)),
            (self.delta - centre.norm_squared()).sqrt(),
        );
        points.extend(section.iter().map(|y| &centre + &basis * y));
        points.push(centre);
        let values = points.iter().map(|x| self.objective(x));
        values.fold(f64::INFINITY, f64::min)
    }

    /// The value of the Lagrangian dual, by a search over the half-space's multiplier.
    pub fn dual_value(&self) -> f64 {
        let dual = |angle: f64| {
            let mu = angle.tan() * self.magnitude() / (self.b.norm() * self.delta.sqrt());
            let tilted = Self {
                a: &self.a + &self.b * (mu / 2.0),
                ..self.clone()
            };
            let points = stationary_points(&self.matrix, &tilted.a, self.delta.sqrt());
            let values = points.iter().map(|x| tilted.objective(x));
            values.fold(f64::INFINITY, f64::min) - mu * self.beta
        };
        dual(lowest(
            |angle| -dual(angle),
            0.0,
            std::f64::consts::FRAC_PI_2,
        ))
    }
}

/// The eigenvalues in rising order, and their vectors.
pub fn eigen(matrix: &DMatrix<f64>) -> (Vec<f64>, DMatrix<f64>) {
    let n = matrix.nrows();
    let view = faer::MatRef::from_column_major_slice(matrix.as_slice(), n, n);
    let found = view.self_adjoint_eigen(faer::Side::Lower).unwrap();
    (
        found.S().column_vector().iter().copied().collect(),
        DMatrix::from_fn(n, n, |i, j| found.U()[(i, j)]),
    )
}

/// Points of the ball, among them all at which the objective is stationary inside or on the sphere.
fn stationary_points(matrix: &DMatrix<f64>, a: &Vector, radius: f64) -> Vec<Vector> {
    if a.is_empty() {
        return Vec::new();
    }
    let (values, vectors) = eigen(matrix);
    let g = vectors.tr_mul(a);
    let at = |pole: f64, shift: f64| {
        let coordinate = |j: usize, _| -g[j] / (values[j] - pole + shift);
        Vector::from_fn(g.len(), coordinate).map(|y| if y.is_finite() { y } else { 0.0 })
    };
    let mut points = vec![at(0.0, 0.0)];
    for (index, &pole) in values.iter().enumerate() {
        let far = 2.0 * g.norm() / radius;
        let below = index.checked_sub(1).map_or(far, |j| pole - values[j]);
        let above = values.get(index + 1).map_or(far, |next| next - pole);
        for reach in [below, -above] {
            // The norm is convex between poles. Its root is sought by the bits of the shift.
            let length = |fraction: f64| at(pole, fraction * reach).norm();
            let (mut outside, mut inside) = (0, lowest(length, 0.0, 1.0).to_bits());
            while inside - outside > 1 {
                let middle = u64::midpoint(outside, inside);
                match length(f64::from_bits(middle)) > radius {
                    true => outside = middle,
                    false => inside = middle,
                }
            }
            let mut y = at(pole, f64::from_bits(inside) * reach);
            points.push(y.clone());
            y[index] = 0.0;
            for sign in [-1.0, 1.0] {
                let mut filled = y.clone();
                filled[index] = sign * (radius * radius - y.norm_squared()).max(0.0).sqrt();
                points.push(filled);
            }
        }
    }
    points.retain(|y| y.norm() <= radius * (1.0 + 1e-14));
    points.iter().map(|y| &vectors * y).collect()
}

/// Where a function that falls and then rises is least.
fn lowest(function: impl Fn(f64) -> f64, mut left: f64, mut right: f64) -> f64 {
    for _ in 0..70 {
        let third = (right - left) / 3.0;
        match function(left + third) < function(right - third) {
            true => right -= third,
            false => left += third,
        }
    }
    left.midpoint(right)
}
