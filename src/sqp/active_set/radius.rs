//! The rule for the trust-region radius.

use crate::sqp::iterate::Iterate;

/// A step that gains this share of its promise is fair, and keeps the radius. One that misses its
/// promise by no more is good, and widens it.
pub(crate) const FAIR: f64 = 0.25;

/// The most of a step's length that is left after a rejection. A poor ratio leaves its root.
const SHRINK: f64 = 0.3;

/// The radius at least doubles after a good step, and grows towards the length at which the model
/// would be wrong by the first of these, by at most the second.
const AIMED_ERROR: f64 = 0.15;
const MOST_GROWTH: f64 = 100.0;

/// The largest radius, whose square and products stay far from overflow.
const WIDEST: f64 = 1e36;

/// The first step on a function given as code moves a variable without two bounds by about one of
/// its own units, or by this share of its value. Such functions often raise outside their range.
const FIRST_MOVE: f64 = 0.02;

/// A first step without any curvature to go by takes this share of the usual radius.
const BLIND_SHARE: f64 = 0.2;

/// The share of the usual first radius for a function given as code, without second derivatives.
pub(crate) fn first_share(iterate: &Iterate, is_blind: bool) -> f64 {
    let (region, x) = (iterate.region(), iterate.point().x());
    let open = (0..x.len()).filter(|&at| (region.upper[at] - region.lower[at]).is_infinite());
    let shares = open.map(|at| (FIRST_MOVE * x[at].abs()).max(1.0) / iterate.scales()[at]);
    let share = shares.fold(if is_blind { BLIND_SHARE } else { 1.0 }, f64::min);
    share.max(FIRST_MOVE / 2.0)
}

pub(crate) fn after_rejection(radius: f64, length: f64, ratio: f64) -> f64 {
    // A model that is wrong by many times its gain has gone too far by about the cube root.
    let share = libm::exp(-libm::log((1.0 - ratio).abs()) / 3.0);
    SHRINK.min(share).max(MOST_GROWTH.recip()) * length.min(radius)
}

pub(crate) fn after_acceptance(radius: f64, length: f64, ratio: f64) -> f64 {
    let length = length.min(radius);
    if ratio >= 1.0 - FAIR {
        // The model's error grows with the cube of the step, and its gain about linearly.
        let growth = (AIMED_ERROR / (1.0 - ratio).abs()).sqrt();
        (growth.clamp(2.0, MOST_GROWTH) * length).clamp(radius.min(WIDEST), WIDEST)
    } else if ratio >= FAIR {
        radius
    } else {
        SHRINK.sqrt() * length
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_radius_follows_the_ratio_and_the_length() {
        assert_eq!(after_acceptance(1.0, 1.0, 1.0), MOST_GROWTH);
        assert_eq!(after_acceptance(1.0, 1.0, 0.8), 2.0);
        assert_eq!(after_acceptance(1.0, 0.1, 0.8), 1.0);
        assert_eq!(after_acceptance(1.0, 1.0, 0.5), 1.0);
        assert!(after_acceptance(1.0, 0.1, -3.0) < 0.1);
        assert!(after_rejection(1.0, 0.1, 0.0) < after_acceptance(1.0, 0.1, 0.0));
        assert!((after_rejection(1.0, 1.0, -63.0) - 0.25).abs() < 1e-15);
        assert_eq!(after_acceptance(WIDEST, WIDEST, 1.0), WIDEST);
    }
}
