//! The matrix types that go into a problem as they are.

use std::ops::Deref;

use nalgebra::{Dim, RawStorage};
use sprs::{CsMatBase, SpIndex};

use super::Error;

/// A matrix of `f64`: any nalgebra matrix or view, a sprs matrix in either storage order, a slice,
/// array or `Vec` of rows, or a reference to one of these.
///
/// The trait is sealed.
pub trait AsMatrix: Sealed {}

impl<T: Sealed + ?Sized> AsMatrix for T {}

/// A `(row, column, value)` entry of a matrix.
pub(crate) type Entry = (usize, usize, f64);

/// What the crate needs of a matrix. Other crates cannot name this trait.
pub trait Sealed {
    /// The number of rows.
    fn height(&self) -> usize;
    /// The width of each row, or once that of all rows.
    fn widths(&self) -> impl Iterator<Item = usize>;
    /// The stored entries.
    fn stored(&self) -> impl Iterator<Item = Entry>;
}

/// A matrix's nonzeros, copied out of whichever type held them.
#[derive(Clone, Debug)]
pub(crate) struct Nonzeros {
    pub(super) height: usize,
    /// The least and the greatest width of a row, if there is a row.
    widths: Option<(usize, usize)>,
    pub(super) entries: Vec<Entry>,
}

impl Nonzeros {
    pub(crate) fn new(matrix: &impl AsMatrix) -> Self {
        Self {
            height: matrix.height(),
            widths: matrix.widths().min().zip(matrix.widths().max()),
            entries: matrix.stored().filter(|entry| entry.2 != 0.0).collect(),
        }
    }

    /// Checks that every row has `width` entries, all finite.
    pub(super) fn check(&self, argument: &str, width: usize) -> Result<(), Error> {
        let (least, greatest) = self.widths.unwrap_or((width, width));
        if let Some(found) = [least, greatest].into_iter().find(|&found| found != width) {
            let reason = format!("has a row of {found} entries, but {width} are needed");
            return Err(Error::value(argument, reason));
        }
        match self.entries.iter().find(|entry| !entry.2.is_finite()) {
            None => Ok(()),
            Some((row, column, value)) => Err(Error::value(
                argument,
                format!("must be finite, but entry ({row}, {column}) is {value}"),
            )),
        }
    }

    /// The lower triangle of `(M + Mᵀ)/2` for a matrix `M` of order `size`, with repeats to sum.
    pub(crate) fn symmetric_part(&self, argument: &str, size: usize) -> Result<Vec<Entry>, Error> {
        if self.height != size {
            let reason = format!("has {} rows, but {size} are needed", self.height);
            return Err(Error::value(argument, reason));
        }
        self.check(argument, size)?;
        let fold = |&(row, column, value): &Entry| {
            let share = if row == column { 1.0 } else { 0.5 };
            (row.max(column), row.min(column), share * value)
        };
        Ok(self.entries.iter().map(fold).collect())
    }
}

impl<R: Dim, C: Dim, S: RawStorage<f64, R, C>> Sealed for nalgebra::Matrix<f64, R, C, S> {
    fn height(&self) -> usize {
        self.nrows()
    }

    fn widths(&self) -> impl Iterator<Item = usize> {
        [self.ncols()].into_iter()
    }

    fn stored(&self) -> impl Iterator<Item = Entry> {
        let height = self.nrows();
        let entries = self.iter().enumerate();
        entries.map(move |(position, &value)| (position % height, position / height, value))
    }
}

impl<I, Pointer, Pointers, Indices, Values> Sealed
    for CsMatBase<f64, I, Pointers, Indices, Values, Pointer>
where
    I: SpIndex,
    Pointer: SpIndex,
    Pointers: Deref<Target = [Pointer]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [f64]>,
{
    fn height(&self) -> usize {
        self.rows()
    }

    fn widths(&self) -> impl Iterator<Item = usize> {
        [self.cols()].into_iter()
    }

    fn stored(&self) -> impl Iterator<Item = Entry> {
        let entries = self.iter();
        entries.map(|(&value, (row, column))| (row.index(), column.index(), value))
    }
}

impl<Row: AsRef<[f64]>> Sealed for [Row] {
    fn height(&self) -> usize {
        self.len()
    }

    fn widths(&self) -> impl Iterator<Item = usize> {
        self.iter().map(|row| row.as_ref().len())
    }

    fn stored(&self) -> impl Iterator<Item = Entry> {
        self.iter().enumerate().flat_map(|(row, values)| {
            let values = values.as_ref().iter().enumerate();
            values.map(move |(column, &value)| (row, column, value))
        })
    }
}

/// Implements the trait for a type that coerces to `$target`.
macro_rules! forward {
    ([$($generics:tt)*] $type:ty => $target:ty) => {
        impl<$($generics)*> Sealed for $type {
            fn height(&self) -> usize {
                <$target>::height(self)
            }

            fn widths(&self) -> impl Iterator<Item = usize> {
                <$target>::widths(self)
            }

            fn stored(&self) -> impl Iterator<Item = Entry> {
                <$target>::stored(self)
            }
        }
    };
}

forward!([Row: AsRef<[f64]>] Vec<Row> => [Row]);
forward!([Row: AsRef<[f64]>, const HEIGHT: usize] [Row; HEIGHT] => [Row]);
forward!([T: Sealed + ?Sized] &T => T);
