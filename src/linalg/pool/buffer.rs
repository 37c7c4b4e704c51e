//! A vector whose memory goes back to the pool.

use std::fmt;
use std::ops::{Deref, DerefMut, Range};

use super::shelves::{Item, give_vector, take_vector};

/// As `vec![value; length]`.
macro_rules! buffer {
    ($value:expr; $length:expr) => {
        $crate::linalg::Buffer::filled($value, $length)
    };
}
pub(crate) use buffer;

/// A `Vec` that grows only through the pool. Its methods are those of a `Vec`.
#[derive(PartialEq)]
pub(crate) struct Buffer<T: Item>(Vec<T>);

impl<T: Item> Buffer<T> {
    pub(crate) const fn new() -> Self {
        Self(Vec::new())
    }

    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self(take_vector(capacity))
    }

    /// Gives the memory away. [`From`] takes it back.
    pub(crate) fn into_vec(mut self) -> Vec<T> {
        std::mem::take(&mut self.0)
    }

    #[inline]
    pub(crate) fn reserve(&mut self, more: usize) {
        if more > self.0.capacity() - self.0.len() {
            self.grow(more);
        }
    }

    #[inline(never)]
    fn grow(&mut self, more: usize) {
        let mut larger = Self::with_capacity((self.len() + more).max(2 * self.0.capacity()));
        larger.0.append(&mut self.0);
        *self = larger;
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        self.reserve(1);
        self.0.push(item);
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    pub(crate) fn remove(&mut self, index: usize) -> T {
        self.0.remove(index)
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    pub(crate) fn truncate(&mut self, length: usize) {
        self.0.truncate(length);
    }

    pub(crate) fn retain(&mut self, is_kept: impl FnMut(&T) -> bool) {
        self.0.retain(is_kept);
    }

    /// Room is made for as many items as `items` may hold, so that the room that a solve needs
    /// depends on its sizes and not on its numbers.
    #[inline]
    fn append(&mut self, items: impl Iterator<Item = T>) {
        match items.size_hint() {
            (least, Some(most)) if least == most || most <= MOST_RESERVED => {
                self.reserve(most);
                self.0.extend(items);
            }
            _ => items.for_each(|item| self.push(item)),
        }
    }
}

/// The most room that is made for items that may not come.
const MOST_RESERVED: usize = 1 << 16;

impl<T: Item + Clone> Buffer<T> {
    pub(crate) fn filled(value: T, length: usize) -> Self {
        let mut filled = Self::with_capacity(length);
        filled.0.resize(length, value);
        filled
    }

    #[inline]
    pub(crate) fn resize(&mut self, length: usize, value: T) {
        self.reserve(length.saturating_sub(self.len()));
        self.0.resize(length, value);
    }

    /// Becomes a copy of `items`.
    #[inline]
    pub(crate) fn assign(&mut self, items: &[T]) {
        self.clear();
        self.extend_from_slice(items);
    }

    #[inline]
    pub(crate) fn extend_from_slice(&mut self, items: &[T]) {
        self.reserve(items.len());
        self.0.extend_from_slice(items);
    }
}

impl<T: Item> Drop for Buffer<T> {
    #[inline]
    fn drop(&mut self) {
        if self.0.capacity() > 0 {
            give_vector(std::mem::take(&mut self.0));
        }
    }
}

impl<T: Item> Default for Buffer<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Item + Clone> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        Self::from(&self[..])
    }

    fn clone_from(&mut self, other: &Self) {
        self.assign(other);
    }
}

impl<T: Item> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Item> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Item> From<Vec<T>> for Buffer<T> {
    fn from(vector: Vec<T>) -> Self {
        Self(vector)
    }
}

impl<T: Item + Clone> From<&[T]> for Buffer<T> {
    fn from(items: &[T]) -> Self {
        let mut copy = Self::with_capacity(items.len());
        copy.0.extend_from_slice(items);
        copy
    }
}

impl<T: Item> FromIterator<T> for Buffer<T> {
    #[inline]
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut all = Self::new();
        all.append(items.into_iter());
        all
    }
}

impl<T: Item> Extend<T> for Buffer<T> {
    #[inline]
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        self.append(items.into_iter());
    }
}

impl<'a, T: Item + Copy> Extend<&'a T> for Buffer<T> {
    #[inline]
    fn extend<I: IntoIterator<Item = &'a T>>(&mut self, items: I) {
        self.append(items.into_iter().copied());
    }
}

/// The items of a [`Buffer`], which keeps its memory until the last.
pub(crate) struct Items<T: Item>(Buffer<T>, Range<usize>);

impl<T: Item + Copy> Iterator for Items<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.1.next().map(|at| self.0[at])
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.1.size_hint()
    }
}

impl<T: Item + Copy> IntoIterator for Buffer<T> {
    type Item = T;
    type IntoIter = Items<T>;

    fn into_iter(self) -> Items<T> {
        let places = 0..self.len();
        Items(self, places)
    }
}

impl<'a, T: Item> IntoIterator for &'a Buffer<T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a, T: Item> IntoIterator for &'a mut Buffer<T> {
    type Item = &'a mut T;
    type IntoIter = std::slice::IterMut<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}

impl<T: Item + fmt::Debug> fmt::Debug for Buffer<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
