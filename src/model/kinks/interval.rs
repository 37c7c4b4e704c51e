//! Interval arithmetic.

/// A closed interval, whose ends may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Range {
    pub(super) lower: f64,
    pub(super) upper: f64,
}

impl Range {
    pub(super) const ALL: Self = Self::from(f64::NEG_INFINITY);

    pub(super) const fn from(lower: f64) -> Self {
        let upper = f64::INFINITY;
        Self { lower, upper }
    }

    /// The least range that holds `values`, or all numbers if one is undefined.
    pub(super) fn around<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ALL;
        }
        Self {
            lower: values.into_iter().fold(f64::INFINITY, f64::min),
            upper: values.into_iter().fold(f64::NEG_INFINITY, f64::max),
        }
    }

    /// 1 if it holds no negative number, -1 if no positive one, and otherwise 0.
    pub(super) fn sign(self) -> f64 {
        if self.lower >= 0.0 {
            1.0
        } else {
            -f64::from(self.upper <= 0.0)
        }
    }

    /// A number inside, away from the ends if it can be.
    pub(super) fn inside(self) -> f64 {
        match (self.lower.is_finite(), self.upper.is_finite()) {
            (true, true) => self.lower.midpoint(self.upper),
            (true, false) => self.lower + self.lower.abs().max(1.0),
            (false, true) => self.upper - self.upper.abs().max(1.0),
            (false, false) => 0.0,
        }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self::around([self.lower + other.lower, self.upper + other.upper])
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        self.times(Self::around([factor]))
    }

    pub(super) fn times(self, other: Self) -> Self {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        Self::around([
            product(self.lower, other.lower),
            product(self.lower, other.upper),
            product(self.upper, other.lower),
            product(self.upper, other.upper),
        ])
    }

    pub(super) fn reciprocal(self) -> Self {
        match self.sign() {
            0.0 => Self::ALL,
            sign => Self::around([sign / self.lower.abs(), sign / self.upper.abs()]),
        }
    }
}
