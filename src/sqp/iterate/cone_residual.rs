//! The optimality conditions of variables `s` in a second-order cone.
//!
//! Their part `r` of `∇f − Jᵀy` has to be a multiplier of the cone: `r` lies in it, and `s∘r = 0`.

use crate::linalg::{Buffer, cone, dot};

/// Rounding blurs `sᵀz` by this share of `s₀z₀`.
const BLUR: f64 = 1e-12;

/// How the multiplier `z`, the point of the cone that is nearest to `r`, goes with `s`.
pub(crate) struct ConeResidual {
    /// `z₀`.
    pub(crate) multiplier: f64,
    /// `sᵀz`, the cone's part in the duality gap.
    pub(crate) gap: f64,
    /// `‖s∘z‖∞/z₀`: the distance of `s` from the ray, or the vertex, that `z` calls for.
    pub(crate) slack: f64,
}

impl ConeResidual {
    /// Takes the multiplier off `residual`.
    pub(crate) fn split(s: &[f64], residual: &mut [f64], z: &mut Buffer<f64>) -> Self {
        z.assign(residual);
        cone::project(z);
        crate::linalg::add_scaled(residual, -1.0, z);
        let product = cone::product(s, z).fold(0.0, |most, it| it.abs().max(most));
        Self {
            multiplier: z[0],
            gap: (dot(s, z) - BLUR * s[0] * z[0]).max(0.0),
            slack: product / z[0].max(f64::MIN_POSITIVE),
        }
    }
}
