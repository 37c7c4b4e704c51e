//! The merit function `f + penalty·infeasibility`, by which steps are accepted.

/// The share of the predicted fall in infeasibility that the objective may not cancel.
const KEPT: f64 = 0.3;

/// The penalty stays this factor above the multipliers, which makes it exact.
const MARGIN: f64 = 1.1;

/// A penalty that is higher than needed falls by this factor a step, and at once to this multiple.
const DECAY: f64 = 0.5;
const MOST_EXCESS: f64 = 100.0;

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

    /// Sets the penalty so that the step is predicted to lower the merit. It falls gradually,
    /// and not below `price`, the length of the multipliers.
    pub(crate) fn adapt(&mut self, predicted: Standing, price: f64) {
        let needed = match predicted.infeasibility > 0.0 {
            true => -predicted.objective / ((1.0 - KEPT) * predicted.infeasibility),
            false => 0.0,
        };
        let least = needed.max(MARGIN * price);
        let ceiling = if least > 0.0 {
            MOST_EXCESS * least
        } else {
            f64::INFINITY
        };
        let penalty = least.max((DECAY * self.penalty).min(ceiling));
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
