//! The comparison of points by the formulas as written.

use crate::model::{Kinks, Place};
use crate::sqp::Options;

/// Violations that differ by this share belong to the same minimum.
const SAME_VIOLATION: f64 = 1e-3;

/// A gain, a slope or a distance counts from this many times the error that is allowed. Less may
/// come from that error.
pub(super) const MARGIN: f64 = 4.0;

/// The relative distance within which a point lies on a kink, and two values have no jump between
/// them. It is wide of the tolerance, as a point that is wrongly put on a kink only costs time.
pub(super) fn nearness(options: &Options) -> f64 {
    (100.0 * options.tolerance).max(1e-6)
}

/// How good a point is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Score {
    pub(super) objective: f64,
    pub(super) violation: f64,
    /// The largest violation beside the size of the row's own terms, where that is below one.
    excess: f64,
    /// The size below which the cost is not measured against itself.
    floor: f64,
    /// The objective to minimize, and infinite if it is undefined.
    cost: f64,
    is_feasible: bool,
}

impl Score {
    /// `addend` is what the host adds to the objective.
    pub(super) fn at(kinks: &Kinks, place: &Place, addend: f64, options: &Options) -> Self {
        let mut values = kinks.values(place);
        let objective = values.next().unwrap_or(f64::NAN) + addend;
        let mut floors = kinks.floors(place);
        let floor = floors.next().unwrap_or(1.0);
        let (mut violation, mut excess, mut distance) = (0.0, 0.0, 0.0_f64);
        let rows = values.zip(floors).zip(&kinks.outline().constraints);
        for ((value, floor), &(lower, upper)) in rows {
            let nearest = value.max(lower).min(upper);
            for (most, floor) in [(&mut violation, 1.0), (&mut excess, floor)] {
                let own = (value - nearest).abs() / nearest.abs().max(floor);
                if own > *most || own.is_nan() {
                    *most = own;
                }
            }
            distance = distance.max((value - nearest).abs());
        }
        let sign = if kinks.outline().maximize { -1.0 } else { 1.0 };
        let is_close = options
            .absolute_violation
            .is_none_or(|limit| distance <= limit);
        Self {
            objective,
            violation,
            excess,
            floor,
            cost: if objective.is_finite() {
                sign * objective
            } else {
                f64::INFINITY
            },
            is_feasible: excess <= options.acceptable_tolerance()
                && is_close
                && objective.is_finite(),
        }
    }

    /// What a smooth model says of the same point, in the same units.
    pub(super) fn restated(
        self,
        kinks: &Kinks,
        objective: f64,
        violation: f64,
        options: &Options,
    ) -> Self {
        // The smooth model's violation may be that of an extra row, whose units are its own.
        let excess = match self.is_feasible {
            true => violation,
            false => violation * (self.excess / self.violation).max(1.0),
        };
        Self {
            objective,
            violation,
            excess,
            floor: self.floor,
            cost: if kinks.outline().maximize {
                -objective
            } else {
                objective
            },
            is_feasible: excess <= options.acceptable_tolerance(),
        }
    }

    pub(super) fn is_feasible(self) -> bool {
        self.is_feasible
    }

    /// Whether it is more violated or costlier than `other` by `share`, relative to its size or floor.
    pub(super) fn is_worse_by(self, share: f64, other: Self) -> bool {
        let loss = (self.cost - other.cost) / other.cost.abs().max(other.floor);
        self.excess > other.excess + share || (loss > share && loss.is_finite())
    }

    pub(super) fn beats(self, other: Self, options: &Options) -> bool {
        match (self.is_feasible, other.is_feasible) {
            (true, true) => other.cost - self.cost > MARGIN * options.tolerance * other.cost.abs(),
            (false, false) if other.excess.is_nan() => !self.excess.is_nan(),
            (false, false) => self.excess < (1.0 - SAME_VIOLATION) * other.excess,
            (is_feasible, _) => is_feasible,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(cost: f64, violation: f64) -> Score {
        Score {
            objective: cost,
            violation,
            excess: violation,
            floor: 1.0,
            cost,
            is_feasible: violation == 0.0,
        }
    }

    #[test]
    fn feasibility_comes_first_and_a_gain_within_the_tolerance_is_none() {
        for (own, other, beats) in [
            (score(9.0, 0.0), score(1.0, 0.1), true),
            (score(1.0 - 1e-6, 0.0), score(1.0, 0.0), true),
            (score(1.0 - 1e-8, 0.0), score(1.0, 0.0), false),
            (score(9.0, 0.09), score(1.0, 0.1), true),
            (score(0.0, 0.099_99), score(1.0, 0.1), false),
            (score(9.0, 5.0), score(1.0, f64::NAN), true),
        ] {
            assert_eq!(own.beats(other, &Options::default()), beats, "{own:?}");
            assert!(!other.beats(own, &Options::default()), "{other:?}");
        }
    }
}
