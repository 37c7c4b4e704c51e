//! Single values that go back to the pool.

use std::ops::{Deref, DerefMut};

use super::buffer::Buffer;
use super::shelves::{Item, keep, take_kept};

/// A value with working memory of its own, which is kept whole when this is dropped.
pub(crate) struct Kept<T: Item>(Option<T>);

impl<T: Item> Kept<T> {
    /// `make` is handed a value that was kept, if there is one, to make the new one of.
    pub(crate) fn new(make: impl FnOnce(Option<T>) -> T) -> Self {
        Self(Some(make(take_kept())))
    }

    /// The same, where there may be no value.
    pub(crate) fn try_new(make: impl FnOnce(Option<T>) -> Option<T>) -> Option<Self> {
        make(take_kept()).map(|value| Self(Some(value)))
    }
}

impl<T: Item + Default> Default for Kept<T> {
    fn default() -> Self {
        Self(Some(T::default()))
    }
}

impl<T: Item> Drop for Kept<T> {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(keep);
    }
}

impl<T: Item> Deref for Kept<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("only dropping empties it")
    }
}

impl<T: Item> DerefMut for Kept<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("only dropping empties it")
    }
}

/// A `Box`.
pub(crate) struct Boxed<T: Item>(Buffer<T>);

impl<T: Item> Boxed<T> {
    pub(crate) fn new(value: T) -> Self {
        Self([value].into_iter().collect())
    }
}

impl<T: Item> Deref for Boxed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0[0]
    }
}

impl<T: Item> DerefMut for Boxed<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0[0]
    }
}
