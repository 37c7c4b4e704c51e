//! Families of variables or parameters, and what can stand for a list of expressions.

use std::ops::{Deref, Index, RangeBounds};
use std::slice::SliceIndex;
use std::sync::Arc;

use nalgebra::{Dim, Matrix, RawStorage, SVector};

use super::Expr;
use super::arena::{self, Owner, foreign};
use super::checks::spread;
use crate::model::{Definition, Target};
use crate::problem::{Error, ends};

/// The extents of an [`Array`]: a length, or a list such as `[steps, 4]`.
pub trait Shape {
    /// The extent along each axis.
    fn extents(self) -> Vec<usize>;
}

impl Shape for usize {
    fn extents(self) -> Vec<usize> {
        vec![self]
    }
}

impl<const N: usize> Shape for [usize; N] {
    fn extents(self) -> Vec<usize> {
        self.to_vec()
    }
}

/// One or more expressions or numbers: an [`Expr`], an `f64`, an [`Array`], or a slice, an array,
/// a `Vec` or a nalgebra matrix of either. A matrix goes row by row.
pub trait Exprs {
    /// The entries, in order.
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr>;
}

impl Exprs for Expr {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        std::iter::once(*self)
    }
}

impl Exprs for f64 {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        std::iter::once(self.into())
    }
}

impl<T: Copy + Into<Expr>> Exprs for [T] {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        self.iter().map(|&entry| entry.into())
    }
}

impl<T: Copy + Into<Expr>, const N: usize> Exprs for [T; N] {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        self[..].exprs()
    }
}

impl<T: Copy + Into<Expr>> Exprs for Vec<T> {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        self[..].exprs()
    }
}

impl<T: Copy + Into<Expr>, R: Dim, C: Dim, S: RawStorage<T, R, C>> Exprs for Matrix<T, R, C, S> {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        (0..self.len()).map(|at| self[(at / self.ncols(), at % self.ncols())].into())
    }
}

impl Exprs for Array {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        self.members.iter().copied()
    }
}

impl<T: Exprs + ?Sized> Exprs for &T {
    fn exprs(&self) -> impl ExactSizeIterator<Item = Expr> {
        (**self).exprs()
    }
}

/// Variables or parameters that were declared together. It is a slice of them, row by row, and
/// can also be indexed as `x[[k, i]]`.
///
/// A start or a bound is a number or an expression in the parameters. Give one for all members,
/// one row for all rows, or one for each member.
#[derive(Clone, Debug)]
pub struct Array {
    pub(super) name: Arc<str>,
    pub(super) owner: Owner,
    pub(super) extents: Arc<[usize]>,
    pub(super) members: Arc<[Expr]>,
}

impl Array {
    /// The extent along each axis.
    pub fn extents(&self) -> &[usize] {
        &self.extents
    }

    /// The members whose first index is `index`.
    ///
    /// # Panics
    ///
    /// If there is no such row.
    pub fn row(&self, index: usize) -> &[Expr] {
        let rows = self.extents.first().map_or(1, |&rows| rows);
        assert!(
            index < rows,
            "`{}` has {rows} rows, so none has the index {index}",
            self.name
        );
        &self.members[index * self.row_length()..][..self.row_length()]
    }

    /// The same as a nalgebra vector.
    ///
    /// # Panics
    ///
    /// If there is no such row, or it does not have `N` members.
    pub fn vector<const N: usize>(&self, index: usize) -> SVector<Expr, N> {
        assert_eq!(
            self.row_length(),
            N,
            "the length of a row of `{}`",
            self.name
        );
        SVector::from_column_slice(self.row(index))
    }

    pub(super) fn row_length(&self) -> usize {
        self.extents.iter().skip(1).product()
    }

    /// Sets the variables' start, which is otherwise zero. The solver moves it inside the bounds.
    #[must_use]
    pub fn start(self, start: impl Exprs) -> Self {
        self.set(Target::Start, start)
    }

    /// Keeps every variable within `range`, such as `0.0..` or `-1.0..=1.0`.
    #[must_use]
    pub fn bounds(self, range: impl RangeBounds<f64>) -> Self {
        let (lower, upper) = ends(&range);
        self.lower(lower).upper(upper)
    }

    /// Sets the variables' lower bounds, which may be `-∞`.
    #[must_use]
    pub fn lower(self, lower: impl Exprs) -> Self {
        self.set(Target::Lower, lower)
    }

    /// Sets the variables' upper bounds, which may be `+∞`.
    #[must_use]
    pub fn upper(self, upper: impl Exprs) -> Self {
        self.set(Target::Upper, upper)
    }

    fn set(self, target: fn(usize) -> Target, values: impl Exprs) -> Self {
        let mut values: Vec<Expr> = values.exprs().collect();
        if values.len() == self.row_length() {
            values = values.into_iter().cycle().take(self.len()).collect();
        }
        arena::attempt(self.owner, |definition| {
            tie(definition, self.owner, &self.name, &self, target, &values)
        });
        self
    }
}

impl Deref for Array {
    type Target = [Expr];

    fn deref(&self) -> &[Expr] {
        &self.members
    }
}

impl<'a> IntoIterator for &'a Array {
    type Item = &'a Expr;
    type IntoIter = std::slice::Iter<'a, Expr>;

    fn into_iter(self) -> Self::IntoIter {
        self.members.iter()
    }
}

macro_rules! slice_indices {
    ($($Index:ty),*) => {$(
        impl Index<$Index> for Array {
            type Output = <$Index as SliceIndex<[Expr]>>::Output;

            fn index(&self, index: $Index) -> &Self::Output {
                &self.members[index]
            }
        }
    )*};
}

slice_indices!(
    usize,
    std::ops::Range<usize>,
    std::ops::RangeFrom<usize>,
    std::ops::RangeFull,
    std::ops::RangeInclusive<usize>,
    std::ops::RangeTo<usize>,
    std::ops::RangeToInclusive<usize>
);

impl<const N: usize> Index<[usize; N]> for Array {
    type Output = Expr;

    fn index(&self, indices: [usize; N]) -> &Expr {
        let pairs = || indices.iter().zip(&*self.extents);
        assert!(
            N == self.extents.len() && pairs().all(|(index, extent)| index < extent),
            "`{}` has the extents {:?}, so no member has the indices {indices:?}",
            self.name,
            self.extents
        );
        &self.members[pairs().fold(0, |position, (index, extent)| position * extent + index)]
    }
}

pub(super) fn listed(entries: impl Exprs) -> Vec<Expr> {
    entries.exprs().collect()
}

/// Gives `variables` their starts or bounds.
pub(super) fn tie(
    definition: &mut Definition,
    owner: Owner,
    argument: &str,
    variables: &[Expr],
    target: fn(usize) -> Target,
    values: &[Expr],
) -> Result<(), Error> {
    spread(argument, variables.len(), values.len())?;
    for (variable, value) in variables.iter().zip(values.iter().cycle()) {
        if !owner.admits(variable.owner.with(value.owner)) {
            return Err(foreign(argument));
        }
        let refusal = || {
            Error::value(
                argument,
                "is given a start or a bound, which only variables have",
            )
        };
        if !definition.tie(
            target(variable.node.as_variable().ok_or_else(refusal)?),
            value.node,
        ) {
            return Err(Error::value(
                argument,
                "has a start or a bound that depends on a variable",
            ));
        }
    }
    Ok(())
}
