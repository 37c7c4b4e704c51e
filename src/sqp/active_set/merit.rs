//! The merit function `f + penalty·infeasibility`, by which steps are accepted.

use super::radius::FAIR;

/// A penalty that is higher than needed falls by this factor a step.
const DECAY: f64 = 0.5;

/// The most earlier iterates that a step is compared with.
const MEMORY: usize = 5;

/// An objective and an infeasibility, or a fall in each.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Standing {
    pub(crate) objective: f64,
    pub(crate) infeasibility: f64,
}

#[derive(Default)]
pub(crate) struct Merit {
    penalty: f64,
    /// No step may end with more infeasibility than this.
    cap: f64,
    /// The latest iterates before this one, each with the fall predicted since.
    history: [(Standing, f64); MEMORY],
    length: usize,
}

impl Merit {
    pub(crate) fn penalty(&self) -> f64 {
        self.penalty
    }

    pub(crate) fn cap(&self) -> f64 {
        self.cap
    }

    pub(crate) fn set_cap(&mut self, cap: f64) {
        self.cap = cap;
    }

    pub(crate) fn of(&self, standing: Standing) -> f64 {
        standing.objective + self.penalty * standing.infeasibility
    }

    /// Sets the penalty so that the step is predicted to lower the merit, by a fair share of what
    /// it gains in feasibility. It falls gradually, and not below `multiplier`, the length of the
    /// multipliers.
    pub(crate) fn adapt(&mut self, predicted: Standing, multiplier: f64) {
        let needed = match predicted.infeasibility > 0.0 {
            true => -predicted.objective / predicted.infeasibility,
            false => 0.0,
        };
        let penalty = (needed / (1.0 - FAIR))
            .max(multiplier)
            .max(DECAY * self.penalty);
        if penalty.is_finite() {
            self.penalty = penalty.max(1e-100);
        }
    }

    /// The fall from the worst recent iterate over the fall predicted since, which lets a step
    /// cross a curved valley (Toint, *Mathematical Programming* 77, 1997).
    pub(crate) fn ratio_since_worst(&self, trial: Standing, predicted: f64) -> f64 {
        let ratios = self.history[..self.length]
            .iter()
            .map(|&(old, since)| (self.of(old) - self.of(trial)) / (since + predicted));
        ratios.fold(f64::NEG_INFINITY, f64::max)
    }

    /// Notes that a step with this predicted fall has left the iterate `old`.
    pub(crate) fn record(&mut self, old: Standing, predicted: f64) {
        self.history.rotate_right(1);
        self.history[0] = (old, 0.0);
        self.length = (self.length + 1).min(MEMORY);
        self.history
            .iter_mut()
            .for_each(|(_, since)| *since += predicted);
    }

    pub(crate) fn forget(&mut self) {
        self.length = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn standing(objective: f64, infeasibility: f64) -> Standing {
        Standing {
            objective,
            infeasibility,
        }
    }

    #[test]
    fn the_penalty_makes_the_step_a_gain_and_then_falls_to_the_multipliers() {
        let (mut merit, fall) = (Merit::default(), standing(-700.0, 2.0));
        merit.adapt(fall, 1.0);
        assert!((merit.of(fall) - FAIR * merit.penalty() * 2.0).abs() < 1e-9);
        (0..20).for_each(|_| merit.adapt(Standing::default(), 1.0));
        assert!((1.0..2.0).contains(&merit.penalty()));
    }

    #[test]
    fn a_rise_is_forgiven_only_below_a_recent_iterate() {
        let mut merit = Merit::default();
        merit.record(standing(10.0, 0.0), 4.0);
        assert_eq!(merit.ratio_since_worst(standing(7.0, 0.0), 2.0), 0.5);
        (0..MEMORY).for_each(|_| merit.record(standing(6.0, 0.0), 1.0));
        assert!(merit.ratio_since_worst(standing(7.0, 0.0), 2.0) < 0.0);
    }
}
