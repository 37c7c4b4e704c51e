//! Which indices a name has, and where each member is kept.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::labels::{self, Labels, Scalar};
use crate::formats::error::clipped;
use crate::formats::limits::DIMENSIONS;
use crate::model::Names;

/// The members of a vector, a matrix, a family or a set, in order. A scalar has no axes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// The smallest box around the members.
    pub(super) axes: Vec<Axis>,
    pub(super) count: usize,
    /// The indices of every member, unless the members fill the box row by row.
    pub(super) listed: Vec<i64>,
    /// The positions in the order of their indices, unless `listed` is in that order.
    sorted: Vec<u32>,
    /// What the key of a family calls its indices.
    pub(super) index_names: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    Range(RangeInclusive<i64>),
    Keys(Arc<Keys>),
}

/// The values of an index that runs over a set or a list.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Keys {
    pub(super) keys: Vec<i64>,
    pub(super) set: Option<SetName>,
    ranks: FxHashMap<i64, u32>,
    /// The first label that spells each number, by its bits.
    numerals: FxHashMap<u64, i64>,
}

/// Where the values of an index come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct SetName {
    pub(super) name: String,
    pub(super) file: Option<String>,
    /// The name of the file's column, or nothing.
    pub(super) column: String,
}

/// What an axis is to be, before its values are known.
#[derive(Clone)]
pub(super) enum Kind {
    Range,
    Keys(Option<SetName>),
}

/// The indices of one member.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Indices {
    values: [i64; DIMENSIONS],
    count: usize,
}

impl Shape {
    pub(super) const SCALAR: Self = Self::new(Vec::new(), 1, Vec::new());

    /// A shape whose `listed` members, if any, are in the order of their indices.
    pub(super) const fn new(axes: Vec<Axis>, count: usize, listed: Vec<i64>) -> Self {
        let sorted = Vec::new();
        Self {
            axes,
            count,
            listed,
            sorted,
            index_names: Vec::new(),
        }
    }

    /// The shape of data, which is indexed from 1.
    pub(super) fn of_data(extents: &[usize]) -> Self {
        let axes = extents.iter().map(|&extent| Axis::Range(1..=extent as i64));
        Self::new(axes.collect(), extents.iter().product(), Vec::new())
    }

    /// The shape with these members in this order, or the position of one that is repeated.
    pub(super) fn of_members(
        listed: Vec<i64>,
        kinds: Vec<Kind>,
        labels: &Labels,
    ) -> Result<Self, usize> {
        let width = kinds.len();
        let axis = |(offset, kind)| {
            Axis::over(
                listed.iter().skip(offset).step_by(width).copied(),
                kind,
                labels,
            )
        };
        let axes = kinds.into_iter().enumerate().map(axis).collect();
        let mut shape = Self::new(axes, listed.len() / width, Vec::new());
        let fills_box = shape.extents().fold(1, usize::saturating_mul) == shape.count;
        let mut members = listed.chunks(width).enumerate();
        if fills_box && members.all(|(position, member)| shape.position(member) == Some(position)) {
            return Ok(shape);
        }
        shape.listed = listed;
        let mut sorted: Vec<_> = (0..shape.count as u32).collect();
        let member = |position: u32| shape.listed_member(position as usize);
        sorted.sort_by_key(|&position| member(position));
        let repeats = sorted
            .windows(2)
            .filter(|pair| member(pair[0]) == member(pair[1]));
        match repeats.map(|pair| pair[1]).min() {
            Some(position) => Err(position as usize),
            None => Ok(Self { sorted, ..shape }),
        }
    }

    pub(super) fn extents(&self) -> impl Iterator<Item = usize> {
        self.axes.iter().map(Axis::extent)
    }

    /// Whether data are matched to it by label, and not by position.
    pub(super) fn is_labelled(&self) -> bool {
        self.axes.iter().any(Axis::is_labelled)
    }

    pub(super) fn position(&self, indices: &[i64]) -> Option<usize> {
        if !self.listed.is_empty() {
            return self.search(indices);
        }
        let mut pairs = self.axes.iter().zip(indices);
        pairs.try_fold(0, |position, (axis, &index)| {
            Some(position * axis.extent() + axis.rank(index)?)
        })
    }

    /// The position of the member that `scalars` name.
    pub(super) fn find(&self, scalars: impl IntoIterator<Item = Scalar>) -> Option<usize> {
        let mut indices = Indices::default();
        for (axis, scalar) in self.axes.iter().zip(scalars) {
            indices.push(axis.find(scalar)?);
        }
        self.position(indices.as_slice())
    }

    fn search(&self, indices: &[i64]) -> Option<usize> {
        let position = |rank: usize| {
            self.sorted
                .get(rank)
                .map_or(rank, |&position| position as usize)
        };
        let (mut low, mut high) = (0, self.count);
        while low < high {
            let middle = low.midpoint(high);
            if self.listed_member(position(middle)) < indices {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        (low < self.count && self.listed_member(position(low)) == indices).then(|| position(low))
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
            *value = axis.key(position % axis.extent());
            position /= axis.extent();
        }
        indices
    }

    /// For each member, the position in `other` of the member with the same indices. The error
    /// is the position of one that `other` lacks.
    pub(super) fn positions_in(&self, other: &Self, labels: &Labels) -> Result<Vec<usize>, usize> {
        let find = |position| {
            let indices = self.indices(position);
            let found = other.find(indices.as_slice().iter().map(|&key| labels.scalar(key)));
            found
                .filter(|_| self.axes.len() == other.axes.len())
                .ok_or(position)
        };
        (0..self.count).map(find).collect()
    }

    /// The end of a member's name: `[1,2]`, `[Corn]`, or nothing for a scalar.
    pub(super) fn suffix<'s>(&self, position: usize, labels: &'s Labels) -> Suffix<'s> {
        self.indices(position).suffix(labels)
    }

    /// Whether `suffix`, such as `[1, 2]`, names a member.
    pub(super) fn has_suffix(&self, suffix: &str, labels: &Labels) -> bool {
        let inside = suffix
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'));
        let parts = inside
            .into_iter()
            .flat_map(|inside| inside.splitn(self.axes.len(), ','));
        let keys: Option<Vec<_>> = parts.map(|part| labels.find(part.trim())).collect();
        keys.is_some_and(|keys| {
            !keys.is_empty() && keys.len() == self.axes.len() && self.position(&keys).is_some()
        })
    }

    /// The box, as in `[1..3, foods]`.
    pub(super) fn describe(&self) -> String {
        let axes: Vec<_> = self.axes.iter().map(Axis::describe).collect();
        format!("[{}]", axes.join(", "))
    }
}

impl Axis {
    fn over(values: impl Iterator<Item = i64> + Clone, kind: Kind, labels: &Labels) -> Self {
        let Kind::Keys(set) = kind else {
            return Self::Range(values.clone().min().unwrap_or(1)..=values.max().unwrap_or(0));
        };
        let mut axis = Keys {
            set,
            ..Keys::default()
        };
        for key in values {
            let rank = axis.keys.len() as u32;
            if *axis.ranks.entry(key).or_insert(rank) == rank {
                axis.keys.push(key);
                let number = labels.scalar(key).number;
                if labels::is_label(key) && !number.is_nan() {
                    axis.numerals.entry((number + 0.0).to_bits()).or_insert(key);
                }
            }
        }
        Self::Keys(Arc::new(axis))
    }

    pub(super) fn extent(&self) -> usize {
        match self {
            Self::Range(range) => extent(range),
            Self::Keys(axis) => axis.keys.len(),
        }
    }

    pub(super) fn key(&self, rank: usize) -> i64 {
        match self {
            Self::Range(range) => range.start() + rank as i64,
            Self::Keys(axis) => axis.keys[rank],
        }
    }

    pub(super) fn rank(&self, key: i64) -> Option<usize> {
        match self {
            Self::Range(range) => range.contains(&key).then(|| (key - range.start()) as usize),
            Self::Keys(axis) => axis.ranks.get(&key).map(|&rank| rank as usize),
        }
    }

    /// The key on this axis that `scalar` names: by its label, or else by its value.
    pub(super) fn find(&self, scalar: Scalar) -> Option<i64> {
        let is_here = |key: &i64| self.rank(*key).is_some();
        let numeral = || match (self, scalar.label) {
            (Self::Keys(axis), None) => {
                axis.numerals.get(&(scalar.number + 0.0).to_bits()).copied()
            }
            _ => None,
        };
        let whole = || labels::whole(scalar.number).filter(is_here);
        scalar.label.filter(is_here).or_else(numeral).or_else(whole)
    }

    pub(super) fn set(&self) -> Option<&SetName> {
        match self {
            Self::Range(_) => None,
            Self::Keys(axis) => axis.set.as_ref(),
        }
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Range(_) => Kind::Range,
            Self::Keys(axis) => Kind::Keys(axis.set.clone()),
        }
    }

    pub(super) fn is_labelled(&self) -> bool {
        matches!(self, Self::Keys(axis) if axis.set.is_some() || axis.keys.iter().copied().any(labels::is_label))
    }

    /// The labels on this axis that are not whole numbers.
    pub(super) fn texts<'s>(&'s self, labels: &'s Labels) -> impl Iterator<Item = &'s str> + Clone {
        let keys = match self {
            Self::Range(_) => &[][..],
            Self::Keys(axis) => &axis.keys,
        };
        keys.iter()
            .filter_map(|&key| labels::text(key, &labels.texts))
    }

    fn describe(&self) -> String {
        match (self, self.set()) {
            (Self::Range(range), _) => format!("{}..{}", range.start(), range.end()),
            (_, Some(set)) => clipped(&set.name),
            _ => "…".into(),
        }
    }

    /// As a message names it: the set and its file, or the range.
    pub(super) fn title(&self) -> String {
        match (self, self.set().and_then(|set| set.file.as_ref())) {
            (_, Some(file)) => format!("`{}` (from `{file}`)", self.describe()),
            (Self::Keys(axis), _) if axis.set.is_none() => "the list".into(),
            _ => format!("`{}`", self.describe()),
        }
    }
}

pub(super) fn extent(axis: &RangeInclusive<i64>) -> usize {
    usize::try_from((axis.end() - axis.start() + 1).max(0)).unwrap_or(usize::MAX)
}

impl Indices {
    pub(super) fn of(values: &[i64]) -> Self {
        let mut indices = Self::default();
        values.iter().for_each(|&value| indices.push(value));
        indices
    }

    pub(super) fn push(&mut self, index: i64) {
        self.values[self.count] = index;
        self.count += 1;
    }

    pub(super) fn as_slice(&self) -> &[i64] {
        &self.values[..self.count]
    }

    pub(super) fn suffix(self, labels: &Labels) -> Suffix<'_> {
        Suffix(self, &labels.texts)
    }
}

pub(super) struct Suffix<'s>(Indices, &'s Names);

impl fmt::Display for Suffix<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(indices, texts) = self;
        for (place, &index) in indices.as_slice().iter().enumerate() {
            formatter.write_str(if place == 0 { "[" } else { "," })?;
            match labels::text(index, texts) {
                // Without quotes, two members could have one name.
                Some(text) if indices.count > 1 && text.contains([',', '"']) => {
                    write!(formatter, "\"{}\"", text.replace('"', "\"\""))?;
                }
                Some(text) => formatter.write_str(text)?,
                None => write!(formatter, "{index}")?,
            }
        }
        formatter.write_str(if indices.count == 0 { "" } else { "]" })
    }
}
