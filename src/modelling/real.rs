//! The functions of expressions, and the trait that lets generic code serve `f64` too.

use std::iter::{Product, Sum};
use std::ops::{
    Add, AddAssign, BitAnd, BitOr, Div, DivAssign, Mul, MulAssign, Neg, Not, Sub, SubAssign,
};

use num_traits::{One, Zero};

use super::{Condition, Expr};
use crate::model::{Binary, Comparison, Graph, Lookup, Unary};
use crate::problem::Error;

/// A function of one argument that is given by points, for [`Expr::look_up`].
#[derive(Clone, Debug)]
pub struct Table(Lookup);

impl Table {
    /// The broken line through the points, which is flat beyond them.
    ///
    /// # Errors
    ///
    /// Unless there are two or more finite points, and `xs` all rise or all fall.
    pub fn linear(xs: &[f64], ys: &[f64]) -> Result<Self, Error> {
        Lookup::linear(xs, ys).map(Self).map_err(refusal)
    }

    /// The natural cubic spline through the points, which goes straight on beyond them.
    ///
    /// # Errors
    ///
    /// As for [`linear`](Self::linear).
    pub fn spline(xs: &[f64], ys: &[f64]) -> Result<Self, Error> {
        Lookup::spline(xs, ys).map(Self).map_err(refusal)
    }
}

fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::value("xs", format!("and `ys` make no table: {cause}"))
}

/// A number that comes back from the graph's own folding of constants.
fn folded(expression: Expr) -> f64 {
    expression.as_constant().unwrap_or(f64::NAN)
}

/// Declares each function once, for the trait, for `f64` and for `Expr`.
macro_rules! functions {
    (
        unary { $($(#[$unary_doc:meta])* $unary:ident $function:ident,)* }
        binary { $($(#[$binary_doc:meta])* $binary:ident $pair:ident,)* }
        comparisons { $($(#[$test_doc:meta])* $test:ident $comparison:ident $sign:tt,)* }
        others { $($(#[$doc:meta])* $name:ident($($argument:ident: $Type:ty),*) $for_numbers:block)* }
    ) => {
        /// `f64` or [`Expr`], so that one function can both simulate a system and model it.
        ///
        /// ```
        /// use etrsqp::{Model, Real};
        ///
        /// fn drag<T: Real>(speed: T) -> T {
        ///     speed * speed.abs() * 0.4
        /// }
        ///
        /// assert_eq!(drag(-5.0), -10.0);
        /// let mut model = Model::new();
        /// let force = drag(model.variable("speed", 1.0, ..));
        /// ```
        ///
        /// In generic code an `f64` goes on the right of an operator, or through `T::from`.
        pub trait Real:
            nalgebra::Scalar + Copy + From<f64> + Zero + One + Sum + Product + Neg<Output = Self>
            + Sub<Output = Self> + Div<Output = Self>
            + AddAssign + SubAssign + MulAssign + DivAssign
            + Add<f64, Output = Self> + Sub<f64, Output = Self>
            + Mul<f64, Output = Self> + Div<f64, Output = Self>
            + sealed::Sealed
        {
            /// `bool` or [`Condition`].
            type Condition: Copy
                + BitAnd<Output = Self::Condition>
                + BitOr<Output = Self::Condition>
                + Not<Output = Self::Condition>;

            $($(#[$unary_doc])* #[must_use] fn $unary(self) -> Self;)*
            $($(#[$binary_doc])* #[must_use] fn $binary(self, other: impl Into<Self>) -> Self;)*
            $($(#[$test_doc])* fn $test(self, other: impl Into<Self>) -> Self::Condition;)*
            $($(#[$doc])* #[must_use] fn $name($($argument: $Type),*) -> Self;)*

            /// `then` where the condition holds, and `otherwise` elsewhere. The branch that is not
            /// taken may be undefined.
            fn select(condition: Self::Condition, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self;
        }

        impl Real for f64 {
            type Condition = bool;

            $(#[inline] fn $unary(self) -> Self { Unary::$function.value(self) })*
            $(#[inline] fn $binary(self, other: impl Into<Self>) -> Self { Binary::$pair.value(self, other.into()) })*
            $(#[inline] fn $test(self, other: impl Into<Self>) -> bool { self $sign other.into() })*
            $(fn $name($($argument: $Type),*) -> Self $for_numbers)*

            fn select(condition: bool, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
                if condition { then.into() } else { otherwise.into() }
            }
        }

        impl Real for Expr {
            type Condition = Condition;

            $(fn $unary(self) -> Self { self.$unary() })*
            $(fn $binary(self, other: impl Into<Self>) -> Self { self.$binary(other) })*
            $(fn $test(self, other: impl Into<Self>) -> Condition { self.$test(other) })*
            $(fn $name($($argument: $Type),*) -> Self { Self::$name($($argument),*) })*

            fn select(condition: Condition, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
                Self::select(condition, then, otherwise)
            }
        }

        impl Expr {
            $($(#[$unary_doc])* pub fn $unary(self) -> Self {
                Self::form(&[self], |graph| graph.unary(Unary::$function, self.node))
            })*
            $($(#[$binary_doc])* pub fn $binary(self, other: impl Into<Self>) -> Self {
                let other = other.into();
                Self::form(&[self, other], |graph| graph.binary(Binary::$pair, self.node, other.node))
            })*
            $($(#[$test_doc])* pub fn $test(self, other: impl Into<Self>) -> Condition {
                let other = other.into();
                let compare = |graph: &mut Graph| graph.compare(self.node, Comparison::$comparison, other.node);
                Condition(Self::form(&[self, other], compare))
            })*
        }
    };
}

functions! {
    unary {
        /// The square root.
        sqrt Sqrt,
        /// The cube root.
        cbrt Cbrt,
        /// `1/x`.
        recip Reciprocal,
        /// `eˣ`.
        exp Exp,
        /// `eˣ − 1`, accurate near zero.
        exp_m1 Expm1,
        /// The natural logarithm.
        ln Log,
        /// `ln(1 + x)`, accurate near zero.
        ln_1p Log1p,
        /// The logarithm to base 2.
        log2 Log2,
        /// The logarithm to base 10.
        log10 Log10,
        /// The sine.
        sin Sin,
        /// The cosine.
        cos Cos,
        /// The tangent.
        tan Tan,
        /// The arcsine.
        asin Asin,
        /// The arccosine.
        acos Acos,
        /// The arctangent.
        atan Atan,
        /// The hyperbolic sine.
        sinh Sinh,
        /// The hyperbolic cosine.
        cosh Cosh,
        /// The hyperbolic tangent.
        tanh Tanh,
        /// The inverse hyperbolic sine.
        asinh Asinh,
        /// The inverse hyperbolic cosine.
        acosh Acosh,
        /// The inverse hyperbolic tangent.
        atanh Atanh,
        /// The error function.
        erf Erf,
        /// `1 − erf(x)`, accurate for a large argument.
        erfc Erfc,
        /// The standard normal distribution function.
        normal_cdf NormalCdf,
        /// `ln|Γ(x)|`.
        log_gamma LogGamma,
        /// `1/(1 + e⁻ˣ)`.
        logistic Logistic,
        /// `x·ln(x)`, which is 0 at 0.
        x_ln_x XLogX,
        /// The absolute value.
        abs Abs,
        /// −1, 0 or 1.
        sign Sign,
        /// The whole number at or below.
        floor Floor,
        /// The whole number at or above.
        ceil Ceil,
        /// The nearest whole number, with halves away from zero.
        round Round,
    }
    binary {
        /// Any power.
        powf Power,
        /// The angle of the point `(other, self)`.
        atan2 Atan2,
        /// The lesser of the two.
        min Min,
        /// The greater of the two.
        max Max,
    }
    comparisons {
        /// The condition `self < other`.
        less_than Less <,
        /// The condition `self <= other`.
        at_most LessOrEqual <=,
        /// The condition `self == other`.
        equals Equal ==,
        /// The condition `self >= other`.
        at_least GreaterOrEqual >=,
        /// The condition `self > other`.
        greater_than Greater >,
    }
    others {
        /// A whole power.
        powi(self: Self, exponent: i32) { f64::powi(self, exponent) }
        /// `sign(x)·|x|^exponent`.
        signed_power(self: Self, exponent: impl Into<Self>) {
            folded(Expr::from(self).signed_power(exponent.into()))
        }
        /// `√(self² + other²)`.
        hypot(self: Self, other: impl Into<Self>) { f64::hypot(self, other.into()) }
        /// The value of `table` here.
        look_up(self: Self, table: &Table) { table.0.value(self) }
        /// The Euclidean norm.
        norm(entries: impl IntoIterator<Item = Self>) { entries.into_iter().fold(0.0, f64::hypot) }
        /// `ln(Σ exp(term))`, without overflow.
        log_sum_exp(terms: impl IntoIterator<Item = Self>) {
            folded(Expr::log_sum_exp(terms.into_iter().map(Expr::from)))
        }
    }
}

impl Expr {
    /// A whole power.
    pub fn powi(self, exponent: i32) -> Self {
        self.powf(f64::from(exponent))
    }

    /// `sign(x)·|x|^exponent`.
    pub fn signed_power(self, exponent: impl Into<Self>) -> Self {
        let exponent = exponent.into();
        Self::form(&[self, exponent], |graph| {
            graph.signed_power(self.node, exponent.node)
        })
    }

    /// `√(self² + other²)`.
    pub fn hypot(self, other: impl Into<Self>) -> Self {
        Self::norm([self, other.into()])
    }

    /// The value of `table` here.
    pub fn look_up(self, table: &Table) -> Self {
        Self::form(&[self], |graph| {
            let table = graph.insert_table(table.0.clone());
            graph.look_up(table, self.node)
        })
    }

    /// The Euclidean norm. nalgebra's own needs a scalar that can be compared.
    pub fn norm(entries: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(entries, Graph::norm)
    }

    /// `ln(Σ exp(term))`, without overflow.
    pub fn log_sum_exp(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::fold(terms, Graph::log_sum_exp)
    }

    /// `then` where the condition holds, and `otherwise` elsewhere. The branch that is not taken
    /// may be undefined.
    pub fn select(
        Condition(condition): Condition,
        then: impl Into<Self>,
        otherwise: impl Into<Self>,
    ) -> Self {
        let (then, otherwise) = (then.into(), otherwise.into());
        Self::form(&[condition, then, otherwise], |graph| {
            graph.select(condition.node, then.node, otherwise.node)
        })
    }
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for f64 {}
    impl Sealed for super::Expr {}
}
