//! The elementary functions, with their first and second derivatives.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, LN_2, LN_10, PI};

use special::Gamma;

use crate::problem::Loss;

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
    Log2,
    Log1p,
    Expm1,
    Cbrt,
    Erf,
    Erfc,
    /// The standard normal distribution function.
    NormalCdf,
    /// `log|Γ(x)|`.
    LogGamma,
    /// `1/(1 + exp(-x))`.
    Logistic,
    /// `log(1 + exp(x))`.
    Softplus,
    /// `x·log(x)`, which is 0 at 0.
    XLogX,
    Abs,
    Sign,
    Floor,
    Ceil,
    /// To the nearest whole number, and halves away from zero.
    Round,
    /// One if `x` compares so with zero, and otherwise zero.
    Test(Comparison),
    /// `x` itself, taken for a constant in derivatives.
    Detached,
    /// `|x|^p` for a constant `p` above 1.
    AbsolutePower(f64),
    /// `sign(x)·|x|^p` for a positive constant `p`.
    SignedPower(f64),
    /// `1/x`.
    Reciprocal,
    /// `x^k` for a whole `k` other than 0 and 1.
    WholePower(i32),
    /// `x^p` for any other constant `p`.
    Power(f64),
    /// `b^x` for a constant `b`.
    Exponential(f64),
    /// A robust loss of a sum of squares.
    Loss(Loss),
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

/// How two numbers may compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

impl Comparison {
    /// One if it holds, zero if not, and undefined if either number is.
    pub(super) fn test(self, a: f64, b: f64) -> f64 {
        a.partial_cmp(&b).map_or(f64::NAN, |order| {
            f64::from(match self {
                Self::Less => order.is_lt(),
                Self::LessOrEqual => order.is_le(),
                Self::Equal => order.is_eq(),
                Self::NotEqual => order.is_ne(),
                Self::GreaterOrEqual => order.is_ge(),
                Self::Greater => order.is_gt(),
            })
        })
    }
}

impl Unary {
    /// Whether it is constant but for its jumps.
    pub(super) fn is_step(self) -> bool {
        use Unary::{Ceil, Floor, Round, Sign, Test};
        matches!(self, Sign | Floor | Ceil | Round | Test(_))
    }

    /// Whether no derivative passes through it.
    pub(super) fn is_flat(self) -> bool {
        self.is_step() || self == Self::Detached
    }

    #[inline]
    pub(crate) fn value(self, x: f64) -> f64 {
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
            Self::Log2 => x.log2(),
            Self::Log1p => x.ln_1p(),
            Self::Expm1 => x.exp_m1(),
            Self::Cbrt => x.cbrt(),
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
            Self::NormalCdf => 0.5 * libm::erfc(-FRAC_1_SQRT_2 * x),
            Self::LogGamma => libm::lgamma(x),
            Self::Logistic => logistic(x),
            Self::Softplus => x.max(0.0) + (-x.abs()).exp().ln_1p(),
            Self::XLogX | Self::Sign if x == 0.0 => 0.0,
            Self::XLogX => x * x.ln(),
            Self::Abs => x.abs(),
            Self::Sign => x.signum(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Round => x.round(),
            Self::Test(comparison) => comparison.test(x, 0.0),
            Self::Detached => x,
            Self::AbsolutePower(exponent) => x.abs().powf(exponent),
            Self::SignedPower(exponent) => x.abs().powf(exponent).copysign(x),
            Self::Reciprocal => 1.0 / x,
            Self::WholePower(exponent) => whole_power(x, exponent),
            Self::Power(exponent) => x.powf(exponent),
            Self::Exponential(base) => power(base, x),
            Self::Loss(loss) => loss.rho(x)[0],
        }
    }

    /// The first and second derivatives at `x`, where the function has `value`.
    #[inline]
    pub(super) fn derivatives(self, x: f64, value: f64) -> [f64; 2] {
        // For the inverse functions, the second derivative is `factor·x·first^power`.
        let cubic = |first: f64, factor: f64| [first, factor * x * first * first * first];
        let quadratic = |first: f64, factor: f64| [first, factor * x * first * first];
        let logarithmic = |x: f64, of_base: f64| {
            let inverse = 1.0 / x;
            [inverse / of_base, -(inverse / of_base) * inverse]
        };
        let bell = |height: f64, rate: f64| {
            let first = height * (-rate * x * x).exp();
            [first, -2.0 * rate * x * first]
        };
        let one_minus_square = || (1.0 - x) * (1.0 + x);
        match self {
            Self::Sqrt => {
                // The root of -0 is -0, but its slope is +∞.
                let first = 0.5 / value.abs();
                [first, -2.0 * first * first * first]
            }
            // A formula stays finite past this overflow only where it is flat, as 1/(1 + exp(x)) is.
            Self::Exp | Self::Expm1 | Self::Cosh if value == f64::INFINITY => [0.0, 0.0],
            Self::Exp => [value, value],
            Self::Expm1 => [x.exp(); 2],
            Self::Log => logarithmic(x, 1.0),
            Self::Log2 => logarithmic(x, LN_2),
            Self::Log10 => logarithmic(x, LN_10),
            Self::Log1p => logarithmic(1.0 + x, 1.0),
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
            Self::Cbrt => {
                let first = 1.0 / (3.0 * value * value);
                [first, -2.0 * first * first / value]
            }
            Self::Erf => bell(FRAC_2_SQRT_PI, 1.0),
            Self::Erfc => bell(-FRAC_2_SQRT_PI, 1.0),
            Self::NormalCdf => bell(0.5 * FRAC_2_SQRT_PI * FRAC_1_SQRT_2, 0.5),
            // `digamma` would recurse once for each unit that its argument lies below zero.
            Self::LogGamma if x < 0.0 => [(1.0 - x).digamma() - PI / (PI * x).tan(), x.trigamma()],
            Self::LogGamma => [x.digamma(), x.trigamma()],
            Self::Logistic => {
                let rest = logistic(-x);
                [value * rest, value * rest * (rest - value)]
            }
            Self::Softplus => {
                let first = logistic(x);
                [first, first * logistic(-x)]
            }
            Self::XLogX => [x.ln() + 1.0, 1.0 / x],
            Self::Abs => [Self::Sign.value(x), 0.0],
            Self::Sign | Self::Floor | Self::Ceil | Self::Round => [0.0; 2],
            Self::Test(_) | Self::Detached => [0.0; 2],
            // The curvature is infinite here. That at a millionth stands in, which outweighs any
            // other that could hide a gain.
            Self::AbsolutePower(p) if x == 0.0 && p < 2.0 => {
                [0.0, p * (p - 1.0) * 1e-6_f64.powf(p - 2.0)]
            }
            Self::AbsolutePower(exponent) => {
                let [first, second] = power_derivatives(x.abs(), exponent, value);
                [first.copysign(x), second]
            }
            Self::SignedPower(exponent) => {
                let [first, second] = power_derivatives(x.abs(), exponent, value.abs());
                [first, if x == 0.0 { 0.0 } else { x.signum() * second }]
            }
            Self::Reciprocal => [-value * value, 2.0 * value * value * value],
            Self::WholePower(exponent) if exponent >= 2 => {
                let (k, lower) = (f64::from(exponent), whole_power(x, exponent - 2));
                [k * lower * x, k * (k - 1.0) * lower]
            }
            Self::WholePower(exponent) => power_derivatives(x, f64::from(exponent), value),
            Self::Power(exponent) => power_derivatives(x, exponent, value),
            Self::Loss(loss) => {
                let [_, first, second] = loss.rho(x);
                [first, second]
            }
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
            Self::AbsolutePower(exponent) => format!("abs({})^{}", number(x), number(exponent)),
            Self::SignedPower(exponent) => format!("signpow({}, {})", number(x), number(exponent)),
            Self::NormalCdf => format!("normcdf({})", number(x)),
            Self::LogGamma => format!("lgamma({})", number(x)),
            Self::Softplus => format!("log(1 + exp({}))", number(x)),
            Self::Test(_) => "a comparison".into(),
            Self::Loss(_) => format!("the loss of {}", number(x)),
            _ => format!("{self:?}({})", number(x)).to_lowercase(),
        }
    }
}

impl Binary {
    #[inline]
    pub(crate) fn value(self, a: f64, b: f64) -> f64 {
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

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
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
