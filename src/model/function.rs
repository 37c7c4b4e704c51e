//! The elementary functions, with their first and second derivatives.

use std::f64::consts::LN_10;

/// A function of one argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unary {
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Abs,
    /// `1/x`.
    Reciprocal,
    /// `x^k` for a whole `k` other than 0 and 1.
    WholePower(i32),
    /// `x^p` for any other constant `p`.
    Power(f64),
    /// `b^x` for a constant `b`.
    Exponential(f64),
}

/// A function of two arguments, other than their sum and their product.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Divide,
    Power,
    /// `atan2(y, x)`.
    Atan2,
    Min,
    Max,
}

impl Unary {
    #[inline]
    pub(super) fn value(self, x: f64) -> f64 {
        match self {
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
            Self::Abs => x.abs(),
            Self::Reciprocal => 1.0 / x,
            Self::WholePower(exponent) => whole_power(x, exponent),
            Self::Power(exponent) => x.powf(exponent),
            Self::Exponential(base) => power(base, x),
        }
    }

    /// The first and second derivatives at `x`, where the function has `value`.
    #[inline]
    pub(super) fn derivatives(self, x: f64, value: f64) -> [f64; 2] {
        // For the inverse functions, the second derivative is `factor·x·first^power`.
        let cubic = |first: f64, factor: f64| [first, factor * x * first * first * first];
        let quadratic = |first: f64, factor: f64| [first, factor * x * first * first];
        let one_minus_square = || (1.0 - x) * (1.0 + x);
        match self {
            Self::Sqrt => {
                // The root of -0 is -0, but its slope is +∞.
                let first = 0.5 / value.abs();
                [first, -2.0 * first * first * first]
            }
            // A formula stays finite past this overflow only where it is flat, as 1/(1 + exp(x)) is.
            Self::Exp | Self::Cosh if value == f64::INFINITY => [0.0, 0.0],
            Self::Exp => [value, value],
            Self::Log | Self::Log10 => {
                let inverse = 1.0 / x;
                let first = if self == Self::Log {
                    inverse
                } else {
                    inverse / LN_10
                };
                [first, -first * inverse]
            }
            Self::Sin => [x.cos(), -value],
            Self::Cos => [-x.sin(), -value],
            Self::Tan => {
                let first = 1.0 + value * value;
                [first, 2.0 * value * first]
            }
            Self::Asin => cubic(1.0 / one_minus_square().sqrt(), 1.0),
            Self::Acos => cubic(-1.0 / one_minus_square().sqrt(), 1.0),
            Self::Atan => quadratic(1.0 / (1.0 + x * x), -2.0),
            Self::Sinh => [x.cosh(), value],
            Self::Cosh => [x.sinh(), value],
            Self::Tanh => {
                // 1 - tanh² would cancel to nothing in the tails.
                let secant = 1.0 / x.cosh();
                [secant * secant, -2.0 * value * secant * secant]
            }
            Self::Asinh => cubic(1.0 / x.hypot(1.0), -1.0),
            Self::Acosh => cubic(1.0 / (-one_minus_square()).sqrt(), -1.0),
            Self::Atanh => quadratic(1.0 / one_minus_square(), 2.0),
            Self::Abs => [if x == 0.0 { 0.0 } else { x.signum() }, 0.0],
            Self::Reciprocal => [-value * value, 2.0 * value * value * value],
            Self::WholePower(exponent) if exponent >= 2 => {
                let (k, lower) = (f64::from(exponent), whole_power(x, exponent - 2));
                [k * lower * x, k * (k - 1.0) * lower]
            }
            Self::WholePower(exponent) => power_derivatives(x, f64::from(exponent), value),
            Self::Power(exponent) => power_derivatives(x, exponent, value),
            Self::Exponential(base) => {
                let logarithm = logarithm_of_base(base, x);
                [value * logarithm, value * logarithm * logarithm]
            }
        }
    }

    /// The call as a user would write it.
    pub(super) fn describe(self, x: f64) -> String {
        match self {
            Self::Reciprocal => format!("division by {}", number(x)),
            Self::WholePower(exponent) => Binary::Power.describe(x, f64::from(exponent)),
            Self::Power(exponent) => Binary::Power.describe(x, exponent),
            Self::Exponential(base) => Binary::Power.describe(base, x),
            _ => format!("{self:?}({})", number(x)).to_lowercase(),
        }
    }
}

impl Binary {
    #[inline]
    pub(super) fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Divide => a / b,
            Self::Power => power(a, b),
            Self::Atan2 => a.atan2(b),
            // The standard `min` and `max` would hide an undefined argument.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }

    /// The derivatives by `a`, `b`, `aa`, `ab` and `bb`, where the function has `value`.
    #[inline]
    pub(super) fn derivatives(self, a: f64, b: f64, value: f64) -> [f64; 5] {
        match self {
            Self::Divide => {
                let inverse = 1.0 / b;
                let by_b = -value * inverse;
                [
                    inverse,
                    by_b,
                    0.0,
                    -inverse * inverse,
                    -2.0 * by_b * inverse,
                ]
            }
            Self::Power => {
                let [by_a, by_aa] = power_derivatives(a, b, value);
                let logarithm = logarithm_of_base(a, b);
                let by_ab = match a {
                    0.0 if b > 1.0 => 0.0,
                    0.0 => f64::NEG_INFINITY,
                    _ => value / a + by_a * logarithm,
                };
                let by_b = value * logarithm;
                [by_a, by_b, by_aa, by_ab, by_b * logarithm]
            }
            Self::Atan2 => {
                let radius = a.hypot(b);
                let (by_a, by_b) = (b / radius / radius, -a / radius / radius);
                let by_aa = 2.0 * by_a * by_b;
                [by_a, by_b, by_aa, by_b * by_b - by_a * by_a, -by_aa]
            }
            Self::Min | Self::Max if value == a => [1.0, 0.0, 0.0, 0.0, 0.0],
            Self::Min | Self::Max => [0.0, 1.0, 0.0, 0.0, 0.0],
        }
    }

    /// The call as a user would write it.
    pub(super) fn describe(self, a: f64, b: f64) -> String {
        let (first, second) = (number(a), number(b));
        match self {
            Self::Divide => format!("division of {first} by {second}"),
            Self::Power if a < 0.0 => format!("({first})^{second}"),
            Self::Power => format!("{first}^{second}"),
            _ => format!("{self:?}({first}, {second})").to_lowercase(),
        }
    }
}

/// A number for a message: exact, and never hundreds of digits long.
pub(super) fn number(x: f64) -> String {
    if x == 0.0 {
        "0".into()
    } else if (1e-4..1e9).contains(&x.abs()) {
        x.to_string()
    } else {
        format!("{x:e}")
    }
}

#[inline]
fn whole_power(x: f64, exponent: i32) -> f64 {
    match exponent {
        0 => 1.0,
        1 => x,
        2 => x * x,
        3 => x * x * x,
        4 => (x * x) * (x * x),
        _ => x.powi(exponent),
    }
}

/// `powf`, except that an undefined argument always gives an undefined power.
fn power(base: f64, exponent: f64) -> f64 {
    if base.is_nan() || exponent.is_nan() {
        f64::NAN
    } else {
        base.powf(exponent)
    }
}

/// The derivatives of `x^exponent` by `x`.
fn power_derivatives(x: f64, exponent: f64, value: f64) -> [f64; 2] {
    if value.is_normal() && x != 0.0 {
        let first = exponent * (value / x);
        return [first, (exponent - 1.0) * (first / x)];
    }
    let term = |factor: f64, lowered: f64| match factor {
        0.0 => 0.0,
        _ => factor * x.powf(lowered),
    };
    [
        term(exponent, exponent - 1.0),
        term(exponent * (exponent - 1.0), exponent - 2.0),
    ]
}

/// The factor by which differentiating `base^exponent` by its exponent multiplies it.
fn logarithm_of_base(base: f64, exponent: f64) -> f64 {
    if base == 0.0 && exponent > 0.0 {
        0.0
    } else {
        base.ln()
    }
}
