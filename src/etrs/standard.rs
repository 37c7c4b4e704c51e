//! A checked problem over a Euclidean ball, and the choice of the method that solves it.

use super::dense::Workspace;
use super::krylov::Scaled;
use super::matrix::Operator;
use super::units::Units;
use super::{Analysis, Error, Method, Options, Solution, Status};

/// Up to this size, dense factorizations take a few milliseconds and keep every digit.
const ALWAYS_DENSE: usize = 200;

/// Up to this size, dense factorizations take seconds and the explicit pencil several minutes.
const LARGEST_DENSE: usize = 2000;

pub(super) struct Standard<'a> {
    pub(super) matrix: &'a Operator<'a>,
    pub(super) linear: &'a [f64],
    pub(super) half_space: Option<(&'a [f64], f64)>,
    pub(super) delta: f64,
}

impl Standard<'_> {
    pub(super) fn solve(&self, options: &Options) -> Result<Solution, Error> {
        let units = Units::new(self.matrix.magnitude(), self.linear, self.delta);
        let nearest = units
            .ok_or_else(Error::overflow)?
            .nearest_if_infeasible(self.half_space, self.linear.len());
        if let Some(x) = nearest {
            return Ok(Solution::new(Status::Infeasible, x));
        }
        let mut products = 0;
        if let Some(limited) = self.krylov_options(options)? {
            let problem = Scaled::new(self.matrix, self.linear, self.delta, &limited)?;
            let solution = problem
                .solve(self.half_space)?
                .ok_or_else(Error::overflow)?;
            if !self.falls_back(options, solution.status) {
                return Ok(solution);
            }
            products = solution.products;
        }
        let (matrix, written) = self.matrix.to_dense()?;
        let mut workspace = Workspace::new(options.method);
        let solution =
            workspace.solution(matrix.as_ref(), self.linear, self.half_space, self.delta);
        Ok(Solution {
            products: products + written,
            ..solution.ok_or_else(Error::overflow)?
        })
    }

    pub(super) fn analyze(&self, options: &Options) -> Result<Analysis, Error> {
        if let Some(limited) = self.krylov_options(options)? {
            let analysis =
                Scaled::new(self.matrix, self.linear, self.delta, &limited)?.analyze()?;
            if !self.falls_back(options, analysis.status) {
                return Ok(analysis);
            }
        }
        let (matrix, _) = self.matrix.to_dense()?;
        let analysis =
            Workspace::new(options.method).analyze(matrix.as_ref(), self.linear, self.delta);
        analysis.ok_or_else(Error::overflow)
    }

    /// The options to run the Krylov method with, or `None` if a dense method comes first.
    fn krylov_options(&self, options: &Options) -> Result<Option<Options>, Error> {
        let n = self.linear.len();
        match options.method {
            Method::Pencil if n > LARGEST_DENSE => {
                let reason = format!(
                    "cannot be pencil for {n} variables: the limit is {LARGEST_DENSE}. Use auto or krylov"
                );
                Err(Error::value("method", reason))
            }
            Method::Pencil => Ok(None),
            Method::Auto if n <= ALWAYS_DENSE => Ok(None),
            // After n steps the Krylov method has spent what the factorizations cost.
            Method::Auto if n <= LARGEST_DENSE => Ok(Some(Options {
                max_iterations: options.max_iterations.min(n),
                ..options.clone()
            })),
            Method::Auto | Method::Krylov => Ok(Some(options.clone())),
        }
    }

    fn falls_back(&self, options: &Options, status: Status) -> bool {
        options.method == Method::Auto
            && status == Status::IterationLimit
            && self.linear.len() <= LARGEST_DENSE
    }
}
