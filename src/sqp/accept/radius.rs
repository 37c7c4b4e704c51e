//! The rule for the trust-region radius.

use super::forecast::Forecast;

/// The ratios from which a step keeps the radius, and widens it.
pub(crate) const FAIR: f64 = 0.25;
pub(crate) const GOOD: f64 = 0.75;

/// The share of a step's length that is left after a rejection, and after a poor ratio.
const REJECTED: f64 = 0.3;
const POOR: f64 = 0.5;

/// The radius grows towards the length at which the model would be wrong by this share.
const AIMED_ERROR: f64 = 0.15;

/// The least and the most growth. It is less after a narrowing, which it would otherwise undo.
const LEAST_GROWTH: f64 = 2.0;
const MOST_GROWTH: f64 = 100.0;
const MOST_REGROWTH: f64 = 10.0;

/// The largest radius, whose square and products stay far from overflow.
const WIDEST: f64 = 1e36;

/// After a step that failed, faster growth stops at this share of its length. That ceiling rises
/// by this factor with each success.
const CEILING: f64 = 0.7;
const CEILING_RISE: f64 = 1.4;

#[derive(Default)]
pub(crate) struct RadiusRule {
    ceiling: Option<f64>,
}

impl RadiusRule {
    pub(crate) fn after_rejection(&mut self, radius: f64, forecast: &Forecast) -> f64 {
        self.ceiling = Some(CEILING * forecast.length);
        REJECTED * forecast.length.min(radius)
    }

    pub(crate) fn after_acceptance(&mut self, radius: f64, forecast: &Forecast, ratio: f64) -> f64 {
        let length = forecast.length.min(radius);
        let ceiling = self.ceiling.unwrap_or(WIDEST);
        self.ceiling = match ratio < 0.0 {
            true => Some(CEILING * length),
            false => self.ceiling.map(|ceiling| CEILING_RISE * ceiling),
        };
        if ratio >= GOOD {
            // The model's error grows with the cube of the step, and its gain about linearly.
            let growth = (AIMED_ERROR / (1.0 - ratio).abs()).sqrt();
            let most = if forecast.is_narrowed {
                MOST_REGROWTH
            } else {
                MOST_GROWTH
            };
            let wanted = (growth.min(most) * length).min(ceiling);
            wanted.max(LEAST_GROWTH * length).max(radius).min(WIDEST)
        } else if ratio >= FAIR {
            radius
        } else {
            POOR * length
        }
    }

    /// After a step whose gain is lost in rounding. One that reaches the ball has either met a
    /// tiny radius, or is wandering along a flat direction and disturbing the others.
    pub(crate) fn after_blind_step(&mut self, radius: f64, forecast: &Forecast, ratio: f64) -> f64 {
        match forecast.is_on_ball {
            true if ratio >= 0.99 => self.after_acceptance(radius, forecast, ratio),
            true => 0.1 * radius,
            false => radius,
        }
    }
}
