//! The Jacobian of functions that are known only by their values, and what is learnt about them.
//!
//! Let a function have the size `F` and the noise `ε`, which is rounding unless more has been
//! measured. Along a variable its curvature matters over the length
//!
//! ```text
//! L = max(√(F/|f″|), |f′/f″|),
//! ```
//!
//! and truncation and noise are in balance at the step `L·(ε/F)^⅓` for a central difference, and
//! `L·(ε/F)^½` for a forward one (Gill, Murray, Saunders and Wright, 1983). Each central difference
//! also gives `f″`, and so checks its own step. Until then the variable's size stands in for `L`.

use super::pattern::Pattern;
use super::stencil::RELATIVE_STEP;
use crate::linalg::{largest, norm};
use crate::problem::Variable;

/// The longest step, as a share of the variable's size.
pub(super) const LONGEST: f64 = 0.2;

/// A step is taken again if `L/h` is below this power of what it should be. For rounding that is
/// 1,000 in place of 170,000, and the truncation error is then 1e-7.
pub(super) const TOO_LONG: f64 = 0.575;

/// Functions count as noisy once their relative step is this many times that for rounding.
const NOISY: f64 = 50.0;

/// Not part of the API: differences some of a problem's functions.
#[derive(Clone)]
pub struct Differencer {
    pub(super) variables: Vec<Variable>,
    pub(super) pattern: Pattern,
    /// The function of each row: 0 is the objective, and the constraints follow. Empty if the rows
    /// are the residuals of the objective, which are then measured together.
    functions: Vec<usize>,
    /// The least absolute and relative step of each variable, if the user has given any.
    least_steps: Vec<(f64, f64)>,
    may_be_forward: bool,
    pub(super) learnt: Learnt,
    /// The point of the latest differences, and the values there.
    pub(super) x: Vec<f64>,
    pub(super) center: Vec<f64>,
    /// `f′` for each entry of the pattern, and `f″` as of the latest central differences. That is
    /// zero where noise hides it.
    pub(super) slopes: Vec<f64>,
    pub(super) curvatures: Vec<f64>,
    /// The points evaluated since they were last counted.
    pub(super) points: usize,
}

/// What one solve finds out.
#[derive(Clone)]
pub(super) struct Learnt {
    /// `L` for each variable, as a share of its size.
    pub(super) shares: Vec<f64>,
    /// With noise, each step as a multiple of the one that `L` suggests.
    pub(super) stretches: Vec<f64>,
    /// For each row, its size `F`, the least that this is taken to be, and its measured noise.
    pub(super) sizes: Vec<f64>,
    pub(super) least_sizes: Vec<f64>,
    pub(super) noise: Vec<f64>,
    /// Whether the values differ at all but the same point.
    pub(super) is_random: bool,
    /// `(ε/F)^⅓` for the noisiest row.
    pub(super) relative_step: f64,
    /// The entries that not even the longest step has changed.
    pub(super) is_unrelated: Vec<bool>,
    pub(super) is_calibrated: bool,
    /// Whether the next differences may be forward ones, and whether the latest were.
    pub(super) is_forward: bool,
    pub(super) was_forward: bool,
    /// Whether `slopes` are as good as new ones at `x` would be.
    pub(super) is_current: bool,
    pub(super) keeps_slopes: bool,
}

impl Learnt {
    fn new(height: usize, width: usize, entries: usize) -> Self {
        Self {
            shares: vec![1.0; width],
            stretches: vec![1.0; width],
            sizes: vec![0.0; height],
            least_sizes: vec![0.0; height],
            noise: vec![0.0; height],
            relative_step: RELATIVE_STEP,
            is_unrelated: vec![false; entries],
            is_random: false,
            is_calibrated: false,
            is_forward: false,
            was_forward: false,
            is_current: false,
            keeps_slopes: false,
        }
    }
}

impl Differencer {
    /// Differences these `functions`, whose Jacobian has the given `(row, column)` positions or is
    /// dense.
    pub(crate) fn new(
        variables: &[Variable],
        functions: Vec<usize>,
        positions: Option<&[(usize, usize)]>,
    ) -> Self {
        let residuals = Self::of_residuals(variables, functions.len(), positions);
        Self {
            functions,
            ..residuals
        }
    }

    /// Differences the `count` residuals of a sum of squares.
    pub(crate) fn of_residuals(
        variables: &[Variable],
        count: usize,
        positions: Option<&[(usize, usize)]>,
    ) -> Self {
        let pattern = match positions {
            Some(positions) => Pattern::sparse(count, variables.len(), positions),
            None => Pattern::dense(count, variables.len()),
        };
        Self {
            variables: variables.to_vec(),
            functions: Vec::new(),
            least_steps: Vec::new(),
            may_be_forward: true,
            learnt: Learnt::new(count, variables.len(), pattern.len()),
            x: Vec::new(),
            center: vec![0.0; count],
            slopes: vec![0.0; pattern.len()],
            curvatures: vec![0.0; pattern.len()],
            points: 0,
            pattern,
        }
    }

    /// Takes the user's wishes: central differences throughout, and least steps.
    #[cfg(any(test, feature = "python"))]
    pub(crate) fn steered(mut self, is_central: bool, least_steps: Vec<(f64, f64)>) -> Self {
        (self.may_be_forward, self.least_steps) = (!is_central, least_steps);
        self
    }

    /// Forgets an earlier solve. Only the first differences are central, until [`Self::sharpen`].
    pub(crate) fn begin(&mut self) {
        self.learnt = Learnt::new(self.center.len(), self.variables.len(), self.pattern.len());
        (self.learnt.is_forward, self.points) = (self.may_be_forward, 0);
    }

    /// Takes central differences from now on.
    pub(crate) fn sharpen(&mut self) {
        self.learnt.is_forward = false;
        self.learnt.is_current &= !self.learnt.was_forward;
    }

    /// Lets the latest slopes stand for those at a point very near, as after the last step of a fit.
    pub(crate) fn keep_slopes(&mut self, keeps: bool) {
        self.learnt.keeps_slopes = keeps;
    }

    /// Whether the latest differences were forward ones, which are good to about 1e-7.
    pub(crate) fn was_forward(&self) -> bool {
        self.learnt.was_forward
    }

    /// The points evaluated since this was last asked.
    pub(crate) fn take_points(&mut self) -> usize {
        std::mem::take(&mut self.points)
    }

    pub(super) fn is_pooled(&self) -> bool {
        self.functions.is_empty()
    }

    pub(super) fn is_objective(&self, row: usize) -> bool {
        self.functions.get(row) == Some(&0)
    }

    /// What the noise of the objective is to that of a residual.
    fn amplification(&self) -> f64 {
        (2.0 * norm(&self.center)).max(f64::MIN_POSITIVE)
    }

    /// Takes the measured noise of the objective and of each constraint.
    pub(crate) fn set_noise(&mut self, noise: &[f64], is_random: bool) {
        self.learnt.is_random = is_random;
        if self.is_pooled() {
            let each = (noise[0] / self.amplification()).min(noise[0].sqrt());
            self.learnt.noise.fill(each);
        }
        for (own, &function) in self.learnt.noise.iter_mut().zip(&self.functions) {
            *own = noise[function];
        }
        self.fit_to_noise();
    }

    /// Raises `noise`, of the objective and of each constraint, to what the differences have met.
    pub(crate) fn report_noise(&self, noise: &mut [f64]) {
        if self.is_pooled() {
            noise[0] = noise[0].max(largest(&self.learnt.noise) * self.amplification());
        }
        for (own, &function) in self.learnt.noise.iter().zip(&self.functions) {
            noise[function] = noise[function].max(*own);
        }
    }

    /// Chooses the steps anew, as noise may have passed for curvature.
    pub(super) fn fit_to_noise(&mut self) {
        let learnt = &mut self.learnt;
        let shares = learnt.noise.iter().zip(&learnt.sizes).map(|(a, b)| a / b);
        let step = shares.fold(0.0, f64::max).cbrt();
        let before = std::mem::replace(
            &mut learnt.relative_step,
            step.clamp(RELATIVE_STEP, LONGEST),
        );
        // That may have shortened the lengths by this much without a second look.
        let most = RELATIVE_STEP.powf(TOO_LONG - 1.0);
        let growth = (learnt.relative_step / before).clamp(1.0, most);
        for share in learnt.shares.iter_mut().filter(|share| **share < 1.0) {
            *share = (growth * *share).min(1.0);
        }
        learnt.stretches.fill(1.0);
        (learnt.is_calibrated, learnt.is_current) = (false, false);
    }

    /// The error in a row's value.
    pub(super) fn error(&self, row: usize) -> f64 {
        let size = match self.is_pooled() {
            true => self.learnt.sizes[row],
            false => self.center[row].abs(),
        };
        self.learnt.noise[row].max(f64::EPSILON * size)
    }

    /// The size that a variable seems to have. A start far below 1 tells its unit, to within a
    /// factor of 100 or so.
    fn size(&self, column: usize) -> f64 {
        let Variable {
            start,
            lower,
            upper,
        } = self.variables[column];
        let start = start.max(lower).min(upper).abs();
        let typical = if start > 0.0 { 100.0 * start } else { 1.0 };
        (self.x[column].abs()).max(typical.min(1.0).min(upper - lower))
    }

    /// The length over which the functions' curvature along a variable matters, or else its size.
    pub(crate) fn length(&self, column: usize) -> f64 {
        self.learnt.shares[column] * self.size(column)
    }

    /// Whether the differences have shown that length to be far below the variable's size.
    pub(crate) fn is_short(&self, column: usize) -> bool {
        self.learnt.shares[column] < LONGEST * LONGEST
    }

    pub(super) fn is_noisy(&self) -> bool {
        self.learnt.relative_step > NOISY * RELATIVE_STEP
    }

    /// Whether its noise is known to be random. Other noise comes from jumps.
    pub(crate) fn is_random(&self) -> bool {
        self.learnt.is_random
    }

    /// Has the next differences of noisy functions choose their steps again.
    pub(crate) fn recalibrate(&mut self) {
        if self.is_noisy() {
            self.fit_to_noise();
        }
    }

    /// Functions often raise outside their range, so a large value changes by only a few percent.
    pub(super) fn longest(&self, column: usize) -> f64 {
        let width = self.variables[column].upper - self.variables[column].lower;
        let size = (LONGEST * LONGEST * self.x[column].abs()).max(LONGEST);
        size.min(width / 4.0)
    }

    /// `L·(ε/F)^⅓`.
    pub(crate) fn suggested_step(&self, column: usize) -> f64 {
        let (length, variable) = (self.length(column), &self.variables[column]);
        let width = variable.upper - variable.lower;
        let most = if width.is_finite() {
            width
        } else {
            self.longest(column)
        };
        let noisy = self.learnt.relative_step * length.min(width);
        noisy.min(most).max(RELATIVE_STEP * length)
    }

    /// The step of a central difference.
    pub(crate) fn step(&self, column: usize) -> f64 {
        let step = self.learnt.stretches[column] * self.suggested_step(column);
        step.max(self.least_step(column))
    }

    /// Whether the slopes at the two ends of a step differ by more than their errors.
    pub(crate) fn resolves(&self, step: &[f64]) -> bool {
        let share = self.learnt.relative_step.sqrt();
        (0..step.len()).any(|column| step[column].abs() > share * self.step(column))
    }

    /// The user's least step, and at least a few units in the variable's last place.
    pub(super) fn least_step(&self, column: usize) -> f64 {
        let (absolute, relative) = self.least_steps.get(column).copied().unwrap_or_default();
        let size = self.x[column].abs();
        let own = (8.0 * f64::EPSILON * size).max(f64::MIN_POSITIVE.sqrt());
        own.max(absolute).max(relative * size.max(1.0))
    }

    /// Adds the diagonal of the Hessian of the weighted objective and constraints, as of the latest
    /// central differences. Of residuals it says nothing.
    pub(crate) fn add_diagonal(&self, weight: impl Fn(usize) -> f64, diagonal: &mut [f64]) {
        for (column, sum) in diagonal.iter_mut().enumerate() {
            for (row, place) in self.pattern.column(column).filter(|_| !self.is_pooled()) {
                *sum += weight(self.functions[row]) * self.curvatures[place];
            }
        }
    }
}
