//! What a solve has learnt of the noise in its functions.

use crate::sqp::iterate::State;

/// Two values differ in earnest by this many deviations.
pub(super) const DEVIATIONS: f64 = 2.0;

#[derive(Default)]
pub(super) struct NoiseWatch {
    /// The deviation of the objective and of each constraint.
    pub(super) noise: Vec<f64>,
    /// Whether it is random, and where it was then last measured. Other noise comes from jumps.
    pub(super) is_random: bool,
    pub(super) measured_at: Vec<f64>,
    /// The largest size of each noisy one since that was measured.
    pub(super) peaks: Vec<f64>,
    /// The least that noise from jumps may be, as a share of each function's size.
    pub(super) floors: Vec<f64>,
    /// The last step that has been looked at.
    pub(super) seen: usize,
    /// The length of the failed step before this one, and how far its ratio was from one.
    pub(super) failure: Option<(f64, f64)>,
    /// The length of the step along which the noise was last measured, and its number.
    pub(super) measured_along: Option<(f64, usize)>,
    /// The looks since one found any change, where gradients are given.
    pub(super) fruitless: usize,
    /// The times that it has been sought on longer lines.
    pub(super) widenings: i32,
    /// The merit and the KKT error when either last fell markedly, and the steps since.
    pub(super) record: Option<(f64, f64)>,
    pub(super) idle: usize,
    /// The merit at which a fresh model was last asked.
    pub(super) confirmed: Option<f64>,
    /// The steps before the one that is to end a fit, and the reason.
    pub(super) last_step: Option<(usize, String)>,
}

impl NoiseWatch {
    /// Whether the rows are noisy, and none is missed by more than that explains.
    pub(super) fn is_met_to_noise(&self, state: &State) -> bool {
        let (iterate, noise) = (&state.iterate, self.noise.get(1..).unwrap_or_default());
        // Of many rows some are always far out, and some have had their noise measured too low.
        let allowed = DEVIATIONS * (2.0 + libm::log(noise.len().max(1) as f64));
        let is_met = |(index, noise): (usize, &f64)| {
            let bound = iterate.point().values[index].abs().max(1.0);
            iterate.excess(index).abs() <= allowed * noise + state.tolerance() * bound
        };
        let is_noisy = noise.iter().any(|&noise| noise > state.tolerance());
        is_noisy && iterate.region().rows().zip(noise).all(is_met)
    }

    pub(super) fn is_noisy(&self) -> bool {
        self.noise.iter().any(|&noise| noise > 0.0)
    }
}
