//! Which indices a name has, and where each member is kept.

use std::fmt;
use std::ops::RangeInclusive;

use crate::formats::limits::DIMENSIONS;

/// The members of a vector, a matrix or a family, in lexicographic order. A scalar has no axes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// The smallest box around the members.
    pub(super) axes: Vec<RangeInclusive<i64>>,
    pub(super) count: usize,
    /// The indices of every member, if the members do not fill the box.
    pub(super) listed: Vec<i64>,
}

/// The indices of one member.
#[derive(Clone, Copy, Default)]
pub(super) struct Indices {
    values: [i64; DIMENSIONS],
    count: usize,
}

impl Shape {
    pub(super) const SCALAR: Self = Self {
        axes: Vec::new(),
        count: 1,
        listed: Vec::new(),
    };

    /// The shape of data, which is indexed from 1.
    pub(super) fn of_data(extents: &[usize]) -> Self {
        Self {
            axes: extents.iter().map(|&extent| 1..=extent as i64).collect(),
            count: extents.iter().product(),
            listed: Vec::new(),
        }
    }

    pub(super) fn extents(&self) -> impl Iterator<Item = usize> {
        self.axes.iter().map(extent)
    }

    pub(super) fn position(&self, indices: &[i64]) -> Option<usize> {
        if !self.listed.is_empty() {
            return self.search(indices);
        }
        let mut pairs = self.axes.iter().zip(indices);
        pairs.try_fold(0, |position, (axis, index)| {
            let offset = axis.contains(index).then(|| index - axis.start())?;
            Some(position * extent(axis) + offset as usize)
        })
    }

    fn search(&self, indices: &[i64]) -> Option<usize> {
        let (mut low, mut high) = (0, self.count);
        while low < high {
            let middle = low.midpoint(high);
            if self.listed_member(middle) < indices {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        (low < self.count && self.listed_member(low) == indices).then_some(low)
    }

    fn listed_member(&self, position: usize) -> &[i64] {
        &self.listed[position * self.axes.len()..][..self.axes.len()]
    }

    pub(super) fn indices(&self, mut position: usize) -> Indices {
        let mut indices = Indices {
            count: self.axes.len(),
            ..Indices::default()
        };
        let values = &mut indices.values[..self.axes.len()];
        if !self.listed.is_empty() {
            values.copy_from_slice(self.listed_member(position));
            return indices;
        }
        for (value, axis) in values.iter_mut().zip(&self.axes).rev() {
            *value = axis.start() + (position % extent(axis)) as i64;
            position /= extent(axis);
        }
        indices
    }

    /// The box, as in `[1..3, 0..9]`.
    pub(super) fn describe(&self) -> String {
        let range = |axis: &RangeInclusive<i64>| format!("{}..{}", axis.start(), axis.end());
        let ranges: Vec<_> = self.axes.iter().map(range).collect();
        format!("[{}]", ranges.join(", "))
    }
}

pub(super) fn extent(axis: &RangeInclusive<i64>) -> usize {
    usize::try_from((axis.end() - axis.start() + 1).max(0)).unwrap_or(usize::MAX)
}

impl Indices {
    pub(super) fn push(&mut self, index: i64) {
        self.values[self.count] = index;
        self.count += 1;
    }

    pub(super) fn as_slice(&self) -> &[i64] {
        &self.values[..self.count]
    }
}

/// As the end of a member's name: `[1,2]`, or nothing for a scalar.
impl fmt::Display for Indices {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, others)) = self.as_slice().split_first() else {
            return Ok(());
        };
        write!(formatter, "[{first}")?;
        for index in others {
            write!(formatter, ",{index}")?;
        }
        formatter.write_str("]")
    }
}
