//! The expression type and its operators.

use std::fmt;
use std::iter::{Product, Sum};
use std::ops::{
    Add, AddAssign, BitAnd, BitOr, Div, DivAssign, Mul, MulAssign, Neg, Not, Sub, SubAssign,
};

use num_traits::{One, Zero};

use super::arena::{self, Owner};
use crate::model::{self, Graph};
use crate::problem::Error;

/// A formula in the variables and parameters of a [`Model`](super::Model), or a constant.
///
/// It is used like an `f64`, mixes with `f64` on either side of an operator, and can be the entry
/// of nalgebra's vectors and matrices. Code that is generic over [`Real`](super::Real) serves both.
///
/// It has no value until the model is solved, so it cannot be branched on. Use
/// [`select`](Self::select), [`min`](Self::min) or [`max`](Self::max) instead:
///
/// ```compile_fail
/// let x = etrsqp::Model::new().variable("x", 1.0, ..);
/// let size = if x < x * x { x } else { -x };
/// ```
///
/// nalgebra requires `==`. Using it on two different formulas is a mistake that
/// [`compile`](super::Model::compile) reports, and so is mixing the expressions of two models.
#[derive(Clone, Copy)]
#[must_use]
pub struct Expr {
    pub(super) node: model::Expr,
    pub(super) owner: Owner,
}

/// A comparison of expressions, for [`Expr::select`]. Combine them with `&`, `|` and `!`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Condition(pub(super) Expr);

impl Expr {
    pub(super) fn new(node: model::Expr, owner: Owner) -> Self {
        let is_constant = node.as_constant().is_some() && owner != Owner::NONE;
        let owner = if is_constant { Owner::ANY } else { owner };
        Self { node, owner }
    }

    /// The number, if the expression depends on no variable and no parameter.
    pub fn as_constant(self) -> Option<f64> {
        self.node.as_constant().filter(|_| self.owner == Owner::ANY)
    }

    /// What `build` makes on the graph that `operands` belong to.
    pub(super) fn form(operands: &[Self], build: impl FnOnce(&mut Graph) -> model::Expr) -> Self {
        let owner = operands
            .iter()
            .fold(Owner::ANY, |owner, it| owner.with(it.owner));
        let node = match owner {
            Owner::ANY => Some(build(&mut Graph::default())),
            _ => arena::with(owner, |draft| build(&mut draft.definition.graph)),
        };
        let spoilt = Self::new(model::Expr::constant(f64::NAN), Owner::NONE);
        node.map_or(spoilt, |node| Self::new(node, owner))
    }

    /// The same for any number of operands.
    pub(super) fn fold(
        operands: impl IntoIterator<Item = Self>,
        build: impl FnOnce(&mut Graph, Vec<model::Expr>) -> model::Expr,
    ) -> Self {
        let operands: Vec<Self> = operands.into_iter().collect();
        let nodes = operands.iter().map(|it| it.node).collect();
        Self::form(&operands, |graph| build(graph, nodes))
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::new(model::Expr::constant(value), Owner::ANY)
    }
}

impl Default for Expr {
    fn default() -> Self {
        0.0.into()
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        let is_same = (self.node, self.owner) == (other.node, other.owner);
        for owner in [self.owner, other.owner].into_iter().filter(|_| !is_same) {
            let reason =
                "cannot compare expressions, which have no values yet; use `equals` and `select`";
            arena::attempt(owner, |_| Err(Error::value("==", reason)));
        }
        is_same
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |index| {
            let name = |draft: &mut arena::Draft| {
                draft
                    .definition
                    .outline
                    .variable_names
                    .get(index)
                    .map(String::from)
            };
            arena::with(self.owner, name)?
        };
        match (self.as_constant(), self.node.as_variable().and_then(name)) {
            (Some(value), _) => value.fmt(formatter),
            (_, Some(name)) => formatter.write_str(&name),
            _ => formatter.write_str("Expr(..)"),
        }
    }
}

macro_rules! operators {
    ($($Trait:ident $method:ident $Assign:ident $assign:ident $build:expr;)*) => {$(
        impl $Trait for Expr {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::form(&[self, other], |graph| $build(graph, self.node, other.node))
            }
        }

        operators!(@mixed $Trait $method: (Expr, f64) (f64, Expr) (Expr, &f64) (Expr, &Expr) (&Expr, Expr) (&Expr, &Expr) (&Expr, f64) (f64, &Expr) (&f64, Expr));

        impl<T: Into<Self>> $Assign<T> for Expr {
            fn $assign(&mut self, other: T) {
                *self = $Trait::$method(*self, other.into());
            }
        }
    )*};
    (@mixed $Trait:ident $method:ident: $(($Left:ty, $Right:ty))*) => {$(
        impl $Trait<$Right> for $Left {
            type Output = Expr;

            fn $method(self, other: $Right) -> Expr {
                $Trait::$method(Expr::from(self), Expr::from(other))
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign |graph: &mut Graph, a, b| graph.sum([a, b]);
    Sub sub SubAssign sub_assign Graph::subtract;
    Mul mul MulAssign mul_assign Graph::multiply;
    Div div DivAssign div_assign Graph::divide;
}

impl From<&Self> for Expr {
    fn from(expression: &Self) -> Self {
        *expression
    }
}

impl From<&f64> for Expr {
    fn from(value: &f64) -> Self {
        (*value).into()
    }
}

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.node, self.owner)
    }
}

impl<T: Into<Self>> Sum<T> for Expr {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        Self::fold(terms.map(Into::into), Graph::sum)
    }
}

impl<T: Into<Self>> Product<T> for Expr {
    fn product<I: Iterator<Item = T>>(factors: I) -> Self {
        Self::fold(factors.map(Into::into), Graph::product)
    }
}

impl Zero for Expr {
    fn zero() -> Self {
        0.0.into()
    }

    /// Whether it is the constant zero.
    fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }
}

impl One for Expr {
    fn one() -> Self {
        1.0.into()
    }

    /// Whether it is the constant one.
    fn is_one(&self) -> bool {
        self.as_constant() == Some(1.0)
    }
}

impl BitAnd for Condition {
    type Output = Self;

    fn bitand(self, Self(other): Self) -> Self {
        Self(Expr::form(&[self.0, other], |graph| {
            graph.and(self.0.node, other.node)
        }))
    }
}

impl BitOr for Condition {
    type Output = Self;

    fn bitor(self, Self(other): Self) -> Self {
        Self(Expr::form(&[self.0, other], |graph| {
            graph.or(self.0.node, other.node)
        }))
    }
}

impl Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        Self(Expr::form(&[self.0], |graph| graph.not(self.0.node)))
    }
}
