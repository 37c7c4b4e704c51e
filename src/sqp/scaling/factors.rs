//! The units in which steps and violations are measured.

use std::f64::consts::SQRT_2;

use libm::{exp, log};

use super::balance::{SPREAD, balance};
use crate::linalg::{Buffer, Symmetric, buffer};
use crate::problem::Differencer;
use crate::sqp::ScaleFactors;
use crate::sqp::hessian::gauss_newton::FitUnits;
use crate::sqp::iterate::{Iterate, Residuals};

pub(crate) struct Scaling {
    /// The change in each variable that counts as a step of one.
    variables: Buffer<f64>,
    /// The same for the steps on a limited-memory BFGS matrix, or nothing.
    metric: Buffer<f64>,
    /// The most that each variable's scale may be, or nothing.
    caps: Buffer<f64>,
    /// The factor on each constraint.
    rows: Buffer<f64>,
    /// The largest size that each row has had when its factor was chosen, up to one.
    floors: Buffer<f64>,
    /// Whether the next model is to choose the variables' units again, and the rows' factors.
    refits_variables: bool,
    refits_rows: bool,
    /// What the scales stay below near a cusp, or nothing.
    ceilings: Buffer<f64>,
    /// Whether all rows get the same factor.
    is_level: bool,
    /// What the user chose, which stands in for the first choice.
    given_variables: Buffer<f64>,
    given_rows: Buffer<f64>,
    fit_scales: FitUnits,
}

impl Scaling {
    pub(crate) fn new(variables: usize, rows: usize, given: &ScaleFactors) -> Self {
        Self {
            variables: buffer![1.0; variables],
            metric: Buffer::new(),
            caps: Buffer::new(),
            rows: buffer![1.0; rows],
            floors: buffer![0.0; rows],
            refits_variables: true,
            refits_rows: true,
            is_level: false,
            ceilings: Buffer::new(),
            given_variables: given.variables[..].into(),
            given_rows: given.constraints[..].into(),
            fit_scales: FitUnits::default(),
        }
    }

    pub(crate) fn variables(&self) -> &[f64] {
        if self.metric.is_empty() {
            &self.variables
        } else {
            &self.metric
        }
    }

    /// Scales the steps so that the diagonal of `hessian` becomes even, with scales that stay the
    /// same on average.
    pub(crate) fn level_diagonal(&mut self, hessian: &Symmetric) {
        self.metric.clear();
        let roots = hessian.lower.values.iter().map(|entry| entry.sqrt());
        self.metric.extend(roots.map(f64::recip));
        let shares = self
            .variables
            .iter()
            .zip(&self.metric)
            .map(|(own, new)| own / new);
        let factor = shares.sum::<f64>() / self.variables.len() as f64;
        crate::linalg::scale(&mut self.metric, factor);
        if !self.metric.iter().all(|scale| scale.is_normal()) {
            self.metric.clear();
        }
    }

    /// Keeps each scale within the length over which differences have seen the functions bend.
    pub(crate) fn note_lengths(&mut self, differencers: &[Differencer]) {
        if self.refits_variables && !differencers.is_empty() {
            let cap = |at: usize| {
                let short = differencers.iter().filter(|it| it.is_short(at));
                short.map(|it| it.length(at)).fold(f64::INFINITY, f64::min)
            };
            self.caps = (0..self.variables.len()).map(cap).collect();
        }
    }

    pub(crate) fn rows(&self) -> &[f64] {
        &self.rows
    }

    /// The factor that takes a change in a variable or a constraint to scaled units.
    pub(crate) fn factor(&self, index: usize) -> f64 {
        match index.checked_sub(self.variables.len()) {
            None => 1.0 / self.variables()[index],
            Some(row) => self.rows[row],
        }
    }

    /// Shrinks the scales of the variables whose terms in `Jᵀy` are the heaviest, until they weigh no
    /// more than those of the variable on which the gradient bears most.
    pub(crate) fn balance_multipliers(&mut self, iterate: &Iterate) {
        let mut terms: Buffer<f64> = iterate.gradient().iter().map(|it| it.abs()).collect();
        for (row, multiplier) in iterate.multipliers().iter().enumerate() {
            iterate
                .jacobian()
                .row(row)
                .for_each(|(at, it)| terms[at] += (multiplier * it).abs());
        }
        let slope = |at: &usize| iterate.gradient()[*at].abs() * self.variables[*at];
        let steepest = (0..terms.len()).max_by(|a, b| slope(a).total_cmp(&slope(b)));
        let weight = steepest.map_or(0.0, |at| terms[at] * self.variables[at]);
        self.ceilings = terms
            .iter()
            .map(|terms| power_of_two(weight / terms))
            .collect();
        self.refits_rows = true;
    }

    pub(crate) fn is_level(&self) -> bool {
        self.is_level
    }

    pub(crate) fn refit_variables(&mut self) {
        self.refits_variables = true;
    }

    pub(crate) fn refit_rows(&mut self) {
        self.refits_rows = true;
    }

    /// Measures a fit's steps against the variables' own sizes from now on.
    pub(crate) fn make_relative(&mut self) {
        self.fit_scales.make_relative();
        self.refits_variables = true;
    }

    /// Takes the user's own units from the next model on.
    pub(crate) fn make_plain(&mut self) {
        self.given_variables = buffer![1.0; self.variables.len()];
        (self.refits_variables, self.refits_rows) = (true, true);
    }

    /// Gives every row the least of the factors from the next model on, or its own again.
    pub(crate) fn level_rows(&mut self, is_level: bool) {
        self.refits_rows |= std::mem::replace(&mut self.is_level, is_level) != is_level;
    }

    pub(crate) fn note_residuals(&mut self, residuals: &Residuals) {
        if self.refits_variables {
            self.fit_scales.forget();
        }
        self.fit_scales.note(residuals, self.variables.len());
    }

    /// Chooses whatever is due to be chosen again. Returns whether the rows have new factors,
    /// which bring the largest entry in each near one.
    pub(crate) fn fit(
        &mut self,
        iterate: &mut Iterate,
        hessian: &Symmetric,
        tolerance: f64,
    ) -> bool {
        let is_given = !self.given_variables.is_empty();
        if std::mem::take(&mut self.refits_variables) {
            self.ceilings.clear();
            variable_scales(iterate, hessian, &self.given_variables, &mut self.variables);
            for (scale, cap) in self
                .variables
                .iter_mut()
                .zip(&self.caps)
                .filter(|_| !is_given)
            {
                *scale = scale.min(power_of_two(*cap));
            }
        }
        if !is_given {
            let x = iterate.point().x();
            let capped: Buffer<_> = x
                .iter()
                .zip(&self.caps)
                .map(|(x, cap)| x.abs().min(*cap))
                .collect();
            self.fit_scales.adapt(
                if capped.is_empty() { x } else { &capped },
                &mut self.variables,
            );
        }
        for (scale, ceiling) in self.variables.iter_mut().zip(&self.ceilings) {
            *scale = scale.min(*ceiling);
        }
        iterate.set_scales(&self.variables);
        if self.refits_rows {
            let given = std::mem::take(&mut self.given_rows);
            for (row, factor) in self.rows.iter_mut().enumerate() {
                let (mut size, floor) = (iterate.size_row(row), &mut self.floors[row]);
                *floor = floor.max(size).min(1.0);
                // A row that has withered away is met, and magnifying it would chase it for ever.
                let excess = iterate.excess(self.variables.len() + row);
                if size.max(excess.abs()) <= tolerance * *floor {
                    size = *floor;
                }
                *factor = power_of_two(given.get(row).map_or(SQRT_2 / size, |&it| it));
            }
            if self.is_level {
                let least = self.rows.iter().copied().fold(f64::INFINITY, f64::min);
                self.rows.fill(least);
            }
        }
        std::mem::take(&mut self.refits_rows)
    }
}

/// Writes the variables' scales, as powers of two. They are the natural ones, unless the user's
/// units are within a factor of about `SPREAD` of those, or the user has `given` factors.
fn variable_scales(iterate: &Iterate, hessian: &Symmetric, given: &[f64], scales: &mut [f64]) {
    if given.is_empty() {
        balance(iterate, hessian, scales);
        keep_if_even(scales);
    } else {
        scales
            .iter_mut()
            .zip(given)
            .for_each(|(log, factor)| *log = -factor.ln());
    }
    scales
        .iter_mut()
        .for_each(|log| *log = power_of_two(exp(*log)));
}

/// Goes back to the user's units, up to a common factor, if the balanced ones differ little. In a
/// discretized model they are the natural ones, and the derivatives only blur them.
///
/// One that lies twice as far out as they may spread keeps its own, unless chance explains it: of
/// `n` derivatives of one size, the least is `n` times smaller.
fn keep_if_even(logs: &mut [f64]) {
    let (count, slack) = (logs.len() as f64, SPREAD.ln());
    let mean = logs.iter().sum::<f64>() / count;
    if logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() <= count * slack * slack {
        let common = mean - mean.clamp(-slack, slack);
        let range = mean - 2.0 * slack..=mean + slack + slack.max(log(count));
        let even = logs.iter_mut().filter(|log| range.contains(log));
        even.for_each(|log| *log = common);
    }
}

/// The nearest power of two, by which scaling adds no rounding error, kept well clear of overflow.
pub(super) fn power_of_two(size: f64) -> f64 {
    let raised = SQRT_2 * size.clamp(1e-50, 1e50);
    f64::from_bits(raised.to_bits() & f64::INFINITY.to_bits())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_scales_give_way_to_the_users() {
        for (mut logs, expected) in [
            ([1.0, -2.0], [0.0, 0.0]),
            ([21.0, 19.0], [20.0 - SPREAD.ln(); 2]),
            ([9.0, -9.0], [9.0, -9.0]),
        ] {
            keep_if_even(&mut logs);
            assert_eq!(logs, expected);
        }
    }

    #[test]
    fn an_outlier_keeps_its_scale_unless_chance_explains_it() {
        for (count, outlier, is_kept) in [(20, 7.0, true), (1000, 7.0, false), (1000, 12.0, true)] {
            let mut logs = vec![0.0; count];
            logs[0] = outlier;
            keep_if_even(&mut logs);
            assert_eq!(logs[0], if is_kept { outlier } else { 0.0 });
        }
    }
}
