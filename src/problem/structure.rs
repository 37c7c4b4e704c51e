//! What stays the same during a solve: sizes, bounds and sparsity.

use super::{Error, triangle};
use crate::linalg::{Buffer, Workspace};

/// From so many on, steps without factors of the Hessian are slow to find those that are active.
const MANY_INEQUALITIES: usize = 20;

/// A variable's start and bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// The first guess. The solver moves it inside the bounds.
    pub start: f64,
    /// The lower bound, or `-∞`.
    pub lower: f64,
    /// The upper bound, or `+∞`.
    pub upper: f64,
}

impl Variable {
    /// A variable without bounds.
    pub fn new(start: f64) -> Self {
        Self {
            start,
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
        }
    }

    /// Sets the lower bound.
    #[must_use]
    pub fn at_least(self, lower: f64) -> Self {
        Self { lower, ..self }
    }

    /// Sets the upper bound.
    #[must_use]
    pub fn at_most(self, upper: f64) -> Self {
        Self { upper, ..self }
    }
}

/// The form in which a problem offers its second derivatives.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SecondDerivatives {
    None,
    Sparse(Buffer<(usize, usize)>),
    Products,
}

/// The sizes, bounds and sparsity of a [`Problem`](super::Problem).
///
/// Indices count from zero. Sparse entries may come in any order, and repeated ones are summed.
#[derive(Clone, Debug, PartialEq)]
pub struct Structure {
    pub(crate) variables: Buffer<Variable>,
    pub(crate) constraints: Buffer<(f64, f64)>,
    /// Each range of variables `(t, w)` lies in the second-order cone `‖w‖ ≤ t`. Only `t` has a
    /// bound, which is `t ≥ 0`.
    pub(crate) cones: Vec<std::ops::Range<usize>>,
    /// Whether each cone's variables and multipliers have to point in opposite ways at the end,
    /// even next to its vertex.
    pub(crate) needs_central_point: bool,
    pub(crate) maximize: bool,
    pub(crate) jacobian: Buffer<(usize, usize)>,
    pub(crate) hessian: SecondDerivatives,
    pub(crate) outer_count: usize,
    pub(crate) outer_entries: Buffer<(usize, usize)>,
    /// What earlier solves have worked out of these patterns.
    pub(crate) workspace: Workspace,
    /// Whether some constraint is known not to be linear.
    pub(crate) has_curved_rows: bool,
    /// Whether the residuals are known to be linear, so that the Gauss-Newton matrix is the Hessian.
    pub(crate) has_linear_residuals: bool,
    pub(crate) residual_count: usize,
    pub(crate) residual_entries: Buffer<(usize, usize)>,
    /// The positive factor on the sum of squares in the objective to minimize.
    pub(crate) residual_factor: f64,
    /// Whether `hessian` is a whole triangle, to be filled by products with the unit vectors.
    pub(crate) is_hessian_assembled: bool,
}

impl Structure {
    /// A minimization over `variables`, so far without constraints or second derivatives.
    pub fn new(variables: impl IntoIterator<Item = Variable>) -> Self {
        Self {
            variables: variables.into_iter().collect(),
            constraints: Buffer::new(),
            cones: Vec::new(),
            needs_central_point: false,
            maximize: false,
            jacobian: Buffer::new(),
            hessian: SecondDerivatives::None,
            outer_count: 0,
            outer_entries: Buffer::new(),
            workspace: Workspace::default(),
            has_curved_rows: false,
            has_linear_residuals: false,
            residual_count: 0,
            residual_entries: Buffer::new(),
            residual_factor: 1.0,
            is_hessian_assembled: false,
        }
    }

    /// Maximizes the objective instead.
    #[must_use]
    pub fn maximize(mut self) -> Self {
        self.maximize = true;
        self
    }

    /// Sets each constraint's `(lower, upper)` bounds. Equal ends make an equality, and an
    /// infinite end is absent.
    #[must_use]
    pub fn constraints(mut self, bounds: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.constraints = bounds.into_iter().collect();
        self
    }

    /// Sets the `(constraint, variable)` positions of the Jacobian's nonzeros.
    #[must_use]
    pub fn jacobian(mut self, entries: impl IntoIterator<Item = (usize, usize)>) -> Self {
        self.jacobian = entries.into_iter().collect();
        self
    }

    /// Sets the `(variable, variable)` positions of the Hessian's nonzeros. `(i, j)` stands for
    /// `(j, i)` too, so give one triangle.
    #[must_use]
    pub fn hessian(mut self, entries: impl IntoIterator<Item = (usize, usize)>) -> Self {
        self.hessian = SecondDerivatives::Sparse(entries.into_iter().collect());
        self
    }

    /// Adds `count` terms `coefficient·uuᵀ` to the sparse Hessian, given the `(term, variable)`
    /// positions of the vectors' nonzeros. This keeps a square such as `(Σxᵢ)²` linear in size.
    #[must_use]
    pub fn outer_products(
        mut self,
        count: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        self.outer_count = count;
        self.outer_entries = entries.into_iter().collect();
        self
    }

    /// Declares that the objective is the sum of the squares of `count` residuals, or for a
    /// maximization its negative, given the `(residual, variable)` positions of their Jacobian's
    /// nonzeros. The solver then uses the Gauss-Newton model, and reports a [`Fit`](crate::Fit).
    #[must_use]
    pub fn residuals(
        mut self,
        count: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        self.residual_count = count;
        self.residual_entries = entries.into_iter().collect();
        self
    }

    /// Declares that second derivatives come as products with vectors.
    #[must_use]
    pub fn hessian_products(mut self) -> Self {
        self.hessian = SecondDerivatives::Products;
        self
    }

    /// Each variable's start and bounds.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Each constraint's `(lower, upper)` bounds.
    pub fn constraint_bounds(&self) -> &[(f64, f64)] {
        &self.constraints
    }

    /// The positions of the Jacobian's nonzeros.
    pub fn jacobian_positions(&self) -> &[(usize, usize)] {
        &self.jacobian
    }

    /// The number of outer products, and the positions of their vectors' nonzeros.
    pub fn outer_product_positions(&self) -> (usize, &[(usize, usize)]) {
        (self.outer_count, &self.outer_entries)
    }

    /// The number of residuals, and the positions of their Jacobian's nonzeros.
    pub fn residual_positions(&self) -> (usize, &[(usize, usize)]) {
        (self.residual_count, &self.residual_entries)
    }

    /// The positions of the Hessian's nonzeros, if it comes as a sparse matrix.
    pub fn hessian_positions(&self) -> Option<&[(usize, usize)]> {
        match &self.hessian {
            SecondDerivatives::Sparse(positions) => Some(positions),
            SecondDerivatives::None | SecondDerivatives::Products => None,
        }
    }

    /// Many inequalities call for barrier steps, and those for a matrix. Where that `is_allowed` and
    /// affordable, products are to fill one.
    pub(crate) fn prefer_matrix_to_products(&mut self, is_allowed: bool) {
        let size = self.variables.len();
        let inequalities = self.constraints.iter().filter(|it| it.0 < it.1).count();
        self.is_hessian_assembled = is_allowed
            && self.hessian == SecondDerivatives::Products
            && inequalities >= MANY_INEQUALITIES
            && size <= 2 * triangle::DENSE_HESSIAN_LIMIT;
        if self.is_hessian_assembled {
            self.hessian = SecondDerivatives::Sparse(triangle::positions(size).collect());
        }
    }

    /// Checks that the start is finite, the bounds can be met and every index is in range.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        if self.variables.is_empty() {
            return Err(Error::value("variables", "must not be empty"));
        }
        for (index, variable) in self.variables.iter().enumerate() {
            if !variable.start.is_finite() {
                let reason = format!("must be finite, but entry {index} is {}", variable.start);
                return Err(Error::value("start", reason));
            }
            check_bounds("bounds", index, (variable.lower, variable.upper))?;
        }
        for (index, &bounds) in self.constraints.iter().enumerate() {
            check_bounds("constraints", index, bounds)?;
        }
        let size = self.variables.len();
        check_positions("jacobian", &self.jacobian, self.constraints.len(), size)?;
        check_positions(
            "residuals",
            &self.residual_entries,
            self.residual_count,
            size,
        )?;
        let hessian = self.hessian_positions().unwrap_or_default();
        check_positions("hessian", hessian, size, size)?;
        if self.outer_count > 0 && self.hessian_positions().is_none() {
            let reason = "add to a sparse Hessian, so declare `hessian` too, even if it is empty";
            return Err(Error::value("outer_products", reason));
        }
        if self.outer_count > self.outer_entries.len() {
            return Err(Error::value(
                "outer_products",
                "has more terms than positions",
            ));
        }
        check_positions(
            "outer_products",
            &self.outer_entries,
            self.outer_count,
            size,
        )
    }
}

fn check_bounds(argument: &str, index: usize, (lower, upper): (f64, f64)) -> Result<(), Error> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        return Ok(());
    }
    let reason =
        format!("has the range {lower} to {upper} at entry {index}, which holds no number");
    Err(Error::value(argument, reason))
}

fn check_positions(
    argument: &str,
    positions: &[(usize, usize)],
    height: usize,
    width: usize,
) -> Result<(), Error> {
    let outside = |&&(row, column): &&(usize, usize)| row >= height || column >= width;
    match positions.iter().find(outside) {
        None => Ok(()),
        Some(position) => Err(Error::value(
            argument,
            format!("has the position {position:?}, outside its {height} rows and {width} columns"),
        )),
    }
}
