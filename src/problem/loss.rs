//! Losses that make a fit less sensitive to outliers.

/// A function `ρ` of a squared residual `z`, with `ρ(z) ≈ z` near zero. They are SciPy's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Loss {
    /// `z`.
    Linear,
    /// `2(√(1 + z) − 1)`.
    SoftL1,
    /// `z` up to 1, and then `2√z − 1`.
    Huber,
    /// `ln(1 + z)`.
    Cauchy,
    /// `arctan z`.
    Arctan,
}

impl Loss {
    #[cfg(any(test, feature = "python"))]
    pub(crate) const NAMES: [(&str, Self); 5] = [
        ("linear", Self::Linear),
        ("soft_l1", Self::SoftL1),
        ("huber", Self::Huber),
        ("cauchy", Self::Cauchy),
        ("arctan", Self::Arctan),
    ];

    /// `ρ(z)` and its first two derivatives.
    pub(crate) fn rho(self, z: f64) -> [f64; 3] {
        match self {
            Self::Huber if z > 1.0 => {
                let root = z.sqrt();
                [2.0 * root - 1.0, root.recip(), -0.5 / (root * z)]
            }
            Self::Linear | Self::Huber => [z, 1.0, 0.0],
            Self::SoftL1 => {
                let root = (1.0 + z).sqrt();
                [2.0 * z / (root + 1.0), root.recip(), -0.5 / root.powi(3)]
            }
            Self::Cauchy => [z.ln_1p(), (1.0 + z).recip(), -(1.0 + z).powi(-2)],
            Self::Arctan => {
                let slope = (1.0 + z * z).recip();
                [z.atan(), slope, -2.0 * z * slope * slope]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_begins_as_the_square_and_has_the_derivatives_that_it_gives() {
        for (name, loss) in Loss::NAMES {
            assert!((loss.rho(1e-20)[0] / 1e-20 - 1.0).abs() < 1e-12, "{name}");
            for (z, order) in [(0.3, 1), (0.3, 2), (7.0, 1), (7.0, 2)] {
                let change = loss.rho(z + 1e-6)[order - 1] - loss.rho(z - 1e-6)[order - 1];
                assert!((change / 2e-6 - loss.rho(z)[order]).abs() < 1e-8, "{name}");
            }
        }
    }
}
