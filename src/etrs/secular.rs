//! The real eigenvalues of the pencil, as roots of `φ(λ) = ‖(A + λI)⁻¹a‖² = δ`.

/// The pencil's eigenvector at one shift: `y₁ = (A + λI)⁻¹a` and `y₂ = (A + λI)⁻¹y₁`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    /// `φ = y₁'y₁`.
    pub(super) phi: f64,
    /// `-φ'/2 = y₁'y₂`.
    pub(super) descent: f64,
}

/// A root, as the last shift sampled and the Newton step that remains from it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Root {
    pub(super) sampled: f64,
    pub(super) step: f64,
}

impl Root {
    pub(super) fn shift(&self) -> f64 {
        self.sampled + self.step
    }
}

/// Newton's method squares the error, so a step of this fraction of the shift is the last needed.
pub(super) const LAST_STEP: f64 = 1e-8;

/// Near the hard case a step may only multiply the shift by 1.5, until the pole's share of `φ` is
/// rounding error. That takes 45 steps.
const MOST_STEPS: usize = 200;

/// The first root met on moving away from the pole at `-λ₁`, from a `start` where `φ ≥ δ`.
///
/// A `start` of zero or more goes right, to the rightmost eigenvalue. A negative one goes left, to
/// the second rightmost, and gives `None` if `φ` turns upward first: that eigenvalue is then complex.
/// `1/√φ` is concave between poles, so Newton's method on it never passes the root.
pub(super) fn root(
    start: f64,
    radius: f64,
    mut sample: impl FnMut(f64) -> Option<Sample>,
) -> Option<Root> {
    let direction = if start < 0.0 { -1.0 } else { 1.0 };
    let (mut sampled, mut previous) = (start, f64::INFINITY);
    for _ in 0..MOST_STEPS {
        let Sample { phi, descent } = sample(sampled)?;
        let excess = phi.sqrt() / radius - 1.0;
        let step = excess * (phi / descent);
        if descent * direction <= 0.0 || !step.is_finite() {
            return None;
        }
        let at_rounding_level = excess <= f64::EPSILON || phi >= previous;
        if at_rounding_level || step.abs() <= LAST_STEP * sampled.abs() {
            // A step that rounding made long is no improvement.
            let step = if excess.abs() <= f64::EPSILON {
                0.0
            } else {
                step
            };
            return Some(Root { sampled, step });
        }
        (sampled, previous) = (sampled + step, phi);
    }
    None
}
