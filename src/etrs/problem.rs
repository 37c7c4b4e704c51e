//! The problem as a caller states it: its checks, its change of norm, and the residuals reported.

use super::matrix::Operator;
use super::scaled_norm::ScaledNorm;
use super::standard::Standard;
use super::vector::{add_scaled, dot, largest};
use super::{Analysis, Error, Matrix, Multipliers, Options, Solution};

/// Minimize `x'Ax + 2a'x` subject to `x'x ≤ δ` and, optionally, `b'x ≤ β`.
///
/// A vector is anything that iterates over `&f64`: a slice, or a reference to an array, a `Vec` or a
/// nalgebra vector. The data are checked when the problem is solved.
#[derive(Debug)]
pub struct Problem<'a> {
    matrix: Matrix<'a>,
    linear: Vec<f64>,
    delta: f64,
    half_space: Option<(Vec<f64>, f64)>,
    norm_matrix: Option<Matrix<'a>>,
}

impl<'a> Problem<'a> {
    /// The trust-region subproblem with `A = matrix`. The ball's radius is `√delta`.
    pub fn new<'v>(
        matrix: impl Into<Matrix<'a>>,
        a: impl IntoIterator<Item = &'v f64>,
        delta: f64,
    ) -> Self {
        Self {
            matrix: matrix.into(),
            linear: a.into_iter().copied().collect(),
            delta,
            half_space: None,
            norm_matrix: None,
        }
    }

    /// Sets the one linear constraint, `b'x ≤ beta`.
    #[must_use]
    pub fn half_space<'v>(mut self, b: impl IntoIterator<Item = &'v f64>, beta: f64) -> Self {
        self.half_space = Some((b.into_iter().copied().collect(), beta));
        self
    }

    /// Replaces the ball by the ellipsoid `x'Bx ≤ δ`, for a positive definite `B = matrix`.
    ///
    /// `B` is factored by sparse Cholesky. An operator is first written out, by `n` products.
    #[must_use]
    pub fn scaled_norm(mut self, matrix: impl Into<Matrix<'a>>) -> Self {
        self.norm_matrix = Some(matrix.into());
        self
    }

    /// Finds the global minimizer with the default [`Options`].
    ///
    /// # Errors
    /// If sizes disagree, a datum is not finite, `delta` is not positive, `B` is not positive
    /// definite or an operator is not symmetric. An infeasible problem is not an error.
    pub fn solve(&self) -> Result<Solution, Error> {
        self.solve_with(&Options::default())
    }

    /// Finds the global minimizer.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), and if an option is out of range.
    pub fn solve_with(&self, options: &Options) -> Result<Solution, Error> {
        let checked = self.check(options)?;
        let mut solution = checked.in_standard_form(|problem| problem.solve(options))?;
        checked.restore(&mut solution.x);
        checked.measure(&mut solution)?;
        Ok(solution)
    }

    /// Finds `λ₁`, `λ₂`, `v₁` and the local non-global minimizer. The half-space plays no part.
    ///
    /// ```
    /// use etrsqp::etrs::{Options, Problem};
    ///
    /// let problem = Problem::new(&[[-2.0, 0.0], [0.0, 1.0]], &[0.5, 0.0], 1.0);
    /// let analysis = problem.analyze(&Options::default())?;
    /// assert_eq!(analysis.eigenvalues, [-2.0, 1.0]);
    /// assert_eq!(analysis.lngm.unwrap().x, [1.0, 0.0]);
    /// # Ok::<(), etrsqp::etrs::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`solve_with`](Self::solve_with).
    pub fn analyze(&self, options: &Options) -> Result<Analysis, Error> {
        let checked = self.check(options)?;
        let mut analysis = checked.in_standard_form(|problem| problem.analyze(options))?;
        checked.restore(&mut analysis.eigenvector);
        if let Some(lngm) = &mut analysis.lngm {
            checked.restore(&mut lngm.x);
        }
        Ok(analysis)
    }

    fn check(&self, options: &Options) -> Result<Checked<'_>, Error> {
        options.validate()?;
        let n = self.matrix.size("A", None)?;
        Error::check_vector("a", &self.linear, n)?;
        Error::check_number("delta", self.delta)?;
        if self.delta <= 0.0 {
            let reason = format!("must be positive, but is {}", self.delta);
            return Err(Error::value("delta", reason));
        }
        if let Some((b, beta)) = &self.half_space {
            Error::check_vector("b", b, n)?;
            Error::check_number("beta", *beta)?;
        }
        let matrix = self.matrix.prepare("A")?;
        let norm = self.norm_matrix.as_ref().map(|matrix| {
            matrix.size("B", Some(n))?;
            let matrix = matrix.prepare("B")?;
            Ok((ScaledNorm::new(&matrix)?, matrix))
        });
        Ok(Checked {
            problem: self,
            matrix,
            norm: norm.transpose()?,
        })
    }
}

/// A problem whose data are valid, with its matrices ready to multiply.
struct Checked<'a> {
    problem: &'a Problem<'a>,
    matrix: Operator<'a>,
    norm: Option<(ScaledNorm, Operator<'a>)>,
}

impl Checked<'_> {
    /// Runs `work` on the problem in variables whose norm is Euclidean.
    fn in_standard_form<T>(
        &self,
        work: impl FnOnce(&Standard<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Problem {
            linear,
            delta,
            half_space,
            ..
        } = self.problem;
        let plain = Standard {
            matrix: &self.matrix,
            linear,
            half_space: half_space.as_ref().map(|(b, beta)| (&b[..], *beta)),
            delta: *delta,
        };
        let Some((norm, _)) = &self.norm else {
            return work(&plain);
        };
        let multiply = |u: &[f64], product: &mut [f64]| {
            product.copy_from_slice(&norm.gradient(&self.matrix.times(&norm.point(u))));
        };
        let half_space = plain.half_space.map(|(b, beta)| (norm.gradient(b), beta));
        work(&Standard {
            matrix: &Operator::from_function("A", linear.len(), &multiply)?,
            linear: &norm.gradient(linear),
            half_space: half_space.as_ref().map(|(b, beta)| (&b[..], *beta)),
            ..plain
        })
    }

    /// Turns a point of the standard form into one of the caller's problem.
    fn restore(&self, point: &mut Vec<f64>) {
        if let Some((norm, _)) = &self.norm {
            *point = norm.point(point);
        }
    }

    /// Sets the objective and the paper's two residuals, from the caller's own data.
    fn measure(&self, solution: &mut Solution) -> Result<(), Error> {
        let Problem {
            linear: a,
            delta,
            half_space,
            ..
        } = self.problem;
        let (x, Multipliers { ball, linear }) = (&solution.x, solution.multipliers);
        let mut residual = self.matrix.times(x);
        if matches!(self.matrix, Operator::Function { .. }) && !largest(&residual).is_finite() {
            return Err(Error::product("A"));
        }
        solution.objective = dot(x, &residual) + 2.0 * dot(a, x);
        let weighted = self.norm.as_ref().map(|(_, matrix)| matrix.times(x));
        let weighted = weighted.as_ref().unwrap_or(x);
        add_scaled(&mut residual, 1.0, a);
        add_scaled(&mut residual, ball, weighted);
        if let Some((b, _)) = half_space {
            add_scaled(&mut residual, linear / 2.0, b);
        }
        solution.kkt1 = largest(&residual);
        if ball > 0.0 {
            solution.kkt2 = ball * (dot(x, weighted) - delta);
        }
        let figures = [solution.objective, solution.kkt1, solution.kkt2];
        largest(&figures)
            .is_finite()
            .then_some(())
            .ok_or_else(Error::overflow)
    }
}
