//! One Jacobian: a difference for each variable, taken again where its step proves too long for the
//! curvature or too short for the noise.

use super::differencer::TOO_LONG;
use super::sampler::{Change, GROWTH, Sample, Sampler};
use super::stencil::{RELATIVE_STEP, usual_step};
use crate::linalg::largest;

/// The most that a step shrinks at once, and how often it may.
const MOST_SHRINKING: f64 = 1e-4;
const SHRINKINGS: usize = 5;

/// The step of a forward difference without noise, in central steps. It is a little above `ε^½`,
/// as functions are seldom exact to the last place.
const FORWARD: f64 = 1.0 / 200.0;

/// Residuals are nearly linear over a step if they miss by less than this share of their change.
const NEARLY_LINEAR: f64 = 1e-4;

/// Scatter above this share of a function's size is not put down to noise.
const LOUDEST: f64 = 0.1;

impl Sampler<'_> {
    pub(super) fn differentiate(&mut self) {
        let learnt = &self.of.learnt;
        let is_forward = learnt.is_forward && learnt.is_calibrated && !self.of.is_noisy();
        self.of.learnt.was_forward = is_forward && self.forward();
        let mut is_done = self.of.learnt.was_forward;
        for may_meet_noise in [true, false] {
            is_done = is_done || (!self.of.is_noisy() && self.central(may_meet_noise));
        }
        if !is_done {
            self.central_with_noise();
        }
    }

    /// Returns false if a function seems flat or undefined, which calls for a closer look.
    fn forward(&mut self) -> bool {
        let share = FORWARD * (self.of.learnt.relative_step / RELATIVE_STEP).sqrt();
        let samples = self.sample_all(share.min(1.0), false);
        self.measure_sizes(&[]);
        let mut has_changed = false;
        for sample in samples.iter().flatten() {
            self.store(sample, |_| true, false);
            let change = largest(sample.changes.iter().map(|change| &change.first));
            has_changed |= change > 0.0;
            // The slopes of residuals do not vanish at a minimum, so they tell of a step too short.
            let is_faint = self.of.is_pooled() && change < 1e6 * self.of.error(0);
            let share = &mut self.of.learnt.shares[sample.column];
            if is_faint && *share < 1.0 {
                *share = (GROWTH * *share).min(1.0);
            }
        }
        has_changed && largest(&self.of.slopes).is_finite()
    }

    /// Returns false if it has met noise, which `may_meet_noise` allows, and has to begin again.
    fn central(&mut self, may_meet_noise: bool) -> bool {
        let mut groups = self.sample_all(1.0, false);
        if self.is_nearly_linear(&groups) {
            (groups.iter().flatten()).for_each(|sample| self.store(sample, |_| true, false));
            self.measure_sizes(&groups);
            (self.of.learnt.is_calibrated, self.of.learnt.was_forward) = (true, true);
            return true;
        }
        groups.iter_mut().for_each(|group| self.complete(group));
        self.measure_sizes(&groups);
        if may_meet_noise && !self.of.learnt.is_calibrated && self.detect_noise(&groups) {
            self.of.fit_to_noise();
            return false;
        }
        let mut is_flat = vec![true; self.of.center.len()];
        for sample in groups.iter().flatten() {
            for (row, _, change) in self.entries(sample) {
                is_flat[row] &= change.first == 0.0 && change.second == 0.0;
            }
        }
        for group in &mut groups {
            if !self.shorten(group, may_meet_noise) {
                self.of.fit_to_noise();
                return false;
            }
            for sample in &*group {
                self.store(sample, |_| true, true);
                self.learn_length(sample);
            }
            self.lengthen(group, &is_flat);
        }
        self.of.learnt.is_calibrated = true;
        true
    }

    /// Whether the first Jacobian of a fit may stay one-sided, as one more point shows that no
    /// variable needs a length of its own.
    fn is_nearly_linear(&mut self, groups: &[Vec<Sample>]) -> bool {
        let (learnt, samples) = (&self.of.learnt, groups.iter().flatten());
        let changes = samples.filter_map(|sample| self.pooled(sample));
        let least = changes.map(|change| change.first).reduce(f64::min);
        let allowed = NEARLY_LINEAR * least.unwrap_or_default();
        learnt.is_forward
            && !learnt.is_calibrated
            && groups.len() > 1
            && allowed > GROWTH * f64::EPSILON * largest(&self.of.center)
            && self.miss_of_all(groups) <= allowed
    }

    /// Takes `L` from the first differences. Later ones only let it grow back, since it would
    /// otherwise shrink to nothing with a function that falls to zero.
    fn learn_length(&mut self, sample: &Sample) {
        let (column, steps) = (sample.column, self.steps_in_length(sample).0);
        let factor = steps * sample.step / self.of.length(column);
        let learnt = &mut self.of.learnt;
        let share = &mut learnt.shares[column];
        let least = learnt.relative_step.powf(1.0 - TOO_LONG);
        if !learnt.is_calibrated && (least..1.0).contains(&factor) {
            *share *= factor;
        } else if factor > GROWTH.sqrt() && *share < 1.0 {
            *share = (GROWTH.sqrt() * *share).min(1.0);
        }
    }

    /// Takes the differences of a group again while their steps are too long. Returns false, having
    /// noted the noise, if a second difference does not fall with its step.
    fn shorten(&mut self, group: &mut [Sample], may_meet_noise: bool) -> bool {
        let relative_step = self.of.learnt.relative_step;
        let enough = relative_step.powf(-TOO_LONG);
        let is_long = |search: &Self, sample: &Sample| {
            let least = search.of.least_step(sample.column);
            search.steps_in_length(sample).0 < enough && sample.step > 2.0 * least
        };
        // Each sample that is too long, by its index in the group, with the shortest try so far.
        let long = group.iter().enumerate().filter(|it| is_long(self, it.1));
        let mut pending: Vec<_> = long.map(|(at, sample)| (at, sample.clone())).collect();
        for round in 1..=SHRINKINGS {
            let shorter = |(_, sample): &(usize, Sample)| {
                let share = (self.steps_in_length(sample).0 * relative_step).max(MOST_SHRINKING);
                let least = self.of.least_step(sample.column);
                (sample.column, (share * sample.step).max(least))
            };
            let steps: Vec<_> = pending.iter().map(shorter).collect();
            let samples = self.sample(&steps, true);
            for ((at, long), short) in std::mem::take(&mut pending).into_iter().zip(samples) {
                let worst = self.steps_in_length(&long).1;
                let row = self.entries(&long).nth(worst).map_or(0, |entry| entry.0);
                let (before, after) = (long.changes[worst], short.changes[worst]);
                let share = short.step / long.step;
                let is_same = |a: f64, b: f64| (a - b).abs() <= before.second.abs() / enough;
                let has_vanished = after.first == 0.0 && after.second == 0.0;
                let has_fallen = after.second.abs() <= share * before.second.abs()
                    || !before.second.is_finite() && after.second.is_finite();
                let truncation = (before.first - after.first / share).abs();
                if truncation <= relative_step * before.second.abs()
                    && is_same(before.second, after.second / share / share)
                {
                    // The function is quadratic over the longer step, and only happens to be small.
                    let least = &mut self.of.learnt.least_sizes[row];
                    *least = least.max(GROWTH * enough * enough * before.second.abs());
                    self.adopt(&mut group[at], long);
                } else if is_long(self, &short) && round < SHRINKINGS {
                    pending.push((at, short));
                } else if has_fallen && !has_vanished {
                    self.adopt(&mut group[at], short);
                } else if may_meet_noise && self.note_noise([&group[at], &long, &short], row) {
                    return false;
                }
            }
        }
        true
    }

    fn adopt(&mut self, place: &mut Sample, sample: Sample) {
        self.of.learnt.shares[sample.column] *= sample.step / place.step;
        *place = sample;
    }

    /// Takes the second differences of these samples for noise, whose variance they have six times,
    /// unless those of `row` are too large for that.
    fn note_noise(&mut self, samples: [&Sample; 3], row: usize) -> bool {
        let mut noise = self.of.learnt.noise.clone();
        for (row, _, change) in samples.into_iter().flat_map(|sample| self.entries(sample)) {
            noise[row] = noise[row].max(change.second.abs() / 6_f64.sqrt());
        }
        let sizes = &self.of.learnt.sizes;
        let is_noise = noise[row] > self.of.learnt.noise[row]
            && (noise.iter().zip(sizes)).all(|(noise, size)| *noise <= LOUDEST * size);
        if is_noise {
            if self.of.is_pooled() {
                let most = largest(&noise);
                noise.fill(most);
            }
            self.of.learnt.noise = noise;
        }
        is_noise
    }

    /// The entries whose change is lost in the error of their values. A function with a large
    /// constant, or with rounded output, may show none at all, which would pass for no slope.
    fn unresolved(&self, sample: &Sample) -> Vec<bool> {
        // Four digits beside rounding, and one beside noise of 1e-4.
        let digits = self.of.learnt.relative_step.powf(-0.75);
        let pooled = self.pooled(sample);
        let each = self.entries(sample).map(|(row, place, change)| {
            let Change { first, second } = pooled.unwrap_or(change);
            first.abs() + second.abs() <= digits * self.of.error(row)
                && !self.of.learnt.is_unrelated[place]
        });
        each.collect()
    }

    /// Takes the differences of a group again, with longer steps, for the entries that need them.
    fn lengthen(&mut self, group: &[Sample], is_flat: &[bool]) {
        let mut pending = self.drop_unrelated(group, is_flat);
        loop {
            pending.retain(|(sample, wanted)| {
                wanted.contains(&true)
                    && GROWTH.sqrt() * sample.step < self.of.longest(sample.column)
            });
            if pending.is_empty() {
                return;
            }
            let longer = |(sample, _): &(Sample, _)| {
                let (column, of) = (sample.column, &*self.of);
                let usual = usual_step(&of.variables[column], of.x[column]);
                let step = (GROWTH * sample.step).max(usual.min(sample.step / f64::EPSILON.sqrt()));
                let step = match sample.changes.iter().all(|change| change.first == 0.0) {
                    true => step,
                    false => GROWTH * sample.step,
                };
                (column, step.min(self.of.longest(column)))
            };
            let steps: Vec<_> = pending.iter().map(longer).collect();
            for ((short, wanted), long) in pending.iter_mut().zip(self.sample(&steps, true)) {
                // A longer step that leaves the function's domain does not undo the shorter one.
                for (wanted, change) in wanted.iter_mut().zip(&long.changes) {
                    *wanted &= change.first.is_finite();
                }
                self.store(&long, |index| wanted[index], true);
                let unresolved = self.unresolved(&long);
                if !wanted.contains(&false) && self.steps_in_length(&long).0 > GROWTH * GROWTH {
                    self.of.learnt.shares[long.column] *= long.step / short.step;
                }
                wanted.iter_mut().zip(unresolved).for_each(|(a, b)| *a &= b);
                *short = long;
            }
        }
    }

    /// Each sample with its entries that a longer step could tell more about. Those that show no
    /// change at all are tried once at the longest step, and are left alone if that shows none.
    fn drop_unrelated(&mut self, group: &[Sample], is_flat: &[bool]) -> Vec<(Sample, Vec<bool>)> {
        let is_zero = |change: &Change| change.first == 0.0 && change.second == 0.0;
        let (mut pending, mut steps) = (Vec::new(), Vec::new());
        for sample in group {
            let mut wanted = self.unresolved(sample);
            // A zero among other slopes in its row and its column is sparsity, and not rounding.
            let is_sparse = !sample.changes.iter().all(is_zero);
            let mut has_zero = false;
            for (wanted, (row, _, change)) in wanted.iter_mut().zip(self.entries(sample)) {
                *wanted &= !(is_sparse && is_zero(&change) && !is_flat[row]);
                has_zero |= *wanted && is_zero(&change);
            }
            let longest = self.of.longest(sample.column);
            if has_zero && GROWTH.sqrt() * sample.step < longest {
                steps.push((sample.column, longest));
            }
            if wanted.contains(&true) {
                pending.push((sample.clone(), wanted));
            }
        }
        let mut samples = self.sample(&steps, false).into_iter().peekable();
        for (sample, wanted) in &mut pending {
            let Some(far) = samples.next_if(|far| far.column == sample.column) else {
                continue;
            };
            let is_all = !self.of.is_pooled() || far.changes.iter().all(is_zero);
            let entries = self.of.pattern.column(far.column).zip(&far.changes);
            for (((_, place), change), wanted) in entries.zip(wanted) {
                if is_all && is_zero(change) {
                    (self.of.learnt.is_unrelated[place], *wanted) = (true, false);
                }
            }
        }
        pending
    }
}
