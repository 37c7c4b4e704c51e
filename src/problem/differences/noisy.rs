//! Central differences of noisy functions.
//!
//! With `δ(h) = ½(f(x + h) − f(x − h)) = hf′ + h³f‴/6`, two steps show the truncation:
//!
//! ```text
//! δ(3h)/3 − δ(h) = 8·h³f‴/6.
//! ```
//!
//! The slope's error is least where that is four deviations of the noise. So each variable's step is
//! moved there, as by Shi, Xie, Xuan and Nocedal (2022).

use super::differencer::TOO_LONG;
use super::ecnoise::{Noise, POINTS, estimate};
use super::sampler::{Sample, Sampler};
use super::stencil::RELATIVE_STEP;
use crate::linalg::norm;

/// The ratio of the two steps, and the most pairs that are tried.
const RATIO: f64 = 3.0;
const ROUNDS: usize = 12;

/// The truncation that two steps show, in deviations: at the best step, at least to be told from
/// noise, and at most for the shorter step to serve.
const BEST: f64 = 4.0;
const VISIBLE: f64 = 6.0;
const TOLERABLE: f64 = 100.0;

/// A step of this share of the suggested one corrects the length that it came from, unless a jump
/// may have shortened it.
const FAR_SHORTER: f64 = 0.03;

/// Jumps are rare and differ widely, so one may well be this many deviations high.
const HEAVY_TAIL: f64 = 5.0;

/// One-sided formulas are this much noisier.
const ONE_SIDED: f64 = 3.0;

/// A step without truncation grows until some row changes by this many deviations.
const RESOLVED: f64 = 100.0;

/// A first difference below this many deviations is no sign of a slope.
const FAINT: f64 = 2.0;

/// Noise is suspected if the first differences give a variable less than this share of its size as
/// its length, and a point halfway misses their parabola by this share of the second difference.
const SUSPECT_LENGTH: f64 = 0.1;
const SUSPECT_MISS: f64 = 0.01;

impl Sampler<'_> {
    pub(super) fn central_with_noise(&mut self) {
        if self.of.learnt.is_calibrated {
            for sample in self.sample_all(1.0, true).iter().flatten() {
                self.store_clear(sample);
            }
            if crate::linalg::largest(&self.of.slopes).is_finite() {
                return;
            }
        }
        let groups = self.sample_all(1.0, true);
        self.measure_sizes(&groups);
        for group in groups {
            self.calibrate(group);
        }
        self.of.learnt.is_calibrated = true;
    }

    /// Chooses the steps of one group, from samples at the steps that the lengths suggest.
    fn calibrate(&mut self, group: Vec<Sample>) {
        let shorter = self.sample_scaled(&group, RATIO.recip());
        let mut pairs: Vec<_> = shorter.into_iter().zip(group).collect();
        for round in 1..=ROUNDS {
            let (mut shrinking, mut growing) = (Vec::new(), Vec::new());
            for (short, long) in std::mem::take(&mut pairs) {
                let truncation = match self.overshoots(&short, &long) {
                    true => f64::INFINITY,
                    false => self.truncation(&short, &long),
                };
                let column = long.column;
                let best = short.step * (BEST / truncation).cbrt().max(RATIO.powi(-4));
                let is_least = short.step <= 2.0 * self.of.least_step(column);
                if truncation <= VISIBLE {
                    self.settle(&long, long.step);
                    if !self.is_resolved(&long) && 2.0 * long.step <= self.of.longest(column) {
                        growing.push(long);
                    }
                } else if truncation <= TOLERABLE || is_least || round == ROUNDS {
                    self.settle(&short, best);
                } else {
                    self.settle(&short, best);
                    shrinking.push((column, RATIO * best));
                }
            }
            if round < ROUNDS {
                let longs = self.sample(&shrinking, true);
                pairs.extend(
                    self.sample_scaled(&longs, RATIO.recip())
                        .into_iter()
                        .zip(longs),
                );
                let longer = self.sample_scaled(&growing, RATIO);
                pairs.extend(growing.into_iter().zip(longer));
            }
        }
    }

    /// The same variables, with steps that are `factor` times as long.
    fn sample_scaled(&mut self, samples: &[Sample], factor: f64) -> Vec<Sample> {
        let step = |it: &Sample| (factor * it.step).max(self.of.least_step(it.column));
        let steps: Vec<_> = samples.iter().map(|it| (it.column, step(it))).collect();
        self.sample(&steps, true)
    }

    /// Keeps a sample's slopes, and `step` for the next ones.
    fn settle(&mut self, sample: &Sample, step: f64) {
        self.store_clear(sample);
        let (column, of) = (sample.column, &mut *self.of);
        // A step far from the suggested one shows the length, which bounds the variable's scale.
        let factor = step / (of.learnt.relative_step * of.length(column));
        let is_far_shorter = step < FAR_SHORTER * of.suggested_step(column);
        if (is_far_shorter && of.learnt.is_random) || (factor > 1.0 && of.is_short(column)) {
            of.learnt.shares[column] = (factor * of.learnt.shares[column]).min(1.0);
        }
        of.learnt.stretches[column] = step / of.suggested_step(column);
    }

    /// Keeps a sample's slopes, with zero for a function that has shown nothing but noise over the
    /// longest step. Such a slope would give its variable an absurd scale.
    fn store_clear(&mut self, sample: &Sample) {
        self.store(sample, |_| true, true);
        if self.of.is_pooled() || RATIO * sample.step < self.of.longest(sample.column) {
            return;
        }
        let faint = self.entries(sample).filter(|&(row, _, change)| {
            let noise = FAINT * self.of.learnt.noise[row];
            change.first.abs() < noise && change.second.abs() < RATIO * noise
        });
        for place in faint.map(|it| it.1).collect::<Vec<_>>() {
            self.of.slopes[place] = 0.0;
        }
    }

    /// The error to allow for in a row. One without noise need not be more accurate than the others.
    fn deviation(&self, row: usize) -> f64 {
        let learnt = &self.of.learnt;
        let own = self.of.error(row).max(f64::MIN_POSITIVE);
        match learnt.noise[row] > 0.0 {
            true if learnt.is_random => own,
            true => HEAVY_TAIL * own,
            false => own.max(learnt.relative_step.powi(3) * learnt.sizes[row]),
        }
    }

    /// What the two slopes differ by over the short step, in deviations: at most for any row, or on
    /// average for residuals. It is infinite if a value is undefined.
    fn truncation(&self, short: &Sample, long: &Sample) -> f64 {
        let each = self
            .entries(short)
            .zip(&long.changes)
            .map(|((row, _, own), other)| {
                (other.first * short.step / long.step - own.first).abs() / self.deviation(row)
            });
        let misses: Vec<_> = each.collect();
        let (x, variable) = (self.of.x[long.column], self.of.variables[long.column]);
        let is_central = variable.lower <= x - long.step && x + long.step <= variable.upper;
        let miss = match self.of.is_pooled() {
            _ if !norm(&misses).is_finite() => f64::INFINITY,
            true => norm(&misses) / (misses.len().max(1) as f64).sqrt(),
            false => crate::linalg::largest(&misses),
        };
        miss / if is_central { 1.0 } else { ONE_SIDED }
    }

    /// Whether a clear second difference fails to grow with its step. Both steps have then passed
    /// over a feature such as a peak, and may well agree that there is no slope.
    fn overshoots(&self, short: &Sample, long: &Sample) -> bool {
        let (pooled, other) = (self.pooled(short), self.pooled(long));
        let growth = (long.step / short.step).powi(2);
        self.entries(short)
            .zip(&long.changes)
            .any(|((row, _, own), far)| {
                let (near, far) = (
                    pooled.unwrap_or(own).second.abs(),
                    other.unwrap_or(*far).second.abs(),
                );
                near > TOLERABLE * self.deviation(row) && far < 0.5 * growth * near
            })
    }

    /// Whether a noisy objective changes clearly, or else any noisy row, if there is one.
    fn is_resolved(&self, sample: &Sample) -> bool {
        let noisy = self
            .entries(sample)
            .filter(|it| self.of.learnt.noise[it.0] > 0.0);
        let mut each = noisy.map(|(row, _, it)| {
            (
                row,
                it.first.abs() + it.second.abs() >= RESOLVED * self.of.error(row),
            )
        });
        match each.next() {
            Some((row, is_clear)) => {
                is_clear || (!self.of.is_objective(row) && each.any(|it| it.1))
            }
            None => true,
        }
    }

    /// Tells whether the sharpest bend in the first differences is noise, and notes its level. That
    /// costs a smooth function one point at most.
    pub(super) fn detect_noise(&mut self, groups: &[Vec<Sample>]) -> bool {
        self.noise_in(groups)
            .map(|noise| self.take_noise(noise))
            .is_some()
    }

    fn noise_in(&mut self, groups: &[Vec<Sample>]) -> Option<Vec<f64>> {
        let each = groups
            .iter()
            .flatten()
            .map(|it| (self.steps_in_length(it), it));
        let each = each.filter(|it| it.0.0 > 0.0);
        let ((steps, entry), sample) = each.min_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
        let is_own = sample.step > 2.0 * self.of.least_step(sample.column);
        (is_own && steps * RELATIVE_STEP < SUSPECT_LENGTH).then_some(())?;
        let (column, (row, _, change)) = (sample.column, self.entries(sample).nth(entry)?);
        let has_room = self.of.x[column] + sample.step <= self.of.variables[column].upper;
        let side = if has_room { 1.0 } else { -1.0 };
        let misses = |share: f64, sampler: &mut Self| {
            let (changes, share) = (
                sampler.changes_at(column, side * share * sample.step),
                side * share,
            );
            let foretold = share * (change.first + 0.5 * share * change.second);
            (
                (changes[row] - foretold).abs() > SUSPECT_MISS * change.second.abs(),
                changes,
            )
        };
        misses(0.5, self).0.then_some(())?;

        // Values that differ at all but the same point are random, however much they do.
        let hair = 8.0 * f64::EPSILON * self.of.x[column].abs().max(sample.step) / sample.step;
        let is_random = misses(hair, self).0;
        // Rounded output needs a longer line. On one that is too long, a bend would pass for noise.
        (is_random || steps >= RELATIVE_STEP.powf(-TOO_LONG)).then_some(())?;
        let spacing = if is_random {
            2.0 * hair
        } else {
            1.0 / (POINTS - 1) as f64
        };
        let lines: Vec<_> = (1..POINTS)
            .map(|at| misses(at as f64 * spacing, self).1)
            .collect();
        let level = |row: usize| {
            let values =
                std::array::from_fn(|at| at.checked_sub(1).map_or(0.0, |at| lines[at][row]));
            match estimate(values) {
                Noise::Found(level) => level,
                Noise::Below(level) => f64::from(is_random) * level,
            }
        };
        let noise: Vec<_> = (0..self.of.center.len()).map(level).collect();
        let is_found = noise[row] > SUSPECT_MISS * change.second.abs() && norm(&noise).is_finite();
        self.of.learnt.is_random = is_found && is_random;
        is_found.then_some(noise)
    }

    /// Takes the deviation of each row. Residuals all get their mean.
    fn take_noise(&mut self, mut noise: Vec<f64>) {
        if self.of.is_pooled() {
            let mean = norm(&noise) / (noise.len() as f64).sqrt();
            noise.fill(mean);
        }
        for (row, level) in noise.into_iter().enumerate() {
            if level > RATIO * self.of.error(row) {
                self.of.learnt.noise[row] = level;
            }
        }
    }
}
