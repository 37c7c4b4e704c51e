//! Labels, and the keys that stand for them.
//!
//! An index is always an `i64`: a whole number stands for itself, and any other label for its
//! place in a table, counted from far above the largest index.

use std::fmt;

use rustc_hash::FxHashMap;

use crate::formats::limits;
use crate::formats::wording::{canonical, number};
use crate::model::{Expr, Names};

const FIRST_LABEL: i64 = 1 << 50;

/// How far from whole an index may be, relative to its size: a few roundings, as in `0.3/0.1`.
const WHOLE: f64 = 16.0 * f64::EPSILON;

/// One index of a member of a family: `3` in `y[3]`, or `Corn` in `x[Corn]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Label {
    /// A whole number.
    Number(i64),
    /// Any other label, as it is written.
    Text(String),
}

/// A constant: a number, a label, or both, as `007` is. What is missing is neither.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scalar {
    pub(super) label: Option<i64>,
    /// NaN if it is none.
    pub(super) number: f64,
    /// The static expression whose present value `number` is, if it follows the model's inputs.
    pub(super) formula: Option<Expr>,
}

#[derive(Default)]
pub(super) struct Labels {
    pub(super) texts: Names,
    keys: FxHashMap<Box<str>, i64>,
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

impl From<i64> for Label {
    fn from(number: i64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Label {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Label {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl Label {
    pub(super) fn of(key: i64, texts: &Names) -> Self {
        text(key, texts).map_or(Self::Number(key), Self::from)
    }
}

/// The text of `key`, unless it is a whole number.
pub(super) fn text(key: i64, texts: &Names) -> Option<&str> {
    texts.get(usize::try_from(key - FIRST_LABEL).ok()?)
}

pub(super) fn is_label(key: i64) -> bool {
    key >= FIRST_LABEL
}

/// `value` as an index, if it can be one.
pub(super) fn whole(value: f64) -> Option<i64> {
    let whole = (value + 0.5_f64.copysign(value)) as i64;
    let is_whole = (value - whole as f64).abs() <= WHOLE * value.abs().max(1.0);
    (value.abs() <= limits::INDEX && is_whole).then_some(whole)
}

impl Scalar {
    pub(super) const MISSING: Self = Self::number(f64::NAN);

    pub(super) const fn number(number: f64) -> Self {
        Self {
            label: None,
            number,
            formula: None,
        }
    }

    pub(super) fn value(self) -> Expr {
        self.formula.unwrap_or(Expr::constant(self.number))
    }

    pub(super) fn is_missing(self) -> bool {
        self.label.is_none() && self.number.is_nan()
    }

    pub(super) fn equals(self, other: Self) -> bool {
        match (self.label, other.label) {
            (Some(one), Some(other)) => one == other,
            _ => self.number == other.number,
        }
    }

    /// One or two digests, of which two equal scalars share at least one.
    pub(super) fn digests(self) -> impl Iterator<Item = u64> {
        let number = (!self.number.is_nan()).then(|| (self.number + 0.0).to_bits());
        let label = self
            .label
            .map(|key| f64::NAN.to_bits() | (key - FIRST_LABEL) as u64);
        number.into_iter().chain(label)
    }
}

impl Labels {
    /// The key of `text`, if it is a plainly written whole number or a label seen before.
    pub(super) fn find(&self, text: &str) -> Option<i64> {
        let digits = text.strip_prefix('-').unwrap_or(text);
        let is_plain = text == "0" || digits.starts_with(|c| matches!(c, '1'..='9'));
        let plain = text
            .parse()
            .ok()
            .filter(|&key: &i64| is_plain && (key as f64).abs() <= limits::INDEX);
        plain.or_else(|| self.keys.get(&*canonical(text)).copied())
    }

    pub(super) fn intern(&mut self, text: &str) -> i64 {
        self.find(text).unwrap_or_else(|| {
            let key = FIRST_LABEL + self.keys.len() as i64;
            self.texts.push(text);
            self.keys.insert(canonical(text).into(), key);
            key
        })
    }

    /// The key of what is not missing.
    pub(super) fn key(&mut self, scalar: Scalar) -> i64 {
        let known = scalar
            .label
            .or_else(|| whole(scalar.number).filter(|&key| key != 0 || scalar.number == 0.0));
        known.unwrap_or_else(|| self.intern(&number(scalar.number)))
    }

    pub(super) fn scalar(&self, key: i64) -> Scalar {
        match text(key, &self.texts) {
            Some(text) => Scalar {
                label: Some(key),
                ..Scalar::number(value(text))
            },
            None => Scalar::number(key as f64),
        }
    }

    /// What `text` is, without making it a label.
    pub(super) fn read(&self, text: &str) -> Scalar {
        // A table of results has an apostrophe before a label that a spreadsheet would convert.
        let key = self
            .find(text)
            .or_else(|| self.find(text.strip_prefix('\'')?));
        key.map_or_else(|| Scalar::number(value(text)), |key| self.scalar(key))
    }

    pub(super) fn show(&self, key: i64) -> String {
        Label::of(key, &self.texts).to_string()
    }

    pub(super) fn show_scalar(&self, scalar: Scalar) -> String {
        scalar
            .label
            .map_or_else(|| number(scalar.number), |key| self.show(key))
    }
}

/// The number that a label spells, or NaN.
fn value(text: &str) -> f64 {
    let is_numeral = text.ends_with(|c: char| c.is_ascii_digit());
    is_numeral
        .then(|| text.parse().ok())
        .flatten()
        .unwrap_or(f64::NAN)
}
