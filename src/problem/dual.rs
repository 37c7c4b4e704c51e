//! The number type that makes a closure's derivatives exact.

use std::cmp::Ordering;
use std::fmt;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use num_dual::{DualNum, HyperDual64};

/// A number that carries its first and second derivatives. It is used like an `f64`, and mixes
/// with `f64` on either side of an operator.
///
/// ```
/// use etrsqp::Dual;
///
/// fn rosenbrock(x: &[Dual]) -> Dual {
///     100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)
/// }
///
/// assert_eq!(rosenbrock(&[0.0.into(), 1.0.into()]).value(), 101.0);
/// ```
///
/// The derivatives are those of [`num_dual`]'s hyper-dual numbers. Comparisons look at the value
/// alone, so a closure may branch.
#[derive(Clone, Copy, Debug)]
pub struct Dual {
    pub(super) number: HyperDual64,
    /// The variables it depends on. Only these need a pass for the gradient.
    pub(super) support: VariableSet,
    /// The variables it depends on nonlinearly. Only these need passes for the Hessian.
    pub(super) curved: VariableSet,
}

/// A superset of some variables, with one bit for each index modulo 64.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct VariableSet(u64);

impl VariableSet {
    fn of(index: usize) -> Self {
        Self(1 << (index % 64))
    }

    fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The members below `count`, in rising order.
    pub(super) fn members(self, count: usize) -> Vec<usize> {
        (0..count)
            .filter(|&index| self.0 & Self::of(index).0 != 0)
            .collect()
    }
}

macro_rules! functions {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(self) -> Self {
            self.apply(self.value().$name(), |number| number.$name())
        }
    )*};
}

impl Dual {
    pub(super) fn variable(index: usize, value: f64) -> Self {
        Self {
            support: VariableSet::of(index),
            ..value.into()
        }
    }

    /// The value. What is computed from it counts as a constant, so use it to branch or to print.
    pub fn value(self) -> f64 {
        self.number.re
    }

    functions! {
        /// The square root.
        sqrt,
        /// The cube root.
        cbrt,
        /// `1/x`.
        recip,
        /// `eˣ`.
        exp,
        /// `eˣ − 1`, accurate near zero.
        exp_m1,
        /// The natural logarithm.
        ln,
        /// `ln(1 + x)`, accurate near zero.
        ln_1p,
        /// The logarithm to base 2.
        log2,
        /// The logarithm to base 10.
        log10,
        /// The sine.
        sin,
        /// The cosine.
        cos,
        /// The tangent.
        tan,
        /// The arcsine.
        asin,
        /// The arccosine.
        acos,
        /// The arctangent.
        atan,
        /// The hyperbolic sine.
        sinh,
        /// The hyperbolic cosine.
        cosh,
        /// The inverse hyperbolic sine.
        asinh,
        /// The inverse hyperbolic cosine.
        acosh,
        /// The inverse hyperbolic tangent.
        atanh,
    }

    /// The hyperbolic tangent.
    #[must_use]
    pub fn tanh(self) -> Self {
        // As sinh/cosh the derivatives would overflow for a large argument.
        self.apply(self.value().tanh(), |number| {
            let sign = number.re.signum();
            let decay = (number * (-2.0 * sign)).exp();
            (-decay + 1.0) / (decay + 1.0) * sign
        })
    }

    /// A whole-number power.
    #[must_use]
    pub fn powi(self, exponent: i32) -> Self {
        match exponent {
            2 => self * self,
            _ => self.powf(exponent.into()),
        }
    }

    /// A power with a constant exponent.
    #[must_use]
    pub fn powf(self, exponent: f64) -> Self {
        self.apply(self.value().powf(exponent), |number| {
            // Term by term, because a zero factor must cancel an infinite power of a zero base.
            let term = |factor: f64, lowered: f64| {
                if factor == 0.0 {
                    0.0
                } else {
                    factor * number.re.powf(exponent - lowered)
                }
            };
            let mixed = exponent * (exponent - 1.0) * number.eps1 * number.eps2;
            HyperDual64::new(
                number.re,
                term(exponent * number.eps1, 1.0),
                term(exponent * number.eps2, 1.0),
                term(exponent * number.eps1eps2, 1.0) + term(mixed, 2.0),
            )
        })
    }

    /// A power of a positive base with an exponent that varies.
    #[must_use]
    pub fn pow(self, exponent: Self) -> Self {
        (self.ln() * exponent).exp()
    }

    /// The angle of the point `(x, self)`.
    #[must_use]
    pub fn atan2(self, x: Self) -> Self {
        let support = self.support.union(x.support);
        let angle = self.value().atan2(x.value());
        // Away from the axis it divides by, either arctangent is the angle up to a constant.
        self.combine(x, angle, support, |y, x| {
            if x.re.abs() >= y.re.abs() {
                quotient(y, x).atan()
            } else {
                -quotient(x, y).atan()
            }
        })
    }

    /// `√(x² + y²)`, without overflow in the squares. It is not smooth at the origin.
    #[must_use]
    pub fn hypot(self, other: Self) -> Self {
        let support = self.support.union(other.support);
        let length = self.value().hypot(other.value());
        self.combine(other, length, support, |x, y| {
            ((x / length).powi(2) + (y / length).powi(2)).sqrt() * length
        })
    }

    /// The greater of two numbers, which is not smooth where they are equal. Unlike
    /// [`f64::max`] it passes NaN on, so that an undefined point is not taken for a good one.
    #[must_use]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        let keeps = self >= other || self.value().is_nan();
        if keeps { self } else { other }
    }

    /// The lesser of two numbers. See [`max`](Self::max).
    #[must_use]
    pub fn min(self, other: impl Into<Self>) -> Self {
        -(-self).max(-other.into())
    }

    /// The absolute value, which is not smooth at zero.
    #[must_use]
    pub fn abs(self) -> Self {
        if self < 0.0 { -self } else { self }
    }

    /// Whether no derivative is carried. The chain rule is then skipped, which is faster and
    /// keeps a constant such as `sqrt(0)` from spreading `0·∞`.
    #[inline]
    fn is_flat(&self) -> bool {
        self.number.eps1 == 0.0 && self.number.eps2 == 0.0 && self.number.eps1eps2 == 0.0
    }

    /// A nonlinear function of `self`. Its value is the caller's, the same as `f64` gives.
    #[inline]
    fn apply(self, value: f64, function: impl FnOnce(HyperDual64) -> HyperDual64) -> Self {
        self.combine(0.0.into(), value, self.support, |number, _| {
            function(number)
        })
    }

    /// A function of two numbers that adds the nonlinear dependence `curved` to theirs.
    #[inline]
    fn combine(
        self,
        other: Self,
        value: f64,
        curved: VariableSet,
        function: impl FnOnce(HyperDual64, HyperDual64) -> HyperDual64,
    ) -> Self {
        let mut number = self.number;
        if !(self.is_flat() && other.is_flat()) {
            number = function(self.number, other.number);
        }
        number.re = value;
        Self {
            number,
            support: self.support.union(other.support),
            curved: curved.union(self.curved).union(other.curved),
        }
    }
}

impl From<f64> for Dual {
    #[inline]
    fn from(value: f64) -> Self {
        Self {
            number: HyperDual64::from_re(value),
            support: VariableSet::default(),
            curved: VariableSet::default(),
        }
    }
}

impl Default for Dual {
    fn default() -> Self {
        0.0.into()
    }
}

impl fmt::Display for Dual {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(formatter)
    }
}

/// Implements an operator for every pairing of `Dual`, `f64` and references to them.
macro_rules! operator {
    ($trait:ident $method:ident $assign_trait:ident $assign:ident, $rule:expr, $is_curved:expr) => {
        impl $trait for Dual {
            type Output = Dual;
            #[inline]
            fn $method(self, other: Dual) -> Dual {
                let is_curved: fn(bool, bool) -> bool = $is_curved;
                let curved = if is_curved(self.support.0 != 0, other.support.0 != 0) {
                    self.support.union(other.support)
                } else {
                    VariableSet::default()
                };
                let value = self.value().$method(other.value());
                self.combine(other, value, curved, $rule)
            }
        }
        impl<T> $assign_trait<T> for Dual
        where
            Dual: $trait<T, Output = Dual>,
        {
            #[inline]
            fn $assign(&mut self, other: T) {
                *self = $trait::$method(*self, other);
            }
        }
        operator!(@mixed $trait $method:
            (Dual, &Dual) (&Dual, Dual) (&Dual, &Dual)
            (Dual, f64) (Dual, &f64) (&Dual, f64) (&Dual, &f64)
            (f64, Dual) (&f64, Dual) (f64, &Dual) (&f64, &Dual));
    };
    (@mixed $trait:ident $method:ident: $(($left:ty, $right:ty))*) => {$(
        impl $trait<$right> for $left {
            type Output = Dual;
            #[inline]
            fn $method(self, other: $right) -> Dual {
                $trait::$method(Dual::from(self.to_owned()), Dual::from(other.to_owned()))
            }
        }
    )*};
}

// The last argument tells, from which operands vary, whether the result is nonlinear in them.
operator!(Add add AddAssign add_assign, Add::add, |_, _| false);
operator!(Sub sub SubAssign sub_assign, Sub::sub, |_, _| false);
operator!(Mul mul MulAssign mul_assign, Mul::mul, |left, right| left && right);
operator!(Div div DivAssign div_assign, quotient, |_, right| right);

/// The quotient rule without a square or a cube of the divisor, which could leave the range.
#[inline]
fn quotient(top: HyperDual64, bottom: HyperDual64) -> HyperDual64 {
    let value = top.re / bottom.re;
    let first = (top.eps1 - value * bottom.eps1) / bottom.re;
    let second = (top.eps2 - value * bottom.eps2) / bottom.re;
    let rest = first * bottom.eps2 + second * bottom.eps1 + value * bottom.eps1eps2;
    HyperDual64::new(value, first, second, (top.eps1eps2 - rest) / bottom.re)
}

impl Neg for Dual {
    type Output = Dual;
    #[inline]
    fn neg(self) -> Dual {
        Dual {
            number: -self.number,
            ..self
        }
    }
}

impl Neg for &Dual {
    type Output = Dual;
    #[inline]
    fn neg(self) -> Dual {
        -*self
    }
}

impl<T> Sum<T> for Dual
where
    Dual: Add<T, Output = Dual>,
{
    fn sum<I: Iterator<Item = T>>(terms: I) -> Dual {
        terms.fold(Dual::from(0.0), Add::add)
    }
}

impl<T> Product<T> for Dual
where
    Dual: Mul<T, Output = Dual>,
{
    fn product<I: Iterator<Item = T>>(factors: I) -> Dual {
        factors.fold(Dual::from(1.0), Mul::mul)
    }
}

impl<T: Copy + Into<Dual>> PartialEq<T> for Dual {
    fn eq(&self, other: &T) -> bool {
        self.value() == (*other).into().value()
    }
}

impl<T: Copy + Into<Dual>> PartialOrd<T> for Dual {
    fn partial_cmp(&self, other: &T) -> Option<Ordering> {
        self.value().partial_cmp(&(*other).into().value())
    }
}
