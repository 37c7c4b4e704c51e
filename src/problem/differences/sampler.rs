//! Differences along single variables, with steps that the caller chooses.

use super::differencer::Differencer;
use super::stencil::{Stencil, with_step};
use crate::linalg::{add_scaled, largest};

/// A second difference is curvature if it is this many times the error of a value.
const CLEAR_CURVATURE: f64 = 30.0;

/// The factor by which a step grows while noise hides its change.
pub(super) const GROWTH: f64 = 32.0;

/// A function that falls to zero counts as this share of what it has been.
const LEAST_SIZE: f64 = 1e-4;

/// The first and the second difference of a row, `h·f′` and `h²·f″`.
#[derive(Clone, Copy, Default)]
pub(super) struct Change {
    pub(super) first: f64,
    pub(super) second: f64,
}

/// The differences along one variable, for each of its entries in turn.
#[derive(Clone)]
pub(super) struct Sample {
    pub(super) column: usize,
    pub(super) step: f64,
    pub(super) changes: Vec<Change>,
    stencil: Stencil,
}

pub(super) struct Sampler<'a> {
    pub(super) of: &'a mut Differencer,
    evaluate: &'a mut dyn FnMut(&[f64], &mut [f64]),
    point: Vec<f64>,
    values: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(
        of: &'a mut Differencer,
        evaluate: &'a mut dyn FnMut(&[f64], &mut [f64]),
    ) -> Self {
        Self {
            point: of.x.clone(),
            values: of.center.clone(),
            of,
            evaluate,
        }
    }

    pub(super) fn sample_all(&mut self, share: f64, is_central: bool) -> Vec<Vec<Sample>> {
        self.of.slopes.fill(0.0);
        let of = &*self.of;
        let step = |&at: &usize| (at, (share * of.step(at)).max(of.least_step(at)));
        let groups = of.pattern.groups.iter();
        let steps: Vec<Vec<_>> = groups.map(|it| it.iter().map(step).collect()).collect();
        steps.iter().map(|it| self.sample(it, is_central)).collect()
    }

    /// Moves some `(column, step)` of one group together. Fixed variables are left out.
    pub(super) fn sample(&mut self, steps: &[(usize, f64)], is_central: bool) -> Vec<Sample> {
        let of = &*self.of;
        let samples = steps.iter().filter_map(|&(column, step)| {
            let stencil = with_step(&of.variables[column], of.x[column], step)?;
            Some(Sample {
                column,
                step: (stencil[0].0 - of.x[column]).abs(),
                changes: vec![Change::default(); of.pattern.column(column).count()],
                stencil,
            })
        });
        let mut samples: Vec<_> = samples.collect();
        self.evaluate_side(&samples, 0);
        for sample in &mut samples {
            let sign = (sample.stencil[0].0 - self.of.x[sample.column]).signum();
            for ((row, _), change) in self
                .of
                .pattern
                .column(sample.column)
                .zip(&mut sample.changes)
            {
                change.first = sign * (self.values[row] - self.of.center[row]);
            }
        }
        if is_central {
            self.complete(&mut samples);
        }
        samples
    }

    /// Makes central differences of the one-sided ones of a group.
    pub(super) fn complete(&mut self, samples: &mut [Sample]) {
        self.evaluate_side(&*samples, 1);
        for Sample {
            column,
            step,
            changes,
            stencil,
        } in samples
        {
            let [near, far] = stencil.map(|(point, _)| (point - self.of.x[*column]) / *step);
            for ((row, _), change) in self.of.pattern.column(*column).zip(changes) {
                let (one, other) = (near * change.first, self.values[row] - self.of.center[row]);
                change.first = stencil[0].1 * *step * one + stencil[1].1 * *step * other;
                change.second = 2.0 * (one / near - other / far) / (near - far);
            }
        }
    }

    /// The most that one-sided differences miss a row by, when all their variables are moved to
    /// their other sides at once.
    pub(super) fn miss_of_all(&mut self, groups: &[Vec<Sample>]) -> f64 {
        self.evaluate_side(groups.iter().flatten(), 1);
        let mut misses = self.values.clone();
        add_scaled(&mut misses, -1.0, &self.of.center);
        for sample in groups.iter().flatten() {
            let far = (sample.stencil[1].0 - self.of.x[sample.column]) / sample.step;
            (self.entries(sample)).for_each(|(row, _, change)| misses[row] -= far * change.first);
        }
        largest(&misses)
    }

    /// Writes the values with each sample's variable at one point of its stencil.
    fn evaluate_side<'s>(
        &mut self,
        samples: impl IntoIterator<Item = &'s Sample> + Clone,
        side: usize,
    ) {
        let mut moved = samples.clone().into_iter().peekable();
        if moved.peek().is_some() {
            moved.for_each(|it| self.point[it.column] = it.stencil[side].0);
            (self.evaluate)(&self.point, &mut self.values);
            self.of.points += 1;
            (samples.into_iter()).for_each(|it| self.point[it.column] = self.of.x[it.column]);
        }
    }

    /// The `(row, place, change)` of each entry.
    pub(super) fn entries(&self, sample: &Sample) -> impl Iterator<Item = (usize, usize, Change)> {
        let entries = self.of.pattern.column(sample.column).zip(&sample.changes);
        entries.map(|((row, place), &change)| (row, place, change))
    }

    /// Keeps the derivatives of the entries whose index in the sample is wanted.
    pub(super) fn store(
        &mut self,
        sample: &Sample,
        is_wanted: impl Fn(usize) -> bool,
        is_central: bool,
    ) {
        let of = &mut *self.of;
        let entries = of.pattern.column(sample.column).zip(&sample.changes);
        for (_, ((row, place), change)) in entries.enumerate().filter(|it| is_wanted(it.0)) {
            of.slopes[place] = change.first / sample.step;
            if is_central {
                let is_clear = change.second.abs() > CLEAR_CURVATURE.sqrt() * of.error(row);
                let curvature = change.second / sample.step / sample.step;
                of.curvatures[place] = if is_clear { curvature } else { 0.0 };
            }
        }
    }

    /// Sets each row's `F`: its value, or what it changes by where it is nearly linear.
    pub(super) fn measure_sizes(&mut self, groups: &[Vec<Sample>]) {
        let mut sizes: Vec<_> = self.of.center.iter().map(|value| value.abs()).collect();
        let steps = self.of.learnt.relative_step.recip();
        for sample in groups.iter().flatten() {
            let pooled = self.pooled(sample);
            for (row, _, change) in self.entries(sample) {
                let Change { first, second } = pooled.unwrap_or(change);
                let size = first.abs() * steps.min((first / second).abs());
                if size.is_finite() && first.abs() > GROWTH * second.abs() {
                    sizes[row] = sizes[row].max(size);
                }
            }
        }
        if self.of.is_pooled() {
            let most = largest(&sizes);
            sizes.fill(most);
        }
        let learnt = &mut self.of.learnt;
        for (row, size) in sizes.into_iter().enumerate() {
            learnt.least_sizes[row] = learnt.least_sizes[row].max(LEAST_SIZE * size);
            learnt.sizes[row] = learnt.least_sizes[row].max(size);
        }
    }

    /// The largest differences of any residual, which stand for all.
    pub(super) fn pooled(&self, sample: &Sample) -> Option<Change> {
        self.of.is_pooled().then(|| Change {
            first: largest(sample.changes.iter().map(|change| &change.first)),
            second: largest(sample.changes.iter().map(|change| &change.second)),
        })
    }

    /// `L/h`, which is zero if a value is undefined, and the index of the entry that has the least.
    pub(super) fn steps_in_length(&self, sample: &Sample) -> (f64, usize) {
        let pooled = self.pooled(sample);
        let each = self.entries(sample).map(|(row, _, change)| {
            let (first, second) = (pooled.unwrap_or(change).first.abs(), change.second.abs());
            match second {
                _ if !second.is_finite() => 0.0,
                _ if second <= CLEAR_CURVATURE * self.of.error(row) => f64::INFINITY,
                _ => (self.of.learnt.sizes[row] / second)
                    .sqrt()
                    .max(first / second),
            }
        });
        let least = each.zip(0..).min_by(|a, b| a.0.total_cmp(&b.0));
        least.unwrap_or((f64::INFINITY, 0))
    }

    /// The rows' changes from the centre when one variable is moved, within its bounds.
    pub(super) fn changes_at(&mut self, column: usize, offset: f64) -> Vec<f64> {
        let (of, x) = (&mut *self.of, self.point[column]);
        self.point[column] =
            (x + offset).clamp(of.variables[column].lower, of.variables[column].upper);
        (self.evaluate)(&self.point, &mut self.values);
        (self.point[column], of.points) = (x, of.points + 1);
        self.values
            .iter()
            .zip(&of.center)
            .map(|(new, old)| new - old)
            .collect()
    }
}
