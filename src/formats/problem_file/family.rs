//! The members of a result that were declared together.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::labels::{self, Label};
use super::shape::Shape;
use crate::model::Names;

/// Variables, constraints or reported values declared together, such as `y[i in 0..n]`.
#[derive(Clone)]
pub struct Family {
    name: String,
    first: usize,
    shape: Shape,
    index_names: Vec<String>,
    /// The texts of all the file's labels, which are known only once it is read whole.
    pub(super) texts: Arc<Names>,
}

impl Family {
    /// `None` for a name without indices.
    pub(super) fn new(name: &str, first: usize, shape: &Shape) -> Option<Self> {
        (!shape.axes.is_empty()).then(|| Self {
            name: name.to_owned(),
            first,
            shape: shape.clone(),
            index_names: index_names(shape),
            texts: Arc::default(),
        })
    }

    /// The name, without indices.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the members lie among all variables, all constraints, or all reported values.
    pub fn positions(&self) -> Range<usize> {
        self.first..self.first + self.shape.count
    }

    /// The number of indices of each member.
    pub fn dimensions(&self) -> usize {
        self.shape.axes.len()
    }

    /// A distinct heading for each index: the name of its set, or else its own.
    pub fn index_names(&self) -> &[String] {
        &self.index_names
    }

    /// The indices of each member, in the order of [`positions`](Self::positions). A label that is
    /// not a whole number is given as its rank, from 1, among the values of its index.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = Vec<i64>> {
        (0..self.shape.count).map(|position| {
            let indices = self.shape.indices(position);
            let pairs = indices.as_slice().iter().zip(&self.shape.axes);
            let numbers = pairs.map(|(&key, axis)| match axis.rank(key) {
                Some(rank) if labels::is_label(key) => rank as i64 + 1,
                _ => key,
            });
            numbers.collect()
        })
    }

    /// The labels of each member, in the order of [`positions`](Self::positions).
    pub fn labels(&self) -> impl ExactSizeIterator<Item = Vec<Label>> {
        (0..self.shape.count).map(|position| {
            let indices = self.shape.indices(position);
            let keys = indices.as_slice().iter();
            keys.map(|&key| Label::of(key, &self.texts)).collect()
        })
    }

    /// Gives each member the position of the next one along `index`, where there is one. Returns
    /// whether the family has that index.
    pub(super) fn shift(&self, index: &str, successors: &mut [usize]) -> bool {
        let names = [&self.shape.index_names, &self.index_names];
        let Some(place) = names
            .iter()
            .find_map(|names| names.iter().position(|it| it == index))
        else {
            return false;
        };
        let axis = &self.shape.axes[place];
        let stride: usize = self.shape.extents().skip(place + 1).product();
        for (position, successor) in successors.iter_mut().enumerate() {
            if self.shape.listed.is_empty() {
                let is_last = (position / stride + 1).is_multiple_of(axis.extent());
                *successor = self.first + position + if is_last { 0 } else { stride };
                continue;
            }
            let mut indices = self.shape.indices(position).as_slice().to_vec();
            let later = axis
                .rank(indices[place])
                .map_or(0..0, |rank| rank + 1..axis.extent());
            let next = later.into_iter().find_map(|rank| {
                indices[place] = axis.key(rank);
                self.shape.position(&indices)
            });
            *successor = self.first + next.unwrap_or(position);
        }
        true
    }

    /// Whether the index at this place runs over a set.
    #[cfg(feature = "cli")]
    pub(crate) fn is_over_set(&self, place: usize) -> bool {
        self.shape.axes[place].is_labelled()
    }

    /// How many values each index takes, if the members are all their combinations, row by row.
    pub fn extents(&self) -> Option<Vec<usize>> {
        let is_full = self.shape.listed.is_empty();
        is_full.then(|| self.shape.extents().collect())
    }
}

fn index_names(shape: &Shape) -> Vec<String> {
    let sets = || shape.axes.iter().map(|axis| axis.set());
    let mut names: Vec<String> = Vec::new();
    for (place, set) in sets().enumerate() {
        let is_alone = |name: &&str| sets().flatten().filter(|set| set.name == *name).count() == 1;
        let choices = [
            set.map(|set| &*set.name).filter(is_alone),
            set.map(|set| &*set.column)
                .filter(|_| sets().flatten().filter(|other| Some(*other) == set).count() == 1),
            shape.index_names.get(place).map(String::as_str),
            set.map(|set| &*set.name),
        ];
        let name = choices.into_iter().flatten().find(|name| !name.is_empty());
        let mut name = name.unwrap_or("index").to_owned();
        while names.contains(&name) {
            name += &format!("_{}", place + 1);
        }
        names.push(name);
    }
    names
}

impl PartialEq for Family {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, self.first) == (&other.name, other.first) && self.labels().eq(other.labels())
    }
}

impl Eq for Family {}

impl fmt::Debug for Family {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Family")
            .field("name", &self.name)
            .field("positions", &self.positions())
            .field("index_names", &self.index_names)
            .finish_non_exhaustive()
    }
}
